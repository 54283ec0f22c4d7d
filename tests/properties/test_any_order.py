"""The order of a batch changes neither what it costs nor any answer."""

import contextlib
import random
import shutil
from datetime import date

import pytest

from benchmarks import orders, workload
from ledger.errors import ImpossibleHistory
from ledger.store.session import Session
from ledger.validation import parse_event
from projections.company.facts import Facts
from projections.engine import pace, waits
from projections.engine.replay import replay
from projections.postings.fold import Fold
from projections.postings.sums import Sums
from service.application import Application
from service.writing import rebuild_workers
from tests.audit import _by_year, direct, refused
from tests.books import Books, buy, event, opening, sell, value, void
from tests.histories import History
from tests.properties.test_fast_path import netted


@pytest.fixture
def impatient(monkeypatch):
    """Whatever would be refolded for a second time in a batch waits instead."""
    monkeypatch.setattr(pace, "FREE_WORK", 0)
    monkeypatch.setattr(pace, "WORK_PER_EVENT", 0)
    # And the cache is emptied as they catch up, as it is for a very large file.
    monkeypatch.setattr("projections.engine.poster.PIECE", 20)
    monkeypatch.setattr("projections.engine.poster.KEPT_AFTER_A_WAIT", 3)


@contextlib.contextmanager
def another(sqlite_path, name):
    location = str(shutil.copy(sqlite_path, f"{sqlite_path}.{name}"))
    with contextlib.closing(Application.open(location)) as application:
        yield Books(application, location)


def stored_waits(books):
    with books.application.view("main") as view:
        return list(view.derived.waits(0, view.position))


@pytest.mark.parametrize("name", orders.LOADS)
def test_ten_times_the_load_is_at_most_fifteen_times_the_work(name, sqlite_path, monkeypatch):
    """Work is events folded, events read, and facts gathered."""
    monkeypatch.setattr("ledger.store.derived_writer.ROLL_BACKLOG", 10**6)  # it would read sums
    work = [0]

    def counting(owner, method, size):
        original = getattr(owner, method)

        def counted(self, *arguments):
            result = original(self, *arguments)
            work[0] += size(self, result)
            return result

        monkeypatch.setattr(owner, method, counted)

    counting(Fold, "apply", lambda *_: 1)
    counting(Facts, "__init__", lambda facts, _: len(facts.events))
    counting(Session, "rows", lambda _, rows: len(rows))
    costs = []
    for size in (40, 400):
        with another(sqlite_path, size) as books:
            costs.append(orders.costs(books.application, orders.LOADS[name](size), lambda: work[0]))
    small, large = costs
    assert {
        step: large[step] / small[step] for step in small if large[step] > 15 * small[step]
    } == {}


def disordered(sqlite_path, seed):
    """A possible history, in which each void still follows its target."""
    history = History(seed)
    with another(sqlite_path, "drawn") as books:
        history.write([books], 110)
    events = history.stored
    voids = [event for event in events if event["type"] == "void"]
    # Events of one day take effect in the order sent, so each day's keep theirs.
    days = sorted({event["date"] for event in events}, reverse=True)
    if seed % 2:
        history.random.shuffle(days)
    others = [event for event in events if event["type"] != "void"]
    return [*sorted(others, key=lambda event: days.index(event["date"])), *voids], history.random


def check_every_answer(books, events, draw, positions=10):
    log = [(position, parse_event(fields)) for position, fields in enumerate(events, 1)]
    for position in [len(log), *draw.sample(range(1, len(log)), positions)]:
        earlier = draw.randrange(position)
        now, before = replay(log[:position]).postings, replay(log[:earlier]).postings
        with books.application.view("main", position) as view:
            assert netted(view.postings()) == netted(now), position
            undone = [(*row[:3], -row[3], *row[4:]) for row in before]
            assert netted(view.postings(after_position=earlier)) == netted([*now, *undone])
            as_of = date(2024, 8, 15)
            assert _by_year(view.sums(as_of)) == _by_year(Sums.of(now, as_of)), position
    assert books.ask("Verify").sound


@pytest.mark.parametrize("seed", range(6))
def test_positions_inside_a_batch_that_waited_equal_a_plain_replay(
    sqlite_path, seed, impatient, monkeypatch
):
    events, draw = disordered(sqlite_path, seed)
    if seed > 2:  # streams wait, but the company's facts do not
        monkeypatch.setattr(pace.Pace, "allows_fact", lambda *_: True)
    with another(sqlite_path, "sent") as books:
        books.add(events)
        assert len(stored_waits(books)) == 1
        check_every_answer(books, events, draw)
        books.ask("Rebuild")
        check_every_answer(books, events, draw)


