"""Whether the year's files have given every trade, and each only once."""

import bisect
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from decimal import Decimal
from typing import NamedTuple

from ledger.events.fields import GENERAL
from ledger.events.lots import Call, Maturity, Paydown, Purchase, Sale
from ledger.securities import identity
from ledger.store.loads import Register
from ledger.store.log import Filter
from projections.findings import Finding, counted
from service.reading.checks.period import Period
from service.reading.checks.registry import check
from service.reading.view import View

Traded = Purchase | Sale | Call | Maturity | Paydown

_TYPES = ("purchase", "sale", "call", "maturity", "paydown")
_MANY_DISPOSALS = 50  # a year with so many has sold something that it bought
_LARGEST_LOAD = 100_000  # events; `check` looks at a larger one, so that it can be streamed
_NAMED = 3


class _Entry(NamedTuple):
    """A trade, and a number for the load that stored it. Events sent without a file share 0."""

    event: Traded
    load: int
    compared: bool  # a schedule's lines are compared with the ledger before they are booked


def _amount(event: Traded) -> Decimal:
    paid = event.book_value if isinstance(event, Purchase) else event.consideration
    return paid or event.quantity or Decimal(0)


def _may_be_same(one: Traded, other: Traded) -> bool:
    if isinstance(one, Purchase):
        same_account = (one.account or GENERAL) == (other.account or GENERAL)
        return same_account and len({one.segment, other.segment} - {None}) < 2
    places = ((one.account, other.account), (one.segment, other.segment))
    return all(None in pair or pair[0] == pair[1] for pair in places)


def _agree(some: Sequence[Traded], others: Sequence[Traded]) -> bool:
    """Whether they have one quantity and one amount, to a dollar for each."""

    def gap(figure: Callable[[Traded], Decimal]) -> Decimal:
        return abs(sum(map(figure, some), Decimal(0)) - sum(map(figure, others), Decimal(0)))

    rounding = min(len(some) + len(others) - 1, sum(map(_amount, some)) / 1000)
    return gap(lambda event: event.quantity or Decimal(0)) < 1 and gap(_amount) <= rounding


def _repeats(day: Sequence[_Entry]) -> Iterator[tuple[Traded, Traded]]:
    """Of one security's purchases or disposals on a day, each repeat and what it repeats."""
    loads = defaultdict[int, list[_Entry]](list)
    for entry in day:
        loads[entry.load].append(entry)
    earlier: list[Traded] = []
    for entries in loads.values():
        events = [entry.event for entry in entries]
        if earlier and not entries[0].compared:
            alike = [other for other in earlier if _may_be_same(events[0], other)]
            if alike and _agree(events, alike):
                yield from ((event, alike[0]) for event in events)
                continue
            for event in events:
                same = (o for o in earlier if _may_be_same(event, o) and _agree([event], [o]))
                if other := next(same, None):
                    yield event, other
        earlier += events


def _repeated(entries: Iterable[_Entry], subject: str) -> Iterator[Finding]:
    days = defaultdict[tuple[object, ...], list[_Entry]](list)
    for entry in entries:
        event = entry.event
        days[identity(event.security), event.date, isinstance(event, Purchase)].append(entry)
    pairs = [pair for day in days.values() if len(day) > 1 for pair in _repeats(day)]
    pairs.sort(key=lambda pair: -_amount(pair[0]))
    if pairs:
        named = "; ".join(f"{again.id!r} repeats {first.id!r}" for again, first in pairs[:_NAMED])
        yield Finding(
            code="trade_repeated",
            message=f"{counted(len(pairs), 'trade')} may be booked twice, since another load has the "
            f"same security, date, quantity and amount: {named}.",
            amount=sum((_amount(again) for again, _ in pairs), Decimal("0.00")),
            step="Undo the later load or void each repeat. Accept this finding if they are "
            "separate trades.",
            subject=subject,
        )


