"""Reads postings net of their reversals, and the events that they belong to."""

import functools
import heapq
import itertools
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator
from datetime import date
from typing import NamedTuple, TypeVar

from ledger.chain import Entry
from ledger.errors import DamagedLedger
from ledger.events.base import Event, Void
from ledger.postings import (
    AT_CENTS,
    AT_DAY,
    AT_EVENT,
    AT_KEY,
    AT_KNOWN,
    AT_LOT,
    AT_RULE,
    AT_SECURITY,
    Posting,
    PostingRow,
    date_of,
)
from ledger.store.decoding import decoded
from ledger.store.log import Log
from projections.money import share
from projections.postings.workings import WORKING, Working, from_rule, maturity_in
from projections.statement.filed import Closings
from service.reading.open_items import Assumptions
from service.reading.origins import Origins
from service.reading.view import View

KEPT_POSTINGS = 200_000
T = TypeVar("T")

_Name = tuple[int, str, str, str, str]  # a posting's day, key, security, lot and rule
_Origin = tuple[int, int, str, str, str]  # a posting's day, event, security, lot and rule
Ratio = tuple[int, int]  # a numerator and a denominator


def net_by_event(
    view: View, first: date, last: date, wanted: Callable[[str, int], object]
) -> Iterator[Posting]:
    """What stands of the postings in these dates whose key and year are wanted, event by event.

    What refolds posted is gathered first, and then added to each event's own postings. If those
    are too many to keep, they are read again as a stream.
    """

    def rows() -> Iterator[PostingRow]:
        stored = view.rows(first, last)
        return (row for row in stored if wanted(row[AT_KEY], row[AT_DAY] // 10_000))

    def standing(event: int, amounts: dict[_Name, int]) -> Iterator[Posting]:
        for (day, key, security, lot, rule), cents in amounts.items():
            if cents:
                yield Posting(view.position, day, key, cents, event, security, lot, rule)

    def add(amounts: dict[_Name, int], row: PostingRow) -> None:
        name = row[AT_DAY], row[AT_KEY], row[AT_SECURITY], row[AT_LOT], row[AT_RULE]
        amounts[name] = amounts.get(name, 0) + row[AT_CENTS]

    revised: dict[int, dict[_Name, int]] = defaultdict(dict)
    kept: list[PostingRow] = []
    for row in rows():
        if row[AT_KNOWN] != row[AT_EVENT]:
            add(revised[row[AT_EVENT]], row)
        elif len(kept) < KEPT_POSTINGS:
            kept.append(row)
    first_made = (
        kept if len(kept) < KEPT_POSTINGS else (r for r in rows() if r[AT_KNOWN] == r[AT_EVENT])
    )
    for event, own in itertools.groupby(first_made, lambda row: row[AT_EVENT]):
        amounts = revised.pop(event, {})
        for row in own:
            add(amounts, row)
        yield from standing(event, amounts)
    for event, amounts in revised.items():
        yield from standing(event, amounts)


def _net(rows: list[PostingRow]) -> list[PostingRow]:
    """What stands of one key's postings. Only those of an event that was revised are added up."""
    revised = {row[AT_EVENT] for row in rows if row[AT_KNOWN] != row[AT_EVENT]}
    if not revised:
        return rows
    net: dict[_Origin, int] = {}
    for _, day, _, cents, event, security, lot, rule in (r for r in rows if r[AT_EVENT] in revised):
        origin = day, event, security, lot, rule
        net[origin] = net.get(origin, 0) + cents
    key = rows[0][AT_KEY]
    return [row for row in rows if row[AT_EVENT] not in revised] + [
        (0, day, key, cents, event, security, lot, rule)
        for (day, event, security, lot, rule), cents in net.items()
        if cents
    ]


def _net_by_key(
    view: View, first: date, last: date, wanted: Callable[[str, int], T]
) -> Iterator[tuple[dict[int, T], list[PostingRow]]]:
    """For each key that is wanted, the answer for each year that is, and those years' postings."""
    years = view.keys(first, last)
    answers = {key: {y: a for y in years[key] if (a := wanted(key, y))} for key in sorted(years)}
    keys = [key for key, found in answers.items() if found]
    for key, rows in zip(keys, view.by_key(keys, first, last), strict=True):
        own = answers[key]
        yield own, _net([row for row in rows if row[AT_DAY] // 10_000 in own])


def net_postings(
    view: View, first: date, last: date, wanted: Callable[[str, int], object]
) -> list[Posting]:
    """What stands of the postings in these dates whose key and year are wanted, by event.

    It reads only those keys, but holds them all. For most of the ledger, use `net_by_event`.
    """
    found = (row for _, rows in _net_by_key(view, first, last, wanted) for row in rows)
    return sorted(
        (Posting(view.position, *row[AT_DAY:]) for row in found), key=lambda one: one.event
    )


class Largest(NamedTuple):
    """Of the postings that a figure counts: the largest, each with its part, and all together."""

    postings: list[tuple[int, Posting]]
    in_all: int  # how many there are
    total: int  # of their parts


def largest_postings(
    view: View, first: date, last: date, ratio: Callable[[str, int], Ratio | None], most: int
) -> Largest:
    """`ratio` gives the part that counts of a key's postings in a year, if any does."""
    largest: list[tuple[int, Posting]] = []
    count = total = 0
    for ratios, rows in _net_by_key(view, first, last, ratio):
        if set(ratios.values()) == {(1, 1)}:
            parts = [row[AT_CENTS] for row in rows]
        else:
            parts = [
                share(row[AT_CENTS], *(ratios[row[AT_DAY] // 10_000] or (0, 1))) for row in rows
            ]
        count, total = count + len(parts), total + sum(parts)
        # Most are too small to be listed, and are never made into postings.
        least = abs(largest[-1][0]) if len(largest) == most else 0
        sizes = [size for size in map(abs, parts) if size >= least]
        if not sizes:
            continue
        least = heapq.nlargest(most, sizes)[-1]
        largest += (
            (part, Posting(view.position, *row[AT_DAY:]))
            for part, row in zip(parts, rows, strict=True)
            if abs(part) >= least
        )
        largest.sort(key=lambda pair: (-abs(pair[0]), pair[1].event, pair[1]))
        del largest[most:]
    return Largest(largest, count, total)


def netted(postings: Iterable[PostingRow]) -> list[Posting]:
    """A few postings, with those that differ only in when they became known added together."""
    net = Counter[Posting]()
    for row in postings:
        net[Posting(0, row[AT_DAY], row[AT_KEY], 0, *row[AT_EVENT:])] += row[AT_CENTS]
    return [name._replace(cents=cents) for name, cents in net.items() if cents]


def entry_at(log: Log, position: int) -> Entry:
    for entry in log.entries(position - 1, position, 1):
        return entry
    raise DamagedLedger(f"there is no event at position {position}; run verify")


def effective_date(log: Log, event: Event) -> date:
    """The first date whose figures an event can change. For a void, that is its target's."""
    if isinstance(event, Void):
        for _, target in log.by_id([event.target]).values():
            return target.event.date
    return event.date


class Sources:
    """Looks up what stands behind postings, reading each thing once."""

    def __init__(self, view: View) -> None:
        self.view = view
        self._closings = Closings(view.facts)
        self.origins = Origins(view.log)
        self._events: dict[int, Event] = {}
        self._workings: dict[int, list[PostingRow]] = {}  # by event
        self._years_read: set[int] = set()

    def event(self, position: int) -> Event:
        if position not in self._events:
            self._events.update(decoded([(position, entry_at(self.view.log, position).body)]))
        return self._events[position]

    @functools.cached_property
    def _assumptions(self) -> Assumptions:
        return Assumptions(self.view)

    def assumption(self, position: int, security: str = "", lot: str = "") -> str | None:
        """What was assumed of an event or of the lot that it touched, accepted or not."""
        return self.assumption_of(self.event(position), security, lot)

    def assumption_of(self, event: Event, security: str, lot: str) -> str | None:
        item = self._assumptions.behind(event.id, security, lot)
        return item.event.cause if item else None

    def effective_date(self, position: int) -> date:
        return effective_date(self.view.log, self.event(position))

    def closed_period(self, position: int) -> date | None:
        """The end of the first period that the event is dated in and came too late for."""
        after_a_close = self._closings.missed(position, date.min)
        if not after_a_close or self.event(position).service_only:
            return None
        return self._closings.missed(position, self.effective_date(position))

    def _read_workings(self, first: date, last: date, events: Collection[int] | None) -> None:
        (rows,) = self.view.by_key([WORKING], first, last)
        found: dict[int, list[PostingRow]] = {event: [] for event in events or ()}
        for row in rows:
            if events is None or row[AT_EVENT] in found:
                found.setdefault(row[AT_EVENT], []).append(row)
        self._workings |= found

    def expect(self, postings: Iterable[Posting]) -> None:
        """Reads the workings of these postings alone, where otherwise each year's are kept."""
        if days := {one.event: one.day for one in postings if one.event not in self._workings}:
            self._read_workings(date_of(min(days.values())), date_of(max(days.values())), days)

    def _working_rules(self, posting: Posting) -> list[str]:
        year = posting.day // 10_000
        if posting.event not in self._workings and year not in self._years_read:
            self._years_read.add(year)
            self._read_workings(date(year, 1, 1), date(year, 12, 31), None)
        rows = map(Posting._make, _net(self._workings.get(posting.event, [])))
        return [
            one.rule for one in rows if (one.security, one.lot) == (posting.security, posting.lot)
        ]

    def working(self, posting: Posting) -> Working | None:
        """How the gain that a posting belongs to was worked out."""
        return next(filter(None, map(from_rule, self._working_rules(posting))), None)

    def expected_maturity(self, posting: Posting) -> date | None:
        """The day that chose the band, or ended the schedule, of a lot's posting to the IMR."""
        return next(filter(None, map(maturity_in, self._working_rules(posting))), None)
