"""Faults that users of similar systems have reported. Each test is named for what must hold."""

import contextlib
import decimal
import itertools
import json
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime, timedelta, timezone
from decimal import Decimal

import grpc
import msgspec
import pytest

from ledger.errors import IdConflict, LedgerError
from ledger.validation import fields_of
from projections.rules.grouped import unamortized_per_mille
from service.application import Application
from service.grpc.server import GrpcServer
from service.operations.registry import Role, operations
from service.writing.batch import CHUNK_EVENTS
from service.writing.rows import parsed
from statledger import Client
from statledger.v1 import service_pb2 as rpc
from statledger.v1.service_pb2_grpc import LedgerServiceStub
from tests.audit import audit, direct, refused
from tests.books import Books, buy, event, opening, rate, sell, void
from tests.histories import History
from tests.processes import PATIENCE, environment
from tests.traffic import Subscriber, feed

YEAR_END = "2024-12-31"
MIB = 2**20


def bulky(count, name="B"):
    """Purchases of about 6 KB each."""
    text = "東" * 2000
    return [buy("2024-01-10", f"{name}{n}", 100, "1.A", description=text) for n in range(count)]


def python(script, *arguments, **settings):
    command = [sys.executable, "-c", script, *map(str, arguments)]
    return subprocess.Popen(command, env=environment(**settings), stdout=subprocess.PIPE, text=True)


def output(process):
    printed, _ = process.communicate(timeout=PATIENCE)
    assert process.returncode == 0
    return printed.strip()


@pytest.fixture
def default_stub(server):
    with grpc.insecure_channel(server.address) as channel:
        yield LedgerServiceStub(channel)


def test_a_subscriber_misses_nothing_when_postgresql_writers_commit_out_of_order(postgres_url):
    """One writer inserts and stalls. A second, on another server, then tries to commit first."""
    inserted, released = threading.Event(), threading.Event()

    def stalling():
        for row in range(1, CHUNK_EVENTS + 1):
            yield row, event("withdrawal", YEAR_END, amount="1")
        inserted.set()
        released.wait(PATIENCE)

    with (
        contextlib.closing(Application.open(postgres_url, create=True)) as slow,
        contextlib.closing(Application.open(postgres_url)) as quick,
        GrpcServer(quick) as server,
        Subscriber(server.address) as subscriber,
        ThreadPoolExecutor(2) as pool,
        contextlib.ExitStack() as finally_,
    ):
        finally_.callback(released.set)
        books = Books(quick, postgres_url)
        books.add(opening())
        first = pool.submit(slow.append, "main", parsed(stalling()), "slow")
        assert inserted.wait(PATIENCE)
        second = pool.submit(books.add, buy("2024-01-10", "QUICK", 100, "1.A"))
        Books(quick, postgres_url, "other").add(opening())
        time.sleep(0.6)  # long enough for the subscriber to read past a gap, if there were one
        released.set()
        assert (first.result().head.position, second.result().position) == (1002, 1003)
        subscriber.finish()
        ids = [each["id"] for each in audit(books)]
    assert [seen[:2] for seen in subscriber.seen] == list(enumerate(ids, 1))


@pytest.mark.parametrize("first_use", ["report", "append"])
def test_derived_data_from_older_code_is_rebuilt_not_trusted(each_backend, monkeypatch, first_use):
    books = each_backend
    with monkeypatch.context() as older_code:
        older_code.setattr("projections.postings.gains.share", lambda *_: 0)  # it forgot the tax
        books.add(
            opening(), buy("2024-01-10", "B1", 100, "1.A"), sell("2024-06-01", "B1", 100, 200)
        )
    assert books.imr(YEAR_END)["2"] == 100
    with direct(books.location) as connection:
        connection.execute("UPDATE derived_state SET version = version - 1")

    with contextlib.closing(Application.open(books.location)) as upgraded:
        books = Books(upgraded, books.location)
        if first_use == "append":
            books.add(buy("2024-01-10", "B2", 100, "1.A"))
        assert books.imr(YEAR_END, at_position=4)["2"] == 79
        audit(books)


def test_a_reused_id_with_one_cent_changed_is_a_conflict_not_a_success(each_backend):
    # These two amounts are the same float.
    purchase = buy("2024-01-10", "B1", 100, "1.A", book_value="99999999999999.99")
    each_backend.add(opening(), purchase)
    error = refused(each_backend, purchase | {"book_value": "99999999999999.98"})
    assert isinstance(error, IdConflict)
    assert (error.problems[0].event_id, error.problems[0].field) == (purchase["id"], "book_value")


