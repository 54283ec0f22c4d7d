"""A worker process, which carries out one of the server's calls at a time."""

import contextlib
import gc
import logging
import multiprocessing
import os
import signal
import sys
import time
import traceback
from collections.abc import Callable
from multiprocessing.connection import Connection
from typing import Any, NamedTuple, TypeVar

from ledger import stopping
from ledger.errors import Cancelled, LedgerError, StorageUnavailable
from ledger.store.session import SWITCH_SECONDS
from service.application import Application, Stored
from service.operations.registry import Call

T = TypeVar("T")
Work = Callable[[Call], T]  # it and its result must be fit to pickle
Turn = Callable[[], contextlib.AbstractContextManager[object]]

_IDLE_SECONDS = 120.0  # after which a worker ends, and gives its memory back
_STOP_SECONDS = 1.0  # that a worker has to drop its work before it is killed
_READY, _STOP = "ready", "stop"

log = logging.getLogger("statledger.server")


class _Order(NamedTuple):
    actor: str
    may_read: Callable[[str], bool]
    work: Work[Any]


class _Reached(NamedTuple):
    done: int
    total: int


class _Outcome(NamedTuple):
    result: Any = None
    refusal: LedgerError | None = None
    bug: str = ""
    stored: tuple[Stored, ...] = ()


def _carry_out(application: Application, order: _Order, pipe: Connection) -> _Outcome:
    listened = reported = 0.0
    is_stopped = False

    def listen() -> None:
        nonlocal listened, is_stopped
        if not is_stopped and time.monotonic() - listened > stopping.POLL_SECONDS:
            listened, is_stopped = time.monotonic(), pipe.poll()
        if is_stopped:  # the server has said so, or has died
            raise Cancelled("the caller stopped the run")

    def progress(done: int, total: int) -> None:
        nonlocal reported
        listen()
        if done == total or time.monotonic() - reported > stopping.POLL_SECONDS:
            reported = time.monotonic()
            pipe.send(_Reached(done, total))

    stored: list[Stored] = []
    application.listeners[:] = [stored.append]
    try:
        with stopping.when(listen):
            result = order.work(Call(application, order.actor, progress, order.may_read))
        return _Outcome(result, stored=tuple(stored))
    except LedgerError as error:
        return _Outcome(refusal=error)
    except Exception:
        return _Outcome(bug=traceback.format_exc())


def _serve(
    location: str, pipe: Connection, thresholds: tuple[int, int, int], niceness: int
) -> None:
    """A worker's whole life."""
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_IGN)  # the server decides when its calls' grace is over
    gc.set_threshold(*thresholds)
    sys.setswitchinterval(SWITCH_SECONDS)
    if hasattr(os, "nice"):
        os.nice(niceness)
    with (
        contextlib.suppress(EOFError, OSError, LedgerError),
        contextlib.closing(Application.open(location)) as application,
    ):
        pipe.send(_READY)
        while pipe.poll(_IDLE_SECONDS):
            if (order := pipe.recv()) != _STOP:
                pipe.send(_carry_out(application, order, pipe))


class Worker:
    """The server's end of one worker process."""

    def __init__(self, location: str, niceness: int) -> None:
        starter = multiprocessing.get_context("spawn")  # a process that runs gRPC cannot fork
        self._pipe, theirs = starter.Pipe()
        self._process = starter.Process(
            target=_serve, args=(location, theirs, gc.get_threshold(), niceness)
        )
        self._process.start()
        theirs.close()
        self._is_ready, self._used = False, time.monotonic()

    def is_usable(self) -> bool:
        return self._process.is_alive() and time.monotonic() - self._used < 0.9 * _IDLE_SECONDS

    def end(self) -> None:
        self._process.kill()
        self._process.join()

    def _next(self) -> Any:
        while not self._pipe.poll(stopping.POLL_SECONDS):
            stopping.check()
        return self._pipe.recv()

    def _outcome(self, call: Call, work: Work[T], turn: Turn) -> _Outcome:
        self._is_ready = self._is_ready or self._next() == _READY
        with turn():
            self._pipe.send(_Order(call.actor, call.may_read, work))
            return self._awaited(call)

    def _awaited(self, call: Call) -> _Outcome:
        try:
            while isinstance(message := self._next(), _Reached):
                call.progress(*message)
                stopping.check()
        except LedgerError:
            self._stop()
            raise
        outcome: _Outcome = message
        return outcome

    def _stop(self) -> None:
        self._pipe.send(_STOP)
        deadline = time.monotonic() + _STOP_SECONDS
        while (left := deadline - time.monotonic()) > 0 and self._pipe.poll(left):
            if isinstance(self._pipe.recv(), _Outcome):
                return
        self.end()

    def run(self, call: Call, work: Work[T], turn: Turn = contextlib.nullcontext) -> T:
        """The `turn` is held while the worker works, and not while it starts."""
        try:
            outcome = self._outcome(call, work, turn)
        except (EOFError, OSError):
            self.end()
            log.warning("a worker process ended", extra={"status": self._process.exitcode})
            raise StorageUnavailable("a worker process ended; try again") from None
        finally:
            self._used = time.monotonic()
        if outcome.refusal:
            raise outcome.refusal
        if outcome.bug:
            raise RuntimeError(f"in a worker process:\n{outcome.bug}")
        for stored in outcome.stored:
            call.application.announce(stored)
        result: T = outcome.result
        return result
