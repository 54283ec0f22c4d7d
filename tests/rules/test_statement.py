"""The summary, the journal and the examiner's view of one small company, worked independently."""

from collections import Counter
from decimal import Decimal

import pytest

from ledger.errors import InvalidInput
from projections.statement import summary as summary_module
from projections.statement.summary import Recorded
from tests.books import buy, event, opening, rate, sell, statledger, value
from tests.outcomes import YEAR_END, summary


@pytest.fixture
def company(books):
    """With no tax. Band 1 at 6% releases 49.3% in the year of sale."""
    rbc = {"total_adjusted_capital": 9000, "authorized_control_level": 1000}
    books.add(
        opening(
            tax_rate="0",
            avr={"bond_preferred": 900, "common_stock": 500},
            imr={"2024": 40, "2025": 60},
        ),
        buy("2024-01-02", "SLIPPED", 10_000, "2.C", maturity="2025-06-30"),
        buy("2024-01-02", "FALLEN", 101_000, "1.A"),
        buy("2024-01-02", "STOCK", 9_800, asset_class="common_stock"),
        rate("2024-02-01", "SLIPPED", "3.A"),
        rate("2024-02-01", "FALLEN", "3.C"),
        sell("2024-03-01", "SLIPPED", 10_000, 9_000),
        sell("2024-05-01", "FALLEN", 1_000, 700),
        value("2024-08-01", "STOCK", 10_000, unrealized_gain=200),
        event("capital", "2024-09-30", capital_and_surplus=3000, **rbc),
        event("capital", YEAR_END, capital_and_surplus=2800),
    )
    return books


# Bonds: 900 − 300 + 1,310 = 1,910, and 20% of the way to 3,500 is 2,228.
# Stock: 500 + 200 = 700, and 20% of the way to 1,580 is 876.
# IMR: 100 − 1,000 − (40 − 493) = −447, of which 300 is admitted.
def test_the_summary(company):
    assert summary(company) == {
        "avr": 3104, "imr": 0, "disallowed_imr": 447, "nonadmitted_imr": 147, "admitted_imr": 300,
        "special_surplus": 300, "interest_gains": -1000, "credit_and_equity_gains": -300,
        "excess_withdrawal_gains": 0, "other_gains": 0, "transferred_to_imr": 1000,
        "imr_liability_adjustments": 0, "imr_amortization": -453, "net_income": -753,
        "unrealized_gains": 200, "change_in_avr": -1704, "change_in_nonadmitted_imr": -147,
        "surplus": -2404,
    }  # fmt: skip
    assert summary(company, "2025-12-31")["change_in_nonadmitted_imr"] == 147
    opened = summary(company, "2023-12-31")
    assert {code: amount for code, amount in opened.items() if amount} == {"avr": 1400, "imr": 100}


def credits(books, first, last, **query):
    """The net credit to each general-ledger account."""
    net = Counter()
    for entry in books.ask("GetJournal", from_date=first, to_date=last, **query).entries:
        assert entry.amount > 0
        net[entry.credit] += entry.amount
        net[entry.debit] -= entry.amount
    return {name: amount for name, amount in net.items() if amount}


def test_the_journal(company):
    assert credits(company, "2024-01-01", YEAR_END) == {
        "liabilities:avr:bond_preferred": 1328, "liabilities:avr:common_stock": 376,
        "surplus:change_in_avr": -1704, "liabilities:imr": -100, "income:transfer_to_imr": 1000,
        "income:imr_amortization": -453, "assets:disallowed_imr": -447,
        "assets:nonadmitted_imr": 147, "surplus:change_in_nonadmitted": -147,
        "surplus:special_admitted_imr": 300, "surplus:unassigned": -300,
    }  # fmt: skip


def test_periods_add_up_across_a_year_end(company):
    parts = Counter()
    for period in (
        ("2024-01-01", "2024-02-17"),
        ("2024-02-18", "2025-03-05"),
        ("2025-03-06", "2025-06-30"),
    ):
        parts.update(credits(company, *period))
    assert {name: amount for name, amount in parts.items() if amount} == credits(
        company, "2024-01-01", "2025-06-30"
    )


def test_a_late_event_is_caught_up_from_the_position_last_booked(company):
    booked = company.ask("GetJournal", from_date="2024-01-01", to_date="2024-03-31").position
    company.add(event("imr_gain", "2024-03-15", years_to_maturity=9, amount=70))
    assert "income:transfer_to_imr" not in credits(company, "2024-04-01", "2024-06-30")
    caught_up = credits(company, "2024-04-01", "2024-06-30", booked_at_position=booked)
    assert caught_up["income:transfer_to_imr"] == -70


def test_the_period_after_a_close_starts_from_what_was_filed(company):
    company.ask("ClosePeriod", period_end=YEAR_END)
    filed = summary(company)
    late = [
        event("avr_gain", YEAR_END, sub_component="common_stock", kind="realized", amount=100),
        event("imr_gain", YEAR_END, years_to_maturity=9, amount=7000),
    ]
    company.add(late)
    now, moved = summary(company, "2025-03-31"), credits(company, "2025-01-01", "2025-03-31")
    assert -moved["surplus:change_in_avr"] == now["avr"] - filed["avr"] == -now["change_in_avr"]
    assert moved["assets:disallowed_imr"] == filed["disallowed_imr"] - now["disallowed_imr"]
    assert "liabilities:imr" not in moved
    warnings = " ".join(company.ask("GetSummary", as_of="2025-03-31").warnings)
    assert "opens from the AVR as filed" in warnings
    assert "opens from the IMR as filed" in warnings


