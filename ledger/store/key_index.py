"""A second copy of the postings, by key, so that one figure's are read without the others.

It is brought up to date after every few tens of thousands of postings. Readers take the rest from
the blocks.
"""

import itertools
import zlib
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from msgspec import Raw

from ledger.postings import AT_DAY, AT_KEY, AT_KNOWN, PostingRow
from ledger.store.blocks import joined, read_unordered, split_block
from ledger.store.log import Log

MARK = -1  # the number of no key, whose rows say how far the index has got
_ROWS_AT_ONCE = 200

_Gathered = dict[str, tuple[list[int], list[Raw]]]  # each key's days and postings


def number_of(key: str) -> int:
    """Keys can be long, so they are indexed by a checksum. Two may share one."""
    return zlib.crc32(key.encode())


class Run(NamedTuple):
    """Some of one key's postings, all known by `position`, and after the mark before it."""

    key_number: int
    position: int
    part: int
    first_day: int
    last_day: int
    postings: bytes


class KeyIndex:
    """One company's postings by key. It may lag behind the blocks that it is made from."""

    def __init__(self, log: Log) -> None:
        self._session, self._company_id = log.session, log.company_id
        self._parts = itertools.count()

    def position(self) -> int:
        """It holds the postings that were known by this position."""
        (found,) = self._session.row(
            "SELECT max(position) FROM postings_by_key WHERE company_id = ? AND key_number = ?",
            self._company_id, MARK,
        )  # fmt: skip
        return found or 0

    def of_key(self, key: str, through: int, first_day: int, last_day: int) -> Iterator[PostingRow]:
        """A key's postings in these days that were known by a position, in no particular order."""
        runs = self._session.rows(
            "SELECT postings FROM postings_by_key WHERE company_id = ? AND key_number = ? "
            "AND last_day >= ? AND first_day <= ?",
            self._company_id, number_of(key), first_day, last_day,
        )  # fmt: skip
        return (
            row
            for (run,) in runs
            for row in read_unordered(run)
            if row[AT_KNOWN] <= through
            and first_day <= row[AT_DAY] <= last_day
            and row[AT_KEY] == key
        )

    def add(self, blocks: Iterable[bytes], position: int) -> None:
        """Takes the next blocks, which are known by a position. Readers use them after a `mark`."""
        by_key: _Gathered = defaultdict(lambda: ([], []))
        for block in blocks:
            for amount, posting in split_block(block):
                days, postings = by_key[amount.key]
                days.append(amount.day)
                postings.append(posting)
        runs = [
            Run(number_of(key), position, next(self._parts), min(days), max(days), joined(postings))
            for key, (days, postings) in by_key.items()
        ]
        self._session.insert("postings_by_key", [(self._company_id, *run) for run in runs])

    def mark(self, through: int) -> None:
        """Says that it has every posting known by this position, and none after it."""
        self._session.insert("postings_by_key", [(self._company_id, MARK, through, 0, 0, 0, b"")])

    def runs(self) -> Iterator[Run]:
        """Every row as it is stored, the marks included, for `verify`."""
        later, cursor = "", tuple[int, ...]()
        while rows := self._session.rows(
            f"SELECT {', '.join(Run._fields)} FROM postings_by_key WHERE company_id = ?{later} "
            f"ORDER BY key_number, position, part LIMIT {_ROWS_AT_ONCE}",
            self._company_id, *cursor,
        ):  # fmt: skip
            yield from map(Run._make, rows)
            later, cursor = " AND (key_number, position, part) > (?, ?, ?)", rows[-1][:3]
