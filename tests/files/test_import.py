"""`statledger import`, on a database and through a server."""

import io
from unittest import mock

import pytest

from ledger.errors import InvalidInput
from tests.books import statledger
from tests.files.saved import delimited, read, workbook
from tests.files.test_forms import FORMS

TITLES = [
    "id",
    "type",
    "date",
    "security",
    "lot",
    "asset_class",
    "designation",
    "quantity",
    "book_value",
    "consideration",
    "tax",
]


def bought(name, book_value):
    return [f"buy-{name}", "purchase", "2025-01-15", name, "1", "bond", "1.A", "100", book_value]


def sold(name, quantity):
    return [f"sell-{name}", "sale", "2025-02-15", name, "1", "", "", quantity, "", "90", "0"]


@pytest.mark.parametrize(
    "form", ["csv", "decimal commas", "workbook", "json lines from powershell"]
)
def test_cusips_survive_and_another_form_of_the_file_adds_nothing(run, save, form):
    assert run("import", save(FORMS[form]), "--format", "json").json()["appended"] == 4
    again = run("import", save(FORMS["json lines"]), "--format", "json").json()
    assert (again["appended"], again["duplicates"]) == (0, 4)
    lots = run("report", "lots", "--as-of", "2025-12-31", "--format", "json").json()["lots"]
    assert [lot["security"] for lot in lots] == ["037833100", "12345E108"]


def test_all_bad_rows_are_listed_without_echoes_and_nothing_is_stored(run, save, books):
    table = [TITLES, bought("A", "ten"), sold("A", "50"), bought("B", "100"), bought("C", "-1")]
    outcome = run("import", save(delimited(table)))
    assert (outcome.code, outcome.out) == (1, "")
    first, second = outcome.err.splitlines()
    assert "row 2, event 'buy-A', field book_value: 'ten' is not a number" in first
    assert "row 5, event 'buy-C', field book_value" in second
    assert books.ask("GetHead").position == 0


def test_a_dry_run_finds_an_impossible_history_and_stores_nothing(run, save, books):
    table = [["Trades"], [], TITLES, bought("A", "100")]
    assert "nothing stored: 1 new" in run("import", save(workbook(table)), "--dry-run").out
    outcome = run("import", save(workbook([*table, sold("A", "101")])), "--dry-run")
    assert "row 5, event 'sell-A', field quantity" in outcome.err
    assert books.ask("GetHead").position == 0


def test_options_settle_what_the_error_names(sqlite_path, save):
    content = "id;type;date;amount;segment\nw;withdrawal;01/02/2025;1.230;Жизнь\n".encode("cp1251")
    arguments = ["import", save(content), "--db", sqlite_path]
    for option in (["--encoding", "cp1251"], ["--date-order", "DMY"], ["--decimal-mark", "comma"]):
        assert option[0] in statledger(*arguments).err
        arguments += option
    assert statledger(*arguments).code == 0
    clean = "id,type,date,amount,segment\nw,withdrawal,2025-02-01,1230,Жизнь\n"
    assert "0 new, 1 duplicates" in statledger("import", save(clean), "--db", sqlite_path).out


def test_standard_input_is_a_file(sqlite_path):
    with mock.patch("sys.stdin", io.TextIOWrapper(io.BytesIO(FORMS["workbook"]))):
        assert "4 new" in statledger("import", "-", "--db", sqlite_path).out


def test_progress_rises_and_no_row_is_lost_between_updates(sqlite_path, save):
    content = "id,type,date,amount,segment\n" + "".join(
        f"w{n},withdrawal,2025-01-01,1,{'x' * 200}\n" for n in range(2501)
    )
    with mock.patch("service.cli.commands.importing.progress_bar") as bar:
        assert "2501 new" in statledger("import", save(content), "--db", sqlite_path).out
    shares = [done / total for (done, total), _ in bar().__enter__().call_args_list]
    assert shares == sorted(shares)
    assert shares[0] < 0.6 < shares[-1]


def test_an_in_force_file_of_annuities(tmp_path):
    titles = ["ID", "Type", "Date", "Contract", "Birth Date", "Sex", "Premium", "Equity"]
    titles += ["Living Benefit", "Income Rates.65", "Surrender Charges.1", "Surrender Charges.2"]
    row = [
        "c",
        "Annuity Issue",
        "12/31/2024",
        "007",
        "3/4/1960",
        "F",
        "$100,000",
        "100,000",
        "GLWB",
    ]
    (contract,) = read(tmp_path, delimited([titles, [*row, "5%", "7%", "6.5%"]]))
    assert (contract.contract, contract.sex, contract.premium) == ("007", "female", 100_000)
    assert str(contract.birth_date) == "1960-03-04"
    assert {age: str(rate) for age, rate in contract.income_rates.items()} == {65: "0.05"}
    assert list(map(str, contract.surrender_charges)) == ["0.07", "0.065"]
    with pytest.raises(InvalidInput, match=r"follows 'Surrender Charges\.1', which is empty"):
        read(tmp_path, delimited([titles, [*row, "5%", "", "6.5%"]]))
