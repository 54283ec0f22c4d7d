"""Five filed statements, each company's years rolled forward in one ledger, through gRPC."""

import csv
import json
from decimal import Decimal

import pytest

from statledger import to_dict
from tests.books import event
from tests.reference import shared

TOLERANCE = 5
COMPANIES = {"forethought": 3, "first-allmerica": 2}


@pytest.fixture(params=COMPANIES)
def case(request, client):
    folder = shared(f"cases/filed/{request.param}")
    events = [json.loads(line) for line in (folder / "events.jsonl").read_text().splitlines()]
    receipts = list(client.append_stream(events, batch_size=7))
    assert receipts[-1].position == len(events)
    return folder


def differences(expected, actual, path=()):
    if isinstance(expected, dict):
        for name in expected:
            yield from differences(expected[name], actual[name], (*path, name))
    elif isinstance(expected, list):
        for index, pair in enumerate(zip(expected, actual, strict=True)):
            yield from differences(*pair, (*path, index))
    else:
        yield abs(Decimal(actual) - expected), path


def test_every_cell_of_the_pages(case, client):
    filed = json.loads((case / "expected.json").read_text())
    assert len(filed) == COMPANIES[case.name]
    for as_of, pages in filed.items():
        avr, imr = to_dict(client.get_avr(as_of)), to_dict(client.get_imr(as_of))
        ours = {"avr": avr["lines"], "imr": imr["lines"], "amortization": imr["amortization"]}
        gaps = list(differences(pages, ours))
        assert len(gaps) == 16 * 5 + 6 + 31 * 5
        assert max(gaps, key=lambda gap: gap[0])[0] <= TOLERANCE, as_of
        assert [row["year"] for row in ours["amortization"]] == [
            r["year"] for r in pages["amortization"]
        ]


def test_every_amount_and_factor_of_the_worksheets(case, client):
    amounts = {
        "c4_balance": "balance", "basic_amount": "basic", "objective_amount": "objective",
        "max_amount": "maximum",
    }  # fmt: skip
    factors = {
        "basic_factor": "basic_factor", "objective_factor": "objective_factor",
        "max_factor": "maximum_factor",
    }  # fmt: skip
    with (case / "worksheets.csv").open() as file:
        rows = list(csv.DictReader(file))
    ours = {
        (year, line.component, line.line): line
        for year in {row["year"] for row in rows}
        for line in client.get_avr_worksheets(f"{year}-12-31", account="general").lines
    }
    checked = 0
    for row in rows:
        line = ours.get((row["year"], row["component"], row["line"]))
        for column, name in amounts.items():
            if row[column] != "XXX":
                found = Decimal(getattr(line, name)) if line else 0
                assert abs(found - Decimal(row[column] or 0)) <= TOLERANCE, (row, name)
                checked += 1
        for column, name in factors.items():
            if row[column] not in ("", "XXX"):
                assert Decimal(getattr(line, name)) == Decimal(row[column]), (row, name)
    assert checked > 1400


def test_the_grouped_table_of_2002(books):
    with shared("cases/imr-grouped-table-2002.csv").open() as file:
        table = list(csv.DictReader(file))
    bands = [band for band in table[0] if band != "year"]
    books.add(
        [
            event(
                "imr_gain",
                "2002-06-30",
                years_to_maturity=int(band.split("-")[0]),
                amount=100,
                segment=band,
            )
            for band in bands
        ]
    )
    cells = 0
    for band in bands:
        grid = books.ask("GetImr", as_of="2002-12-31", segment=band).amortization
        assert [row.current for row in grid] == [Decimal(row[band] or 0) for row in table], band
        cells += sum(bool(row[band]) for row in table)
    assert cells == 113 + 1  # the formula's cells, and band 0
