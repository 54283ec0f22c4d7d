"""The database restarts under a server that keeps running. The cluster is the test's own."""

import contextlib
import os
import pwd
import shutil
import signal
import subprocess
import tempfile
from pathlib import Path

import psycopg
import pytest

from service.application import Application
from statledger import Client, LedgerError
from tests.books import Books, opening
from tests.processes import PATIENCE, Server, reserved_port, wait_until
from tests.reference import unavailable
from tests.traffic import Subscriber, Writer, check_nothing_lost_or_doubled

SHUTDOWN, CRASH = signal.SIGINT, signal.SIGQUIT
SETTINGS = (
    "listen_addresses=127.0.0.1",
    "unix_socket_directories=",
    "shared_buffers=16MB",
    # These lose the last commits in a crash, unless the ledger insists on waiting for the disk.
    "synchronous_commit=off",
    "wal_writer_delay=10s",
    # Only processes die here, so the operating system's cache is as good as the disk.
    "fsync=off",
)


def programs():
    installed = sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb"))
    initdb = installed[-1] if installed else shutil.which("initdb")
    return Path(initdb).resolve().parent if initdb else unavailable("PostgreSQL's initdb")


class Cluster:
    def __init__(self, folder, port):
        self.url = f"postgresql://postgres@127.0.0.1:{port}/postgres"
        self._options = {"cwd": folder, "stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        if os.geteuid() == 0:  # PostgreSQL refuses to run as root
            nobody = pwd.getpwnam("nobody")
            os.chown(folder, nobody.pw_uid, nobody.pw_gid)
            self._options |= {"user": nobody.pw_uid, "group": nobody.pw_gid, "extra_groups": []}
        initdb = [
            programs() / "initdb",
            "-U",
            "postgres",
            "-A",
            "trust",
            "--no-locale",
            "--no-sync",
        ]
        subprocess.run([*initdb, "-E", "UTF8", folder], check=True, **self._options)
        self._command = [programs() / "postgres", "-D", folder, "-p", str(port)]
        self._command += [f"--{setting}" for setting in SETTINGS]
        self._process = None

    def _answers(self):
        assert self._process.poll() is None, "PostgreSQL did not start"
        with contextlib.suppress(psycopg.OperationalError), psycopg.connect(self.url):
            return True

    def start(self):
        self._process = subprocess.Popen(self._command, **self._options)
        wait_until(self._answers)

    def stop(self, how):
        if self._process:
            self._process.send_signal(how)
            self._process.wait(PATIENCE)


@pytest.fixture
def cluster():
    # Not tmp_path, which only its owner may enter.
    with tempfile.TemporaryDirectory() as folder, reserved_port() as port:
        made = Cluster(folder, port)
        try:
            made.start()
            yield made
        finally:
            made.stop(CRASH)


def test_a_restart_or_crash_of_postgresql_loses_and_doubles_nothing(cluster):
    with contextlib.closing(Application.open(cluster.url, create=True)) as application:
        books = Books(application, cluster.url)
        books.add(opening())
        with (
            Server(cluster.url) as server,
            Client(server.address, retry_seconds=0) as impatient,
            Subscriber(server.address) as subscriber,
            Writer(server.address, "feed") as writer,
        ):
            for how in (SHUTDOWN, CRASH, CRASH):
                writer.wait_for(4)
                cluster.stop(how)
                with pytest.raises(LedgerError) as refusal:
                    impatient.get_avr("2024-12-31")
                assert refusal.value.code == "STORAGE_UNAVAILABLE"
                acknowledged = writer.receipts[-1].position
                cluster.start()
                assert impatient.get_avr("2024-12-31").position >= acknowledged
            writer.wait_for(2)
        check_nothing_lost_or_doubled(books, [writer], [subscriber])
