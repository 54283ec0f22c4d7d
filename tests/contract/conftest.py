import contextlib
import itertools

import pytest

from service.application import Application
from tests.books import Books
from tests.postgres import new_database

_companies = itertools.count(1)


@pytest.fixture(scope="session", params=["sqlite", "postgresql"])
def shared_database(request, tmp_path_factory):
    path = contextlib.nullcontext(str(tmp_path_factory.mktemp("contract") / "ledger.db"))
    with (
        path if request.param == "sqlite" else new_database() as location,
        contextlib.closing(Application.open(location, create=True)) as application,
    ):
        yield application, location


@pytest.fixture
def new_company(shared_database):
    return lambda: Books(*shared_database, company=f"company {next(_companies)}")


@pytest.fixture
def ledger(new_company):
    """An empty company on each backend in turn, in a database that holds many others."""
    return new_company()
