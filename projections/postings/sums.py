"""The sums of postings through an as-of date, by calendar year. Every report starts from these."""

import functools
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from datetime import date, timedelta
from fractions import Fraction
from operator import itemgetter
from typing import TypeVar

from ledger.postings import PostingRow, SharedTotals, day_number
from projections.postings.keys import MEASURES, Key, Measure, known_measure, parse_key

T = TypeVar("T")
Amounts = list[tuple[Key, int]]


@functools.lru_cache(maxsize=512)
def elapsed(as_of: date) -> Fraction:
    """The part of the year gone: 25% a quarter, linear in the quarter's days through this one."""
    quarter = (as_of.month - 1) // 3
    first = date(as_of.year, 3 * quarter + 1, 1)
    following = (first + timedelta(days=93)).replace(day=1)
    return (quarter + Fraction((as_of - first).days + 1, (following - first).days)) / 4


@functools.lru_cache(maxsize=512)
def _by_measure(keys: tuple[str, ...]) -> dict[str, tuple[list[str], list[Key]]]:
    """Each measure's keys in order, as stored and as parsed. A past year's seldom change."""
    measures: dict[str, tuple[list[str], list[Key]]] = {}
    in_order = sorted(keys)
    while in_order:
        measure = in_order[0].partition("\t")[0]
        end = bisect_left(in_order, f"{measure}\n")
        found, in_order = in_order[:end], in_order[end:]
        measures[measure] = found, list(map(parse_key, found))
    return measures


class Sums:
    """What has been posted to each key in each year, through one date."""

    def __init__(self, as_of: date, by_year: Mapping[int, Mapping[str, int]]) -> None:
        self.as_of = as_of
        self.years = sorted(year for year, sums in by_year.items() if any(sums.values()))
        self._sums = by_year
        self._keys: dict[int, dict[str, tuple[list[str], list[Key]]]] = {}

    @classmethod
    def of(cls, postings: Iterable[PostingRow], as_of: date) -> "Sums":
        """Adds postings up one by one, as a plain replay does."""
        last = day_number(as_of)
        by_year: dict[int, dict[str, int]] = defaultdict(lambda: defaultdict(int))
        for _, day, stored, amount, *_ in postings:
            if day <= last:
                by_year[day // 10_000][stored] += amount
        return cls(as_of, by_year)

    def _measures(self, year: int) -> dict[str, tuple[list[str], list[Key]]]:
        if year not in self._keys:
            totals = self._sums.get(year, {})
            self._keys[year] = self.remembered(year, "keys", lambda: _by_measure(tuple(totals)))
        return self._keys[year]

    def remembered(self, year: int, name: Hashable, work_out: Callable[[], T]) -> T:
        """Something that follows from one year's sums and its `name` alone, and is never changed.

        Most reports read the same sums for past years, so it is worked out once for them all.
        """
        totals = self._sums.get(year)
        if not isinstance(totals, SharedTotals):
            return work_out()
        if name not in totals.remembered:
            totals.remembered[name] = work_out()
        found: T = totals.remembered[name]
        return found

    def _posted(self, year: int, measures: tuple[Measure, ...]) -> Amounts:
        keys = self._measures(year)
        amounts: Amounts = []
        for measure in measures:
            if known_measure(measure) in keys:
                stored, parsed = keys[measure]
                pairs = zip(parsed, map(self._sums[year].__getitem__, stored), strict=True)
                amounts += filter(itemgetter(1), pairs)
        return amounts

    def in_year(self, year: int, *measures: Measure) -> Iterator[tuple[Key, int]]:
        """What was posted in one year."""
        return iter(self.remembered(year, measures, lambda: self._posted(year, measures)))

    def balances(self, *measures: Measure) -> dict[Key, int]:
        """What was posted in all years together."""
        totals: dict[Key, int] = defaultdict(int)
        for year in self.years or [self.as_of.year]:
            for key, amount in self.in_year(year, *measures):
                totals[key] += amount
        return {key: amount for key, amount in totals.items() if amount}

    def first_year(self) -> int | None:
        """The first with any posting, apart from those of open items, which move no figure."""
        moving = [known_measure(measure) for measure in MEASURES - {"open_item"}]
        return next((year for year in self.years if self._posted(year, tuple(moving))), None)

    def day_in(self, year: int) -> date:
        """The as-of date in its own year, and 31 December in earlier ones."""
        return min(self.as_of, date(year, 12, 31))
