"""Open streams: how many there may be, and what ends them."""

import dataclasses
import threading
import time

import grpc
import pytest

from ledger import limits
from service.grpc import handlers, streams
from service.grpc import messages as converting
from service.grpc.server import GrpcServer
from service.operations.registry import Role, operations
from service.server.access import TokenGuard
from service.server.metrics import Metrics
from statledger.v1 import service_pb2 as messages
from statledger.v1.service_pb2_grpc import LedgerServiceStub
from statledger.wire import add_events
from tests.books import buy, opening
from tests.processes import PATIENCE, wait_until
from tests.serving import bearer, channel_to, open_stream, revoke, token

Code = grpc.StatusCode


@pytest.fixture(autouse=True)
def _quick_rechecks(monkeypatch):
    monkeypatch.setattr(streams, "RECHECK_SECONDS", 0.02)


@pytest.fixture
def endless_verify(monkeypatch):
    """Verify runs until it is cancelled. The event is set once it has ended."""
    ended = threading.Event()

    def run(call, request):
        try:
            for done in range(PATIENCE * 100):
                call.progress(done, PATIENCE * 100)
                time.sleep(0.01)
        finally:
            ended.set()

    monkeypatch.setitem(
        operations(), "Verify", dataclasses.replace(operations()["Verify"], run=run)
    )
    return ended


@pytest.fixture
def site(books, monkeypatch, endless_verify):
    for limit in ("SUBSCRIPTIONS", "UPLOADS", "LONG_RUNS"):
        monkeypatch.setattr(limits, limit, 2)
    metrics, guard = Metrics(books.application), TokenGuard(books.application.database)
    with (
        GrpcServer(books.application, guard=guard, metrics=metrics, grace_seconds=1) as server,
        channel_to(server.address, ("grpc.http2.bdp_probe", 0)) as channel,
    ):
        server.stub, server.open = LedgerServiceStub(channel), metrics.open_streams
        yield server


def batch(kind, events, **fields):
    request = kind(**fields)
    add_events(request, enumerate(events, 1))
    return request


def subscribe(site, secret=None):
    call = site.stub.Subscribe(
        messages.SubscribeRequest(), metadata=bearer(secret), timeout=PATIENCE
    )
    next(call)
    return call


def test_revoking_ends_every_kind_of_waiting_stream(site, books, endless_verify):
    secret, other = token(books, Role.WRITER), token(books, Role.READER)
    subscription, bystander = subscribe(site, secret), subscribe(site, other)
    run = site.stub.Verify(messages.VerifyRequest(), metadata=bearer(secret), timeout=PATIENCE)
    next(run)
    with (
        open_stream(site.stub.AppendStream, secret) as (appends, send),
        open_stream(site.stub.Import, secret) as (upload, send_part),
    ):
        send(batch(messages.AppendStreamRequest, opening()))
        assert next(appends).position == 2
        assert len(next(subscription).events) == len(next(bystander).events) == 2
        send_part(batch(messages.ImportRequest, [buy("2024-02-01", "A", "100", "1.A")], last=True))
        wait_until(lambda: site.open["upload"] == 2)
        revoke(books, secret)
        assert [call.code() for call in (appends, upload)] == [Code.UNAUTHENTICATED] * 2
    books.add(buy("2024-02-01", "B", "100", "1.A"))
    with pytest.raises(grpc.RpcError, match="is revoked"):
        next(subscription)
    with pytest.raises(grpc.RpcError, match="is revoked"):
        list(run)
    assert endless_verify.wait(PATIENCE)
    assert [event.position for event in next(bystander).events] == [3]
    assert site.open == {"subscription": 1, "upload": 0, "run": 0}


def test_revoking_ends_a_subscriber_that_has_stopped_reading(site, books):
    secret = token(books, Role.READER)
    books.add(opening())
    stalled = subscribe(site, secret)
    # Enough to fill the connection's window, so that the server waits in a write.
    books.add([buy("2024-02-01", f"{n:0>200}", "1", "1.A", lot="L" * 200) for n in range(3000)])
    revoke(books, secret)
    wait_until(lambda: site.open["subscription"] == 0)
    with pytest.raises(grpc.RpcError, match="is revoked"):
        list(stalled)


def test_the_first_token_ends_streams_that_began_without_one(site, books):
    subscription = subscribe(site)
    token(books, Role.READER)
    with pytest.raises(grpc.RpcError, match="needs a token"):
        next(subscription)


