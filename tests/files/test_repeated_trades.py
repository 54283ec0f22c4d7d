"""A trade is booked once, whichever file, part, quarter or rounding it arrives in."""

from decimal import Decimal

import pytest

from tests.books import buy, event, rate, sell, statledger, void
from tests.files.scheduled import ASH, OAK, SALE, SOLD, YEAR_END, holding_oak, sold

BOUGHT = "CUSIP,Date Acquired,Vendor,Par Value,Actual Cost,NAIC Designation,Maturity Date"
BOTH = f"{BOUGHT},Disposal Date,Purchaser,Consideration,BACV at Disposal"
REVERSAL = f"{OAK},02/10/2025,Dealer,-200000,-212000,-200000"


def ash(par, cost, day="02/03/2025", designation="1.E", vendor="Dealer"):
    return f"{ASH},{day},{vendor},{par},{cost},{designation},05/01/2040"


@pytest.fixture
def ledger(books, tmp_path):
    return holding_oak(books, tmp_path)


@pytest.mark.parametrize(
    "again",
    [
        [f"{SOLD},NAIC Designation", f"{SALE},2.C FE"],
        [SOLD, "88801caa1,02/10/2025,Various,200000.00,212000.37,199999.61"],
        [SOLD, *(f"{OAK},02/10/2025,Dealer,{n}0000,{n * 10600},{n}0000" for n in (5, 15))],
    ],
    ids=["another column", "in cents", "split over rows"],
)
@pytest.mark.parametrize("order", [1, -1])
def test_a_sale_in_two_shapes_is_booked_once(ledger, again, order):
    first, second = [[SOLD, SALE], again][::order]
    ledger.load(*first)
    receipt = ledger.load(*second)
    assert (receipt.appended, receipt.booked_before) == (0, len(second) - 1)
    assert (round(ledger.gains()[0], -1), ledger.held()) == (12_000, 700_000)


def test_a_purchase_with_a_new_designation_is_the_same_purchase(ledger):
    ledger.load(BOUGHT, ash(50_000, 49_000, designation="1.E Z"))
    assert ledger.load(BOUGHT, ash(50_000, 49_000, designation="2.A FE")).appended == 0


def test_equal_lines_in_one_file_are_two_trades_and_a_third_is_new(ledger):
    assert ledger.load(SOLD, SALE, SALE).booked == 2
    assert ledger.load(f"{SOLD},NAIC", *[f"{SALE},2.A"] * 3).booked == 1
    assert ledger.gains() == (36_000, 0)


def test_a_trade_that_came_as_an_event_is_not_booked_again(ledger):
    ledger.books.add(sell("2025-02-10", "88801CAA1", 200_000, 212_000))
    assert ledger.load(SOLD, SALE).booked_before == 1


def test_a_call_that_the_first_release_stored_without_its_fee_is_known(ledger):
    stored = {
        "security": "88801CAA1",
        "lot": "d1:2024-12-31:1",
        "id": "d4:2025-03-03:0a1b2c3d4e5f:1",
    }
    ledger.books.add(
        event(
            "call",
            "2025-03-03",
            quantity=100_000,
            consideration=100_000,
            book_value=98_000,
            **stored,
        )
    )
    line = f"{OAK},03/03/2025,Call 104.0000,100000,104000,98000,2000"
    assert ledger.load(f"{SOLD},Total GL", line).booked_before == 1


def test_a_part_of_a_booked_trade_alone_is_held_back_unless_it_is_said_to_be_new(ledger):
    ledger.load(SOLD, SALE)
    part = f"{OAK},02/10/2025,Dealer,50000,53000,50000"
    ledger.load(SOLD, part)
    assert (ledger.items(), ledger.gains()[0]) == ([("differs_from_booked", 53_000)], 12_000)
    ledger.load(SOLD, part, new_trades=True)
    assert (ledger.items(), ledger.gains()[0]) == ([], 15_000)


