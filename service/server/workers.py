"""Moves heavy work out of the server's process.

Python runs one thread of a process at a time. So fair turns at the threads are not enough: one
long report would slow every other company's appends many times over. A reader that keeps the
interpreter busy while others need it has its calls begun again in a worker process. That is safe
because they change nothing. A stream of appends that does so moves between two of its batches.
"""

import contextlib
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import TypeVar

from ledger import limits, stopping
from ledger.errors import Cancelled
from service.application import Application
from service.operations.registry import Call
from service.server.lanes import Lane, Party, Shares
from service.server.worker_process import Work, Worker

T = TypeVar("T")

_REPAID = 0.1  # of a second, each second: the share of the interpreter that a reader may keep
_PRESENT_SECONDS = 60.0  # how long after its last call a party is taken to need the interpreter
# Where cores are short, heavy work gives way. An upload does so less, as it holds a write lock.
_READER_NICENESS, _UPLOAD_NICENESS = 10, 5


class _TooHeavy(BaseException):
    """Unwinds a call that is to be begun again in a worker. No handler of errors should catch it."""


@dataclass
class _Debt:
    """The seconds of work that a party has had lately."""

    seconds: float = 0.0
    counted_at: float = 0.0

    def add(self, seconds: float) -> None:
        now = time.monotonic()
        left = max(0.0, self.seconds - _REPAID * (now - self.counted_at))
        self.seconds, self.counted_at = min(left + seconds, 2 * limits.HEAVY_SECONDS), now

    @contextlib.contextmanager
    def charging(self, clock: Callable[[], float]) -> Iterator[None]:
        last = clock()

        def charge() -> None:
            nonlocal last
            before, last = last, clock()
            self.add(last - before)

        try:
            with stopping.when(charge):
                yield
        finally:
            charge()


class Workers:
    """Runs readers' calls here while they are light, and in other processes when they are not."""

    def __init__(self, application: Application, count: int = 0) -> None:
        """With a count of 0, everything runs here. Long runs and uploads have workers beyond it."""
        self._location, self._count = application.database.location, count
        half = max(1, (count + 1) // 2)
        self._lane = Lane("worker", Shares(max(1, count), caller=half, company=half, party=1))
        self._idle: list[Worker] = []
        self._debts: dict[Party, _Debt] = {}
        self._present: dict[Party, float] = {}  # when each last began work in this process
        self._lock = threading.Lock()
        self._upload_places = threading.Semaphore(count)
        self._ending = ThreadPoolExecutor(1, "ending")

    def note(self, party: Party) -> None:
        """Says that a party needs this process, as it does for each append."""
        now = time.monotonic()
        with self._lock:
            self._present.pop(party, None)
            self._present[party] = now
            while now - self._present[oldest := next(iter(self._present))] > _PRESENT_SECONDS:
                del self._present[oldest]
                self._debts.pop(oldest, None)

    def _must_move(self, party: Party, debt: _Debt) -> bool:
        if debt.seconds <= limits.HEAVY_SECONDS:
            return False
        with self._lock:
            recent = time.monotonic() - _PRESENT_SECONDS
            if not any(at > recent for other, at in self._present.items() if other != party):
                return False
            self._present.pop(party, None)
            return True

    def run(self, party: Party, call: Call, work: Work[T], *, long: bool = False) -> T:
        """The work must change nothing, since it may be begun twice."""
        if not self._count:
            return work(call)
        if long:
            return self._in_worker(call, work)
        debt = self._debts.setdefault(party, _Debt())
        debt.add(0)

        def move_if_heavy() -> None:
            if self._must_move(party, debt):
                raise _TooHeavy

        with contextlib.suppress(_TooHeavy):
            move_if_heavy()
            self.note(party)
            with debt.charging(time.thread_time), stopping.when(move_if_heavy):
                return work(call)

        def in_worker() -> T:
            with debt.charging(time.monotonic):
                return self._in_worker(call, work)

        turn = self._lane.submit(party, in_worker)
        try:
            return stopping.result_of(turn)
        finally:
            turn.cancel()

    def _in_worker(self, call: Call, work: Work[T]) -> T:
        stopping.check()
        with self._lock:
            for spent in [worker for worker in self._idle if not worker.is_usable()]:
                self._idle.remove(spent)
                spent.end()
            worker = self._idle.pop() if self._idle else None
        worker = worker or Worker(self._location, _READER_NICENESS)
        try:
            return worker.run(call, work)
        finally:
            with self._lock:
                self._idle.append(worker)

    def place_for_upload(self, party: Party) -> bool:
        """Whether a heavy stream should have a worker now. If so, `end_upload` must follow."""
        with self._lock:
            recent = time.monotonic() - _PRESENT_SECONDS
            others = [at for other, at in self._present.items() if other != party]
            readers = [debt.counted_at for debt in list(self._debts.values())]  # moved ones too
            if max([recent, *others, *readers]) > recent and self._upload_places.acquire(False):
                self._present.pop(party, None)
                return True
            return False

    def end_upload(self, end_worker: Callable[[], None]) -> None:
        """Returns at once, for the event loop's sake."""
        self._ending.submit(end_worker).add_done_callback(lambda _: self._upload_places.release())

    def close(self) -> None:
        """Call it once the calls have ended."""
        self._lane.close()
        self._ending.shutdown()
        for worker in self._idle:
            worker.end()


class Upload:
    """One stream of batches. Once it has moved it keeps its worker, which has its lots in memory."""

    def __init__(self, workers: Workers) -> None:
        self._workers, self._debt = workers, _Debt()
        self._worker: Worker | None = None
        self._has_moved = self._is_closed = False
        self._running = threading.Lock()

    def moves(self, party: Party) -> bool:
        """Whether its next batch is to be stored by a worker. Call it on the event loop."""
        if not self._has_moved and self._debt.seconds > limits.HEAVY_SECONDS:
            self._has_moved = self._workers.place_for_upload(party)
        return self._has_moved

    def here(self, work: Callable[[Call], T], call: Call) -> T:
        with self._debt.charging(time.thread_time):
            return work(call)

    def in_worker(self, work: Work[T], call: Call) -> T:
        database = call.application.database
        with self._running:
            if self._is_closed:
                raise Cancelled("the stream has ended")
            if self._worker is None or not self._worker.is_usable():
                if self._worker:
                    self._worker.end()
                self._worker = Worker(database.location, _UPLOAD_NICENESS)
            return self._worker.run(call, work, database.turn_to_write)

    def close(self) -> None:
        def end_worker() -> None:
            with self._running:
                if self._worker:
                    self._worker.end()

        self._is_closed = True
        if self._has_moved:
            self._workers.end_upload(end_worker)
