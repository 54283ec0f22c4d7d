"""What proposed events would do."""

import datetime
import heapq
from collections.abc import Iterator
from decimal import Decimal

from ledger.errors import InvalidInput
from ledger.events.fields import Day, EventJson, Position
from projections.money import cents, dollars
from projections.trace.changes import changed_cells
from service.operations.appending import check_size, row_numbers
from service.operations.comparing import CellChange, cell_change
from service.operations.explaining import TracedPosting, traced
from service.operations.queries import Answer, CompanyRequest, header
from service.operations.registry import Call, Role, operation
from service.operations.statement import summary_report
from service.reading.closing import late_warnings
from service.reading.reserves import Reserves
from service.reading.tracing import Sources, netted
from service.writing.rows import parsed

POSTINGS_LISTED = 200


class Proposal(CompanyRequest, frozen=True, kw_only=True):
    """Events to try on the ledger as it is now."""

    as_of: Day  # The date on which to measure their effect.
    events: tuple[EventJson, ...] = ()  # At most 10,000.
    rows: tuple[Position, ...] = ()  # Each event's row in its file, for errors to name.


class WhatIfReport(Answer, frozen=True, kw_only=True):
    """The effect of proposed events. Its position and hash are the ledger's, without them."""

    avr: CellChange  # Line 16 of the AVR page.
    imr: CellChange  # Line 6 of the IMR pages of all accounts.
    net_income: Decimal  # The change in net income, from the year of the first event.
    surplus: Decimal  # The change in surplus: gains, both reserves and non-admitted IMR.
    changes: list[CellChange]  # Each cell of the two pages and the grid's totals that differs.
    summary: list[CellChange]  # Each line of the as-of year's statement summary that differs.
    postings: list[TracedPosting]  # The largest 200 that they would add or reverse.
    posting_count: int  # How many there would be.


def _summary(reserves: Reserves) -> dict[tuple[str, str], int]:
    report = summary_report(reserves)
    lines = (*report.balance_sheet, *report.operations, *report.surplus)
    return {(line.code, line.label): cents(line.total) for line in lines}


def _summary_changes(before: Reserves, after: Reserves) -> dict[str, CellChange]:
    was, now = _summary(before), _summary(after)
    return {
        code: cell_change(code, label, None, was.get((code, label), 0), now.get((code, label), 0))
        for code, label in now | was
    }


def _earlier_years(
    before: Reserves, after: Reserves, first: int
) -> Iterator[dict[str, CellChange]]:
    """The summaries of the years from `first` whose results carry into the as-of year."""
    opening = max(side.facts.opening or datetime.date.min for side in (before, after))
    for year in range(max(first - 1, opening.year, *after.closed_years) + 1, after.as_of.year):
        end = datetime.date(year, 12, 31)
        yield _summary_changes(Reserves(before.view, end), Reserves(after.view, end))


@operation("WhatIf", Role.READER)
def what_if(call: Call, request: Proposal) -> WhatIfReport:
    """The effect of proposed events on both reserves and on surplus. It stores nothing.

    The events are checked as an append checks them. They are tried on a snapshot, so nobody waits.
    """
    check_size(len(request.events))
    if not request.events:
        raise InvalidInput("give at least one event to try", "events")
    numbers = row_numbers(request.rows, len(request.events))
    with call.application.reading(request.company):  # refuses an unknown company
        rows = list(parsed(zip(numbers, request.events, strict=True)))
    with call.application.rehearse(request.company, rows, call.actor) as (batch, view):
        start, sources = batch.before.position, Sources(view)
        before, after = Reserves(view.at(start), request.as_of), Reserves(view, request.as_of)
        was, now = before.figures(), after.figures()
        postings = netted(view.postings(last=request.as_of, after_position=start))
        days = [sources.effective_date(at) for at in range(start + 1, view.position + 1)]
        first = min([request.as_of.year, *(day.year for day in days)])
        years = [*_earlier_years(before, after, first), _summary_changes(before, after)]
        net_income, surplus = (
            dollars(sum(cents(year[code].change) for year in years))
            for code in ("net_income", "surplus")
        )

        warnings = [*after.standing.warnings, *late_warnings(view, start)]
        if batch.duplicates:
            warnings.append(f"Events that are already stored have no effect: {batch.duplicates}.")
        if later := sum(day > request.as_of for day in days):
            warnings.append(f"Events dated after {request.as_of} are not counted: {later}.")
        largest = heapq.nlargest(POSTINGS_LISTED, postings, lambda posting: abs(posting.cents))
        return WhatIfReport(
            **header(before.view, request.as_of, warnings),
            avr=cell_change("avr/16/total", "AVR", None, was.avr_total, now.avr_total),
            imr=cell_change("", "IMR", None, was.imr_total, now.imr_total),
            net_income=net_income,
            surplus=surplus,
            changes=[cell_change(*c) for c in changed_cells(was, now, (request.as_of.year,) * 2)],
            summary=[line for line in years[-1].values() if line.change],
            postings=[traced(sources, posting) for posting in largest],
            posting_count=len(postings),
        )
