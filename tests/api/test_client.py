"""The Python client, given what a Python caller would give it."""

import itertools
import pickle
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, date, datetime
from decimal import Decimal

import grpc
import msgspec
import pytest

from ledger import limits
from ledger.errors import StorageUnavailable
from service.grpc.server import GrpcServer
from statledger import Client, LedgerError, to_dict
from statledger.v1.events_pb2 import Event
from tests.audit import stored_rows
from tests.bad_input import BAD_EVENTS, GOOD, STORED
from tests.books import buy, event, opening, rate, sell
from tests.processes import environment, reserved_port


def purchases(count):
    return [buy("2024-01-10", f"B{number}", 100, "1.A") for number in range(count)]


def test_python_values_are_sent_exactly(client):
    sent = buy(
        date(2024, 1, 10),
        "037833100",
        Decimal("1E+6"),
        6,
        lot=17,
        book_value=999_999.99,
        maturity=date(2034, 6, 30),
        segment=None,
        frequency=4.0,
        replicated="false",
        calls=({"date": date(2030, 1, 1), "price": Decimal("101.5")},),
    )
    balances = event("opening_balances", date(2023, 12, 31), imr={2024: -5, "2025": Decimal("0.1")})
    client.append(iter([balances, sent, Event(id="x", date="2024-01-01", election={"beta": "1"})]))
    first, second, _ = (to_dict(recorded.event) for recorded in client.events())
    assert first["imr"] == {"2024": "-5", "2025": "0.1"}
    assert second == {
        "id": sent["id"],
        "type": "purchase",
        "date": "2024-01-10",
        "security": "037833100",
        "lot": "17",
        "asset_class": "bond",
        "quantity": "1000000",
        "book_value": "999999.99",
        "designation": "6",
        "maturity": "2034-06-30",
        "frequency": 4,
        "calls": [{"date": "2030-01-01", "price": "101.5"}],
    }
    holdings = client.get_holdings(date(2024, 12, 31), known_at=datetime.now(UTC))
    assert holdings.total_book_value == "999999.99"


def test_events_that_were_read_are_duplicates_by_either_route(client, books):
    books.add(STORED)
    read = [recorded.event for recorded in client.events()]
    assert client.append(read).duplicates == client.append(STORED).duplicates == len(STORED)
    assert books.add([to_dict(each) for each in read]).duplicates == len(STORED)


def test_bad_input_is_refused_as_it_is_on_the_database(client, books):
    books.add(STORED)
    before = stored_rows(books)
    for case in BAD_EVENTS.values():
        for send in (client.append, client.import_events, lambda e: [*client.append_stream(e)]):
            with pytest.raises(LedgerError) as refusal:
                send([GOOD, case.event])
            case.check(refusal.value, row=2)
    assert stored_rows(books) == before


def test_every_bad_row_is_listed_by_whichever_side_finds_it(client):
    for mistake in ({"colour": "red"}, {"designation": "7"}):
        with pytest.raises(LedgerError, match=r"^row 1, .*\(and 1999 more\)$") as refusal:
            client.append(each | mistake for each in purchases(2000))
        assert [problem.row for problem in refusal.value.problems] == list(range(1, 2001))


@pytest.mark.parametrize(
    ("events", "message"),
    [(GOOD, "must be a list of events"), ([GOOD, "B1"], "row 2: an event is a mapping")],
)
def test_something_other_than_a_list_of_events_is_explained(client, events, message):
    with pytest.raises(LedgerError, match=message):
        client.append(events)


def test_an_error_can_leave_a_worker_process(client):
    with pytest.raises(LedgerError) as refusal:
        client.get_avr("2024-02-30")
    assert refusal.value.__context__ is None
    copy = pickle.loads(pickle.dumps(refusal.value))
    assert (copy.code, copy.status) == ("INVALID_INPUT", grpc.StatusCode.INVALID_ARGUMENT)
    assert str(copy) == "field as_of: 2024-02-30 is not a day of the calendar"