def test_a_corrected_price_is_held_back_until_the_old_trade_is_void(ledger):
    ledger.load(SOLD, SALE)
    corrected = SALE.replace("212000", "209000")
    assert "void that" in ledger.load(SOLD, corrected).unbooked[0].reason
    ledger.books.add(void(ledger.books.ask("ReadEvents", types=["sale"]).events[0].event))
    assert ledger.load(SOLD, SALE).booked == 0
    ledger.load(SOLD, corrected)
    assert (ledger.items(), ledger.gains()[0]) == ([], 9_000)


def test_the_same_figures_a_few_days_apart_are_doubted(ledger):
    ledger.load(SOLD, SALE)
    ledger.load(SOLD, SALE.replace("02/10", "02/12"))
    assert ledger.items() == [("possible_repeat", 212_000)]


def test_an_annual_line_adds_only_the_last_quarter_to_the_years_paydowns(ledger):
    ledger.load(SOLD, SALE, f"{OAK},03/25/2025,Paydown,30000,30000,29700")
    ledger.load(SOLD, f"{OAK},06/25/2025,Paydown,40000,40000,39600")
    annual = [SOLD, SALE, f"{OAK},12/25/2025,Paydown,120000,120000,118500"]
    ledger.load(*annual)
    assert (ledger.gains()[0], ledger.held()) == (12_000 + 1_500, 900_000 - 200_000 - 120_000)
    assert ledger.load(*annual).appended == 0


@pytest.mark.parametrize("repeated", [0, 1])
def test_a_file_that_begins_later_is_no_total(ledger, repeated):
    lines = [
        f"{OAK},{month:02}/25/2025,Paydown,{month}000,{month}000,{month}000"
        for month in (2, 6, 8, 11)
    ]
    ledger.load(SOLD, *lines[:2])
    ledger.load(SOLD, *lines[2 - repeated :])
    assert (ledger.held(), ledger.items()) == (900_000 - 27_000, [])


def test_an_annual_part_4_waits_for_its_part_5(ledger):
    ledger.load(BOUGHT, ash(80_000, 80_000))
    ledger.load(SOLD, SALE, f"{ASH},03/04/2025,Dealer,80000,83000,80000")
    ledger.load(SOLD, SALE, f"{OAK},11/11/2025,Maturity,700000,700000,700000")
    assert ledger.items() == [("no_part_5", None)]
    ledger.load(BOTH, f"{ash(80_000, 80_000)},03/04/2025,Dealer,83000,80000")
    assert ledger.items() == []


def test_a_lone_line_is_a_total_only_when_that_is_said(ledger):
    ledger.load(SOLD, f"{OAK},03/25/2025,Paydown,30000,30000,30000")
    line = f"{OAK},12/25/2025,Paydown,120000,120000,120000"
    receipt = ledger.load(SOLD, line)
    assert "--year-to-date" in receipt.warnings[0]
    ledger.books.ask("UndoLoad", load=receipt.load, reason="it was the year's total")
    ledger.load(SOLD, line, year_to_date=True)
    assert ledger.held() == 780_000


@pytest.mark.parametrize("order", [1, -1])
def test_a_round_trip_in_the_quarters_and_in_part_5_is_booked_once(ledger, order):
    quarters = [[BOUGHT, ash(80_000, 80_000)], [SOLD, f"{ASH},08/04/2025,Dealer,80000,83000,80000"]]
    annual = [[BOTH, f"{ash(80_000, 80_000)},08/04/2025,Dealer,83000,80000"]]
    for files in [quarters, annual][::order]:
        for file in files:
            ledger.load(*file)
    assert (ledger.gains()[0], ledger.held(), ledger.items()) == (3_000, 900_000, [])


def test_part_5_sells_from_the_lot_that_a_quarter_bought(ledger):
    ledger.load(BOUGHT, ash(80_000, 80_000))
    ledger.load(BOUGHT, ash(10_000, 9_000, "05/05/2025"))
    ledger.load(BOTH, f"{ash(30_000, 30_000)},11/04/2025,Dealer,31000,30000")
    ledger.load(BOUGHT, ash(50_000, 50_000), ash(10_000, 9_000, "05/05/2025"))
    assert (ledger.gains()[0], ledger.held(), ledger.items()) == (1_000, 960_000, [])


