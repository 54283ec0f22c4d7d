"""The sums of postings through an as-of date, by calendar year. Every report starts from these."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from datetime import date, timedelta
from fractions import Fraction

from ledger.postings import PostingRow, day_number
from projections.keys import Key, parse_key

Amounts = list[tuple[Key, int]]


def elapsed(as_of: date) -> Fraction:
    """The part of the year gone: 25% a quarter, linear in the quarter's days through this one."""
    quarter = (as_of.month - 1) // 3
    first = date(as_of.year, 3 * quarter + 1, 1)
    following = (first + timedelta(days=93)).replace(day=1)
    return (quarter + Fraction((as_of - first).days + 1, (following - first).days)) / 4


class Sums:
    def __init__(self, as_of: date, by_year: Mapping[int, Mapping[str, int]]) -> None:
        self.as_of = as_of
        self._amounts: dict[tuple[int, str], Amounts] = defaultdict(list)
        for year, sums in by_year.items():
            for stored, amount in sums.items():
                if amount:
                    key = parse_key(stored)
                    self._amounts[year, key.measure].append((key, amount))
        self.years = sorted({year for year, _ in self._amounts})

    @classmethod
    def of(cls, postings: Iterable[PostingRow], as_of: date) -> "Sums":
        """Adds postings up one by one, as a plain replay does."""
        last = day_number(as_of)
        by_year: dict[int, dict[str, int]] = defaultdict(lambda: defaultdict(int))
        for _, day, stored, amount, *_ in postings:
            if day <= last:
                by_year[day // 10_000][stored] += amount
        return cls(as_of, by_year)

    def in_year(self, year: int, *measures: str) -> Iterator[tuple[Key, int]]:
        """What was posted in one year."""
        for measure in measures:
            yield from self._amounts.get((year, measure), ())

    def balances(self, *measures: str) -> dict[Key, int]:
        """What was posted in all years together."""
        totals: dict[Key, int] = defaultdict(int)
        for year in self.years:
            for key, amount in self.in_year(year, *measures):
                totals[key] += amount
        return {key: amount for key, amount in totals.items() if amount}

    def day_in(self, year: int) -> date:
        """The as-of date in its own year, and 31 December in earlier ones."""
        return min(self.as_of, date(year, 12, 31))