@pytest.fixture
def small_is_large(monkeypatch):
    """A hundred events are handled as a million are."""
    monkeypatch.setattr("service.writing.batch.CHUNK_EVENTS", 8)
    monkeypatch.setattr("service.writing.rebuild.PAGE", 8)
    monkeypatch.setattr("ledger.store.session._FEWEST_ROWS_AHEAD", 2)
    monkeypatch.setattr("ledger.store.regrouping.FEWEST_STREAMS", 2)
    monkeypatch.setattr("ledger.store.regrouping.EVENTS_AT_ONCE", 25)
    monkeypatch.setattr(rebuild_workers, "PAGE", 23)
    monkeypatch.setattr(rebuild_workers, "FEWEST_EVENTS", 0)
    monkeypatch.setattr(rebuild_workers, "worker_count", lambda: 2)


@pytest.mark.parametrize("seed", range(20, 23))
def test_a_load_that_is_given_up_on_equals_a_plain_replay(
    each_backend, sqlite_path, seed, small_is_large, monkeypatch
):
    """Once it is seen to be out of order, every later event waits."""
    events, draw = disordered(sqlite_path, seed)
    monkeypatch.setattr(pace, "FREE_LATE_EVENTS", 1)
    each_backend.add(events)
    (wait,) = stored_waits(each_backend)
    assert wait.facts_since < len(events) // 2
    check_every_answer(each_backend, events, draw)
    for workers in (1, 2):
        monkeypatch.setattr(rebuild_workers, "worker_count", lambda count=workers: count)
        each_backend.ask("Rebuild")
        check_every_answer(each_backend, events, draw)


@pytest.mark.parametrize("seed", range(30, 34))
def test_folding_late_streams_last_equals_a_plain_replay(books, sqlite_path, seed, small_is_large):
    history = History(seed)
    with another(sqlite_path, "drawn") as drawn:
        history.write([drawn], 110)
    books.add(history.stored)
    check_every_answer(books, history.stored, history.random)


def test_a_late_event_keeps_its_place_among_those_of_a_security_tied_to_its_own(books):
    swap = event("exchange", "2024-02-01", security="B1", lot="L1", new_security="B2", new_lot="L1")
    events = [*opening(), buy("2024-01-02", "B1", 1000, "1.A"), swap]
    books.add(events)
    later = [value("2024-03-01", "B2", 990), value("2024-01-20", "B1", 995)]
    later.append(value("2024-04-01", "B2", 980))
    last = value("2024-05-01", "B2", 970)
    books.add(later)
    books.add(last)
    others = [buy("2024-06-01", f"X{number}", 5, "1.A") for number in range(5)]
    books.add(others)
    check_every_answer(books, [*events, *later, last, *others], random.Random(1))


@pytest.mark.parametrize("seed", [40, 41])
def test_small_batches_that_wait_equal_a_plain_replay(each_backend, seed, monkeypatch):
    """Two processes, so that streams wait in a cache that is partly cold."""
    history = History(seed)
    for choice in ("allows", "allows_fact"):
        monkeypatch.setattr(pace.Pace, choice, lambda *_: history.random.random() < 0.5)
    with contextlib.closing(Application.open(each_backend.location)) as second:
        history.write([each_backend, Books(second, each_backend.location)], 90)
    assert len(stored_waits(each_backend)) > 10
    check_every_answer(each_backend, history.stored, history.random)


def test_workers_that_wait_in_different_places_equal_a_plain_replay(sqlite_path, monkeypatch):
    valued = orders.LOADS["One lot's valuations, newest first"](100)
    mixed = orders.LOADS["Tax rates among trades"](200).batch[::-1]
    rates = [event | {"security": "C"} if "security" in event else event for event in mixed]
    others = [buy("2024-01-02", name, 1000, "1.A") for name in ("X1", "X2")]
    batches = [[*valued.stored, *others, *valued.batch], [*rates, sell("2024-05-01", "X1", 9, 8)]]
    with another(sqlite_path, "sent") as books:
        for batch in batches:
            books.add(batch)
        monkeypatch.setattr(rebuild_workers, "PAGE", 23)
        monkeypatch.setattr(rebuild_workers, "FEWEST_EVENTS", 0)
        monkeypatch.setattr(rebuild_workers, "worker_count", lambda: 2)
        assert books.ask("Rebuild").warnings == []
        assert len(stored_waits(books)) == 2
        check_every_answer(books, [*batches[0], *batches[1]], random.Random(7))


@pytest.mark.parametrize("order", workload.ORDERS)
def test_workers_that_give_up_on_a_real_load_equal_a_plain_replay(
    books, tmp_path, order, monkeypatch
):
    """Nothing is made smaller here, as a worker would not know of it."""
    workload.write_events(tmp_path / "sorted.jsonl", 3000)
    workload.write_other_orders(tmp_path / "sorted.jsonl")
    events = list(workload.read_events(tmp_path / f"{order}.jsonl"))
    books.add(events)
    monkeypatch.setattr(rebuild_workers, "FEWEST_EVENTS", 0)
    monkeypatch.setattr(rebuild_workers, "worker_count", lambda: 2)
    assert books.ask("Rebuild").warnings == []
    (wait,) = stored_waits(books)
    assert wait.facts_since
    check_every_answer(books, events, random.Random(3), positions=2)


