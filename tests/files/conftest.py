import functools
import itertools

import pytest
import typer.main

from tests.books import statledger

_get_command = functools.cache(typer.main.get_command)


@pytest.fixture(autouse=True)
def _commands_built_once(monkeypatch):
    """Building every command's parser takes longer than most of these commands do."""
    monkeypatch.setattr(typer.main, "get_command", _get_command)


@pytest.fixture(params=["db", "server"])
def run(request, books):
    """The command, on the ledger of `books`: directly, and then through a server."""
    where = books.location if request.param == "db" else request.getfixturevalue("server").address
    return lambda *arguments: statledger(*arguments, f"--{request.param}", where)


@pytest.fixture
def local(books):
    return lambda *arguments: statledger(*arguments, "--db", books.location)


@pytest.fixture
def save(tmp_path):
    """Writes a new file, and gives its path."""
    names = itertools.count()

    def write(content):
        path = tmp_path / f"file-{next(names)}"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write