def test_the_annual_parts_equal_halves_of_one_purchase_are_both_booked(ledger):
    ledger.load(BOUGHT, ash(40_000, 40_000), ash(10_000, 9_000, "12/05/2025"))
    ledger.load(BOTH, f"{ash(40_000, 40_000)},08/04/2025,Dealer,41000,40000")
    assert (ledger.held(), ledger.items()) == (950_000, [])


REBOOKED = SALE.replace("212000", "207000")


@pytest.mark.parametrize(
    ("files", "gain", "held"),
    [
        ([[SALE, REVERSAL, REBOOKED]], 7_000, 700_000),
        ([[REBOOKED, REVERSAL, SALE]], 7_000, 700_000),
        ([[SALE], [REVERSAL.replace("02/10", "04/02")]], 0, 900_000),
        ([[SALE], [REVERSAL, REBOOKED]], 7_000, 700_000),
        ([[SALE], [REVERSAL, SALE]], 12_000, 700_000),
        ([[SALE], [SALE, REVERSAL, REBOOKED]], 7_000, 700_000),
        ([[SALE], [SALE, REVERSAL, SALE]], 12_000, 700_000),
    ],
)
def test_a_reversal_cancels_its_trade_in_any_file(ledger, files, gain, held):
    for lines in files:
        ledger.load(SOLD, *lines)
    assert [ledger.load(SOLD, *lines).appended for lines in files] == [0] * len(files)
    assert (ledger.gains()[0], ledger.held(), ledger.items()) == (gain, held, [])


def test_a_whole_lot_can_be_sold_again_once_its_sale_is_reversed(ledger):
    ledger.load(SOLD, f"{OAK},02/10/2025,Dealer,900000,910000,900000")
    reversal = f"{OAK},02/10/2025,Dealer,-900000,-910000,-900000"
    ledger.load(SOLD, reversal, f"{OAK},02/10/2025,Dealer,900000,905000,900000")
    assert (ledger.gains()[0], ledger.held()) == (5_000, 0)


def test_a_reversal_cancels_a_purchase_and_one_of_nothing_stays_open(ledger):
    ledger.load(BOUGHT, ash(80_000, 79_000))
    ledger.load(BOUGHT, ash(-80_000, -79_000), ash(-5_000, -4_000))
    assert (ledger.held(), ledger.items()) == (900_000, [("negative_amount", -4_000)])


def test_a_purchase_takes_the_designation_of_its_own_day(ledger):
    ledger.books.add(rate("2025-04-01", "88801CAA1", "4.C"))
    lines = (f"{OAK},{day}/2025,1000,900" for day in ("01/20", "07/07"))
    ledger.load("CUSIP,Date Acquired,Par Value,Actual Cost", *lines)
    bought = sorted((lot.acquired, lot.designation_at_purchase) for lot in ledger.lots())
    assert [designation for _, designation in bought] == ["2.A", "2.A", "4.C"]


def test_a_disposals_own_designation_decides_its_reserve(ledger):
    ledger.load(f"{SOLD},NAIC", f"{OAK},05/05/2025,Dealer,100000,70000,100000,5.A FE")
    assert ledger.gains() == (0, -30_000)


@pytest.mark.parametrize("order", [1, -1])
def test_a_tax_free_exchange_keeps_the_lots_history(ledger, order):
    ledger.books.add(rate("2025-01-15", "88801CAA1", "4.B"))
    given = [SOLD, f"{OAK},03/03/2025,Tax Free Exchange,900000,900000,900000"]
    received = [BOUGHT, ash(880_000, 900_000, "03/03/2025", "4.B", "Tax Free Exchange")]
    first, second = [given, received][::order]
    ledger.load(*first)
    assert ledger.items() == [("unpaired_exchange", 900_000)]
    ledger.load(*second)
    ledger.load(SOLD, f"{ASH},10/01/2025,Dealer,440000,390000,450000")
    assert (ledger.gains(), ledger.items()) == ((0, -60_000), [])