def repeated_by_load(view: View, after: int) -> Iterator[Finding]:
    """The trades after a position that repeat earlier ones."""

    def trades(where: Filter, start: int = 0) -> Iterator[tuple[int, Traded]]:
        return ((at, each) for at, each in view.search(where, start) if isinstance(each, Traded))

    if not after:
        return
    if view.position - after > _LARGEST_LOAD:
        yield Finding(
            code="trade_repeated",
            message=f"A load of over {_LARGEST_LOAD:,} events is not compared with the trades that "
            "were already booked.",
            step="Run statledger check for each of its years to find any that it repeats.",
        )
        return
    new = [event for _, event in trades(Filter(_TYPES), after)]
    if not new:
        return
    days = {(identity(event.security), event.date) for event in new}
    dates = [event.date for event in new]
    old = []
    for position, event in trades(Filter(_TYPES, min(dates), max(dates))):
        if position > after:
            break
        if (identity(event.security), event.date) in days:
            old.append(event)
    if old:
        voided = {getattr(void, "target", "") for _, void in view.search(Filter(["void"]))}
        entries = [_Entry(event, 0, True) for event in old] + [_Entry(e, 1, False) for e in new]
        yield from _repeated((each for each in entries if each.event.id not in voided), "")


@check
def trades_are_booked_once(period: Period) -> Iterator[Finding]:
    return _repeated(_entries(period), str(period.as_of.year))


def _entries(period: Period) -> Iterator[_Entry]:
    log = period.view.log
    loads = Register(log).loads(period.view.position)
    ends, batch_end = [load.last_position for load in loads], 0
    for position, event in _trades(period):
        index = bisect.bisect_left(ends, position)
        if index < len(loads) and loads[index].first_position <= position:
            yield _Entry(event, ends[index], loads[index].kind != "events")
        elif _part_of(event) in ("d3", "d4", "d5"):
            # Release 1.0.0 kept no register, and stored each schedule as one batch.
            batch_end = batch_end if position <= batch_end else log.end_of_batch(position)
            yield _Entry(event, batch_end, False)
        elif loads or batch_end:
            yield _Entry(event, 0, False)


def _part_of(event: Traded) -> str:
    """A schedule's name begins the id of each event that it gives."""
    return event.id.partition(":")[0].partition("@")[0]


def _trades(period: Period) -> Iterator[tuple[int, Traded]]:
    found = period.events(Purchase, Sale, Call, Maturity, Paydown)
    return ((at, event) for at, event in found if isinstance(event, Traded))


@check
def part_5_is_loaded(period: Period) -> Iterator[Finding]:
    """A lot that came and went within the year is in no other annual part, and in no holdings."""
    day = period.as_of
    if (day.month, day.day) != (12, 31):
        return
    kinds = {load.kind for load in Register(period.view.log).loads(period.view.position)}
    if not kinds & {"d3", "d4"}:
        return
    parts = defaultdict[str, list[Traded]](list)
    for _, event in _trades(period):
        parts[_part_of(event)].append(event)
    account_of = {(each.security, each.lot): each.account or GENERAL for each in parts["d3"]}
    expected = set(account_of.values())
    if len(parts["d4"]) >= _MANY_DISPOSALS and not (expected or parts["d5"]):
        expected = {GENERAL}
    shown = {each.account or GENERAL for each in parts["d5"] if isinstance(each, Purchase)}
    # A quarter's Part 4 lists round trips itself. A paydown is shared with the new lots anyway.
    sold = [*parts["d5"], *(each for each in parts["d4"] if not isinstance(each, Paydown))]
    shown |= {account_of.get((each.security, each.lot), "") for each in sold}
    for account in sorted(expected - shown):
        yield Finding(
            code="no_part_5",
            message=f"The {account} account has trades of {day.year} from Schedule D, but no Part 5. "
            "Any gains on lots that were bought and sold within the year are missing.",
            step="Import Part 5, or accept this finding if it is empty.",
            subject=f"{account} {day.year}",
        )
