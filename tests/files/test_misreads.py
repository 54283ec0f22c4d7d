"""Files as accountants make them give the right figure, or say what is in doubt.

Every ledger here taxes gains at 21%, so a reserve takes 79% of each.
"""

import datetime
import io
import zipfile
from decimal import Decimal

import openpyxl
import pytest

from service.files.events.reader import read_events
from service.files.events.titles import survey_events
from tests.books import buy, event, opening, statledger
from tests.files.saved import read, refusal, source_of, workbook

YEAR_END = "2025-12-31"
BOND = "99901BAB2"
TRADES = (
    "id,type,date,security,lot,asset_class,quantity,book_value,designation,maturity,consideration\n"
)


@pytest.fixture
def load(books, local, save):
    """Imports a file into an open ledger, and gives the warnings as one text."""
    books.add(opening())

    def run(content, *options):
        receipt = local("import", save(content), *options, "--format", "json").json()
        return " ".join(receipt["warnings"])

    return run


def held(books):
    lots = books.ask("ListLots", as_of=YEAR_END).lots
    return [(lot.lot, lot.account, lot.quantity) for lot in lots]


def codes(books):
    return {finding.code for finding in books.ask("Check", as_of=YEAR_END).findings}


def warnings_of(folder, content, **options):
    source = source_of(folder, content, **options)
    list(read_events(source))
    return " ".join(source.warnings)


def test_accountants_words_for_types_and_designations(books, load):
    warnings = load(
        TRADES
        + f"p,Buy,2024-05-06,{BOND},A,Bond,2000000,2000000,1.A FE,2033-01-15,\n"
        + f"q,Bought,2024-05-07,{BOND},B,Bond,1000,1000,3cPL,2033-01-15,\n"
        + f"s,Sell,2025-01-21,{BOND},,,500000,,,,520000\n"
        + f"r,Redemption,2025-04-15,{BOND},,,500000,,,,500000\n"
        + "Bond Total,,,,,,3001000,2001000,,,1020000\n"
    )
    assert warnings == "Rows of totals were left out: row 6."
    assert books.imr(YEAR_END)["2"] == 15_800
    assert [lot.designation for lot in books.ask("ListLots", as_of=YEAR_END).lots] == ["1.A", "3.C"]
    types = [recorded.event["type"] for recorded in books.ask("ReadEvents").events[2:]]
    assert types == ["purchase", "purchase", "sale", "call"]


def test_a_blotter_with_no_ids_or_lots_loads_once_in_any_order_or_form(books, load):
    titles = "Trade Date,Action,CUSIP,Asset Class,NAIC,Maturity Date,Par Value,Cost,Proceeds\n"
    bought = f"01/15/2025,Buy,{BOND},Bond,2.B,06/15/2031,9000,9000,\n"
    sold = f"03/14/2025,Sell,{BOND},,,,1000,,1100.50\n"
    assert "ids were made" in load(titles + bought + sold + sold)
    again = "2025-03-14,sale,99901B-AB-2,,,,1000.00,,1100.5\n"
    load(titles + again + again + bought)
    assert [quantity for _, _, quantity in held(books)] == [7000]
    assert books.imr(YEAR_END)["2"] == Decimal("158.78")  # twice 100.50 less a tax of 21.11


@pytest.mark.parametrize("title", ["Par", "Par Value", "Units"])
def test_par_and_proceeds_are_read(books, load, title):
    books.add(buy("2024-02-01", BOND, 4_000_000, "2.B", book_value=3_800_000))
    assert not load(
        f'ID,Type,Date,CUSIP,{title},Proceeds\nc,Call,03/14/2025,{BOND},"400,000","400,000"\n'
    )
    assert books.imr(YEAR_END)["2"] == 15_800  # 400,000 - 380,000
    assert held(books) == [("L1", "general", 3_600_000)]


def test_a_column_that_is_left_out_never_hands_a_row_to_a_default_unnoticed(tmp_path):
    call = f"id,type,date,security,Called Principal\nc,call,2025-03-14,{BOND},5000\n"
    assert "would be all that is held, but column 'Called Principal'" in str(
        refusal(tmp_path, call)
    )
    assert read(tmp_path, call, mapping={"quantity": "Called Principal"})[0].quantity == 5000
    assert read(tmp_path, call, ignored_columns=("Called Principal",))[0].quantity is None
    other = call.replace("Called Principal", "Nennwert")
    assert "no quantity in row 2, so it is all that is held" in warnings_of(tmp_path, other)


