"""Athene Annuity and Life's filed Schedule D, whole."""

import collections
import csv
from decimal import Decimal

from tests.books import opening, statledger
from tests.reference import shared


def rows_of(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


def load_holdings(books, year, total):
    path = shared(f"data/schedule-d/athene-{year}-part1-holdings.csv")
    options = ("--schedule", "d1", "--date", f"{year}-12-31", "--format", "json")
    receipt = statledger("import", path, *options, "--db", books.location).json()
    filed = collections.Counter()
    for row in (rows := rows_of(path)):
        designation = row["naic_designation"]
        filed["6" if designation[0] == "6" else designation] += int(row["bacv"] or 0)
    report = books.ask("GetHoldings", as_of=f"{year}-12-31")
    assert receipt["booked"] == len(rows)
    assert report.total_book_value == total
    assert report.by_designation == filed


def test_2025_holdings_tie(books):
    load_holdings(books, 2025, 158_852_395_199)


def test_2024_holdings_tie_and_each_2025_disposal_is_booked_or_listed(books):
    load_holdings(books, 2024, 130_962_441_665)
    books.add(opening(2024, tax_rate="0"))
    path = shared("data/schedule-d/athene-2025-part4-disposals.csv")
    options = ("--schedule", "d4", "--format", "json")
    receipt = statledger("import", path, *options, "--db", books.location).json()
    rows = dict(enumerate(rows_of(path), 2))
    listed = {each["row"] for each in receipt["unbooked"] if each["reason"]}
    assert receipt["booked"] + len(listed) == len(rows) == 5683
    assert receipt["booked"] > 5000

    # With no tax the two reserves take the booked rows' stated gains, each rounded to a dollar.
    booked = [row for number, row in rows.items() if number not in listed]
    stated = sum(Decimal(row["total_gl"] or 0) for row in booked)
    imr, avr = books.imr("2025-12-31"), books.avr("2025-12-31")
    assert abs(imr["2"] + avr["2"].total - stated) < 100
    assert imr["2"] != 0 != avr["2"].total
    assert avr["16"].total > 0
