"""One company's log, inside one transaction."""

import itertools
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from datetime import date
from typing import Any, NamedTuple

import msgspec

from ledger import chain, stopping
from ledger.chain import Entry, Head
from ledger.events.base import COMPANY, Event
from ledger.events.catalog import FORMAT_VERSION
from ledger.store import clock, regrouping
from ledger.store.decoding import decoded, decoded_page
from ledger.store.session import Session

_ENTRY = "position, recorded_at, actor, format_version, body, hash"
PAGE = 1000
_SEARCHED_AT_ONCE = 50_000
_STREAMS_AT_ONCE = 100
_EARLY_EVENTS = 10_000


class Pending(msgspec.Struct, frozen=True, gc=False):
    """An event that is ready to store, with its bytes and its place."""

    event: Event
    body: bytes
    stream: str
    lot: str


PlacedRow = tuple[int, bytes, str, str]  # a stored event's position, body, stream and lot


class Share(NamedTuple):
    """One of several shares of the streams. A stream's last character picks its share."""

    number: int
    of: int
    shared: list[str]  # streams that every share reads

    def has(self, stream: str) -> bool:
        return ord(stream[-1]) % self.of == self.number


class Filter(NamedTuple):
    """Which events to read. Everything given must hold."""

    types: Collection[str] = ()
    first_date: date | None = None
    last_date: date | None = None
    stream: str | None = None
    lot: str | None = None
    id: str | None = None
    actor: str | None = None
    text: str | None = None  # anywhere in the stored JSON, in any case of ASCII letters


def companies(session: Session) -> list[str]:
    return [name for (name,) in session.rows("SELECT name FROM companies ORDER BY name")]


