"""What a release promises to keep, as plain data, and the test that a later one has kept it."""

import inspect
from pathlib import Path

import msgspec
import typer

from ledger.events.base import type_name
from ledger.store.decoding import decoded
from service.cli.app import app
from service.cli.main import load_commands
from statledger import Client

FOLDER = Path(__file__).parent / "releases"
RELEASES = sorted(FOLDER.glob("*/"))
FIGURES = {
    "GetAvr": ("lines",),
    "GetImr": ("lines", "amortization"),
    "GetHoldings": ("total_book_value", "by_designation", "by_asset_class"),
}


def figures(books, report, as_of, at_position):
    answer = msgspec.to_builtins(books.ask(report, as_of=as_of, at_position=at_position))
    return {name: answer[name] for name in ("head_hash", *FIGURES[report])}


def _with_defaults(value):
    if isinstance(value, msgspec.Struct):
        return {name: _with_defaults(item) for name, item in msgspec.structs.asdict(value).items()}
    if isinstance(value, list | tuple):
        return [_with_defaults(item) for item in value]
    return msgspec.json.decode(msgspec.json.encode(value))


def events(books):
    """The log as the code reads it. Defaults are not stored, so they are spelt out here."""
    with books.application.reading(books.company) as log:
        rows = [row for page in log.pages("position, body", 0, log.head().position) for row in page]
    return [{"type": type_name(event)} | _with_defaults(event) for _, event in decoded(rows)]


def loads(books):
    return msgspec.to_builtins(books.ask("ListLoads").loads)


def _commands(command, name):
    flags = [flag for option in command.params for flag in (*option.opts, *option.secondary_opts)]
    yield name, {flag: True for flag in flags if flag.startswith("-")}
    for word, inner in getattr(command, "commands", {}).items():
        yield from _commands(inner, f"{name} {word}")


def interface():
    """Each command's flags, and where each of the client's parameters may be given."""
    load_commands()
    methods = {
        f"Client.{name}": {
            parameter.name: at if parameter.kind is parameter.POSITIONAL_OR_KEYWORD else "keyword"
            for at, parameter in enumerate(inspect.signature(method).parameters.values())
            if at
        }
        for name, method in inspect.getmembers(Client, inspect.isfunction)
        if name == "__init__" or not name.startswith("_")
    }
    return dict(_commands(typer.main.get_command(app), "statledger")) | methods


def broken(promised, found, path=""):
    """Where `found` departs from what was promised. It may have more fields."""
    if isinstance(promised, dict) and isinstance(found, dict):
        for name, value in promised.items():
            yield from broken(value, found.get(name, "(absent)"), f"{path}/{name}")
    elif isinstance(promised, list) and isinstance(found, list) and len(promised) == len(found):
        for index, pair in enumerate(zip(promised, found, strict=True)):
            yield from broken(*pair, f"{path}/{index}")
    elif promised != found:
        yield f"{path}: was {promised!r}, is {found!r}"
