"""A stream of appends that keeps the server busy moves to a worker, and nothing else changes."""

import contextlib
import itertools

import pytest

from ledger import limits
from service.grpc.server import GrpcServer
from service.server.workers import Workers
from statledger import Client, LedgerError
from tests.audit import audit
from tests.books import opening, sell
from tests.processes import PATIENCE, children_running, wait_until
from tests.traffic import feed


@pytest.fixture
def workers():
    """Lists those that have started since the test did."""
    before = children_running("spawn_main")
    return lambda: [child for child in children_running("spawn_main") if child not in before]


@pytest.fixture
def loader(each_backend, monkeypatch):
    """A client of a server on which any stream is heavy."""
    monkeypatch.setattr(limits, "HEAVY_SECONDS", 1e-9)
    monkeypatch.setattr("service.server.workers._REPAID", 0)
    each_backend.add(opening())
    application = each_backend.application
    with (
        contextlib.closing(Workers(application, 1)) as pool,
        GrpcServer(application, workers=pool) as server,
        Client(server.address, retry_seconds=PATIENCE) as client,
    ):
        yield client


def another_company_calls(client):
    with Client(client.address, company="other") as other:
        other.append(opening())


def events(count):
    return list(itertools.islice(feed("f"), count))


def test_a_stream_stays_while_nobody_else_needs_the_server(loader, workers):
    for _ in loader.append_stream(events(100), batch_size=10, window=1):
        assert not workers()


def test_a_moved_stream_is_stored_and_announced_in_order(loader, workers, each_backend):
    announced, moved = [], []
    each_backend.application.listeners.append(announced.append)
    another_company_calls(loader)
    for receipt in loader.append_stream(events(100), batch_size=10):
        moved.append(bool(workers()))
        assert each_backend.ask("GetHead").position >= receipt.position
        another_company_calls(loader)
    assert moved[-1]
    own = [(stored.events, stored.position) for stored in announced if stored.company == "main"]
    assert own == [(10, position) for position in range(12, 103, 10)]
    wait_until(lambda: not workers())
    each_backend.add(sell("2024-12-30", "B0", 1, 1))  # by the server's own process, which is behind
    audit(each_backend)


def test_a_worker_refuses_a_batch_as_the_server_would(loader, each_backend):
    another_company_calls(loader)
    sent = events(60)
    sent[54] = sell("2024-12-30", "never bought", 1, 1)
    with pytest.raises(LedgerError, match="nothing of never bought is held") as refusal:
        list(loader.append_stream(sent, batch_size=10))
    assert [problem.row for problem in refusal.value.problems] == [55]
    assert each_backend.ask("GetHead").position == 52


def test_a_stream_whose_worker_dies_is_sent_again_and_stored_once(loader, workers, each_backend):
    another_company_calls(loader)
    killed = []
    for _ in loader.append_stream(events(100), batch_size=10, window=1):
        if not killed and (killed := workers()):
            killed[0].kill()
    assert killed
    assert each_backend.ask("GetHead").position == 102
    audit(each_backend)
