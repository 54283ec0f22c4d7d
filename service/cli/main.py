"""The entry point: gathers the commands, and reports errors."""

import atexit
import functools
import gc
import importlib
import io
import os
import pkgutil
import sys
from collections.abc import Callable

from typer.main import get_command

import service.cli.commands
from ledger.errors import LedgerError
from ledger.store.session import SWITCH_SECONDS
from service.cli.app import app
from service.cli.groups import arrange_by_task, in_words
from service.cli.options.dates import read_dates

EXIT_REFUSED = 1


def load_commands() -> None:
    for module in pkgutil.walk_packages(service.cli.commands.__path__, "service.cli.commands."):
        importlib.import_module(module.name)


@functools.cache
def _program() -> Callable[..., object]:
    atexit.register(gc.freeze)  # spares the interpreter a last collection of every module
    load_commands()
    program = get_command(app)
    arrange_by_task(program)
    read_dates(program)
    return program


def main() -> None:
    os.environ.setdefault("GRPC_VERBOSITY", "NONE")
    # Folding makes millions of objects and no cycles; collecting after every 700 would dominate.
    gc.set_threshold(100_000, 50, 100)
    sys.setswitchinterval(SWITCH_SECONDS)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")  # whatever the locale, so that any name survives
    try:
        _program()(prog_name="statledger")
    except LedgerError as error:
        for problem in error.problems:
            print(f"error: {in_words(problem)}", file=sys.stderr)
        sys.exit(EXIT_REFUSED)
    except OSError as error:
        print(f"error: {error.filename or 'system'}: {error.strerror or error}", file=sys.stderr)
        sys.exit(EXIT_REFUSED)