@pytest.mark.parametrize(
    ("method", "name"),
    [
        ("get_avr", "GetAvr"),
        ("get_avr_worksheets", "GetAvrWorksheets"),
        ("get_imr", "GetImr"),
        ("get_imr_unamortized", "GetImrUnamortized"),
        ("get_holdings", "GetHoldings"),
        ("list_lots", "ListLots"),
    ],
)
def test_a_report_arrives_as_the_application_made_it(client, books, method, name):
    def without_nulls(value):
        if isinstance(value, dict):
            return {key: without_nulls(item) for key, item in value.items() if item is not None}
        return [without_nulls(item) for item in value] if isinstance(value, list) else value

    books.add(STORED, GOOD)
    for position in (4, 6):
        made = msgspec.to_builtins(books.ask(name, as_of="2024-08-15", at_position=position))
        assert to_dict(
            getattr(client, method)("2024-08-15", at_position=position)
        ) == without_nulls(made)


def test_a_series_holds_each_date_s_reports(client):
    client.append(STORED)
    points = client.get_series("2023-06-01", date(2024, 7, 15), step="quarter").points
    assert [p.as_of for p in points] == ["2023-12-31", "2024-03-31", "2024-06-30", "2024-07-15"]
    for point in points:
        assert point.avr == client.get_avr(point.as_of).lines["16"]
        assert point.imr == client.get_imr(point.as_of).lines["6"]


def test_verify_and_rebuild_return_their_results(client):
    receipt = client.append(STORED)
    assert client.verify().sound
    assert client.rebuild().head_hash == client.get_head().head_hash == receipt.head_hash


@pytest.mark.parametrize(
    ("filters", "positions"),
    [
        ({}, [1, 2, 3, 4, 5, 6, 7]),
        ({"newest_first": True}, [7, 6, 5, 4, 3, 2, 1]),
        ({"after_position": 2, "at_position": 5}, [3, 4, 5]),
        ({"newest_first": True, "after_position": 2, "at_position": 5}, [5, 4, 3]),
        ({"types": ["sale", "election"]}, [2, 5]),
        ({"from_date": date(2024, 1, 10), "to_date": "2024-02-01"}, [4, 6]),
        ({"security": "B1"}, [4, 5, 7]),
        ({"security": "B1", "lot": "L1"}, [4]),
        ({"id": GOOD["id"]}, [6]),
        ({"text": "old"}, [3]),
        ({"actor": "nobody"}, []),
    ],
    ids=str,
)
def test_reading_goes_through_pages_and_filters(client, filters, positions):
    client.append([*STORED, GOOD, rate("2024-03-01", "B1", "2.A")])
    assert [recorded.position for recorded in client.events(page_size=2, **filters)] == positions


def test_paging_keeps_to_the_position_at_which_it_began(client):
    client.append(STORED)
    reading = client.events(page_size=2)
    next(reading)
    client.append([GOOD])
    assert [recorded.position for recorded in reading] == [2, 3, 4, 5]


def test_an_import_larger_than_a_batch_is_one_unit(client):
    withdrawals = [
        event("withdrawal", "2024-03-01", amount="1") for _ in range(limits.BATCH_EVENTS)
    ]
    with pytest.raises(LedgerError, match=f"row {limits.BATCH_EVENTS + 1}, "):
        client.import_events([*withdrawals, sell("2024-03-01", "B1", 1, 1)])
    assert client.get_head().position == 0
    assert client.import_events([*withdrawals, GOOD]).appended == limits.BATCH_EVENTS + 1


def test_a_stream_reads_no_further_ahead_than_its_window(client):
    source = iter(purchases(100))
    receipts = client.append_stream(source, batch_size=10, window=3)
    assert next(receipts).position == 10
    assert len(list(source)) == 70
    assert [receipt.position for receipt in receipts] == [20, 30]


def broken_source():
    yield from purchases(25)
    raise grpc.RpcError("the system that feeds this one has gone")


