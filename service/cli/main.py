"""The entry point: gathers the commands, and reports errors."""

import gc
import importlib
import os
import pkgutil
import sys

import service.cli.commands
from ledger.errors import LedgerError
from service.cli.app import app

EXIT_REFUSED = 1


def load_commands() -> None:
    for module in pkgutil.iter_modules(service.cli.commands.__path__):
        importlib.import_module(f"service.cli.commands.{module.name}")


def main() -> None:
    os.environ.setdefault("GRPC_VERBOSITY", "NONE")
    # Folding makes millions of objects and no cycles; collecting after every 700 would dominate.
    gc.set_threshold(100_000, 50, 100)
    load_commands()
    try:
        app(prog_name="statledger")
    except LedgerError as error:
        for problem in error.problems:
            print(f"error: {problem}", file=sys.stderr)
        sys.exit(EXIT_REFUSED)
    except OSError as error:
        print(f"error: {error.filename or 'system'}: {error.strerror}", file=sys.stderr)
        sys.exit(EXIT_REFUSED)
