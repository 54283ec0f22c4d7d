"""Postings and their roll-ups: derived from the log, and written in the same transaction.

Postings are kept in blocks, in the order in which they became known. Every few thousand postings
their sums are added to a new version of each day, month and year that they touch. The sums at any
(date, position) are then the years, months and days before the date, each as of the roll-up nearest
to the position, plus or less the few postings between the two.
"""

import functools
from collections.abc import Collection, Iterable, Iterator
from typing import NamedTuple

from ledger.postings import PostingRow, SharedTotals, StoredFault, Wait
from ledger.store.blocks import (
    Totals,
    read_block,
    read_totals,
    shared_totals,
    yearly_sums,
)
from ledger.store.key_index import KeyIndex
from ledger.store.log import Log
from ledger.store.notes import Notes, standing

_BLOCKS_AT_ONCE = 50
_LAST_MONTH = 9999_12  # a greater period is a day
MARK = 0  # a period with no sums, whose versions are the positions of the roll-ups
TABLES = (
    "derived_state", "posting_blocks", "periods", "rollups", "postings_by_key", "waits", "faults",
)  # fmt: skip

BlockPlace = tuple[int, int]  # a block's first position, and its part there


def add_totals(into: Totals, more: Totals) -> None:
    get = into.get
    for key, cents in more.items():
        into[key] = get(key, 0) + cents


def add_to_year(years: dict[int, Totals], year: int, more: Totals, sign: int = 1) -> None:
    totals = years.get(year)
    if totals is None and sign > 0:
        years[year] = more if isinstance(more, SharedTotals) else dict(more)
        return
    if totals is None or isinstance(totals, SharedTotals):
        totals = years[year] = dict(totals or {})
    get = totals.get
    for key, cents in more.items():
        totals[key] = get(key, 0) + sign * cents


def _spans_through(day: int) -> list[tuple[int, int, int]]:
    """The first and last of each run of periods to add (1) or take off (-1), to reach a day.

    Late in a year or a month, fewer are read by taking the rest off the whole.
    """
    year, month = day // 10_000, day // 100
    if day % 100 > 15:
        whole_months, days = month, (day + 1, month * 100 + 31, -1)
    else:
        whole_months, days = month - 1, (month * 100 + 1, day, 1)
    if whole_months % 100 > 6:
        return [(1, year, 1), (whole_months + 1, year * 100 + 12, -1), days]
    return [(1, year - 1, 1), (year * 100 + 1, whole_months, 1), days]


