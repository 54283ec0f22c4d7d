"""The AVR page and its worksheets."""

from decimal import Decimal

from msgspec import Struct

from ledger.events.fields import Name
from projections.avr.page import LABELS, SUB_COMPONENTS, Page
from projections.avr.roll import AvrYear
from projections.avr.sheets import SheetLine, sheet_lines
from projections.money import decimal_of, dollars
from projections.trace.worksheet import line_address
from service.operations.queries import Answer, Query, header, viewing
from service.operations.registry import Call, Role, operation
from service.reserves import Reserves


class AvrQuery(Query, frozen=True, kw_only=True):
    """A question about the AVR."""

    account: Name | None = None  # One account's share. By default all together, as filed.


class AvrLine(Struct, frozen=True, kw_only=True):
    """One line of the AVR page."""

    bond_preferred: Decimal  # Bonds, preferred stock and counterparty exposure.
    mortgage: Decimal  # Mortgage loans.
    common_stock: Decimal  # Common stock.
    real_estate_other: Decimal  # Real estate and other invested assets.
    total: Decimal  # The four together.


class AvrReport(Answer, frozen=True, kw_only=True):
    """The AVR page."""

    account: str | None = None  # The account asked for.
    lines: dict[str, AvrLine]  # Lines 1 to 16.


class WorksheetLine(Struct, frozen=True, kw_only=True):
    """One line of the default or equity worksheet."""

    component: str  # default or equity.
    line: str  # Its number in that year. Empty for amounts that have no line.
    label: str  # What it holds.
    cell: str  # With /book_value, /basic or another field's name added, a cell to explain.
    is_total: bool  # Whether it adds up other lines.
    categories: list[str]  # The asset categories with a balance on it.
    book_value: Decimal  # Book value, with balances sent as totals.
    encumbrances: Decimal  # Debt on real estate.
    balance: Decimal  # The two together.
    basic_factor: Decimal | None = None  # Absent where no one factor applies.
    basic: Decimal  # A whole year's basic contribution.
    objective_factor: Decimal | None = None  # Absent where no one factor applies.
    objective: Decimal  # The reserve objective.
    maximum_factor: Decimal | None = None  # Absent where no one factor applies.
    maximum: Decimal  # The maximum reserve.


class WorksheetReport(Answer, frozen=True, kw_only=True):
    """The default and equity worksheets."""

    account: str | None = None  # The account asked for.
    lines: list[WorksheetLine]  # In the order of the form.


def page_lines(page: Page) -> dict[str, AvrLine]:
    return {
        str(number): AvrLine(
            **{name: dollars(page[name][number]) for name in SUB_COMPONENTS},
            total=dollars(sum(lines[number] for lines in page.values())),
        )
        for number in LABELS
    }


def _warnings(year: AvrYear, account: str | None) -> list[str]:
    share = f"This is account {account}'s share alone. The filed page combines all accounts."
    return [*year.warnings, share] if account else year.warnings


def avr_report(reserves: Reserves, account: str | None = None) -> AvrReport:
    year = reserves.avr_years(account)[-1]
    return AvrReport(
        **header(reserves.view, reserves.as_of, _warnings(year, account)),
        account=account,
        lines=page_lines(year.page),
    )


def _worksheet_line(line: SheetLine) -> WorksheetLine:
    factors = [decimal_of(factor) for factor in line.factors] if line.factors else [None] * 3
    book_value, encumbrances, basic, objective, maximum = line.amounts
    return WorksheetLine(
        component=line.component,
        line=line.number,
        label=line.label,
        cell=line_address(line),
        is_total=line.is_total,
        categories=line.categories,
        book_value=dollars(book_value),
        encumbrances=dollars(encumbrances),
        balance=dollars(book_value + encumbrances),
        basic_factor=factors[0],
        basic=dollars(basic),
        objective_factor=factors[1],
        objective=dollars(objective),
        maximum_factor=factors[2],
        maximum=dollars(maximum),
    )


@operation("GetAvr", Role.READER)
def get_avr(call: Call, request: AvrQuery) -> AvrReport:
    """The 16-line AVR page on any date."""
    with viewing(call, request) as view:
        return avr_report(Reserves(view, request.as_of), request.account)


@operation("GetAvrWorksheets", Role.READER)
def get_avr_worksheets(call: Call, request: AvrQuery) -> WorksheetReport:
    """The balances, factors and amounts behind lines 7, 9 and 10 of the AVR page."""
    with viewing(call, request) as view:
        year = Reserves(view, request.as_of).avr_years(request.account)[-1]
        return WorksheetReport(
            **header(view, request.as_of, _warnings(year, request.account)),
            account=request.account,
            lines=[_worksheet_line(line) for line in sheet_lines(year, view.facts)],
        )
