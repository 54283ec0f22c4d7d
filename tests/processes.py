"""Real server processes on loopback, which a test can kill and start again."""

import contextlib
import os
import socket
import subprocess
import sys
import tempfile
import time

from tests.reference import ROOT

PATIENCE = 120  # seconds; only a test that is failing waits this long


def environment(**settings):
    path = f"{ROOT}{os.pathsep}{ROOT / 'protos'}"
    # Compiling the source again for each process would take longer than most of these tests.
    return os.environ | {"PYTHONPATH": path, "PYTHONDONTWRITEBYTECODE": ""} | settings


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.005)


@contextlib.contextmanager
def reserved_port():
    """A port that refuses connections, and that only a server which names it can listen on."""
    with socket.socket() as holder:
        holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        holder.bind(("127.0.0.1", 0))
        yield holder.getsockname()[1]


class Server:
    """`statledger serve`, at one address for all its lives. Use it as a context manager."""

    def __init__(self, location, command=(sys.executable, "-m", "service.cli"), **options):
        self._command = [*command, "serve", "--db", location, "--console", "off", "--no-scheduler"]
        self._options = options or {"env": environment()}
        self._held = contextlib.ExitStack()

    def __enter__(self):
        with self._held as held:
            self.address = f"127.0.0.1:{held.enter_context(reserved_port())}"
            self._log = held.enter_context(tempfile.TemporaryFile("a+"))
            self.process = None
            held.callback(self.kill)
            self.start()
            self._held = held.pop_all()
        return self

    def __exit__(self, *raised):
        self._held.close()

    def start(self):
        self.process = subprocess.Popen(
            [*self._command, "--listen", self.address],
            stdout=subprocess.PIPE,
            stderr=self._log,
            text=True,
            **self._options,
        )
        assert self.process.stdout.readline().strip() == f"gRPC on {self.address}", self.log()

    def kill(self):
        if self.process:
            self.process.kill()
            self.process.communicate()
            self.process = None

    def log(self):
        self._log.seek(0)
        return self._log.read()
