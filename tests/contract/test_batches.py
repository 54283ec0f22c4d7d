"""Batches are atomic and durable, and safe to send again."""

import contextlib
import datetime
from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal

import pytest

from ledger.errors import IdConflict, LedgerError, PositionConflict
from service.application import Application
from service.writing.batch import CHUNK_EVENTS
from service.writing.rows import parsed
from tests.audit import audit, refused, stored_rows
from tests.books import Books, buy, event, opening, rate, sell, void


def purchases(count):
    return [buy("2024-01-10", f"B{number}", 100, "1.A") for number in range(count)]


def test_one_bad_event_at_the_end_of_a_long_batch_stores_none(ledger):
    ledger.add(opening())
    good = purchases(CHUNK_EVENTS + 5)
    (problem,) = refused(ledger, good, sell("2024-02-01", "B0", 101, 101)).problems
    assert problem.row == len(good) + 1
    assert ledger.add(good).appended == len(good)


def test_a_reader_sees_none_of_a_batch_until_all_of_it_is_stored(ledger):
    ledger.add(opening())
    seen = []

    def rows():
        yield from enumerate(purchases(CHUNK_EVENTS + 5), 1)
        seen.append(ledger.ask("GetHoldings", as_of="2024-12-31"))

    ledger.application.append(ledger.company, parsed(rows()), "tester")
    assert [(report.position, report.total_book_value) for report in seen] == [(2, 0)]


def test_a_source_that_fails_part_way_stores_nothing(ledger):
    ledger.add(opening())
    before = stored_rows(ledger)

    def rows():
        yield from enumerate(purchases(CHUNK_EVENTS + 5), 1)
        raise OSError("the share went away")

    with pytest.raises(OSError, match="share"):
        ledger.application.append(ledger.company, parsed(rows()), "tester")
    assert stored_rows(ledger) == before


def test_an_acknowledged_batch_is_committed_and_synced(ledger):
    receipt = ledger.add(opening())
    with contextlib.closing(Application.open(ledger.location)) as other:
        head = Books(other, ledger.location, ledger.company).ask("GetHead")
    assert (head.position, head.head_hash) == (2, receipt.head_hash)
    with ledger.application.writing(ledger.company) as log:
        if log.session.sqlite:
            assert log.session.row("PRAGMA synchronous")[0] >= 2  # FULL or EXTRA
        else:
            assert log.session.row("SHOW synchronous_commit")[0] != "off"


def test_a_dry_run_says_what_would_happen_and_stores_nothing(ledger):
    ledger.add(opening())
    before, events = stored_rows(ledger), purchases(3)
    receipt = ledger.add(events, dry_run=True)
    assert (receipt.dry_run, receipt.appended, receipt.position) == (True, 3, 5)
    assert stored_rows(ledger) == before
    refused(ledger, sell("2024-02-01", "B0", 1, 1))
    assert ledger.add(events).appended == 3


def test_an_expected_position_must_be_where_the_log_ends(ledger):
    ledger.add(opening(), expected_position=0)
    for wrong in (0, 1, 3):
        error = refused(ledger, purchases(1), expected_position=wrong)
        assert isinstance(error, PositionConflict)
        assert error.problems[0].field == "expected_position"
        assert "at 2" in str(error)
    assert ledger.add(purchases(1), expected_position=2).position == 3


def test_a_retry_with_its_old_expected_position_is_a_duplicate(ledger):
    first = opening()
    ledger.add(first, expected_position=0)
    ledger.add(purchases(1))
    assert ledger.add(first, expected_position=0).duplicates == 2


def test_of_writers_racing_for_one_position_exactly_one_wins(ledger):
    ledger.add(opening())

    def race(purchase):
        with contextlib.closing(Application.open(ledger.location)) as own:
            try:
                return Books(own, "", ledger.company).add(purchase, expected_position=2).appended
            except PositionConflict:
                return 0

    with ThreadPoolExecutor(4) as pool:
        assert sorted(pool.map(race, purchases(4))) == [0, 0, 0, 1]


