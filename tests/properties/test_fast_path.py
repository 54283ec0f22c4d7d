"""The postings and their roll-ups give what a plain replay of the log gives."""

import contextlib
from collections import Counter
from datetime import date

import pytest

from ledger.errors import LedgerError
from ledger.store import derived_writer
from ledger.validation import parse_event
from projections.avr.roll import roll_avr
from projections.engine.replay import replay
from projections.imr.page import imr_page
from projections.imr.roll import roll_imr
from projections.postings.sums import Sums
from service.application import Application
from service.reading.reserves import Reserves
from service.writing import rebuild_workers
from tests.books import Books, rate, sell, value
from tests.histories import History


@pytest.fixture(autouse=True)
def _roll_up_often(monkeypatch):
    monkeypatch.setattr(derived_writer, "ROLL_BACKLOG", 90)
    monkeypatch.setattr(derived_writer, "BLOCK_POSTINGS", 11)


def netted(postings):
    net = Counter()
    for _, day, key, cents, *names in postings:
        net[day, key, *names] += cents
    return {name: cents for name, cents in net.items() if cents}


def pages(avr, imr, as_of):
    general = [vintage for vintage in imr.vintages if vintage.account == "general"]
    return avr.page, imr_page(general, as_of)


def check_against_replay(books, history):
    log = [(position, parse_event(fields)) for position, fields in enumerate(history.stored, 1)]
    postings = books.postings()
    for position in [len(log), *history.random.sample(range(4, len(log)), 12)]:
        plain = replay(log[:position])
        assert netted(p for p in postings if p.known_at <= position) == netted(plain.postings), (
            position
        )
        for as_of in (date.fromisoformat(history.day()), date(2025, 12, 31)):
            sums = Sums.of(plain.postings, as_of)
            expected = pages(roll_avr(sums, plain.facts)[-1], roll_imr(sums, plain.facts), as_of)
            with books.application.view("main", position) as view:
                fast = Reserves(view, as_of)
                assert pages(fast.avr, fast.imr, as_of) == expected, (position, as_of)
    assert not any(book.faults for book in replay(log).states.values())
    assert books.ask("Verify").sound


@pytest.mark.parametrize("seed", range(15))
def test_any_date_and_position_equals_a_plain_replay(books, seed):
    history = History(seed)
    history.write([books], 200)
    assert len(history.stored) > 60
    check_against_replay(books, history)


@pytest.mark.parametrize("seed", range(100, 103))
def test_two_processes_with_their_own_caches_agree_with_a_replay(each_backend, seed):
    with contextlib.closing(Application.open(each_backend.location)) as second:
        history = History(seed)
        history.write([each_backend, Books(second, each_backend.location)], 150)
    check_against_replay(each_backend, history)


def test_a_rebuild_on_several_cores_equals_a_plain_replay(each_backend, monkeypatch):
    history = History(150)
    history.write([each_backend], 300)
    assert {"exchange", "reinsurance", "void"} <= {event["type"] for event in history.stored}
    monkeypatch.setattr(derived_writer, "MOST_PACKED", 60)
    monkeypatch.setattr(rebuild_workers, "PAGE", 23)
    monkeypatch.setattr(rebuild_workers, "FEWEST_EVENTS", 0)
    monkeypatch.setattr(rebuild_workers, "worker_count", lambda: 3)
    assert each_backend.ask("Rebuild").warnings == []
    check_against_replay(each_backend, history)


@pytest.mark.parametrize("seed", range(200, 204))
def test_an_answer_at_a_position_never_changes(books, seed):
    history, answers = History(seed), []

    def ask(**query):
        try:
            return [books.ask(name, **query) for name in ("GetAvr", "GetImr", "GetHoldings")]
        except LedgerError as error:
            return str(error)

    def remember():
        query = {"as_of": history.day()}
        answers.append((query | {"at_position": len(history.stored)}, ask(**query)))

    history.write([books], 100, remember)
    assert len(answers) > 20
    for rebuilt in (False, True):
        for query, answer in answers:
            assert ask(**query) == answer, (query, rebuilt)
        books.ask("Rebuild")


@pytest.mark.parametrize("seed", range(300, 306))
def test_files_sorted_by_event_type_equal_a_plain_replay(books, seed):
    """Purchases, then ratings and values, then sales that mostly name no lot."""
    history = History(seed)
    history.write([books], 0)
    draw = history.random
    purchases = [history.purchase() for _ in range(60)]
    bonds = [lot for lot in purchases if lot["security"] == "B1"]
    changes = [rate(history.day(), "B1", history.designation("B1")) for _ in range(4)]
    for lot in bonds:
        changes.append(value(max(lot["date"], history.day()), "B1", 990, lot=lot["lot"]))
    sales = [
        sell(day, "B1", draw.choice((200, 700, 1300)), 650, segment=draw.choice((None, "life")))
        for day in sorted(history.day() for _ in range(25))
    ]
    for event in (*purchases, *changes, *sales, *(history.about_a_lot() for _ in range(15))):
        with contextlib.suppress(LedgerError):
            books.add(event)
            history.stored.append(event)
    assert sum(sale in history.stored for sale in sales) > 1
    check_against_replay(books, history)


@pytest.mark.parametrize("seed", range(400, 406))
def test_late_ratings_of_a_whole_security_equal_a_plain_replay(books, seed):
    """Most repeat a designation, and so change only the lots that were bought with another."""
    history = History(seed)
    history.write([books], 120)
    for _ in range(12):
        day, designation = history.day(), history.designation("B1")
        for event in (
            rate(day, "B1", designation),
            history.purchase(),
            rate(day, "B1", designation),
        ):
            with contextlib.suppress(LedgerError):
                books.add(event)
                history.stored.append(event)
    check_against_replay(books, history)
