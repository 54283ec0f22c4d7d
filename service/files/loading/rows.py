"""What a reader of any kind of file hands over to be loaded."""

import datetime
import hashlib
from collections.abc import Mapping
from decimal import Decimal
from typing import Any, Literal, NamedTuple

from ledger import limits
from ledger.events.fields import GENERAL
from projections.money import EXACT
from service.writing.rows import RawRow

_SUBJECT_CHARACTERS = 140  # leaves room in an id for the code, and for the ids made from it
_CENT = Decimal("0.01")


class OpenRow(NamedTuple):
    """A row that is not booked, or is booked on an assumption. It is kept as an open item.

    Loading it again adds nothing. A row is unbooked only once, whatever its code.
    """

    row: int
    kind: Literal["unbooked", "assumed"]
    code: str  # stable, such as no_matching_lot
    subject: str  # a name that any copy of the file gives this row, and no other row
    date: datetime.date
    cause: str  # what is wrong or was assumed, and what would settle it
    amount: Decimal | None = None  # the row's size: its consideration, cost or book value
    gain: Decimal | None = None  # the gain before tax that is left out, or that rests on it
    security: str | None = None
    account: str = GENERAL
    events: tuple[str, ...] = ()  # the ids of the events that rest on the assumption
    cells: Mapping[str, object] = {}  # the row as read, for a user who mends it

    def as_event(self) -> dict[str, Any]:
        subject = short_name(self.subject, _SUBJECT_CHARACTERS)
        code = self.code if self.kind == "assumed" else self.kind
        fields = {
            "id": short_name(f"open/{code}/{subject}", 180),
            "type": "open_item",
            "date": self.date.isoformat(),
            "kind": self.kind,
            "code": self.code,
            "subject": subject,
            "cause": _text(self.cause),
            "amount": _money(self.amount),
            "gain": _money(self.gain),
            "security": short_name(self.security or "", limits.NAME_CHARACTERS) or None,
            "account": self.account,
            "events": list(self.events),
            "cells": {_text(k): _text(v) for k, v in self.cells.items() if v not in (None, "")},
        }
        return {name: value for name, value in fields.items() if value is not None}


class Booked(NamedTuple):
    """Says that a row is now booked, which clears any unbooked item of that subject."""

    subject: str
    assumption: str = ""  # clears the subject's assumed item of this code instead

    def as_stored(self) -> "Booked":
        return self._replace(subject=short_name(self.subject, _SUBJECT_CHARACTERS))


# An event with its row, a reason to store nothing, or what becomes of a row.
Read = RawRow | OpenRow | Booked


def short_name(text: str, longest: int) -> str:
    """The text as a name, which is cut and given a digest only if it has to be."""
    if len(text) <= longest and text.isprintable() and text == text.strip():
        return text
    digest = hashlib.sha256(text.encode(errors="replace")).hexdigest()[:16]
    return f"{_text(text).strip()[: longest - 17]}~{digest}"


def _text(value: object) -> str:
    return "".join(c if c.isprintable() else " " for c in str(value))[: limits.TEXT_CHARACTERS]


def _money(amount: Decimal | None) -> str | None:
    return None if amount is None else str(amount.quantize(_CENT, context=EXACT))
