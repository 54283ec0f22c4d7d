import contextlib
import os
import shutil
from datetime import UTC, datetime

import pytest
from hypothesis import HealthCheck, settings

from ledger.store import clock
from service.application import Application
from service.grpc.server import GrpcServer
from statledger import Client
from tests.books import Books
from tests.postgres import new_database

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def _small_ledgers_have_rollups(monkeypatch):
    monkeypatch.setattr("ledger.store.derived_writer.ROLL_BACKLOG", 256)
    monkeypatch.setattr("ledger.store.derived_writer.UNINDEXED_BYTES", 3000)


@pytest.fixture(autouse=True)
def _no_settings_from_the_shell(monkeypatch):
    for name in list(os.environ):
        if name.startswith("STATLEDGER_"):
            monkeypatch.delenv(name)
    # The ledgers that earlier releases stored grow older every day.
    monkeypatch.setenv(clock.CONFIRMATION, f"{datetime.now(UTC).date()}")


@pytest.fixture(scope="session")
def _empty_ledger(tmp_path_factory):
    path = tmp_path_factory.mktemp("empty") / "ledger.db"
    Application.open(str(path), create=True).close()
    return path


@pytest.fixture
def sqlite_path(tmp_path, _empty_ledger):
    """A SQLite ledger with no events."""
    return str(shutil.copy(_empty_ledger, tmp_path / "ledger.db"))


@pytest.fixture
def postgres_url():
    """A new PostgreSQL database with no tables."""
    with new_database() as url:
        yield url


@pytest.fixture(params=["sqlite_path", "postgres_url"], ids=["sqlite", "postgresql"])
def location(request):
    """Each backend in turn."""
    return request.getfixturevalue(request.param)


@contextlib.contextmanager
def _books(location):
    with contextlib.closing(Application.open(location, create=True)) as application:
        yield Books(application, location)


@pytest.fixture
def books(sqlite_path):
    with _books(sqlite_path) as opened:
        yield opened


@pytest.fixture
def each_backend(location):
    """`books`, on SQLite and then on PostgreSQL."""
    with _books(location) as opened:
        yield opened


@pytest.fixture
def server(books):
    """A gRPC server on the ledger of `books`."""
    with GrpcServer(books.application) as running:
        yield running


@pytest.fixture
def client(server):
    with Client(server.address, retry_seconds=2) as connected:
        yield connected
