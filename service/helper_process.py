"""Runs a generator in another process, so that it has a core of its own."""

import contextlib
import gc
import os
import pickle
import sqlite3
import subprocess
import sys
from collections.abc import Callable, Iterable, Iterator
from typing import IO, TypeVar

from ledger.errors import DamagedLedger, LedgerError, StorageUnavailable

Orders = TypeVar("Orders")
Message = TypeVar("Message")

_PIPE_BYTES = 2**20  # lets the helper run on while its reader has a slow moment


def cores() -> int:
    usable = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return usable or 1


@contextlib.contextmanager
def helping(
    work: Callable[[Orders], Iterable[Message]], orders: Orders
) -> Iterator[Iterator[Message]]:
    """Gives what `work` yields, none of which may be None, and raises any refusal that it raises.

    The orders go by pipe, as a URL on a command line would show its password. Unlike
    `multiprocessing`, this does not run the calling program's main module again.
    """
    with subprocess.Popen(
        [sys.executable, "-P", "-m", __name__],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
        pipesize=_PIPE_BYTES,
    ) as helper:
        assert helper.stdin is not None
        assert helper.stdout is not None
        try:
            with helper.stdin:
                pickle.dump((work, orders), helper.stdin)
            yield _received(helper.stdout)
        finally:
            helper.kill()


def _received(pipe: IO[bytes]) -> Iterator[Message]:
    while True:
        size = int.from_bytes(pipe.read(8))
        pickled = pipe.read(size)
        if not size or len(pickled) < size:
            raise StorageUnavailable("a helper process stopped; nothing was changed")
        message = pickle.loads(pickled)
        if isinstance(message, LedgerError):
            raise message
        if message is None:
            return
        yield message


def _help() -> None:
    gc.set_threshold(1_000_000)  # the work makes few cycles, and the process is short-lived
    work, orders = pickle.load(sys.stdin.buffer)
    # Waking the reader for every message would keep pushing the helper off its core.
    pipe = open(sys.stdout.fileno(), "wb", _PIPE_BYTES // 4)  # noqa: SIM115

    def send(message: object) -> None:
        pickled = pickle.dumps(message, pickle.HIGHEST_PROTOCOL)
        pipe.write(len(pickled).to_bytes(8) + pickled)

    try:
        for message in work(orders):
            send(message)
        send(None)
    except LedgerError as refusal:
        send(refusal)
    except sqlite3.Error as error:
        send(DamagedLedger(str(error)))
    pipe.flush()
    os._exit(0)  # freeing everything first would only keep the reader waiting


if __name__ == "__main__":
    with contextlib.suppress(KeyboardInterrupt, BrokenPipeError):  # its reader has stopped too
        _help()
    os._exit(1)
