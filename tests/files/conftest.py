import itertools

import pytest

from tests.books import statledger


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
