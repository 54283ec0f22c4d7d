"""Netting across accounts and admission under INT 23-01. Adjusted capital allows 500."""

from decimal import Decimal

import pytest

from tests.books import buy, event, opening, sell
from tests.outcomes import YEAR_END, summary

NAMES = ("general", "insulated", "open")


def balances(*amounts, year=2022):
    """Opening IMR that is released only in 2040, and so stays as it is."""
    return [
        *opening(year, imr={"2040": amounts[0]}),
        *(
            event(
                "account",
                f"{year}-12-31",
                account=name,
                basis="book",
                avr=True,
                insulated=name == "insulated",
            )
            for name in NAMES[1:]
        ),
        *(
            event("opening_balances", f"{year}-12-31", account=name, imr={"2040": amount})
            for name, amount in zip(NAMES[1:], amounts[1:], strict=False)
        ),
    ]


def capital(date="2024-09-30", **fields):
    figures = {
        "capital_and_surplus": 6000, "goodwill": 100, "edp_equipment": 200,
        "net_deferred_tax_assets": 300, "admitted_negative_imr": 400,
        "total_adjusted_capital": 7000, "authorized_control_level": 1000,
    }  # fmt: skip
    return event("capital", date, **figures | fields)


def note(books, as_of=YEAR_END):
    return books.ask("GetNegativeImr", as_of=as_of)


@pytest.mark.parametrize(
    ("held", "disallowed", "admitted"),
    [
        ((100, 50, 0), (0, 0, 0), (0, 0, 0)),
        ((-100, 130, 0), (0, 0, 0), (0, 0, 0)),
        ((-100, 30, 0), (70, 0, 0), (70, 0, 0)),
        ((100, -60, -30), (0, 0, 0), (0, 0, 0)),
        ((100, -300, -100), (0, 225, 75), (0, 225, 75)),
        ((-100, -60, 90), (70, 0, 0), (70, 0, 0)),
        ((-100, -90, 60), (100, 30, 0), (100, 30, 0)),
        ((-900, -300, -100), (900, 300, 100), (500, 0, 0)),
        ((-300, -300, -100), (300, 300, 100), (300, 150, 50)),
    ],
)
def test_accounts_net_and_the_general_account_is_admitted_first(books, held, disallowed, admitted):
    books.add(balances(*held), capital())
    report = note(books)
    for row, expected in ((report.disallowed, disallowed), (report.admitted, admitted)):
        assert (row.general, row.insulated, row.noninsulated, row.total) == (
            *expected,
            sum(expected),
        )
    lines = summary(books)
    assert lines["imr"] == max(0, sum(held))
    assert lines["nonadmitted_imr"] == sum(disallowed) - sum(admitted)
    assert lines["admitted_imr"] == lines["special_surplus"] == sum(admitted)