@pytest.mark.parametrize(
    ("title", "description", "sold_title"),
    [
        ("Final Maturity", "Ash", "Note"),
        ("Due", "Ash 3.100% 05/01/28", "Note"),
        ("Due", "Ash", "Maturity"),
    ],
)
def test_a_maturity_is_found_wherever_it_is_given(ledger, title, description, sold_title):
    ledger.load(
        f"CUSIP,Description,NAIC,Par,BACV,{title}", f"{ASH},{description},1.A,9000,9000,05/01/2028"
    )
    assert ledger.items() == ([("no_maturity", 9_000)] if sold_title == "Maturity" else [])
    ledger.load(f"{SOLD},{sold_title}", f"{ASH},06/02/2025,Dealer,9000,10000,9000,05/01/2028")
    # Band 2-5 at 6% releases 13.2% in the year of sale; a perpetual's band would release 0.7%.
    assert (ledger.books.imr(YEAR_END)["5"], ledger.items()) == (132, [])


@pytest.mark.parametrize(
    ("purchaser", "stated", "gain", "fee"),
    [
        ("Tender Offer", 4_000, 4_000, 5_000),
        ("Call 105.0000", 4_000, 4_000, 5_000),
        ("Tender Offer", 9_000, 4_000, 5_000),
        ("Call 105.0000", 9_000, 4_000, 5_000),
        ("Dealer", 9_000, 9_000, 0),
    ],
)
def test_what_a_call_or_tender_brings_above_par_is_a_fee(ledger, purchaser, stated, gain, fee):
    ledger.load(f"{SOLD},Total GL", f"{OAK},06/02/2025,{purchaser},100000,105000,96000,{stated}")
    lines = ledger.books.ask("GetVerification", as_of=YEAR_END).lines
    assert (ledger.gains()[0], lines["10"].total) == (gain, fee)


def test_a_disposals_impairment_and_reversed_currency_loss_reach_the_avr(ledger):
    titles = f"{SOLD},Prior BACV,OTTI,FX Change"
    ledger.load(titles, f"{OAK},06/02/2025,Dealer,300000,281000,280000,300000,26000,6000")
    assert ledger.gains() == (1_000, -26_000)
    assert ledger.books.avr(YEAR_END)["4"].total == 6_000
    assert [lot.book_value for lot in ledger.lots()] == [600_000]


def test_a_partial_sale_goes_to_the_lot_whose_prior_value_it_states(ledger):
    ledger.books.add(
        buy(
            "2024-12-31",
            "88801CAA1",
            500_000,
            "2.A",
            book_value=400_000,
            designation_at_purchase="4.A",
        )
    )
    ledger.load(f"{SOLD},Prior BACV", f"{OAK},06/02/2025,Dealer,100000,85000,81000,80000")
    assert ledger.gains() == (0, 4_000)


def test_a_split_sale_of_more_than_is_held_is_left_out_whole(ledger):
    rows = sold(500_000, 530_000), sold(450_000, 477_000), sold(10_000, 10_100, how="Bank")
    receipt = ledger.load(SOLD, *rows)
    reason = "rows 2 and 3 are one trade of 950,000, which is more than is held"
    assert [(each.row, each.reason) for each in receipt.unbooked] == [(2, reason), (3, reason)]
    assert (ledger.gains()[0], ledger.load(SOLD, *rows).appended) == (100, 0)
    ledger.books.add(buy("2025-01-06", "88801CAA1", 60_000, "2.A", lot="more"))
    ledger.load(SOLD, *rows)
    assert (ledger.items(), ledger.gains()[0]) == ([], 30_000 + 27_000 + 100)


def test_a_call_is_not_booked_without_the_row_that_continues_it(ledger):
    rows = sold(100_000, 100_000, 98_000, "Call"), sold("", 3_000, "", "Call")
    assert (ledger.load(SOLD, *rows).booked, ledger.held()) == (0, 900_000)