WRITE_AT_A_FIXED_TIME = """
import json, sys
from ledger.store import clock
from service.application import Application
from service.writing.rows import parsed

clock.checked_now = lambda session: 1_750_000_000 * 10**6
rows = parsed(enumerate(json.loads(sys.argv[2]), 1))
print(Application.open(sys.argv[1], create=True).append("Société", rows, "Zoë").head.hash.hex())
"""


def test_hashes_are_the_same_in_every_process_and_on_every_backend(sqlite_path, postgres_url):
    events = opening(avr={"mortgage": 1, "bond_preferred": 2}, imr={"2030": 1.5, "2024": -2})
    events += [*itertools.islice(feed("hashes"), 30), *bulky(1)]
    settings = {
        sqlite_path: {"PYTHONHASHSEED": "1", "TZ": "JST-9", "LC_ALL": "C"},
        postgres_url: {"PYTHONHASHSEED": "2", "TZ": "EST5", "LC_ALL": "C.UTF-8"},
    }
    writers = [
        python(WRITE_AT_A_FIXED_TIME, at, json.dumps(events), **settings[at]) for at in settings
    ]
    (head,) = {output(writer) for writer in writers}
    for location in settings:
        with contextlib.closing(Application.open(location)) as application:
            books = Books(application, location, "Société")
            assert (len(audit(books)), books.ask("GetHead").head_hash) == (len(events), head)


def test_a_result_over_4_mib_reaches_a_client_with_default_settings(books, default_stub):
    books.add(bulky(1000))
    pages = [default_stub.ReadEvents(rpc.ReadEventsRequest(page_size=5000))]
    while pages[-1].HasField("next_position"):
        request = rpc.ReadEventsRequest(page_size=5000, after_position=pages[-1].next_position)
        pages.append(default_stub.ReadEvents(request))
    assert sum(page.ByteSize() for page in pages) > 5 * MIB
    assert [each.position for page in pages for each in page.events] == list(range(1, 1001))

    pages = [default_stub.ListLots(rpc.ListLotsRequest(as_of=YEAR_END))]
    while token := pages[-1].next_page_token:
        pages.append(default_stub.ListLots(rpc.ListLotsRequest(as_of=YEAR_END, page_token=token)))
    assert sum(page.ByteSize() for page in pages) > 5 * MIB
    assert [lot.security for p in pages for lot in p.lots] == sorted(f"B{n}" for n in range(1000))


def test_with_more_subscribers_than_worker_threads_appends_still_answer(server, default_stub):
    streams = [default_stub.Subscribe(rpc.SubscribeRequest(), timeout=PATIENCE) for _ in range(80)]
    assert not any(next(stream).events for stream in streams)
    assert len(streams) > sum(not t.name.startswith("Thread-") for t in threading.enumerate())
    with Client(server.address, timeout=PATIENCE) as client:
        assert client.append(opening()).position == 2
    for stream in streams:
        assert [recorded.position for recorded in next(stream).events] == [1, 2]
        stream.cancel()


READ_THEN_WRITE = """
import pathlib, sys, time
import alembic.command
from service.application import Application
from tests.books import Books, buy

path, name, other = sys.argv[1:]
pathlib.Path(name).touch()
deadline = time.monotonic() + 120
while not pathlib.Path(other).exists() and time.monotonic() < deadline:
    time.sleep(0.001)
books = Books(Application.open(path, create=True), path)
for number in range(50):
    books.ask("GetHead")
    lot = f"{name[-1]}{number}"
    books.add(buy("2024-01-10", "B1", 100, "1.A", lot=lot) | {"id": lot})
"""


def test_two_writing_processes_on_sqlite_never_see_database_is_locked(tmp_path):
    """They start together on a file that does not exist, so they race to create it too."""
    path, ready = str(tmp_path / "ledger.db"), [tmp_path / "a", tmp_path / "b"]
    for writer in [python(READ_THEN_WRITE, path, *names) for names in (ready, ready[::-1])]:
        output(writer)
    with contextlib.closing(Application.open(path)) as application:
        assert len(audit(Books(application, path))) == 100
        with application.writing("main") as log:
            assert log.session.row("PRAGMA busy_timeout")[0] >= 600_000  # outlasts a bulk import


def test_99999999999999_99_comes_back_exactly(each_backend):
    books, most = each_backend, "99999999999999.99"
    books.add(opening(imr={"2030": most}), buy("2024-01-10", "B0", most, "1.A"))
    assert books.ask("ReadEvents", security="B0").events[0].event["book_value"] == most
    assert str(books.ask("GetHoldings", as_of=YEAR_END).total_book_value) == most
    assert str(books.imr(YEAR_END)["6"]) == most

    # A thousand of them pass what a 64-bit count of cents can hold.
    books.add([buy("2024-01-10", f"B{n}", most, "1.A") for n in range(1, 1000)])
    with GrpcServer(books.application) as server, Client(server.address) as client:
        assert client.get_holdings(YEAR_END).total_book_value == "99999999999999990.00"
    audit(books)


