"""A log with proposed events after its end, none of which reaches the database.

The stored part is a snapshot, which may be a replica's. The proposed events and their postings go
into a scratch SQLite ledger, whose positions carry on from the snapshot's. Each read asks both.
"""

import contextlib
import functools
import heapq
import itertools
import sqlite3
import time
from collections.abc import Collection, Iterator, Sequence
from datetime import date
from typing import Any

from ledger.chain import Entry, Head
from ledger.errors import StorageUnavailable
from ledger.events.base import Event
from ledger.postings import PostingRow, StoredFault, Wait
from ledger.store.blocks import Totals
from ledger.store.derived import Derived, add_to_year
from ledger.store.log import PAGE, Filter, Log, Pending
from ledger.store.notes import standing
from ledger.store.session import Session


class RehearsedLog(Log):
    """It has no `company_id`, so a query that would see only the stored part fails instead."""

    def __init__(self, stored: Log, end: Head, proposed: Log) -> None:
        self.session, self.company = stored.session, stored.company
        self.stored, self.end, self.proposed = stored, end, proposed
        self._parts = stored, proposed

    def head(self, through: int = 2**62) -> Head:
        if through < self.end.position:
            return self.stored.head(through)
        return max(self.end, self.proposed.head(through))

    def recording_time(self, head: Head) -> int:
        return max(time.time_ns() // 1000, head.recorded_at + 1)

    def check_leap(self, before: Head, after: Head) -> None:
        """A rehearsal stamps nothing."""

    def append(self, head: Head, events: Sequence[Pending], recorded_at: int, actor: str) -> Head:
        return self.proposed.append(head, events, recorded_at, actor)

    def by_id(self, ids: Collection[str]) -> dict[str, tuple[int, Pending]]:
        return self.stored.by_id(ids) | self.proposed.by_id(ids)

    def entries(
        self,
        after: int,
        through: int,
        limit: int,
        where: Filter | None = None,
        *,
        newest: bool = False,
    ) -> list[Entry]:
        found: list[Entry] = []
        for part in reversed(self._parts) if newest else self._parts:
            if len(found) < limit:
                found += part.entries(after, through, limit - len(found), where, newest=newest)
        return found

    def date_reached(self, through: date, *, latest: bool) -> date | None:
        days = filter(None, (part.date_reached(through, latest=latest) for part in self._parts))
        return (max if latest else min)(days, default=None)

    def pages(
        self,
        columns: str,
        after: int,
        through: int,
        test: str = "TRUE",
        *values: object,
        size: int = PAGE,
    ) -> Iterator[list[Any]]:
        end = self.end.position
        yield from self.stored.pages(columns, after, min(through, end), test, *values, size=size)
        yield from self.proposed.pages(columns, max(after, end), through, test, *values, size=size)

    def _through(self, test: str, through: int, *values: object) -> list[tuple[int, Event]]:
        return [pair for part in self._parts for pair in part._through(test, through, *values)]

    def end_of(self, stream: str, through: int) -> int:
        return max(part.end_of(stream, through) for part in self._parts)

    def each_stream(
        self, streams: Sequence[str], through: int
    ) -> Iterator[list[tuple[int, Event]]]:
        parts = (part.each_stream(streams, through) for part in self._parts)
        return (stored + proposed for stored, proposed in zip(*parts, strict=True))

    def lots(
        self, stream: str, lots: Collection[str], through: int, last: date = date.max
    ) -> list[tuple[int, Event]]:
        return [pair for part in self._parts for pair in part.lots(stream, lots, through, last)]

    def streams(self, first: date, last: date, prefix: str, through: int) -> list[str]:
        found = (part.streams(first, last, prefix, through) for part in self._parts)
        return sorted(set().union(*found))

    def stream_names(self, prefix: str, after: str = "") -> Iterator[str]:
        names = heapq.merge(*(part.stream_names(prefix, after) for part in self._parts))
        return (name for name, _ in itertools.groupby(names))

    def have_lots(self, streams: Collection[str]) -> dict[str, bool]:
        stored, proposed = (part.have_lots(streams) for part in self._parts)
        return stored | proposed | {stream: True for stream, lots in stored.items() if lots}

    def places_of(self, lots: Collection[str]) -> set[tuple[str, str]]:
        return self.stored.places_of(lots) | self.proposed.places_of(lots)

    def streams_since(self, position: int) -> set[str]:
        return self.stored.streams_since(position) | self.proposed.streams_since(position)


class _RehearsedDerived(Derived):
    """Postings only ever add up, so the proposed events' sums are added to the stored ones."""

    def __init__(self, log: RehearsedLog) -> None:
        self._stored, self._proposed = Derived(log.stored), Derived(log.proposed)
        self._end = log.end.position
        self.index = self._stored.index  # what it lacks is read from `postings`

    def postings(
        self, after: int, through: int, first_day: int = 0, last_day: int = 99_999_999
    ) -> Iterator[PostingRow]:
        if after < self._end:
            yield from self._stored.postings(after, through, first_day, last_day)
        yield from self._proposed.postings(after, through, first_day, last_day)

    def waits(self, after: int, through: int) -> Iterator[Wait]:
        yield from self._stored.waits(after, through)
        yield from self._proposed.waits(after, through)

    def faults(self, position: int) -> list[StoredFault]:
        return standing([*self._stored.notes.faults(), *self._proposed.notes.faults()], position)

    def sums(self, day: int, position: int) -> dict[int, Totals]:
        years = self._stored.sums(day, min(position, self._end))
        if position > self._end:
            for year, totals in self._proposed.sums(day, position).items():
                add_to_year(years, year, totals)
        return years


def derived_of(log: Log) -> Derived:
    """The derived data of a log, stored or rehearsed."""
    return _RehearsedDerived(log) if isinstance(log, RehearsedLog) else Derived(log)


@functools.cache
def _schema() -> str:
    from sqlalchemy.dialects.sqlite import dialect
    from sqlalchemy.schema import CreateIndex, CreateTable

    from ledger.store.tables import metadata

    tables = metadata.tables.values()
    made: list[Any] = [CreateTable(table) for table in tables]
    made += [CreateIndex(index) for table in tables for index in table.indexes]
    return ";".join(str(statement.compile(dialect=dialect())) for statement in made)


@contextlib.contextmanager
def rehearsing(stored: Log, end: Head) -> Iterator[RehearsedLog]:
    """A database with no name stays in memory while it is small, and then takes a temporary file."""
    try:
        with contextlib.closing(sqlite3.connect("", isolation_level=None)) as scratch:
            scratch.executescript(f"PRAGMA cache_size = -16000; BEGIN; {_schema()}")
            proposed = Log(Session(scratch, sqlite=True), stored.company, create=True)
            yield RehearsedLog(stored, end, proposed)
    except sqlite3.OperationalError as error:
        if stored.session.sqlite:
            raise  # it may be the ledger's own, which `Database` explains
        raise StorageUnavailable(f"cannot keep the proposed events: {error}") from error
