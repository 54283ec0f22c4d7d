"""Real server processes on loopback, which a test can kill and start again."""

import contextlib
import os
import signal
import socket
import subprocess
import tempfile
import time

import psutil

from tests.forking import Forked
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

    def __init__(self, location, command=None, *, flags=(), **options):
        """By default it is forked. Another program's `command` is run with Popen's `options`."""
        self._arguments = ["serve", "--db", location, "--console", "off", "--no-scheduler", *flags]
        self._command, self._options = command, options
        self._held = contextlib.ExitStack()

    def __enter__(self):
        with self._held as held:
            self.address = f"127.0.0.1:{held.enter_context(reserved_port())}"
            self._log = held.enter_context(tempfile.NamedTemporaryFile("a+"))
            self.process = None
            held.callback(self.kill)
            self.start()
            self._held = held.pop_all()
        return self

    def __exit__(self, *raised):
        self._held.close()

    def start(self):
        arguments = [*self._arguments, "--listen", self.address]
        self._log.truncate(0)
        if self._command:
            with open(self._log.name, "a") as output:
                self.process = subprocess.Popen(
                    [*self._command, *arguments], stdout=output, stderr=output, **self._options
                )
        else:
            self.process = Forked(arguments, self._log.name)
        greeting = f"gRPC on {self.address}\n"
        wait_until(lambda: greeting in self.log() or self.process.poll() is not None)
        assert greeting in self.log(), self.log()

    def stop(self, how=signal.SIGTERM):
        """Returns its exit status."""
        process, self.process = self.process, None
        process.send_signal(how)
        wait_until(lambda: process.poll() is not None)
        return process.poll()

    def kill(self):
        if self.process:
            self.stop(signal.SIGKILL)

    def log(self):
        self._log.seek(0)
        return self._log.read()


def children_running(program):
    """This process's live children with some text in their command lines."""
    found = []
    for child in psutil.Process().children():
        with contextlib.suppress(psutil.NoSuchProcess):  # as one that has just ended is
            if program in " ".join(child.cmdline()):
                found.append(child)
    return found