def test_one_instant_gives_one_answer_in_any_time_zone(each_backend, monkeypatch, request):
    each_backend.add(opening())
    each_backend.add(buy("2024-01-10", "B1", 100, "1.A"))
    recorded_at = each_backend.ask("GetHead").recorded_at
    instant = datetime.fromisoformat(recorded_at)
    request.addfinalizer(time.tzset)
    with monkeypatch.context() as patch:
        for zone, minutes in itertools.product(("LINT-14", "SST11"), (0, -300, 345, 840)):
            patch.setenv("TZ", zone)
            patch.setenv("PGTZ", zone)
            time.tzset()
            there = instant.astimezone(timezone(timedelta(minutes=minutes)))
            with contextlib.closing(Application.open(each_backend.location)) as application:
                books = Books(application, each_backend.location)
                positions = [
                    books.ask("GetAvr", as_of=YEAR_END, known_at=moment.isoformat()).position
                    for moment in (there - timedelta(microseconds=1), there)
                ]
                assert (positions, books.ask("GetHead").recorded_at) == ([2, 3], recorded_at)


def every_report(books, as_of):
    """Each report that needs only a date, or the reason why it cannot be made."""
    reports = {}
    for name, operation in operations().items():
        required = [key for key, field in fields_of(operation.request).items() if field.required]
        if (operation.role, operation.shape, required) == (Role.READER, "unary", ["as_of"]):
            try:
                report = msgspec.to_builtins(books.ask(name, as_of=as_of))
                reports[name] = report | {"company": "", "head_hash": ""}
            except LedgerError as error:
                reports[name] = str(error)
    return reports


def test_figures_do_not_depend_on_the_calling_thread_s_decimal_context(books):
    history, other = History(1), Books(books.application, books.location, "other")
    history.write([books], 150)
    seriatim = [
        event("election", "2026-01-01", imr_method="seriatim"),
        buy("2026-01-10", "LATE", "1234567.89", "2.B", coupon="0.0525"),
        sell("2026-03-10", "LATE", "234567.891", Decimal("250000.01")),
    ]
    books.add(seriatim)
    days = ("2024-08-15", "2026-12-31")
    traps = [decimal.Inexact, decimal.Rounded, decimal.FloatOperation, decimal.InvalidOperation]
    unamortized_per_mille.cache_clear()
    with decimal.localcontext(decimal.Context(2, decimal.ROUND_UP, -2, 2, 0, traps=traps)):
        other.add(history.stored, seriatim)
        reports = [every_report(other, day) for day in days]
    assert reports == [every_report(books, day) for day in days]
    assert Decimal(reports[1]["GetImr"]["lines"]["2"]) > 10_000


def test_a_failed_batch_changes_nothing_cached_state_included(each_backend):
    books, purchase = each_backend, buy("2024-01-10", "B1", 1000, "1.A")
    books.add(opening(), purchase)
    impossible = sell("2024-06-01", "NONE", 1, 1)
    for number, change in enumerate(
        [
            sell("2024-03-01", "B1", 900, 900),
            rate("2024-02-01", "B1", "6"),
            buy("2024-01-05", "B1", 1000, "1.A", lot="OLDER", book_value=1),
            event("election", "2024-02-01", tax_rate="0.5"),
            event(
                "exchange", "2024-02-01", security="B1", lot="L1", new_security="B2", new_lot="X"
            ),
            void(purchase),
        ],
        1,
    ):
        refused(books, change, impossible)
        # Had the change stuck, this would be refused, taxed otherwise, or sent to the AVR.
        books.add(sell("2024-06-01", "B1", 150, 250))
        assert books.imr(YEAR_END)["2"] == 79 * number, change
    audit(books)


def test_a_stalled_subscriber_resumes_without_a_gap_after_a_burst(books, server):
    # A fixed, small window, so that the server has to stop sending.
    options = [("grpc.http2.bdp_probe", 0), ("grpc.http2.lookahead_bytes", 65_536)]
    with grpc.insecure_channel(server.address, options) as channel:
        stalled = LedgerServiceStub(channel).Subscribe(rpc.SubscribeRequest(), timeout=PATIENCE)
        assert not next(stalled).events
        with Subscriber(server.address) as prompt:
            for burst in range(20):
                books.add(bulky(100, f"burst {burst} "))
        assert len(prompt.seen) == 2000
        seen = (recorded.position for page in stalled for recorded in page.events)
        assert list(itertools.islice(seen, 2000)) == list(range(1, 2001))
        books.add(opening())
        assert next(seen) == 2001
        stalled.cancel()