@pytest.mark.parametrize(
    ("events", "error", "message"),
    [
        ([*purchases(25), sell("2024-03-01", "X", 1, 1), *purchases(25)], LedgerError, "row 26,"),
        ([*purchases(25), GOOD | {"colour": "red"}], LedgerError, "row 26,"),
        (broken_source(), grpc.RpcError, "feeds this one"),
    ],
    ids=["refused", "unsendable", "source fails"],
)
def test_a_stream_that_fails_has_stored_just_what_it_acknowledged(client, events, error, message):
    receipts = client.append_stream(events, batch_size=10)
    assert [receipt.position for receipt in itertools.islice(receipts, 2)] == [10, 20]
    with pytest.raises(error, match=message):
        next(receipts)
    assert client.get_head().position == 20


@pytest.mark.parametrize("method", ["append", "import_events", "append_stream"])
def test_a_write_whose_acknowledgement_was_lost_is_retried_and_stored_once(client, books, method):
    def lose_it(*_):
        books.application.listeners.remove(lose_it)
        raise StorageUnavailable("the connection broke after the commit")

    books.application.listeners.append(lose_it)
    result = getattr(client, method)(iter(STORED))
    (receipt,) = result if method == "append_stream" else [result]
    assert (receipt.position, receipt.appended, receipt.duplicates) == (5, 0, 5)


@pytest.mark.parametrize(("retry", "attempts"), [(False, 1), (True, 3)])
def test_only_calls_that_are_safe_to_repeat_are_retried(
    client, books, monkeypatch, retry, attempts
):
    failures = [StorageUnavailable("restarting")] * 2 + [ZeroDivisionError("a secret")] * 2

    def reading(*_, **__):
        raise failures.pop(0)

    monkeypatch.setattr(books.application, "reading", reading)
    with pytest.raises(LedgerError) as raised:
        client.call("GetHead", {}, retry=retry)
    assert 4 - len(failures) == attempts
    assert raised.value.code == ("INTERNAL" if retry else "STORAGE_UNAVAILABLE")
    assert "secret" not in str(raised.value)


def test_a_call_waits_for_a_server_that_is_starting_and_gives_up_on_none(books):
    with reserved_port() as port, ThreadPoolExecutor(1) as pool:
        address = f"127.0.0.1:{port}"
        with Client(address) as patient, Client(address, retry_seconds=0.2) as hasty:
            waiting = pool.submit(patient.append, opening())
            with pytest.raises(LedgerError) as raised:
                hasty.get_head()
            assert raised.value.code == "UNAVAILABLE"
            with GrpcServer(books.application, address):
                assert waiting.result().position == 2


def test_a_timeout_ends_a_call_and_sending_it_again_is_safe(server, books):
    with Client(server.address, timeout=0.2) as hasty:
        with books.application.writing("main"), pytest.raises(LedgerError) as raised:
            hasty.append(STORED)
        assert raised.value.code == "DEADLINE_EXCEEDED"
        hasty.timeout = None
        assert hasty.append(STORED).position == len(STORED)


def test_a_subscription_resumes_across_a_restart_and_keeps_to_its_company(books):
    with reserved_port() as port, Client(f"127.0.0.1:{port}", company="life") as client:
        following = client.subscribe(after_position=1)
        with GrpcServer(books.application, f"127.0.0.1:{port}"):
            client.append(STORED[:3])
            assert [next(following).position, next(following).position] == [2, 3]
        books.add(purchases(9))
        with GrpcServer(books.application, f"127.0.0.1:{port}"):
            client.append(STORED[3:])
            assert [next(following).event.id for _ in range(2)] == [e["id"] for e in STORED[3:]]
            following.close()


def test_a_proxy_in_the_environment_is_not_used_for_loopback(server, monkeypatch):
    with reserved_port() as port:
        monkeypatch.setenv("grpc_proxy", f"http://127.0.0.1:{port}")
        monkeypatch.setenv("no_grpc_proxy", "example.invalid")
        with Client(server.address, retry_seconds=0) as client:
            assert client.get_head().position == 0


def test_the_client_loads_none_of_the_server():
    script = "import statledger, sys; print(*{name.partition('.')[0] for name in sys.modules})"
    loaded = subprocess.check_output([sys.executable, "-c", script], env=environment(), text=True)
    assert "grpc" in loaded.split()
    assert not {"service", "ledger", "projections", "sqlalchemy", "pydantic"} & set(loaded.split())
