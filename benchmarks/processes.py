"""Runs the product as a user does, and measures its time and peak memory."""

import contextlib
import os
import select
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import psutil

from examples.demo.__main__ import STATLEDGER

POSTGRES = os.environ.get("TEST_POSTGRES_URL", "postgresql://postgres@127.0.0.1:5432/postgres")
_MAXRSS_BYTES = 1 if sys.platform == "darwin" else 1024


class Usage(NamedTuple):
    seconds: float
    peak_mib: float
    output: str


def peak_mib(process: subprocess.Popen) -> float:
    """Waits for a process, and gives the most memory that it held."""
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    return usage.ru_maxrss * _MAXRSS_BYTES / 2**20


def measured(*command: object) -> Usage:
    """The whole process is timed, its start-up included."""
    started = time.perf_counter()
    with subprocess.Popen(list(map(str, command)), stdout=subprocess.PIPE, text=True) as process:
        family, together = psutil.Process(process.pid), 0
        # A rebuild has workers, so the memory that they all hold at once is sampled too.
        while not select.select([process.stdout], [], [], 0.25)[0]:
            with contextlib.suppress(psutil.NoSuchProcess):
                together = max(
                    together, sum(p.memory_info().rss for p in (family, *family.children()))
                )
        output = process.stdout.read()
        peak = max(peak_mib(process), together / 2**20)
    if process.returncode:
        sys.exit(f"failed: {' '.join(map(str, command))}")
    return Usage(time.perf_counter() - started, peak, output)


def statledger(*arguments: object) -> Usage:
    return measured(*STATLEDGER, *arguments)


@contextlib.contextmanager
def running_peer(events: Path, location: str) -> Iterator[tuple[float, Callable[[], float]]]:
    """Gives the peer's time to store the events, and a function that times one replay."""
    command = [sys.executable, "-m", "benchmarks.peer", events, location]
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    ) as peer:

        def replay() -> float:
            print(file=peer.stdin, flush=True)
            return float(peer.stdout.readline())

        yield float(peer.stdout.readline()), replay


@contextlib.contextmanager
def scratch_database(backend: str, folder: Path, name: str) -> Iterator[str]:
    """The location of a new database, which is dropped afterwards."""
    if backend == "sqlite":
        try:
            yield str(folder / f"{name}.db")
        finally:
            for path in folder.glob(f"{name}.db*"):
                path.unlink()
        return
    import psycopg

    name = f"statledger_bench_{os.getpid()}_{name}"
    with psycopg.connect(POSTGRES, autocommit=True) as server:
        server.execute(f"CREATE DATABASE {name}")
        try:
            yield f"{POSTGRES.rpartition('/')[0]}/{name}"
        finally:
            server.execute(f"DROP DATABASE {name} WITH (FORCE)")


def stored_bytes(location: str) -> int:
    if "://" not in location:
        return Path(location).stat().st_size
    import psycopg

    with psycopg.connect(location) as database:
        return database.execute("SELECT pg_database_size(current_database())").fetchone()[0]
