"""PostgreSQL is up but will not take a write, as after a failover. That is not a damaged ledger."""

import contextlib

import pytest

from ledger.errors import StorageUnavailable
from service.application import Application
from tests.books import Books, opening


def opened(url, setting):
    return contextlib.closing(Application.open(f"{url}?options=-c{setting}", create=True))


@pytest.mark.parametrize(
    ("setting", "cause"),
    [
        ("default_transaction_read_only%3Don", "read-only"),
        ("role%3Dpg_read_all_data", "permission denied"),
    ],
    ids=["read-only", "no privilege"],
)
def test_a_refused_write_says_why_and_reports_go_on(postgres_url, setting, cause):
    with pytest.raises(StorageUnavailable, match=cause), opened(postgres_url, setting):
        pass
    with contextlib.closing(Application.open(postgres_url, create=True)) as application:
        Books(application, postgres_url).add(opening(imr={"2030": 5}))
    with opened(postgres_url, setting) as application:
        books = Books(application, postgres_url)
        with pytest.raises(StorageUnavailable, match=cause):
            books.add(opening()[1])
        assert books.imr("2024-12-31")["6"] == 5


def test_both_ends_of_a_connection_watch_for_a_host_that_has_vanished(postgres_url):
    with (
        contextlib.closing(Application.open(postgres_url, create=True)) as application,
        application.writing("main") as log,
    ):
        assert log.session.row("SHOW tcp_keepalives_idle") == ("30",)
        assert log.session.connection.info.get_parameters()["keepalives_idle"] == "30"