NO_RBC = {"total_adjusted_capital": None, "authorized_control_level": None}
EARLY = capital("2023-06-30")
CASES = {
    "the day before": ([EARLY], "2023-08-12", "not_in_force", 0),
    "the first day": ([EARLY], "2023-08-13", "admitted", 500),
    "the last day": ([EARLY], "2026-12-31", "admitted", 500),
    "the day after": ([EARLY], "2027-01-01", "not_in_force", 0),
    "extended": (
        [EARLY, event("election", "2026-10-01", admit_negative_imr_through="2027-12-31")],
        "2027-12-31", "admitted", 500,
    ),
    "declined": (
        [EARLY, event("election", "2024-01-01", admit_negative_imr=False)], YEAR_END, "declined", 0,
    ),
    "no capital": ([], YEAR_END, "no_capital", 0),
    "only this statement": ([capital(YEAR_END)], YEAR_END, "no_capital", 0),
    "not yet filed": (
        [EARLY, capital(capital_and_surplus=2000, filed="2024-11-15")], "2024-11-14", "admitted", 500,
    ),
    "filed": (
        [EARLY, capital(capital_and_surplus=2000, filed="2024-11-15")], "2024-11-15", "admitted", 100,
    ),
    "corrected": ([capital(), capital(capital_and_surplus=3000)], YEAR_END, "admitted", 200),
    "insolvent": ([capital(capital_and_surplus=900)], YEAR_END, "admitted", 0),
    "no RBC": ([capital(**NO_RBC)], YEAR_END, "no_risk_based_capital", 0),
    "earlier RBC": ([EARLY, capital(**NO_RBC)], YEAR_END, "admitted", 500),
    "RBC of 300%": ([capital(total_adjusted_capital=4000)], YEAR_END, "low_risk_based_capital", 0),
    "RBC just above": ([capital(total_adjusted_capital="4000.01")], YEAR_END, "admitted", 500),
    "capital fell, June 2025": (
        [capital(), capital("2025-06-30", capital_and_surplus=3000)], "2025-06-30", "admitted", 500,
    ),
    "capital fell, September 2025": (
        [capital(), capital("2025-09-30", capital_and_surplus=3000)], "2025-09-30", "admitted", 300,
    ),
}  # fmt: skip


@pytest.mark.parametrize(("events", "as_of", "status", "admitted"), CASES.values(), ids=CASES)
def test_the_conditions_of_admission(books, events, as_of, status, admitted):
    books.add(balances(-900), events)
    report = note(books, as_of)
    assert (report.status, report.admitted.total, report.disallowed.total) == (
        status,
        admitted,
        900,
    )


def test_stale_or_missing_capital_is_warned_of(books):
    books.add(balances(-900))
    assert "send a capital event" in note(books).warnings[0]
    books.add(capital())
    assert note(books).warnings == []
    current, filed = note(books, "2025-12-31").warnings
    assert "dated 2025-12-31" in current
    assert "over a year before" in filed


def hedge(amount, purpose="hedge", **fields):
    where = fields or {"reserve": "imr", "maturity": "2025-06-30", "segment": "annuity"}
    return event(
        "derivative_gain",
        "2024-03-01",
        purpose=purpose,
        amount=amount,
        tax=0,
        fair_value=True,
        **where,
    )


def test_fair_value_derivative_losses_are_admitted_only_if_such_gains_were_deferred(books):
    # Band 1 at 6% leaves 50.7% at the year end.
    books.add(balances(-300), capital(), hedge(-200), hedge(100))
    (general, *_) = note(books).accounts
    assert (general.derivative_gains, general.derivative_losses) == (
        Decimal("50.7"),
        Decimal("101.4"),
    )
    assert (general.disallowed, general.admitted) == (Decimal("350.7"), Decimal("249.3"))
    assert note(books, "2025-12-31").admitted.total == 300
    books.add(event("election", "2024-01-01", derivative_gains_in_imr=True))
    assert note(books).admitted.total == Decimal("350.7")


def test_derivative_losses_leave_with_a_ceded_block(books):
    terms = {"share": "0.5", "liabilities": 5, "general_account_liabilities": 10}
    ceded = event("reinsurance", "2024-06-30", direction="ceded", segment="annuity", **terms)
    books.add(balances(-300), capital(), hedge(-200), ceded, hedge(-1000) | {"date": "2024-07-01"})
    (general, *_) = note(books).accounts
    assert (general.derivative_losses, general.admitted) == (Decimal("557.7"), 300)


def test_a_specific_hedges_loss_is_still_a_fair_value_loss_when_its_lot_is_sold(books):
    lot = buy("2024-01-02", "X", 1000, "1.A", maturity="2025-06-30")
    loss = hedge(-400, "specific_hedge", security="X", lot="L1")
    books.add(balances(-300), capital(), lot, loss, sell("2024-06-30", "X", 500, 500))
    (general, *_) = note(books).accounts
    assert (general.derivative_losses, general.admitted) == (Decimal("101.4"), 300)