@pytest.mark.parametrize(
    ("query", "field"),
    [
        ({"from_date": "2025-01-01"}, "from_date"),
        ({"from_date": "2023-12-31"}, "from_date"),
        ({"booked_at_position": 99}, "booked_at_position"),
    ],
)
def test_an_impossible_period_is_refused(company, query, field):
    with pytest.raises(InvalidInput) as refused:
        company.ask("GetJournal", **{"from_date": "2024-01-01", "to_date": YEAR_END} | query)
    assert refused.value.problems[0].field == field


def test_a_recorded_reserve_joins_the_summary_and_the_journal(company, monkeypatch):
    def reader(_, as_of):
        yield Recorded("extra", "Extra reserve", 100 * (as_of.year - 2020), warning="It is old.")

    monkeypatch.setattr(summary_module, "RECORDED", (reader,))
    lines = summary(company)
    assert (lines["extra"], lines["change_in_extra"], lines["net_income"]) == (4, -1, -754)
    assert credits(company, "2024-01-01", YEAR_END)["liabilities:extra"] == 1
    assert "It is old." in company.ask("GetSummary", as_of=YEAR_END).warnings


def test_the_examiners_view(company):
    view = company.ask("GetExaminerView", as_of=YEAR_END)
    # The AVR holds back 80% of its net loss of 100, and the admitted asset 300 more.
    surplus = view.surplus
    assert (surplus.deferred_by_avr, surplus.deferred_by_imr) == (-80, -300)
    assert (surplus.reported, surplus.without_smoothing, surplus.without_reserves) == (
        2800,
        2420,
        5604,
    )
    assert view.against_maximum[0].ratio == Decimal("0.4456")  # 2,228 of 5,000
    assert (view.against_troubled[0].base, view.against_troubled[1].ratio) == (100_000, None)
    assert (view.downgraded_by_class, view.downgraded_by_category) == (-1000, 0)
    (loss,) = view.downgraded
    assert (loss.security, loss.designation_at_purchase, loss.designation, loss.loss) == (
        "SLIPPED",
        "2.C",
        "3.A",
        -1000,
    )
    interim = company.ask("GetExaminerView", as_of="2024-06-30")
    assert interim.surplus.without_smoothing is None
    assert "capital event dated 2024-06-30" in interim.warnings[-1]


def test_delinquent_mortgages_include_those_foreclosed_in_the_year(books):
    statuses = {"A": "good", "B": "overdue", "C": "conveyance", "D": "foreclosure"}
    loans = [
        buy("2024-01-02", name, 10**size, "CM1", asset_class="mortgage", status=status)
        for size, (name, status) in enumerate(statuses.items(), 1)
    ]
    books.add(
        opening(),
        loans,
        event("foreclosure", "2024-05-01", security="D", lot="L1", book_value=7000),
    )
    troubled = [
        books.ask("GetExaminerView", as_of=day).against_troubled[1]
        for day in (YEAR_END, "2025-12-31")
    ]
    assert [one.base for one in troubled] == [11_100, 1_100]


def test_downgraded_losses_leave_out_upgrades_gains_and_voided_sales(books):
    moves = {"UP": ("2.A", "1.G", 900), "GAIN": ("1.A", "2.A", 1100), "NOTCH": ("1.A", "1.B", 800)}
    books.add(opening())
    for name, (first, now, price) in moves.items():
        books.add(
            buy("2024-01-02", name, 2000, first),
            rate("2024-02-01", name, now),
            sell("2024-03-01", name, 1000, price),
        )
    wrong = sell("2024-04-01", "NOTCH", 1000, 1)
    books.add(wrong)
    books.add(event("void", "2024-04-01", target=wrong["id"], reason="entered in error"))
    view = books.ask("GetExaminerView", as_of=YEAR_END)
    assert (view.downgraded_by_class, view.downgraded_by_category) == (0, -158)
    assert [(loss.security, loss.loss) for loss in view.downgraded] == [("NOTCH", -158)]


REPORTS = {
    "summary": "3,104.00", "negative-imr": "3,000.00", "examiner": "2,420.00", "withdrawals": "77.00",
    "treaties": "The treaty is revocable.", "journal": "1,328.00",
}  # fmt: skip


def test_every_report_is_the_same_on_a_database_and_through_a_server(company, server):
    company.add(
        event("withdrawal", YEAR_END, amount=77),
        event("reinsurance", YEAR_END, direction="assumed", segment="=life", revocable=True),
    )
    for name, figure in REPORTS.items():
        when = ("--from", "2024-01-01", "--to") if name == "journal" else ("--as-of",)
        command = "report", name, *when, YEAR_END
        for output in ("json", "table", "csv"):
            local = statledger(*command, "--format", output, "--db", company.location)
            remote = statledger(*command, "--format", output, "--server", server.address)
            assert local.code == 0, local.err
            if output == "json":
                assert local.json() == remote.json()
            else:
                assert local == remote
                assert (figure if output == "table" else figure.replace(",", "")) in local.out
                assert ",=life" not in local.out