class Log:
    """One company's stored events. Positions run from 1 without gaps, and none ever changes."""

    def __init__(self, session: Session, company: str, *, create: bool = False) -> None:
        self.session = session
        self.company = company
        found = session.row("SELECT id FROM companies WHERE name = ?", company)
        if found is None and create:
            session.execute("INSERT INTO companies (name) VALUES (?)", company)
            found = session.row("SELECT id FROM companies WHERE name = ?", company)
        self.company_id: int = found[0] if found else 0  # 0 reads as an empty log

    def check_stopping(self) -> None:
        """Raises if nobody waits for the work in hand. For long folds, which have no clock."""
        stopping.check()

    def head(self, through: int = 2**62) -> Head:
        found = self.session.row(
            "SELECT position, hash, recorded_at FROM events WHERE company_id = ? AND position <= ? "
            "ORDER BY position DESC LIMIT 1",
            self.company_id,
            through,
        )
        return Head(*found) if found else Head()

    def recording_time(self, head: Head) -> int:
        """The stamp for a batch that follows the head. It needs the company's write lock."""
        return max(clock.checked_now(self.session), head.recorded_at + 1)

    def check_leap(self, before: Head, after: Head) -> None:
        """Refuses an uncommitted batch on SQLite whose stamp leaps ahead with nothing to bear it out.

        Another company's stamps can, and so can the batch's own dates, as in a yearly load.
        """
        now = after.recorded_at
        if not (self.session.sqlite and clock.is_long_after(before.recorded_at, now)):
            return
        others = (name for name in companies(self.session) if name != self.company)
        last = max([before.recorded_at, *(Log(self.session, n).head().recorded_at for n in others)])
        recent = Filter(first_date=clock.first_recent_day(now))
        if last and not self.entries(before.position, after.position, 1, recent):
            clock.check_gap(last, now)

    def position_at(self, recorded_at: int) -> int:
        """The last position recorded by an instant. Recording times never go back."""
        low, high = 0, self.head().position
        while low < high:
            middle = (low + high + 1) // 2
            if self.head(middle).recorded_at <= recorded_at:
                low = middle
            else:
                high = middle - 1
        return low

    def end_of_batch(self, position: int) -> int:
        """The last position that was stored together with this one."""
        here, following = self.head(position), self.head(position + 1)
        if following == here or following.recorded_at != here.recorded_at:
            return position
        return max(position, self.position_at(here.recorded_at))

    def append(self, head: Head, events: Sequence[Pending], recorded_at: int, actor: str) -> Head:
        position, link, company = head.position, head.hash, self.company_id
        shared = chain.envelope(self.company, recorded_at, actor, FORMAT_VERSION)
        rows = []
        for each in events:
            position, event, body = position + 1, each.event, each.body
            link = chain.link(link, position, shared, body)
            rows.append(
                (
                    company, position, event.id, event.__struct_config__.tag, event.date.isoformat(),
                    each.stream, each.lot, recorded_at, actor, FORMAT_VERSION, body, link,
                )
            )  # fmt: skip
        self.session.insert("events", rows)
        return Head(position, link, recorded_at) if rows else head

    def by_id(self, ids: Collection[str]) -> dict[str, tuple[int, Pending]]:
        test, values = self.session.among(ids)
        rows = self.session.rows(
            f"SELECT position, body, stream, lot FROM events WHERE company_id = ? AND id {test}",
            self.company_id,
            values,
        )
        return {
            event.id: (position, Pending(event, *row[1:]))
            for (position, event), row in zip(decoded(rows), rows, strict=True)
        }

    def entries(
        self,
        after: int,
        through: int,
        limit: int,
        where: Filter | None = None,
        *,
        newest: bool = False,
    ) -> list[Entry]:
        """Stored events in (after, through], in order of position or `newest` first."""
        tests, values = self._tests(where) if where else ("", [])
        # The unary plus keeps SQLite on the index that a filter names.
        selective = where is not None and (where.stream or where.id) and self.session.sqlite
        position = "+position" if selective else "position"
        statement = (
            f"SELECT {_ENTRY} FROM events WHERE company_id = ? AND {position} > ? AND {position} <= ?"
            f"{tests} ORDER BY {position} {'DESC' if newest else 'ASC'} LIMIT ?"
        )
        # A search goes a span at a time, since a call can be stopped only between statements.
        span = _SEARCHED_AT_ONCE if where and where.text and not selective else through - after
        starts = range(after, through, max(span, 1))
        rows: list[Any] = []
        for start in reversed(starts) if newest else starts:
            bounds = start, min(start + span, through)
            rows += self.session.rows(
                statement, self.company_id, *bounds, *values, limit - len(rows)
            )
            if len(rows) == limit:
                break
        return [Entry(*row) for row in rows]

    def date_reached(self, through: date, *, latest: bool) -> date | None:
        """The first or latest date of a transaction. Company facts are often dated ahead."""
        found = self.session.row(
            "SELECT date FROM events WHERE company_id = ? AND date <= ? AND stream <> ? "
            f"ORDER BY date {'DESC' if latest else 'ASC'} LIMIT 1",
            self.company_id, through.isoformat(), COMPANY,
        )  # fmt: skip
        return date.fromisoformat(found[0]) if found else None

    def _tests(self, where: Filter) -> tuple[str, list[object]]:
        first, last = (day and day.isoformat() for day in (where.first_date, where.last_date))
        tests: list[tuple[str, object]] = [
            ("date >= ?", first),
            ("date <= ?", last),
            ("stream = ?", where.stream),
            ("lot = ?", where.lot),
            ("id = ?", where.id),
            ("actor = ?", where.actor),
        ]
        if where.types:
            test, values = self.session.among(where.types)
            tests.append((f"type {test}", values))
        if where.text:
            contains = (
                "instr(lower(CAST(body AS TEXT)), lower(?)) > 0"
                if self.session.sqlite
                else 'strpos(lower(convert_from(body, \'UTF8\') COLLATE "C"), lower(? COLLATE "C")) > 0'
            )
            tests.append((contains, msgspec.json.encode(where.text)[1:-1].decode()))
        given = [pair for pair in tests if pair[1] is not None]
        return "".join(f" AND {test}" for test, _ in given), [value for _, value in given]

    def pages(
        self,
        columns: str,
        after: int,
        through: int,
        test: str = "TRUE",
        *values: object,
        size: int = PAGE,
    ) -> Iterator[list[Any]]:
        """The rows that pass a test, from each `size` positions of the log in turn."""
        while after < through:
            last = min(after + size, through)
            yield self.session.rows(
                f"SELECT {columns} FROM events WHERE company_id = ? AND position > ? "
                f"AND position <= ? AND ({test}) ORDER BY position",
                self.company_id, after, last, *values,
            )  # fmt: skip
            after = last

    def placed(self, after: int, through: int, share: Share | None = None) -> list[PlacedRow]:
        """The events in (after, through], of every stream or of a share of them."""
        test, values = "TRUE", list[object]()
        if share:
            if self.session.sqlite:
                last, unindexed = "unicode(substr(stream, -1)) % ?", "+stream"
            else:
                last, unindexed = "mod(ascii(right(stream, 1)), ?)", "stream || ''"
            among, shared = self.session.among(share.shared)
            if len(share.shared) == 1:  # the usual case, and quicker
                among, shared = "= ?", share.shared[0]
            test, values = f"{last} = ? OR {unindexed} {among}", [share.of, share.number, shared]
        pages = self.pages("position, body, stream, lot", after, through, test, *values)
        return list(itertools.chain.from_iterable(pages))

    def _through(self, test: str, through: int, *values: object) -> list[tuple[int, Event]]:
        # Adding 0 keeps both planners off the primary key, which would read the whole log.
        rows = self.session.rows(
            f"SELECT position, body FROM events WHERE company_id = ? AND {test} AND position + 0 <= ?",
            self.company_id, *values, through,
        )  # fmt: skip
        return decoded(rows)

    def stream(self, stream: str, through: int) -> list[tuple[int, Event]]:
        """A stream's events with their voids, in no particular order."""
        return self._through("stream = ?", through, stream)

    def end_of(self, stream: str, through: int) -> int:
        """The position of a stream's last event, or 0."""
        (found,) = self.session.row(
            "SELECT max(position + 0) FROM events WHERE company_id = ? AND stream = ? "
            "AND position + 0 <= ?",
            self.company_id, stream, through,
        )  # fmt: skip
        return found or 0

    def _is_early(self, position: int) -> bool:
        """Whether to go through the log rather than an index, which lists every later event too."""
        return position <= _EARLY_EVENTS and 20 * position < self.head().position

    def each_stream(
        self, streams: Sequence[str], through: int
    ) -> Iterator[list[tuple[int, Event]]]:
        """As `stream`, for each of any number of different ones in turn."""
        if regrouping.is_quicker(len(streams), through) or self._is_early(through):
            test, size = self.session.among_many("stream", streams), regrouping.EVENTS_AT_ONCE
            pages = self.pages("position, body, stream", 0, through, *test, size=size)
            yield from map(decoded_page, regrouping.regrouped(pages, streams, through))
            return
        for start in range(0, len(streams), _STREAMS_AT_ONCE):
            some, found = streams[start : start + _STREAMS_AT_ONCE], defaultdict(list)
            for row in self._rows_of(some, through):
                found[row[2]].append(row)
            yield from (decoded_page(found.pop(stream, [])) for stream in some)

    def _rows_of(self, streams: Collection[str], through: int) -> list[regrouping.StreamRow]:
        test, values = self.session.among(streams)
        return self.session.rows(
            f"SELECT position, body, stream FROM events WHERE company_id = ? AND stream {test} "
            "AND position + 0 <= ?",
            self.company_id, values, through,
        )  # fmt: skip

    def lot(self, stream: str, lot: str, through: int) -> list[tuple[int, Event]]:
        """The events that name a lot, with their voids."""
        return self._through("stream = ? AND lot = ?", through, stream, lot)

    def lots(
        self, stream: str, lots: Collection[str], through: int, last: date = date.max
    ) -> list[tuple[int, Event]]:
        """As `lot`, for several. Events after the `last` date are left out, but voids never are."""
        test, names = self.session.among_many("lot", lots, indexed=True)
        test = f"stream = ? AND {test} AND (date || '' <= ? OR type = 'void')"
        return self._through(test, through, stream, names, last.isoformat())

    def streams(self, first: date, last: date, prefix: str, through: int) -> list[str]:
        """The streams that start with a prefix and have an event in these dates, sorted."""
        if self._is_early(through):
            dated = "date || '' BETWEEN ? AND ?", first.isoformat(), last.isoformat()
            rows = itertools.chain.from_iterable(self.pages("stream", 0, through, *dated))
            return sorted({stream for (stream,) in rows if stream.startswith(prefix)})
        if prefix:
            names = "stream >= ? AND stream < ? AND date || '' BETWEEN ? AND ?"
            values: tuple[str, ...] = (prefix, prefix[:-1] + chr(ord(prefix[-1]) + 1))
        else:
            names, values = "date BETWEEN ? AND ?", ()
        found = self.session.rows(
            f"SELECT DISTINCT stream || '' FROM events WHERE company_id = ? AND {names} "
            "AND position + 0 <= ?",
            self.company_id, *values, first.isoformat(), last.isoformat(), through,
        )  # fmt: skip
        return sorted(stream for (stream,) in found)

    def stream_names(self, prefix: str, after: str = "") -> Iterator[str]:
        """The streams that start with a prefix, in order, at any position. Each costs one seek."""
        name = max(prefix, after)
        while found := self.session.row(
            "SELECT stream FROM events WHERE company_id = ? AND stream > ? ORDER BY stream LIMIT 1",
            self.company_id,
            name,
        ):
            name = found[0]
            if not name.startswith(prefix):
                return
            yield name

    def have_lots(self, streams: Collection[str]) -> dict[str, bool]:
        """For those of the streams that exist: whether any event names a lot. Each costs one seek."""
        _, values = self.session.among(streams)
        names = "json_each(?)" if self.session.sqlite else "unnest(CAST(? AS text[])) AS t (value)"
        rows = self.session.rows(
            "SELECT value, (SELECT max(lot) FROM events WHERE company_id = ? AND stream = value) "
            f"FROM {names}",
            self.company_id,
            values,
        )
        return {stream: bool(lot) for stream, lot in rows if lot is not None}

    def places_of(self, lots: Collection[str]) -> set[tuple[str, str]]:
        """Each stream and lot in which one of these lot names is used."""
        test, values = self.session.among(lots)
        rows = self.session.rows(
            f"SELECT DISTINCT stream, lot FROM events WHERE company_id = ? AND lot {test}",
            self.company_id,
            values,
        )
        return set(rows)

    def streams_since(self, position: int) -> set[str]:
        rows = self.session.rows(
            "SELECT stream FROM events WHERE company_id = ? AND position > ?",
            self.company_id,
            position,
        )
        return {stream for (stream,) in rows}