def test_columns_that_are_named_like_newer_fields_are_still_left_out(tmp_path):
    content = "id,type,date,security,quantity,consideration,Gain,Code,Cost\n"
    content += f"s,sale,2025-03-14,{BOND},9,8,1,X,7\n"
    assert read(tmp_path, content)[0].book_value is None
    assert "'Gain' was left out of sale events" in warnings_of(tmp_path, content)


def test_a_call_with_no_quantity_at_a_sixth_of_par_is_doubted(books, load):
    books.add(buy("2024-02-01", BOND, 600_000, "2.B"))
    call = f"id,type,date,security,quantity,consideration\nc,call,2025-03-14,{BOND},,100000\n"
    assert "redeems all 600,000" in load(call, "--dry-run")
    assert not load(call.replace(",100000", ",606000"), "--dry-run")
    assert not load(call.replace(",,", ",100000,"), "--dry-run")
    assert "gives no quantity" in load(call)
    assert "whole_holding_redeemed" in codes(books)


def test_a_load_says_when_it_has_stopped_looking_for_a_doubt(books, load, monkeypatch):
    monkeypatch.setattr("service.operations.appending.DOUBTS_SOUGHT", 3)
    books.add([buy("2024-02-01", f"B{number}", 600, "2.B") for number in range(5)])
    calls = [f"c{number},call,2025-03-14,B{number},,100\n" for number in range(5)]
    titles = "id,type,date,security,quantity,consideration\n"
    assert "There may be more" not in load(titles + "".join(calls[:2]), "--dry-run")
    assert "2 other events, such as 'c1', 'c2'. There may be more" in load(titles + "".join(calls))
    findings = books.ask("Check", as_of=YEAR_END).findings
    (doubt,) = (finding for finding in findings if finding.code == "whole_holding_redeemed")
    assert doubt.amount == 5 * 500


def test_a_sale_that_takes_a_separate_accounts_lot_by_default_is_doubted(books, load):
    books.add(
        event("account", "2024-01-01", account="SA", basis="market", insulated=True, avr=False),
        buy("2024-02-01", BOND, 1000, "2.B", lot="S", account="SA"),
        buy("2024-05-01", BOND, 1000, "2.B", lot="G"),
    )
    sale = (
        f"id,type,date,security,quantity,consideration,account\ns,sale,2025-03-14,{BOND},1000,1200,"
    )
    assert "lot 'S' of account 'SA'" in load(sale, "--dry-run")
    assert not load(sale + "General")
    assert (books.imr(YEAR_END)["2"], held(books)) == (158, [("S", "SA", 1000)])


@pytest.mark.parametrize("order", [1, -1])
def test_a_blank_account_may_not_mean_two_things_in_one_table(books, tmp_path, order):
    books.add(opening())
    books.add(
        event("account", "2024-01-01", account="SA", basis="market", insulated=True, avr=False)
    )

    def imported(account):
        rows = [
            f"a,purchase,2024-02-01,{BOND},S,bond,2.B,2031-06-15,1000,1000,,SA",
            f"b,purchase,2024-05-01,{BOND},G,bond,2.B,2031-06-15,1000,1000,,",
            f"s,sale,2025-03-14,{BOND},,,,,1000,,1200,{account}",
        ]
        titles = "id,type,date,security,lot,asset_class,designation,maturity,quantity,book_value"
        path = tmp_path / "trades.csv"
        path.write_text("\n".join([f"{titles},consideration,account", *rows[::order]]))
        return statledger("import", path, "--db", books.location)

    refused = imported("")
    assert (refused.code, held(books)) == (1, [])
    assert "would take the older lot of 'SA'" in refused.err
    assert imported("Any account").code == 0
    assert held(books) == [("G", "general", 1000)]


