"""A dry run or what-if sees what storing would give, and holds nobody up."""

import itertools
from datetime import date

import pytest
import sqlalchemy as sa

from ledger.store import tables
from ledger.store.log import Filter
from service.writing.rows import parsed
from tests.audit import stored_rows
from tests.books import buy, opening, rate, sell, value, void
from tests.traffic import feed

DAYS = date(2024, 3, 31), date(2024, 12, 31)


def seen(view):
    """All that a view offers, less the recording times and the hashes that cover them."""
    log, end = view.log, view.position
    return {
        "sums": [
            sorted(view.at(position).sums(day).balances("book").items())
            for day in DAYS
            for position in (3, end - 1, end)
        ],
        "postings": sorted(view.postings()),
        "lots": [(lot.terms, lot.quantity, lot.book) for lot in view.lots(DAYS[1])],
        "newest": [entry.body for entry in log.entries(0, end, 500, newest=True)],
        "sales": [entry.position for entry in log.entries(0, end, 2, Filter(types=["sale"]))],
        "pages": [row for page in log.pages("position, stream", 2, end) for row in page],
        "places": log.places_of(["L1"]),
        "streams": list(map(sorted, log.each_stream(list(log.stream_names("")), end))),
        "dates": [log.date_reached(DAYS[1], latest=latest) for latest in (False, True)],
        "touched": log.streams_since(4),
    }


def test_a_rehearsal_shows_what_storing_gives(each_backend):
    books, wrong = each_backend, rate("2024-02-01", "B1", "5.A")
    books.add(opening(), buy("2024-01-10", "B1", 1000, "2.A"), wrong)
    books.add(buy("2024-01-10", "B3", 500, "1.A"), sell("2024-08-01", "B1", 400, 450))
    late = [
        void(wrong),
        value("2024-03-01", "B1", 990),
        buy("2024-01-05", "B2", 70, "3.A"),
        sell("2024-09-01", "B2", 30, 20),
        *itertools.islice(feed("enough for a roll-up"), 400),
    ]
    before = stored_rows(books)
    with books.application.rehearse("main", parsed(enumerate(late, 1)), "tester") as (_, view):
        rehearsed = seen(view)
    assert stored_rows(books) == before
    books.add(late)
    with books.application.view("main") as view:
        assert rehearsed == seen(view)


def test_a_rehearsal_neither_waits_for_a_writer_nor_holds_one_up(each_backend):
    books, purchase = each_backend, buy("2024-01-10", "B1", 1000, "2.A")
    books.add(opening())
    with books.application.writing("main"):
        assert books.add(purchase, dry_run=True).position == 3
    with books.application.rehearse("main", parsed([(1, purchase)]), "tester") as (_, view):
        books.add(buy("2024-01-10", "B2", 7, "2.A"), buy("2024-01-10", "B3", 7, "2.A"))
        assert [lot.terms.security for lot in view.lots(DAYS[1])] == ["B1"]


@pytest.mark.parametrize("table", tables.metadata.tables.values(), ids=str)
def test_the_declared_tables_are_those_that_the_migrations_make(sqlite_path, table):
    engine = sa.create_engine(f"sqlite:///{sqlite_path}", poolclass=sa.NullPool)
    made = sa.Table(table.name, sa.MetaData(), autoload_with=engine)
    for part in (
        lambda one: one.columns.keys(),
        lambda one: one.primary_key.columns.keys(),
        lambda one: {index.name: index.columns.keys() for index in one.indexes},
    ):
        assert part(table) == part(made)
