"""The kinds of value that an event's field can hold."""

import datetime
from dataclasses import dataclass
from decimal import Decimal
from typing import Annotated, Any, Literal

from ledger import limits


@dataclass(frozen=True)
class Form:
    """How a value is written as text, and what to tell a sender who wrote it otherwise."""

    name: str
    pattern: str
    expected: str
    longest: int = 64
    from_number: bool = True  # whether a JSON number may stand for it


_WHOLE = rf"[0-9]{{1,{limits.MONEY_DIGITS}}}"
_CENTS = r"(\.[0-9]{1,2})?"
_UNDER = f"with at most {limits.MONEY_DIGITS} digits before the point"
_VISIBLE = r"[^\s\x00-\x1f\x7f-\x9f]"
_NAME = rf"^{_VISIBLE}([^\x00-\x1f\x7f-\x9f]*{_VISIBLE})?$"
_NAME_EXPECTED = (
    f"text of 1 to {limits.NAME_CHARACTERS} characters, "
    "with no control characters and no space at either end"
)

NAME = Form("name", _NAME, _NAME_EXPECTED, limits.NAME_CHARACTERS)
TEXT = Form(
    "text",
    r"^[^\x00-\x08\x0b\x0c\x0e-\x1f\x7f]*$",
    f"text of at most {limits.TEXT_CHARACTERS} characters, with no control characters",
    limits.TEXT_CHARACTERS,
)
DAY = Form(
    "date",
    r"^(19|20|21)[0-9]{2}-[0-9]{2}-[0-9]{2}$",
    f"a date from {limits.FIRST_YEAR} to {limits.LAST_YEAR}, written YYYY-MM-DD",
    from_number=False,
)
NUMBER = Form("number", rf"^-?{_WHOLE}(\.[0-9]{{1,18}})?$", f"a decimal number {_UNDER}")

Name = Annotated[str, NAME]
Text = Annotated[str, TEXT]
# A number here is a CUSIP that has lost its leading zeros.
Security = Annotated[str, Form("name", _NAME, _NAME_EXPECTED, limits.NAME_CHARACTERS, False)]
Day = Annotated[datetime.date, DAY]
FarDay = Annotated[
    datetime.date,
    Form("date", r"^(19|[2-9][0-9])[0-9]{2}-[0-9]{2}-[0-9]{2}$", "a date written YYYY-MM-DD"),
]
Money = Annotated[
    Decimal, Form("money", rf"^-?{_WHOLE}{_CENTS}$", f"dollars and whole cents, {_UNDER}")
]
Amount = Annotated[
    Decimal,
    Form(
        "money, 0 or more", rf"^{_WHOLE}{_CENTS}$", f"dollars and whole cents, 0 or more, {_UNDER}"
    ),
]
Quantity = Annotated[
    Decimal,
    Form(
        "quantity",
        rf"^{_WHOLE}(\.[0-9]{{1,{limits.QUANTITY_PLACES}}})?$",
        f"a positive number {_UNDER} and {limits.QUANTITY_PLACES} after it",
    ),
]
Rate = Annotated[
    Decimal,
    Form("rate", r"^(0(\.[0-9]{1,18})?|1(\.0{1,18})?)$", "a fraction from 0 to 1, as 0.21 for 21%"),
]
Number = Annotated[Decimal, NUMBER]
Years = Annotated[
    Decimal, Form("years", r"^[0-9]{1,3}(\.[0-9]{1,18})?$", "a number of years, under 1000")
]
ReleaseYear = Annotated[str, Form("year", r"^(19|2[0-2])[0-9]{2}$", "a four-digit year")]


@dataclass(frozen=True)
class Between:
    """Bounds on a whole number, both included."""

    lowest: int
    highest: int


Year = Annotated[int, Between(limits.FIRST_YEAR, limits.LAST_YEAR)]
YearCount = Annotated[int, Between(0, 999)]
Position = Annotated[int, Between(0, 2**62)]

# A whole event inside a request or a result, as its JSON object.
EventJson = Annotated[dict[str, Any], "event"]

SubComponent = Literal["bond_preferred", "mortgage", "common_stock", "real_estate_other"]
Component = Literal["default", "equity"]
Designation = Literal[
    "1.A", "1.B", "1.C", "1.D", "1.E", "1.F", "1.G", "2.A", "2.B", "2.C", "3.A", "3.B", "3.C",
    "4.A", "4.B", "4.C", "5.A", "5.B", "5.C", "6", "1", "2", "3", "4", "5",
    "CM1", "CM2", "CM3", "CM4", "CM5",
]  # fmt: skip

GENERAL = "general"