@pytest.mark.parametrize("few", [200, 0])
def test_a_stocks_valuation_with_no_unrealized_gain_is_doubted(books, load, monkeypatch, few):
    monkeypatch.setattr("service.reading.doubts._FEW_EVENTS", few)
    books.add(buy("2024-02-01", "STOCK", 50_000, asset_class="common_stock"))
    rows = (
        "id,type,date,security,lot,book_value,quantity,consideration,unrealized_gain\n"
        "v,valuation,2025-03-31,STOCK,L1,70000,,,{}\ns,sale,2025-06-30,STOCK,L1,,50000,70000,\n"
    )
    assert "$20,000.00 in the common stock STOCK" in load(rows.format(""), "--dry-run")
    assert not load(rows.format(20_000))
    lines = books.avr(YEAR_END)
    assert (lines["2"].common_stock, lines["4"].common_stock) == (15_800, 0)


PURCHASE = f"p,purchase,2024-03-14,{BOND},A,bond,2000,1800,2.B,2031-06-15,\n"
DOWNGRADE = f"r,rating_change,2025-06-16,{BOND},,,,,5.A,,\n"
SALE = f"s,sale,2025-06-16,{BOND},A,,1000,,,,500\n"


@pytest.mark.parametrize(
    ("rows", "avr", "imr", "warning"),
    [
        ((PURCHASE, DOWNGRADE, SALE), -316, 0, ""),
        ((SALE, DOWNGRADE, PURCHASE), -316, 0, "runs newest first"),
        ((PURCHASE, SALE, DOWNGRADE), 0, -316, "Row 4 takes effect after row 3"),
    ],
)
def test_the_order_of_a_days_rows_is_never_silent(books, load, rows, avr, imr, warning):
    warnings = load(TRADES + "".join(rows))
    assert warning in warnings if warning else not warnings
    assert (books.avr(YEAR_END)["2"].bond_preferred, books.imr(YEAR_END)["2"]) == (avr, imr)


def test_a_sale_above_its_purchase_on_one_day(books, load, local, save):
    bought = PURCHASE.replace("2024-03-14", "2025-06-16")
    named = local("import", save(TRADES + SALE + bought))
    assert "the purchase in row 3 is on the same day" in named.err
    assert not load(TRADES + SALE.replace(",A,", ",,") + bought)
    assert books.imr(YEAR_END)["2"] == -316


@pytest.mark.parametrize(
    ("first", "second", "matters"),
    [
        ("valuation,2025-06-16,X,A,,90,", "valuation,2025-06-16,X,A,,91,", True),
        ("valuation,2025-06-16,X,A,,90,", "valuation,2025-06-16,X,B,,91,", False),
        ("valuation,2025-06-16,X,A,,90,", "impairment,2025-06-16,X,A,,90,", True),
        ("sale,2025-06-16,X,,5,,5", "valuation,2025-06-16,X,A,,90,", True),
        ("sale,2025-06-30,X,,5,,5", "valuation,2025-06-30,X,A,,90,", False),
        ("valuation,2025-06-30,X,A,,90,", "sale,2025-06-30,X,,5,,5", True),
        ("sale,2025-06-16,X,,5,,5", "sale,2025-06-16,X,,5,,6", True),
        ("sale,2025-06-16,X,,5,,5", "sale,2025-06-16,X,,7,,7", False),
    ],
)
def test_other_pairs_on_one_day(tmp_path, first, second, matters):
    content = (
        f"id,type,date,security,lot,quantity,book_value,consideration\na,{first}\nb,{second}\n"
    )
    assert ("Row 3 takes effect after row 2" in warnings_of(tmp_path, content)) == matters


def test_a_header_of_two_rows(books, load):
    books.add(buy("2024-02-01", BOND, 3_000_000, "2.B"))
    header = "Trades,,Trade,,,Book,\nID,Type,Date,CUSIP,Quantity,Value,Consideration\n"
    assert not load(f"{header}s,Sale,03/14/2025,{BOND},1000000,970000,1000000\n{header}")
    assert books.imr(YEAR_END)["2"] == 23_700


def test_a_header_that_runs_on_below(tmp_path):
    content = "id,type,date,security,lot,Book\n,,,,,Value\nv,valuation,2025-01-31,X,A,5\n"
    assert read(tmp_path, content)[0].book_value == 5