def test_a_retry_is_reported_as_a_duplicate_and_adds_nothing(ledger):
    events = [*opening(), *purchases(2)]
    first = ledger.add(events)
    before = stored_rows(ledger)
    again = ledger.add(events)
    assert (again.appended, again.duplicates, again.head_hash) == (0, 4, first.head_hash)
    assert again.duplicate_ids == [each["id"] for each in events]
    assert stored_rows(ledger) == before


def test_a_batch_that_overlaps_an_earlier_one_adds_only_what_is_new(ledger):
    one, two = purchases(2)
    ledger.add(opening(), one)
    receipt = ledger.add(one, two, two)
    assert (receipt.appended, receipt.duplicates, receipt.position) == (1, 2, 4)
    assert ledger.ask("GetHoldings", as_of="2024-12-31").total_book_value == 200


@pytest.mark.parametrize(
    "respelt",
    [
        {"book_value": "100.00"},
        {"book_value": 100.0, "quantity": Decimal("1E+2")},
        {"account": "general"},
        {"segment": None},
        {"date": datetime.date(2024, 1, 10)},
        {"calls": []},
    ],
    ids=str,
)
def test_the_same_content_in_another_spelling_is_a_duplicate(ledger, respelt):
    (purchase,) = purchases(1)
    ledger.add(opening(), purchase)
    assert ledger.add(dict(reversed((purchase | respelt).items()))).duplicates == 1


@pytest.mark.parametrize(
    "change",
    [{"date": "2024-01-11"}, {"designation": "1.B"}, {"segment": "life"}, {"maturity": None}],
    ids=str,
)
def test_the_same_id_with_other_content_is_a_conflict_that_names_the_field(ledger, change):
    one, two = purchases(2)
    ledger.add(opening(), one)
    error = refused(ledger, two, one | change)
    assert isinstance(error, IdConflict)
    assert [(p.row, p.event_id, p.field) for p in error.problems] == [(2, one["id"], *change)]


def test_an_id_cannot_mean_two_things_in_one_batch_or_as_two_types(ledger):
    ledger.add(opening())
    first, *others = purchases(CHUNK_EVENTS + 1)
    for batch in ([first, first | {"lot": "L2"}], [first, *others, first | {"lot": "L2"}]):
        assert [(p.row, p.field) for p in refused(ledger, batch).problems] == [(len(batch), "lot")]
    ledger.add(first)
    other = rate("2024-01-10", "B0", "2.A") | {"id": first["id"]}
    assert refused(ledger, other).problems[0].field == "type"


def test_sending_a_voided_event_again_does_not_bring_it_back(ledger):
    (purchase,) = purchases(1)
    events = [*opening(), purchase, void(purchase)]
    ledger.add(events)
    assert ledger.add(events).duplicates == 4
    assert ledger.ask("GetHoldings", as_of="2024-12-31").total_book_value == 0


def test_every_bad_row_is_listed_in_order(ledger):
    ledger.add(opening(), stored := buy("2024-01-10", "B1", 100, "1.A"))
    error = refused(
        ledger,
        sell("2024-02-01", "B1", 101, 1),
        buy("2024-01-10", "B2", 100, "1.A"),
        buy("2024-02-30", "B3", 100, "1.A"),
        stored | {"quantity": 5},
        event("dividend", "2024-01-10"),
    )
    places = [(problem.row, problem.field) for problem in error.problems]
    assert places == [(1, "quantity"), (3, "date"), (4, "quantity"), (5, "type")]
    audit(ledger)


@pytest.mark.parametrize("count", [CHUNK_EVENTS // 2, 3 * CHUNK_EVENTS])
def test_an_insert_that_fails_while_its_events_are_folded_stores_nothing(
    ledger, count, monkeypatch
):
    ledger.add(opening())
    before, events = stored_rows(ledger), purchases(count)
    with monkeypatch.context() as patch:
        patch.setattr("ledger.chain.link", lambda *_: None)  # which the table refuses
        with pytest.raises(LedgerError, match=r"(?i)null"):
            ledger.add(events)
    assert stored_rows(ledger) == before
    assert ledger.add(events).appended == count