def test_a_stream_cannot_move_to_another_company(site, books):
    secret, kind = token(books, Role.WRITER), messages.AppendStreamRequest
    batches = [batch(kind, opening()), batch(kind, opening(), company="other")]
    call = site.stub.AppendStream(iter(batches), metadata=bearer(secret))
    assert next(call).position == 2
    with pytest.raises(grpc.RpcError, match="lacks the role writer in company 'other'"):
        next(call)
    parts = [
        messages.ImportRequest(),
        batch(messages.ImportRequest, opening(), company="other", last=True),
    ]
    with pytest.raises(grpc.RpcError, match="for one company"):
        site.stub.Import(iter(parts), metadata=bearer(secret))
    assert [head.company for head in books.ask("ListCompanies").companies] == ["main"]


def test_each_kind_of_stream_has_its_own_limit_and_frees_its_place(site):
    held = [subscribe(site), subscribe(site)]
    held += [site.stub.Verify(messages.VerifyRequest()) for _ in range(2)]
    wait_until(lambda: site.open["run"] == 2)
    with pytest.raises(grpc.RpcError, match="2 subscriptions open") as refusal:
        subscribe(site)
    assert refusal.value.code() == Code.RESOURCE_EXHAUSTED
    with pytest.raises(grpc.RpcError, match="2 runs open"):
        next(site.stub.Verify(messages.VerifyRequest()))
    with open_stream(site.stub.AppendStream), open_stream(site.stub.Import):
        wait_until(lambda: site.open["upload"] == 2)
        with pytest.raises(grpc.RpcError, match="2 uploads open"):
            site.stub.Import(iter([messages.ImportRequest(last=True)]))
        assert site.stub.Append(batch(messages.AppendRequest, opening())).position == 2
    for call in held:
        call.cancel()
    wait_until(lambda: not any(site.open.values()))


def test_an_import_over_its_limit_stores_nothing(site, books, monkeypatch):
    part = batch(messages.ImportRequest, opening())
    monkeypatch.setattr(limits, "IMPORT_BYTES", part.ByteSize() + 1)
    with pytest.raises(grpc.RpcError, match="an import holds at most"):
        site.stub.Import(iter([part, messages.ImportRequest(last=True)]))
    assert books.ask("GetHead").position == 0


@pytest.mark.parametrize(
    "name", ["GetHead", "Append", "AppendStream", "Import", "Subscribe", "Verify"]
)
def test_bytes_that_are_no_message_are_refused_in_every_shape_of_call(site, name):
    with channel_to(site.address) as channel:
        call = channel.stream_stream(f"/{handlers.SERVICE}/{name}")(iter([b"\xff\xff"]))
        with pytest.raises(grpc.RpcError, match=f"not a {name}Request") as refusal:
            next(call)
    assert refusal.value.code() == Code.INVALID_ARGUMENT


def test_a_bug_is_logged_and_not_shown_to_the_caller(site, monkeypatch, caplog):
    def broken(*batch):
        raise KeyError("an inner detail")

    with monkeypatch.context() as patched:
        patched.setattr(converting, "store", broken)
        with pytest.raises(grpc.RpcError) as refusal:
            site.stub.Append(messages.AppendRequest())
    assert refusal.value.code() == Code.INTERNAL
    assert "inner detail" not in refusal.value.details()
    assert "inner detail" in caplog.text
    assert (
        site.stub.Append(batch(messages.AppendRequest, opening()), timeout=PATIENCE).position == 2
    )


def test_a_stop_acknowledges_the_batch_in_hand_and_sends_waiting_streams_away(books, monkeypatch):
    storing, proceed, store = threading.Event(), threading.Event(), converting.store

    def slow_store(*unit):
        storing.set()
        proceed.wait(PATIENCE)
        return store(*unit)

    monkeypatch.setattr(converting, "store", slow_store)
    metrics = Metrics(books.application)
    server = GrpcServer(books.application, metrics=metrics, grace_seconds=PATIENCE).__enter__()
    stopping = threading.Thread(target=server.__exit__, args=(None, None, None))
    with channel_to(server.address) as channel:
        server.stub = stub = LedgerServiceStub(channel)
        with open_stream(stub.AppendStream) as (busy, send), open_stream(stub.Import) as (idle, _):
            try:
                subscription = subscribe(server)
                send(batch(messages.AppendStreamRequest, opening()))
                send(batch(messages.AppendStreamRequest, [buy("2024-02-01", "A", "1", "1.A")]))
                wait_until(lambda: storing.is_set() and metrics.open_streams["upload"] == 2)
            finally:
                stopping.start()
            assert idle.code() == Code.UNAVAILABLE
            with pytest.raises(grpc.RpcError, match="stopping"):
                next(subscription)
            proceed.set()
            assert next(busy).position == 2
            with pytest.raises(grpc.RpcError, match="stopping"):
                next(busy)
    stopping.join()
    assert books.ask("GetHead").position == 2
