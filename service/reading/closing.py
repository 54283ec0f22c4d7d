"""Closes and amends periods, and finds what has happened to them since."""

from collections import Counter
from collections.abc import Callable, Iterator
from datetime import UTC, date, datetime
from typing import Any

from msgspec.structs import asdict, replace

from ledger.chain import Entry
from ledger.errors import ImpossibleHistory, InvalidInput, MissingData, Problem
from ledger.events.base import Event, Void
from ledger.events.closing import FiledFigures, FiledFinding, PeriodAmendment, PeriodClose
from ledger.events.review import Acceptance
from ledger.store.decoding import decoded
from ledger.store.loads import Register
from ledger.store.log import Filter
from projections.rules.version import RULES_VERSION
from projections.statement.filed import Closings, Figures, as_event, is_quarter_end
from service.reading.checks.review import review
from service.reading.reserves import Reserves, filed_figures
from service.reading.tracing import effective_date
from service.reading.view import View

_PAGE = 500


def _check(view: View, counted: View, end: date, amends: bool) -> None:
    if not is_quarter_end(end):
        raise InvalidInput(f"{end} is not the last day of a quarter", "period_end")
    standing = Closings(view.facts).standing.get(end)
    if standing and not amends:
        cause = f"{end} is already closed; amend it to file other figures"
        raise ImpossibleHistory(cause, "period_end")
    if amends and not standing:
        raise ImpossibleHistory(f"{end} is not closed, so it cannot be amended", "period_end")
    if standing and counted.position < standing.position:
        cause = f"the figures on file already count events through {standing.position}"
        raise ImpossibleHistory(cause, "at_position")
    if not counted.position:
        raise ImpossibleHistory("there are no events to file figures from", "company")
    opening = counted.facts.opening
    if opening and end <= opening:
        raise ImpossibleHistory(f"must be after the opening balances of {opening}", "period_end")
    if unconfirmed := counted.facts.unconfirmed(end.year):
        raise MissingData(Problem(cause=f"{end} cannot be closed. {text}") for text in unconfirmed)


def _next_id(view: View, end: date) -> str:
    """Of two filings that race, the second meets the first one's id, and is refused."""
    name = f"statledger/close/{end}/{len(Closings(view.facts).filings.get(end, ())) + 1}"
    # A sender's event with that id must not keep the period from being filed.
    while any(
        not found.event.service_only
        for _, found in view.log.by_id([name, f"{name}/figures"]).values()
    ):
        name += "+"
    return name


def _filed_findings(view: View, reserves: Reserves) -> tuple[FiledFinding, ...]:
    """Refuses an open finding, under the election as it stands now."""
    found = review(reserves)
    # A period is filed after it ends, so an election that was made in between applies to it.
    today = datetime.now(UTC).date()
    if found.findings and view.facts.elected("strict_close", max(today, reserves.as_of)):
        head = f"{reserves.as_of} cannot be filed until each finding is cleared or accepted"
        listed = (f"{each.code}: {each.message} {each.step}" for each in found.findings)
        raise MissingData(Problem(cause=cause) for cause in (head, *listed))
    return (
        *(FiledFinding(**asdict(finding)) for finding in found.findings),
        *(
            FiledFinding(**asdict(each.finding), accepted_because=each.acceptance.reason)
            for each in found.accepted
        ),
    )


def filing(
    view: View, reserves: Reserves, note: str | None, *, amends: bool
) -> tuple[FiledFigures, PeriodClose]:
    """The events that file these reserves. `view` is the ledger as it is now."""
    end, counted = reserves.as_of, reserves.view
    _check(view, counted, end, amends)
    name = _next_id(view, end)
    loads = Register(view.log).last(counted.position)
    figures = replace(
        as_event(reserves.figures(), f"{name}/figures", end),
        findings=_filed_findings(view, reserves),
        loads_hash=loads.hash.hex() if loads else None,
    )
    return figures, (PeriodAmendment if amends else PeriodClose)(
        id=name,
        date=end,
        figures=figures.id,
        position=counted.position,
        head_hash=counted.head.hash.hex(),
        rules_version=RULES_VERSION,
        note=note,
    )


def _only_a_note(event: Event) -> bool:
    return event.service_only or isinstance(event, Acceptance)


def late_events(view: View, after: int, last_date: date) -> Iterator[tuple[Entry, Event, date]]:
    """The events after a position that take effect by a date, each with that effective date.

    Voids come last. Closes and acceptances move no figure, so they are not late.
    """
    for voids in (False, True):
        where, cursor = Filter(types=["void"]) if voids else Filter(last_date=last_date), after
        while entries := view.log.entries(cursor, view.position, _PAGE, where):
            cursor = entries[-1].position
            events = decoded([(entry.position, entry.body) for entry in entries])
            for entry, (_, event) in zip(entries, events, strict=True):
                if isinstance(event, Void) == voids and not _only_a_note(event):
                    day = effective_date(view.log, event)
                    if day <= last_date:
                        yield entry, event, day


def late_warnings(view: View, after: int) -> list[str]:
    """A warning for each closed period that the events after a position are dated in."""
    closings = Closings(view.facts)
    if not closings.filings:
        return []
    counts = Counter[date]()
    firsts: dict[date, tuple[int, str]] = {}  # each period's first late position and event id
    for entry, event, day in late_events(view, after, max(closings.filings)):
        if end := closings.missed(entry.position, day):
            counts[end] += 1
            this = entry.position, event.id
            firsts[end] = min(this, firsts.get(end, this))
    first_ids = {end: event_id for end, (_, event_id) in firsts.items()}
    return [
        f"Event {first_ids[end]!r}{f' and {count - 1} more fall' if count > 1 else ' falls'} in the "
        f"closed period to {end}. The figures as filed stay as they are until it is amended."
        for end, count in sorted(counts.items())
    ]


def restated_warnings(
    reserves: Reserves,
    as_filed: Callable[[Figures], Any],
    restate: Callable[[Reserves], Any],
) -> list[str]:
    """Says so if a page of the closed period nearest to a report is no longer as filed."""
    close = reserves.closings.nearest(reserves.as_of)
    if close is None or close in reserves.closed_years.values():
        return []  # an earlier year's change shows as the opening difference
    (filed,) = filed_figures(reserves.view, [close])
    try:
        then = reserves if close.date == reserves.as_of else Reserves(reserves.view, close.date)
        if restate(then) == as_filed(filed):
            return []
    except MissingData:
        pass  # it could be worked out when it was filed, so it has changed
    rules = "" if close.rules_version == RULES_VERSION else f", under rules {close.rules_version}"
    return [
        f"The period to {close.date} has been restated since it was filed{rules}. See "
        f"statledger periods {close.date} for how, and use statledger amend {close.date} to file "
        "the change."
    ]