def test_the_whole_title_is_meant_where_its_last_word_is_a_field_too(tmp_path):
    content = ",,,Tax\nid,type,date,Rate\ne,election,2025-01-01,21%\n"
    assert read(tmp_path, content)[0].tax_rate == Decimal("0.21")


def test_a_schedule_with_a_header_of_three_rows(books, load):
    load(
        ",,,,Book/Adjusted,Stated\n,,NAIC,Par,Carrying,Contractual\n"
        "CUSIP,Description,Designation,Value,Value,Maturity Date\n"
        '99903E-AD-4,Elm Water,1.G FE,"2,000","1,990",04/15/2035\n',
        *("--schedule", "d1", "--date", "2024-12-31"),
    )
    (lot,) = books.ask("ListLots", as_of=YEAR_END).lots
    assert (lot.quantity, lot.book_value, lot.maturity) == (2000, 1990, datetime.date(2035, 4, 15))


def gain(amount):
    return [
        ["id", "type", "date", "years_to_maturity", "amount"],
        ["g", "imr_gain", "2025-02-03", 5, amount],
    ]


@pytest.mark.parametrize(
    ("amount", "right"),
    [
        (2_012_345.67 - 2_012_000.01, "345.66"),
        ("1012345.6700000001", "1012345.67"),
        ("-0.30000000000000004", "-0.30"),
        ("5.5511151231257827E-17", "0"),
        ("123456789012.34001", "123456789012.34"),
    ],
)
def test_float_noise_is_dropped(tmp_path, amount, right):
    assert read(tmp_path, workbook(gain(amount)))[0].amount == Decimal(right)


def test_a_true_fraction_of_a_cent_needs_the_option(books, load, local, save):
    content = workbook(gain(-75_000 * 0.99515625))  # 74,636.71875
    assert "fraction of a cent; correct it, or give --round" in local("import", save(content)).err
    assert "were rounded" in load(content, "--round")
    assert books.imr(YEAR_END)["2"] == Decimal("-74636.72")


def merged(*ranges):
    book = openpyxl.Workbook()
    book.active.append(["id", "type", "date", "amount", "account"])
    book.active.append(["a", "withdrawal", "2025-01-31", 5, "SA"])
    book.active.append(["b", "withdrawal", "2025-02-28", 6, None])
    book.active.append(["c", "withdrawal", "2025-03-31", 7, None])
    for cells in ranges:
        book.active.merge_cells(cells)
    book.save(content := io.BytesIO())
    return content.getvalue()


def test_a_merged_name_is_each_rows_and_a_merged_amount_is_refused(tmp_path):
    events = read(tmp_path, merged("E2:E3", "B2:B4"))
    assert [each.account for each in events] == ["SA", "SA", "general"]
    (problem,) = refusal(tmp_path, merged("D2:D3")).problems
    assert (problem.row, problem.field) == (3, "amount")
    assert "merged" in problem.cause


def rewritten(content, part, old, new):
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    (name,) = (name for name in parts if name.endswith(part))
    assert old in parts[name]
    parts[name] = parts[name].replace(old, new)
    with zipfile.ZipFile(result := io.BytesIO(), "w") as archive:
        for name, data in parts.items():
            archive.writestr(name, data)
    return result.getvalue()


def test_a_formula_that_was_never_calculated_is_refused(tmp_path):
    content = workbook(gain("=400*0.975"))
    assert "formula with no result" in str(refusal(tmp_path, content))
    saved = rewritten(content, "workbook.xml", b' fullCalcOnLoad="1"', b"")
    assert read(tmp_path, saved)[0].amount == 0  # Excel has saved it, so the result stands
    text = rewritten(saved, "sheet1.xml", b"><f>400*0.975</f><v>0</v>", b' t="str"><f>A1</f>')
    assert "formula with no result" in str(refusal(tmp_path, text))


def test_escaped_characters_in_a_workbook(tmp_path):
    content = workbook([["id", "type", "date", "security"], ["d", "default", "2025-01-01", "NAME"]])
    escaped = b"_x20AC_5 _xD83D__xDE00_ _x005F_x0041_ _xD800_"
    (found,) = read(tmp_path, rewritten(content, "sharedStrings.xml", b"NAME", escaped))
    assert found.security == "€5 \U0001f600 _x0041_ \ufffd"