def test_causes_and_revisions_are_those_of_posting_one_by_one(sqlite_path, monkeypatch):
    events, draw = disordered(sqlite_path, 9)
    spans = [(0, len(events)), *(sorted(draw.sample(range(len(events)), 2)) for _ in range(3))]
    asked = draw.sample(events, 15)

    def answers(books):
        causes = [
            (cause.position, sorted(map(repr, cause.effects)) if cause.effect_count <= 20 else None)
            for start, end in spans
            for cause in books.ask(
                "Diff", as_of="2025-12-31", from_position=start, at_position=end, page_size=1000
            ).causes
        ]
        entries = [books.ask("GetHistory", event_id=e["id"]).entries[0] for e in asked]
        return causes, [sorted(map(repr, entry.revisions)) for entry in entries]

    found = []
    for allowance in (10**9, -(10**9)):
        monkeypatch.setattr(pace, "FREE_WORK", allowance)
        with another(sqlite_path, allowance) as books:
            books.add(events)
            assert bool(stored_waits(books)) == (allowance < 0)
            found.append(answers(books))
    assert found[0] == found[1]
    assert any(found[0][1])


def newest_first(books):
    books.add(opening(), buy("2024-01-02", "B1", 1000, "1.A"))
    books.add([value(f"2024-0{month}-28", "B1", 1000 + month) for month in range(9, 1, -1)])


def test_a_diff_says_when_it_cannot_tell_the_causes_apart(books, impatient, monkeypatch):
    newest_first(books)
    monkeypatch.setattr(waits, "MOST_FOLDED", 0)
    diff = books.ask("Diff", as_of="2024-03-31", from_position=3)
    assert [cause.position for cause in diff.causes] == [11]
    assert any("listed under event 11" in warning for warning in diff.warnings)


@pytest.mark.parametrize(
    "change", ["DELETE FROM waits", "UPDATE waits SET first_position = first_position + 1"]
)
def test_verify_finds_a_changed_wait(books, impatient, change):
    newest_first(books)
    with direct(books.location) as connection:
        connection.execute(change)
    assert not books.ask("Verify").sound


def test_a_refusal_names_the_row_that_broke_a_stored_event_even_if_it_waited(books, impatient):
    purchase = buy("2024-01-02", "B1", 1000, "1.A")
    books.add(opening(), purchase, sell("2024-12-01", "B1", 1000, 990, lot="L1"))
    values = [value(f"2024-0{month}-28", "B1", 1000 + month) for month in range(9, 1, -1)]
    early = sell("2024-10-01", "B1", 1, 1, lot="L1")
    error = refused(books, values[:5], early, values[5:])
    assert isinstance(error, ImpossibleHistory)
    assert [(problem.row, problem.event_id) for problem in error.problems] == [(6, early["id"])]
    books.add(values)
    assert books.ask("Verify").sound


@pytest.fixture
def impossible(books, monkeypatch):
    """A sale that was possible under earlier rules, in a ledger that has since been rebuilt."""
    sale = sell("2024-06-01", "B1", 5000, 5000, lot="L1")
    with monkeypatch.context() as earlier:
        earlier.setattr("service.writing.batch.Batch._impossible", lambda *_: [])
        books.add(opening(), buy("2024-01-02", "B1", 1000, "1.A"), sale)
    assert len(books.ask("Rebuild").warnings) == 1
    return sale


def faults(books, position=None):
    with books.application.view("main", position) as view:
        return [fault.event_id for fault in view.faults()]


def test_a_stored_event_that_is_impossible_blocks_nothing_else(books, impossible):
    books.add(buy("2024-07-01", "B1", 500, "1.A", lot="L2"))
    books.add(value("2024-03-01", "B1", 990))
    books.add(opening(tax_rate="0.25")[1])
    assert refused(books, sell("2024-08-01", "B1", 600, 600, lot="L2")).problems[0].row == 1
    assert faults(books) == [impossible["id"]]
    assert faults(books, 3) == []
    assert books.ask("Verify").sound


def test_a_void_clears_an_impossible_event_from_then_on(books, impossible):
    with books.application.rehearse("main", [(1, parse_event(void(impossible)))], "t") as (_, view):
        assert view.faults() == []
    books.add(void(impossible))
    assert (faults(books, 4), faults(books)) == ([impossible["id"]], [])
    assert books.ask("Verify").sound


def test_verify_finds_a_fault_taken_off_the_list(books, impossible):
    with direct(books.location) as connection:
        connection.execute("DELETE FROM faults")
    assert not books.ask("Verify").sound
