"""A write fails for lack of room. The limits are on one process or file; no disk is filled."""

import itertools
import resource

import pytest
import sqlalchemy as sa

from ledger.errors import StorageUnavailable
from statledger import Client, LedgerError
from tests.audit import audit, refused
from tests.books import opening
from tests.processes import Server
from tests.reference import unavailable
from tests.traffic import feed


def limit_file_size(server, size):
    if not hasattr(resource, "prlimit"):
        unavailable("a limit on another process's files")
    _, hard = resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE)
    resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, (size or hard, hard))


def test_a_failed_write_on_a_full_disk_is_refused_whole_and_the_server_recovers(books):
    books.add(stored := opening())
    events = feed("full")

    def append_until_full():
        for _ in range(100):
            batch = list(itertools.islice(events, 50))
            try:
                client.append(batch)
            except LedgerError as error:
                return batch, error
            stored.extend(batch)
        pytest.fail("the limit was never reached")

    with Server(books.location) as server, Client(server.address, retry_seconds=0) as client:
        for size, restart in ((500_000, False), (1_000_000, True)):
            limit_file_size(server, size)
            batch, error = append_until_full()
            assert error.code == "STORAGE_UNAVAILABLE"
            assert client.get_avr("2024-12-31").position == len(stored) > 2
            if restart:
                server.kill()
                server.start()
                client.retry_seconds = 30
            limit_file_size(server, None)
            assert client.append(batch).appended == len(batch)
            stored.extend(batch)
    assert [event["id"] for event in audit(books)] == [event["id"] for event in stored]


def test_an_import_with_no_room_to_spool_is_refused_and_can_be_sent_again(books):
    events = [*opening(), *itertools.islice(feed("spool"), 30)]
    with Server(books.location) as server, Client(server.address, retry_seconds=0) as client:
        client.get_head()
        limit_file_size(server, 1000)
        with pytest.raises(LedgerError) as refusal:
            client.import_events(events)
        assert refusal.value.code == "STORAGE_UNAVAILABLE"
        limit_file_size(server, None)
        assert client.import_events(events).appended == len(events)
    audit(books)


def test_sqlite_s_own_disk_full_error_is_refused_whole(books):
    pages = 1  # SQLite raises this to the file's present size

    @sa.event.listens_for(books.application.database.engine, "checkout")
    def limit(connection, *_):
        connection.execute(f"PRAGMA max_page_count = {pages}")

    books.add(opening())
    events = list(itertools.islice(feed("pages"), 300))
    error = refused(books, events)
    assert isinstance(error, StorageUnavailable)
    assert "disk is full" in str(error)
    pages = 1_000_000
    assert books.add(events).appended == 300
    audit(books)
