"""The application object. The command line, gRPC, the console and the scheduler all call it."""

import contextlib
import threading
import time
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

from ledger import stopping
from ledger.chain import Head
from ledger.errors import (
    DamagedLedger,
    InvalidInput,
    MissingData,
    NewerRelease,
    NotFound,
    StorageUnavailable,
)
from ledger.events.base import COMPANY, EXCHANGES
from ledger.stopping import SharedWork
from ledger.store import clock
from ledger.store.database import Database
from ledger.store.derived import Derived, State
from ledger.store.derived_writer import DerivedWriter
from ledger.store.loads import Origin
from ledger.store.log import Log
from ledger.store.postgresql import check_caught_up
from ledger.store.rehearsal import rehearsing
from projections.engine.pace import Pace
from projections.engine.poster import Poster
from service.reading.view import View, forget_facts
from service.writing.batch import Batch
from service.writing.rebuild import DERIVED_VERSION, Progress, impossible_events, no_progress
from service.writing.rebuild_workers import rebuild_committed
from service.writing.rows import Row

DEFAULT_COMPANY = "main"
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MICROSECOND = timedelta(microseconds=1)
_EVENTS_BETWEEN_SHRINKS = 100_000
_WRITER_WAIT_SECONDS = 5.0
_NOT_YET = (
    "{} has not passed yet, so this is the ledger as it is now. Later events can still change "
    "the answer; cite position {}."
)
_BEING_STORED = (
    "a batch that may have begun by {} is still being stored; ask again, or ask at position {}"
)
_ONLY_THE_PRIMARY = (
    "a replica cannot tell whether a batch that began by {} is still being stored; "
    "ask the primary, or ask at position {}"
)


def instant_text(recorded_at: int) -> str:
    return (_EPOCH + recorded_at * _MICROSECOND).strftime("%Y-%m-%dT%H:%M:%S.%fZ")


def parse_instant(text: str) -> int:
    """An RFC 3339 instant, or a date, which means the end of that day in UTC."""
    try:
        instant = datetime.fromisoformat(f"{text}T23:59:59.999999Z" if len(text) == 10 else text)
    except ValueError:
        raise InvalidInput(f"{text!r} is not like 2025-02-20T17:00:00-05:00", "known_at") from None
    if instant.tzinfo is None:
        raise InvalidInput(f"{text!r} needs a time zone, such as Z or -05:00", "known_at")
    return (instant - _EPOCH) // _MICROSECOND


def stamped_ahead(head: Head) -> str:
    """The warning for a log whose last recording time has not come yet."""
    return (
        f"The log's last event is stamped {instant_text(head.recorded_at)}, which is later than the "
        "clock says it is now. Until then, new events are stamped just after it, and a question by "
        "recording time leaves them out. Check the clock, and ask by position."
    )


def _lock_name(company: str) -> str:
    return f"company/{company}"


def _current_state(log: Log, head: Head) -> State | None:
    """The derived data's state, or None if it has to be rebuilt."""
    state = Derived(log).state()
    if state is None:
        return None if head.position else State(DERIVED_VERSION)
    if state.version > DERIVED_VERSION:
        raise NewerRelease("a newer release has written to this ledger; upgrade statledger")
    if state.position > head.position:
        raise DamagedLedger(
            f"the log ends at {head.position}, but {state.position} events were stored; run verify"
        )
    return state if state[:2] == (DERIVED_VERSION, head.position) else None


class Known(NamedTuple):
    """The position that a recording time comes to."""

    position: int
    warnings: Sequence[str] = ()


class Stored(NamedTuple):
    """A batch that has committed."""

    company: str
    events: int
    position: int  # where the log now ends