@functools.lru_cache(maxsize=16)
def _added_up(
    day: int,
    versions: tuple[tuple[int, int, bytes], ...],
    rolled: int,
    blocks: tuple[bytes, ...],
    position: int,
) -> dict[int, Totals]:
    """The reports of one moment read the same bytes, and so share the result."""
    years: dict[int, Totals] = {}
    for period, sign, stored in versions:
        read = shared_totals if period <= _LAST_MONTH else read_totals
        add_to_year(years, min(period, day // 10_000), read(stored), sign)
    first, last = sorted((rolled, position))
    for block in blocks:
        for year, totals in yearly_sums(block, first, last, day).items():
            add_to_year(years, year, totals, 1 if rolled < position else -1)
    return {
        year: totals if isinstance(totals, SharedTotals) else SharedTotals(totals)
        for year, totals in years.items()
    }


def add_by_day(days: dict[int, Totals], postings: Iterable[PostingRow]) -> None:
    for _, day, key, cents, _, _, _, _ in postings:
        totals = days[day]
        totals[key] = totals.get(key, 0) + cents


def by_period(days: dict[int, Totals]) -> dict[int, Totals]:
    """Sums by day, with their months (YYYYMM) and years (YYYY) added."""
    periods = dict(days)
    finer = days
    for _ in ("months", "years"):
        coarser: dict[int, Totals] = {}
        for period, totals in finer.items():
            if period // 100 in coarser:
                add_totals(coarser[period // 100], totals)
            else:
                coarser[period // 100] = dict(totals)
        periods |= coarser
        finer = coarser
    return periods


def after_all_at(position: int) -> BlockPlace:
    return position, 2**31 - 1


class State(NamedTuple):
    """How far the derived data has got, and which code made it."""

    version: int
    position: int = 0
    rolled_position: int = 0
    backlog: int = 0


class Derived:
    """Reads one company's derived data."""

    def __init__(self, log: Log) -> None:
        self.session, self.company_id = log.session, log.company_id
        self.notes, self.index = Notes(log), KeyIndex(log)

    def state(self) -> State | None:
        found = self.session.row(
            "SELECT * FROM derived_state WHERE company_id = ?", self.company_id
        )
        return State(*found[1:]) if found else None

    def clear(self) -> None:
        for table in TABLES:
            self.session.execute(f"DELETE FROM {table} WHERE company_id = ?", self.company_id)

    def waits(self, after: int, through: int) -> Iterator[Wait]:
        """The waits that begin by `through` and end after `after`."""
        return self.notes.waits(after, through)

    def faults(self, position: int) -> list[StoredFault]:
        return standing(self.notes.faults(), position)

    def postings(
        self, after: int, through: int, first_day: int = 0, last_day: int = 99_999_999
    ) -> Iterator[PostingRow]:
        """The postings that became known in (after, through] and are dated in these days."""
        cursor = (0, 0)
        while blocks := self.session.rows(
            "SELECT first_position, part, postings FROM posting_blocks WHERE company_id = ? "
            "AND (first_position, part) > (?, ?) AND first_position <= ? AND last_position > ? "
            "AND last_day >= ? AND first_day <= ? ORDER BY first_position, part LIMIT 50",
            self.company_id, *cursor, through, after, first_day, last_day,
        ):  # fmt: skip
            cursor = blocks[-1][:2]
            for _, _, block in blocks:
                for posting in read_block(block):
                    known_at, day = posting[:2]
                    if after < known_at <= through and first_day <= day <= last_day:
                        yield posting

    def blocks(self, after: BlockPlace, through: int) -> Iterator[bytes]:
        """The blocks that follow one, and begin by a position."""
        cursor = after
        while True:
            rows = self.session.rows(
                "SELECT first_position, part, postings FROM posting_blocks WHERE company_id = ? "
                "AND (first_position, part) > (?, ?) AND first_position <= ? "
                f"ORDER BY first_position, part LIMIT {_BLOCKS_AT_ONCE}",
                self.company_id, *cursor, through,
            )  # fmt: skip
            yield from (block for _, _, block in rows)
            if len(rows) < _BLOCKS_AT_ONCE:
                return
            cursor = rows[-1][:2]

    def since_rollup(self, rolled: int, through: int) -> Iterator[list[PostingRow]]:
        """The blocks after a roll-up. None of them straddles it."""
        return map(read_block, self.blocks(after_all_at(rolled), through))

    def _stored_versions(self, test: str, rolled: int, *values: object) -> list[tuple[int, bytes]]:
        rows = self.session.rows(
            "SELECT period, (SELECT sums FROM rollups r WHERE r.company_id = p.company_id "
            "AND r.period = p.period AND r.position <= ? ORDER BY r.position DESC LIMIT 1) "
            f"FROM periods p WHERE company_id = ? AND period {test}",
            rolled, self.company_id, *values,
        )  # fmt: skip
        return [(period, sums) for period, sums in rows if sums is not None]

    def versions(self, periods: Collection[int], rolled: int) -> dict[int, Totals]:
        """The sums of these periods, each as of a roll-up."""
        test, values = self.session.among(periods)
        found = self._stored_versions(test, rolled, values)
        return {period: read_totals(sums) for period, sums in found}

    def _rollups_around(self, position: int) -> tuple[int, int | None]:
        marks = "FROM rollups WHERE company_id = ? AND period = ? AND position"
        before, after = self.session.row(
            f"SELECT (SELECT max(position) {marks} <= ?), (SELECT min(position) {marks} > ?)",
            *2 * (self.company_id, MARK, position),
        )
        return before or 0, after

    def _nearest_rollup(self, day: int, position: int) -> tuple[int, list[bytes]]:
        """The roll-up on either side of a position that leaves less to read, and what it leaves."""
        before, after = self._rollups_around(position)
        if before == position:
            return before, []
        between = (
            "FROM posting_blocks WHERE company_id = ? AND first_position > ? "
            "AND first_position <= ? AND last_position > ? AND first_day <= ?"
        )
        back = self.company_id, before, position, before, day
        rolled, values = before, back
        if after:
            ahead = self.company_id, before, after, position, day
            size = f"(SELECT coalesce(sum(length(postings)), 0) {between})"
            behind_bytes, ahead_bytes = self.session.row(f"SELECT {size}, {size}", *back, *ahead)
            if ahead_bytes < behind_bytes:
                rolled, values = after, ahead
        rows = self.session.rows(f"SELECT postings {between}", *values)
        return rolled, [block for (block,) in rows]

    def sums(self, day: int, position: int) -> dict[int, Totals]:
        """The sums of the postings dated by a day and known by a position, for each year.

        They are shared, so add to them only with `add_to_year`.
        """
        rolled, blocks = self._nearest_rollup(day, position)
        versions = tuple(
            (period, sign, stored)
            for first, last, sign in _spans_through(day)
            for period, stored in self._stored_versions("BETWEEN ? AND ?", rolled, first, last)
        )
        return dict(_added_up(day, versions, rolled, tuple(blocks), position))
