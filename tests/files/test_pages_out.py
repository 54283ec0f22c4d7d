"""The workbook and CSV reports."""

import csv
import io
import json
import zipfile

import openpyxl
import pytest

from tests.books import buy, event, opening
from tests.reference import shared

HOSTILE = [
    "=1+1",
    "+1+1",
    "-1+1",
    "@SUM(A1)",
    "{=1+1}",
    "a;=1+1",
    "<r><t>x</t></r>",
    "http://a.example",
]


def numbered(sheet):
    """The rows that begin with a line number, from their third column."""
    return [row[2:] for row in sheet.iter_rows(values_only=True) if isinstance(row[0], int)]


def test_the_workbook_shows_the_filed_pages_in_whole_dollars(run, tmp_path):
    case = shared("cases/filed/forethought")
    assert run("import", case / "events.jsonl").code == 0
    assert run("workbook", tmp_path / "out.xlsx", "--as-of", "2024-12-31").code == 0
    book = openpyxl.load_workbook(tmp_path / "out.xlsx")
    filed = json.loads((case / "expected.json").read_text())["2024-12-31"]
    imr, avr = numbered(book["IMR"]), numbered(book["AVR"])
    assert (len(imr), len(avr)) == (6 + 32, 16)
    shown, expected = [], []
    for line, cells in enumerate(avr, 1):
        amounts = filed["avr"][str(line)]
        default = [amounts["bond_preferred"], amounts["mortgage"]]
        equity = [amounts["common_stock"], amounts["real_estate_other"]]
        expected += [*default, sum(default), *equity, sum(equity), sum(default + equity)]
        shown += cells
    expected += [filed["imr"][str(line)] for line in range(1, 7)]
    shown += [cells[0] for cells in imr[:6]]
    assert all(isinstance(cell, int) for cell in shown)
    assert shown == pytest.approx(expected, abs=4)
    assert imr[-1][3] == pytest.approx(filed["imr"]["4"], abs=4)


def test_halves_round_away_from_zero_and_each_book_account_has_a_page(books, local, tmp_path):
    terms = {"insulated": True, "avr": False}
    books.add(
        opening(2024, imr={"2025": "-2.50", "2026": "2.50", "2027": "2.49"}),
        event("account", "2024-12-31", account="a/b: [x]" * 5, basis="book", **terms),
        event("account", "2024-12-31", account="variable", basis="market", **terms),
    )
    assert local("workbook", tmp_path / "out.xlsx", "--as-of", "2025-12-31").code == 0
    book = openpyxl.load_workbook(tmp_path / "out.xlsx")
    assert [row[0] for row in numbered(book["IMR"])[6:9]] == [-3, 3, 2]
    assert len([name for name in book.sheetnames if name.startswith("IMR")]) == 2
    assert "--force" in local("workbook", tmp_path / "out.xlsx", "--as-of", "2025-12-31").err


def test_a_closed_period_shows_the_filed_figures_too(books, local, tmp_path):
    books.add(opening(2023), event("imr_gain", "2024-06-30", years_to_maturity=5, amount="-100"))
    books.add(buy("2024-01-02", "A", 1_000_000, "3.A"))
    assert local("close", "2024-12-31").code == 0
    books.add(event("imr_gain", "2024-07-31", years_to_maturity=5, amount="30"))
    books.add(
        event("avr_gain", "2024-07-31", sub_component="mortgage", kind="realized", amount="7")
    )
    assert local("workbook", tmp_path / "out.xlsx", "--as-of", "2024-12-31").code == 0
    book = openpyxl.load_workbook(tmp_path / "out.xlsx")
    assert numbered(book["IMR"])[1][:3] == (-70, -100, 30)
    assert [row[1] for row in numbered(book["AVR"])[1::16]] == [7, 0, 7]
    assert "Negative IMR" in book.sheetnames
    assert local("workbook", tmp_path / "next.xlsx", "--as-of", "2025-03-31").code == 0
    labels = [cell.value for cell in openpyxl.load_workbook(tmp_path / "next.xlsx")["AVR"]["B"]]
    assert labels[-3:] == ["As filed, on line 1", "Restated", "Difference"]


@pytest.fixture
def hostile(books):
    names = [*HOSTILE, "037833100", "12345E108"]
    books.add([buy("2025-01-02", name, 1, "1.A", description=name, segment=name) for name in names])
    return names


def test_text_in_the_workbook_stays_text(hostile, local, tmp_path):
    assert local("workbook", tmp_path / "out.xlsx", "--as-of", "2025-12-31").code == 0
    with zipfile.ZipFile(tmp_path / "out.xlsx") as archive:
        sheets = [archive.read(name) for name in archive.namelist() if "worksheets/" in name]
    assert not any(b"<f" + end in xml for xml in sheets for end in (b">", b" "))
    assert not any(b"<hyperlink" in xml for xml in sheets)
    rows = list(openpyxl.load_workbook(tmp_path / "out.xlsx")["Lots"].iter_rows(values_only=True))
    assert sorted(row[0].strip() for row in rows[4:-1]) == sorted(hostile)


@pytest.mark.parametrize("report", ["lots", "holdings"])
@pytest.mark.parametrize("separator", [",", ";"])
def test_text_in_csv_never_begins_a_formula(hostile, local, report, separator):
    text = local("report", report, "--as-of", "2025-12-31", "--format", "csv").out
    cells = [cell for row in csv.reader(io.StringIO(text), delimiter=separator) for cell in row]
    assert not [cell for cell in cells if cell.startswith(("=", "+", "-", "@"))]
    assert "'=1+1" in text
    assert "037833100" in text
    assert "12345E108" in text