HALVES = [sold(50_000, 53_000), sold(150_000, 159_000)]


@pytest.mark.parametrize(
    ("trade", "reversal"),
    [
        (HALVES, [REVERSAL]),
        ([SALE], [sold(-50_000, -53_000), sold(-150_000, -159_000)]),
        ([SALE], [sold(200_000, -212_000, -200_000)]),
    ],
    ids=["of a split trade", "split itself", "with positive par"],
)
@pytest.mark.parametrize("one_file", [True, False])
def test_a_reversal_in_another_shape_cancels_its_trade(ledger, trade, reversal, one_file):
    files = [trade + reversal] if one_file else [trade, reversal]
    for rows in files:
        ledger.load(SOLD, *rows)
    assert [ledger.load(SOLD, *rows).appended for rows in files] == [0] * len(files)
    assert (ledger.items(), ledger.gains()[0], ledger.held()) == ([], 0, 900_000)


BLOTTER = "Trade ID,Action,Trade Date,CUSIP,Par,Proceeds"


def run_import(ledger, path):
    return statledger("import", path, "--format", "json", "--db", ledger.books.location)


def import_events(ledger, *lines):
    path = ledger.source(BLOTTER, *lines).path
    return run_import(ledger, path).json()["warnings"]


@pytest.mark.parametrize("first", [[SALE], HALVES])
def test_a_file_of_events_that_repeats_a_schedules_trade_is_a_finding(ledger, first):
    ledger.load(SOLD, *first)
    (warning,) = import_events(ledger, "T1,Sell,2025-02-10,88801caa1,200000,212000.40")
    assert "may be booked twice" in warning
    assert ledger.findings()["trade_repeated"] == Decimal("212000.40")
    ledger.books.ask("VoidEvent", event_id="T1", reason="It is in Part 4")
    assert "trade_repeated" not in ledger.findings()


def test_a_load_that_is_too_large_to_compare_says_so(ledger, monkeypatch):
    monkeypatch.setattr("service.reading.checks.trades._LARGEST_LOAD", 0)
    ledger.load(SOLD, SALE)
    (warning,) = import_events(ledger, "T1,Sell,2025-02-10,88801caa1,200000,212000.40")
    assert "is not compared with the trades that were already booked" in warning
    assert ledger.findings()["trade_repeated"] == Decimal("212000.40")


def test_equal_events_in_one_file_and_other_trades_of_the_day_are_no_repeats(ledger):
    ledger.load(SOLD, SALE)
    assert not import_events(ledger, *(f"T{n},Sell,2025-02-10,{OAK},70000,74200" for n in (1, 2)))
    assert "trade_repeated" not in ledger.findings()


def test_a_small_years_annual_parts_need_their_part_5(ledger):
    ledger.load(SOLD, SALE)
    ledger.load(BOUGHT, ash(80_000, 80_000))
    assert "no_part_5" in ledger.findings()
    assert "no_part_5" not in ledger.findings(as_of="2025-09-30")
    ledger.load(BOTH, f"{ash(5_000, 5_100, '04/01/2025')},05/05/2025,Dealer,5200,5100")
    assert "no_part_5" not in ledger.findings()


def test_a_reversal_in_a_file_of_events_is_told_what_to_do(ledger):
    path = ledger.source(BLOTTER, f"T1,Sell,2025-02-10,{OAK},-200000,-212000").path
    assert "If the row reverses a trade" in run_import(ledger, path).err


def test_a_sale_that_the_first_release_booked_twice_is_a_finding(ledger):
    def stored(digest):
        sale = sell("2025-02-10", "88801CAA1", 200_000, 212_000, lot="d1:2024-12-31:1")
        return sale | {"id": f"d4:2025-02-10:{digest}:1"}

    ledger.books.add(stored("aa"), stored("bb"))
    assert "trade_repeated" not in ledger.findings()
    ledger.books.add(stored("cc"))
    assert ledger.findings()["trade_repeated"] == 212_000
