"""What is stored beside the postings, and what must fail loudly around the engine."""

from datetime import date
from decimal import Decimal

import pytest

from ledger.events.base import SECURITY
from ledger.events.company import PortfolioBeta
from ledger.events.lots import Sale
from ledger.postings import Posting
from ledger.store.derived import State
from ledger.store.derived_writer import DerivedWriter
from projections.engine.company_log import CompanyLog
from projections.engine.handlers import require_handlers
from projections.postings.fold import HANDLERS, Fold
from projections.postings.keys import key
from projections.postings.sums import Sums
from service.reading.tracing import Sources, net_by_event, net_postings
from tests.audit import direct
from tests.books import buy, opening, rate, sell, value
from tests.histories import SECURITIES, History


@pytest.fixture
def indexed(books):
    History(5).write([books], 90)
    with books.application.view("main") as view:
        assert 0 < view.derived.index.position() < view.position
    return books


def test_postings_by_key_and_stored_workings_equal_a_scan_and_a_fold(indexed):
    first, last = date(2023, 7, 1), date(2025, 3, 31)
    for position in (40, None):
        with indexed.application.view("main", position) as view:
            scanned = sorted(net_by_event(view, first, last, lambda *_: True))
            assert sorted(net_postings(view, first, last, lambda *_: True)) == scanned
            assert len(scanned) > 10

    with indexed.application.view("main") as view:
        gains = [gain for name in SECURITIES for gain in view.fold(SECURITY + name).realized]
        assert len(gains) > 3
        sources = Sources(view)
        for gain in gains:
            day = int(f"{sources.event(gain.position).date:%Y%m%d}")
            found = sources.working(Posting(0, day, "", 0, *gain[:3], ""))
            assert (found.gain, found.tax) == (gain.gain, gain.tax)
            assert found.first_designation == gain.first_designation


@pytest.mark.parametrize(
    "change",
    [
        "DELETE FROM postings_by_key WHERE key_number > 0 AND part = 2",
        "UPDATE postings_by_key SET last_day = first_day - 1 WHERE part = 2",
        "UPDATE postings_by_key SET key_number = key_number + 1 WHERE part = 2",
    ],
)
def test_verify_finds_a_changed_index(indexed, change):
    with direct(indexed.location) as connection:
        connection.execute(change)
    assert not indexed.ask("Verify").sound


def test_an_amount_beyond_64_bits_survives_the_blocks_and_the_index(books, monkeypatch):
    monkeypatch.setattr("ledger.store.derived_writer.ROLL_BACKLOG", 1)
    monkeypatch.setattr("ledger.store.derived_writer.UNINDEXED_BYTES", 1)
    row = (1, 20240102, key("book", "general"), -(10**30) - 1, 1, "B1", "L1", "purchase")
    with books.application.writing("wide") as log:
        derived = DerivedWriter(log, State(1))
        derived.add([row])
        derived.reach(1)
        derived.finish()
        assert list(derived.postings(0, 1)) == [row]
        assert list(derived.index.of_key(row[2], 1, 0, 99_999_999)) == [row]


def test_a_late_designation_folds_only_the_lots_held_on_its_day(books, monkeypatch):
    gone = [buy("2024-01-02", "B1", 1000, "1.A", lot=f"G{n}") for n in range(20)]
    later = [buy("2024-08-01", "B1", 1000, "1.A", lot=f"N{n}") for n in range(20)]
    books.add(opening(), gone, sell("2024-02-01", "B1", 20_000, 20_000))
    books.add(buy("2024-03-01", "B1", 1000, "1.A"), later, value("2024-09-01", "B1", 1010))
    books.add(sell("2024-10-01", "B1", 1000, 910))
    folded, apply = set(), Fold.apply
    with monkeypatch.context() as watching:
        watching.setattr(Fold, "apply", lambda *given: folded.add(given[-1]) or apply(*given))
        books.add(rate("2024-06-01", "B1", "4.A"))
    assert folded == {"", "L1"}
    # Three classes down, so the loss of 100, less 21% tax, is a credit loss.
    assert books.avr("2024-12-31")["2"].total == Decimal(-79)


def test_an_event_type_with_no_handler_stops_the_start(monkeypatch):
    require_handlers([Sale, PortfolioBeta])
    monkeypatch.delitem(HANDLERS, Sale)
    with pytest.raises(TypeError, match="sale has no handler"):
        require_handlers([Sale])


def test_a_handler_cannot_read_a_fact_that_is_kept_only_for_reports():
    with pytest.raises(TypeError, match="READ_BY_HANDLERS"):
        CompanyLog([]).for_folding(0).of(PortfolioBeta)


def test_an_unknown_measure_fails():
    for use in (lambda: key("books", "general"), lambda: Sums(date.max, {}).balances("books")):
        with pytest.raises(ValueError, match="not a measure"):
            use()