def test_sheets_rows_and_cells_that_are_left_out_or_hidden_are_named(tmp_path):
    def hide(_, sheet, row, __):
        sheet.set_row(row, None, None, {"hidden": True})

    def hide_sheet(_, sheet, *__):
        sheet.hide()

    titles, row = gain(5)
    sheets = {"Q1": [row, titles, [*row, hide]], "More": [row], "Old": [titles, [*row, hide_sheet]]}
    warnings = warnings_of(tmp_path, workbook(sheets))
    assert "'More' has no header that is known, and 'Old' is hidden" in warnings
    assert "above the header, in row 1" in warnings
    assert "hidden or filtered out of 'Q1'" in warnings
    cut = "id,type,date,amount,segment\na,withdrawal,2025-01-01,500,life\nb,withdrawal,2025-01-01,5"
    assert "fewer cells in row 3" in warnings_of(tmp_path, cut)
    assert "'life' and 'Life' were taken as two segments" in warnings_of(tmp_path, cut + ",Life")
    assert "no events below its header" in warnings_of(tmp_path, "id,type,date\n")


@pytest.mark.parametrize(
    "content", ["<html><body><table><tr><th>id</th>", '\ufeff<?xml version="1.0"?>\n<Workbook>']
)
def test_a_web_page_called_xls_is_named(tmp_path, content):
    assert "HTML or XML" in str(refusal(tmp_path, content, name="export.xls"))


def test_a_mapped_title_that_the_file_lacks_is_named(local, save):
    mapping = save('security = "Issue No"\nbook_value = "Stat BV"\n')
    holdings = save(f"Asset,Stat BV\n{BOND},5\n")
    error = local("reconcile", holdings, "--as-of", YEAR_END, "--mapping", mapping).err
    assert "names the column 'Issue No' for security, and the file has no such column" in error
    assert "Stat BV" not in error


def test_a_mapping_renames_values(books, load, save):
    mapping = save(
        'designation = "Rating"\n[values.type]\nBY = "purchase"\nINT = ""\n'
        '[values.designation]\n"BBB+" = "2.A"\n"BBB-" = "2.C"\n'
    )
    rows = PURCHASE.replace("purchase", "by").replace("2.B", "BBB-") + SALE.replace("sale", "INT")
    warnings = load(TRADES.replace("designation", "Rating") + rows, "--mapping", mapping)
    assert warnings == "The mapping leaves out row 3, by type."
    (lot,) = books.ask("ListLots", as_of=YEAR_END).lots
    assert (lot.designation, lot.quantity) == ("2.C", 2000)


@pytest.mark.parametrize(
    ("row", "direct"),
    [
        ("valuation,2025-03-31,X,A,1050,1050,,,", "send a payment_in_kind"),
        ("exchange,2025-03-31,X,A,0,200,Y,A,24", "send a spin_off"),
        ("exchange,2025-03-31,X,,,,X,,2000", "send a split"),
    ],
)
def test_a_corporate_action_in_another_form_is_pointed_to_its_own(tmp_path, row, direct):
    titles = "id,type,date,security,lot,quantity,book_value,new_security,new_lot,new_quantity"
    assert direct in str(refusal(tmp_path, f"{titles}\nx,{row}\n"))


def test_unknown_columns_are_surveyed_as_data(tmp_path):
    content = "March trades\nRef;What;Trade Dt;CUSIP\nt1;SL;03/14/2025;X\nt2;SL;03/17/2025;Y\n"
    found = survey_events(source_of(tmp_path, content))
    assert found.header_row == 2
    assert [(c.title, c.field, c.samples) for c in found.columns][1::2] == [
        ("What", None, ["SL"]),
        ("CUSIP", "security", ["X", "Y"]),
    ]
    assert {"type", "date", "quantity"} <= set(found.fields)


def test_date_options_take_the_forms_that_files_do(books, local):
    books.add(opening())
    for written in ("12/31/2025", "31 Dec 2025", "20251231"):
        assert (
            local("report", "imr", "--as-of", written, "--format", "json").json()["as_of"]
            == YEAR_END
        )
    assert (
        "--as-of: '03/04/2025' may have the month or the day first"
        in local("report", "imr", "--as-of", "03/04/2025").err
    )