class Application:
    """One open ledger: the way to write each company's log, and to see it at any position.

    It is safe to share between threads, and any number of processes may open the same ledger.
    What it keeps in memory is only a cache, which it checks against the log before each batch.
    """

    def __init__(self, database: Database) -> None:
        self.database = database
        self.listeners: list[Callable[[Stored], None]] = []  # each is called after a commit
        self._locks: dict[str, threading.Lock] = defaultdict(threading.Lock)
        self._posters: dict[str, tuple[Head, Poster]] = {}
        self._writers: dict[str, tuple[Head, DerivedWriter]] = {}
        self._refreshes = SharedWork("refresh")

    @classmethod
    def open(cls, location: str, *, create: bool = False) -> "Application":
        return cls(Database(location, create=create))

    def close(self) -> None:
        self._refreshes.close()
        self.database.close()

    @contextlib.contextmanager
    def writing(self, company: str) -> Iterator[Log]:
        """The company's log, with its write lock held."""
        with (
            stopping.holding(self._locks[company]),
            self.database.writing(_lock_name(company)) as session,
        ):
            yield Log(session, company, create=True)

    def _poster(self, log: Log, head: Head) -> Poster:
        """The cached states, less those that another process has written to since."""
        seen, poster = self._posters.pop(log.company, (head, None))
        if poster is not None and seen != head:
            streams = log.streams_since(seen.position)
            if log.head(seen.position) != seen or streams & {COMPANY, EXCHANGES}:
                poster = None
            else:
                poster.forget(streams)
        if poster is None:
            return Poster(log, head.position)
        poster.history.log = log
        return poster

    def _writer(self, log: Log, head: Head, state: State) -> DerivedWriter:
        writer = DerivedWriter(log, state)
        seen, earlier = self._writers.pop(log.company, (None, None))
        if earlier and seen == head:
            writer.follow(earlier)
        return writer

    @contextlib.contextmanager
    def _batch(self, company: str) -> Iterator[tuple[Log, Batch]]:
        with stopping.holding(self._locks[company]):
            batch = None
            try:
                with self.database.writing(_lock_name(company)) as session:
                    log = Log(session, company, create=True)
                    head = log.head()
                    state = _current_state(log, head)
                    if state is None:
                        self._rebuild(log)
                        state = Derived(log).state() or State(DERIVED_VERSION)
                    poster = self._poster(log, head)
                    derived = self._writer(log, head, state)
                    batch = Batch(log, derived, poster, head)
                    yield log, batch
            except BaseException:
                if batch and batch.streams is not None:
                    poster.begin(Pace(batch.before.position))
                    poster.forget(batch.streams)
                    self._posters[company] = batch.before, poster
                raise
            if (
                batch.head.position // _EVENTS_BETWEEN_SHRINKS
                > head.position // _EVENTS_BETWEEN_SHRINKS
            ):
                poster.states.shrink()
            self._posters[company] = batch.head, poster
            self._writers[company] = batch.head, derived

    def append(
        self,
        company: str,
        rows: Iterable[Row],
        actor: str,
        expected_position: int | None = None,
        *,
        trusted: bool = False,
        origin: Origin | None = None,
        committing: Callable[[], object] = lambda: None,
    ) -> Batch:
        """Stores all of the rows, durably, or none. There may be any number of them."""
        if company not in self._posters:
            with self._snapshot(company, must_exist=False):
                pass  # a rebuild that is due is then kept, whatever becomes of this batch
        with self._batch(company) as (_, batch):
            started = time.monotonic()
            batch.write(rows, actor, expected_position, trusted, origin)
            if origin:
                batch.register(origin)
            clock.check_duration(time.monotonic() - started)
            committing()
        position = batch.head.position
        self.announce(Stored(company, position - batch.before.position, position))
        return batch

    def announce(self, stored: Stored) -> None:
        for listener in self.listeners:
            listener(stored)

    @contextlib.contextmanager
    def rehearse(
        self,
        company: str,
        rows: Iterable[Row],
        actor: str,
        expected_position: int | None = None,
        *,
        trusted: bool = False,
        origin: Origin | None = None,
    ) -> Iterator[tuple[Batch, View]]:
        """Shows the ledger as it would be with these rows. It reads a snapshot, and locks nothing."""
        with (
            self._snapshot(company, must_exist=False) as (stored, head),
            rehearsing(stored, head) as log,
        ):
            start = State(DERIVED_VERSION, head.position, head.position)
            batch = Batch(log, DerivedWriter(log.proposed, start), Poster(log, head.position), head)
            batch.write(rows, actor, expected_position, trusted, origin)
            yield batch, View(log, batch.head)

    def rebuild(self, company: str, progress: Progress = no_progress) -> tuple[Head, list[str]]:
        """Remakes all derived data. Also returns the events that today's rules find impossible."""
        with self.reading(company):
            pass
        with self.writing(company) as log:
            self._rebuild(log, progress)
            return log.head(), impossible_events(log)

    def _rebuild(self, log: Log, progress: Progress = no_progress) -> None:
        self._posters.pop(log.company, None)
        self._writers.pop(log.company, None)
        forget_facts()
        rebuild_committed(self.database, log, progress)

    def _refresh(self, company: str) -> None:
        with self.writing(company) as log:
            if _current_state(log, log.head()) is None:
                self._rebuild(log)

    @contextlib.contextmanager
    def reading(self, company: str, *, must_exist: bool = True) -> Iterator[Log]:
        """A snapshot of the company's log, whatever the state of its derived data."""
        with self.database.reading() as session:
            log = Log(session, company)
            if must_exist and not log.company_id and company != DEFAULT_COMPANY:
                raise NotFound(f"there is no company {company!r}", "company")
            yield log

    @contextlib.contextmanager
    def _snapshot(self, company: str, *, must_exist: bool = True) -> Iterator[tuple[Log, Head]]:
        """The log and its head, once the derived data is up to date."""
        while True:
            with self.reading(company, must_exist=must_exist) as log:
                head = log.head()
                if _current_state(log, head) is not None:
                    yield log, head
                    return
                if log.session.on_replica:
                    raise StorageUnavailable(
                        f"company {company!r} needs a rebuild, which a replica cannot do; "
                        "run statledger rebuild on the primary"
                    )
            # Shared, or callers whose deadlines are shorter than a rebuild would never get one.
            self._refreshes.wait_for(company, lambda: self._refresh(company))

    def position_known_at(self, company: str, known_at: str) -> Known:
        """The last position recorded by an instant. Unless it warns, the answer is final.

        A batch is stamped when it begins and seen when it commits. So for an instant after the
        last stamp, a batch that is being stored now could still come to count.
        """
        instant = parse_instant(known_at)
        with self.reading(company) as log:
            head, now = log.head(), clock.now(log.session)
            if instant > head.recorded_at:
                check_caught_up(log.session)
            position, on_replica = log.position_at(instant), log.session.on_replica
        if position < head.position and clock.is_ahead(head.recorded_at, now):
            return Known(position, [stamped_ahead(head)])
        if instant <= head.recorded_at or clock.is_settled(instant, now):
            return Known(position)
        if instant >= now:
            return Known(position, [_NOT_YET.format(known_at, position)])
        if on_replica:
            raise MissingData(_ONLY_THE_PRIMARY.format(known_at, position), "known_at")
        busy = StorageUnavailable(_BEING_STORED.format(known_at, position), "known_at")
        with stopping.after(_WRITER_WAIT_SECONDS, busy):
            self.database.wait_for_writer(_lock_name(company))
        with self.reading(company) as log:
            return Known(log.position_at(instant))

    @contextlib.contextmanager
    def view(
        self, company: str, position: int | None = None, known_at: str | None = None
    ) -> Iterator[View]:
        """The ledger at a position, or at a recording time, or else now."""
        warnings: Sequence[str] = ()
        if known_at is not None:
            if position is not None:
                raise InvalidInput("give a position or a recording time, not both", "known_at")
            position, warnings = self.position_known_at(company, known_at)
        with self._snapshot(company) as (log, head):
            if position is not None and position > head.position:
                raise NotFound(f"the log ends at position {head.position}", "at_position")
            yield View(log, head if position is None else log.head(position), warnings)
