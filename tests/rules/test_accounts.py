"""Separate accounts, transfers and exchanges. Tax is 21%."""

from decimal import Decimal

import pytest

from ledger.errors import InvalidInput
from tests.books import buy, event, opening, rate, sell, value
from tests.outcomes import YEAR_END, realized, reasons, refusal

BOUGHT, SOLD = "2024-01-02", "2024-11-01"


def account(basis, avr=True, name="S", **terms):
    return event(
        "account", "2024-01-01", account=name, basis=basis, insulated=True, avr=avr, **terms
    )


def bond(**terms):
    return buy(BOUGHT, "X", 1000, "2.A", **{"account": "S"} | terms)


def move(date="2024-06-30", **fields):
    return event("transfer", date, security="X", lot="L1", **fields)


def test_an_account_at_book_has_its_own_imr_and_shares_the_avr(books):
    stock = buy(BOUGHT, "Y", 1000, asset_class="common_stock", account="S")
    books.add(opening(), account("book"), bond(), stock, sell(SOLD, "X", 500, 600))
    books.add(value("2024-06-30", "Y", 1200, unrealized_gain=200), sell(SOLD, "Y", 500, 650))
    assert (books.imr(YEAR_END)["2"], books.imr(YEAR_END, account="S")["2"]) == (0, 79)
    page = books.avr(YEAR_END)
    assert [page[line].common_stock for line in "2345"] == [0, Decimal("118.5"), 0, 79]
    assert (page["9"].bond_preferred, page["9"].common_stock) == (Decimal("5.25"), Decimal("94.80"))


def test_an_account_at_market_has_no_imr(books):
    books.add(
        opening(), account("market"), bond(), value("2024-06-30", "X", 900, unrealized_gain=-100)
    )
    page = books.avr("2024-06-30")
    assert (page["5"].total, page["9"].total) == (0, Decimal("9.45"))  # .0105 of market value
    books.add(sell(SOLD, "X", 1000, 900))
    assert realized(books) == {"income": -79}
    assert "market_account" in reasons(books)
    with pytest.raises(InvalidInput, match="has no IMR"):
        books.imr(YEAR_END, account="S")


@pytest.mark.parametrize("basis", ["book", "market"])
def test_policyholders_defaults_need_no_avr(books, basis):
    books.add(
        opening(), account(basis, avr=False), bond(), event("default", "2024-03-01", security="X")
    )
    books.add(value("2024-06-30", "X", 900, unrealized_gain=-100), sell(SOLD, "X", 500, 400))
    assert not any(line.total for line in books.avr(YEAR_END).values())
    assert realized(books) == {"income": -79}


def charged(books, *dates):
    pages = [books.avr(date) for date in dates]
    return [page["3"].bond_preferred + page["5"].bond_preferred for page in pages]


@pytest.mark.parametrize(("method", "on_downgrade"), [("on_sale", 0), ("on_downgrade", -79)])
def test_the_two_methods_at_market_charge_a_downgrade_once(books, method, on_downgrade):
    books.add(
        opening(),
        account("market", gain_method=method),
        bond(),
        value("2024-02-01", "X", 900, unrealized_gain=-100),
        rate("2024-03-01", "X", "3.A"),
        rate("2024-04-01", "X", "4.A"),
        value("2024-05-01", "X", 850, unrealized_gain=-50),
        sell(SOLD, "X", 1000, 800),
    )
    dates = "2024-03-31", "2024-04-01", "2024-06-30", YEAR_END
    assert charged(books, *dates) == [0, on_downgrade, on_downgrade, -158]


def test_after_a_default_every_change_in_market_value_is_charged(books):
    books.add(
        opening(),
        account("market"),
        bond(),
        value("2024-02-01", "X", 900, unrealized_gain=-100),
        event("default", "2024-03-01", security="X"),
        value("2024-05-01", "X", 600, unrealized_gain=-300),
        sell(SOLD, "X", 1000, 700),
    )
    assert charged(books, "2024-02-29", "2024-03-01", "2024-06-30", YEAR_END) == [
        0,
        -79,
        -316,
        -237,
    ]
    assert "market_credit" in reasons(books)


def test_a_transfer_at_book_value_keeps_the_history_and_realizes_nothing(books):
    books.add(opening(), account("book"), bond(account="general", segment="life"))
    books.add(rate("2024-03-01", "X", "3.A"), move(to_account="S", to_segment="pensions"))
    held = books.ask("GetHoldings", as_of="2024-06-30")
    assert (held.by_account, held.by_segment) == ({"S": 1000}, {"pensions": 1000})
    assert realized(books) == {}
    books.add(
        sell("2024-07-01", "X", 500, 600), rate("2024-08-01", "X", "4.A"), sell(SOLD, "X", 500, 400)
    )
    assert books.imr(YEAR_END, account="S", segment="pensions")["2"] == 79
    assert books.avr(YEAR_END)["3"].bond_preferred == -79


def test_a_transfer_to_an_account_at_market_is_a_sale_and_repurchase(books):
    books.add(opening(), account("market"), bond(account="general"), rate("2024-03-01", "X", "3.A"))
    assert refusal(books, move(to_account="S")).problems[0].field == "market_value"
    books.add(move(to_account="S", market_value=900), rate("2024-08-01", "X", "4.A"))
    books.add(sell(SOLD, "X", 1000, 700))
    assert realized(books) == {"imr": -79, "income": -158}


def test_unrealized_gains_follow_a_lot_between_accounts(books):
    stock = buy(BOUGHT, "X", 1000, asset_class="common_stock")
    rise = value("2024-03-01", "X", 1100, unrealized_gain=100)
    books.add(opening(), account("book"), stock, rise, move(to_account="S"))
    assert [books.avr(YEAR_END)[line].common_stock for line in "45"] == [0, 79]


def test_a_tax_free_exchange_carries_book_value_and_history_over(books):
    exchange = event(
        "exchange", "2024-06-30", security="X", lot="L1", quantity=400,
        new_security="Y", new_lot="M1", new_quantity=500, designation="4.A",
    )  # fmt: skip
    books.add(opening(), bond(account="general"), exchange)
    held = books.ask("GetHoldings", as_of="2024-06-30").by_designation
    assert (held["2.A"], held["4.A"]) == (600, 400)
    assert realized(books) == {}
    books.add(sell(SOLD, "Y", 500, 300))
    assert realized(books) == {"bond_preferred": -79}


def test_a_conversion_becomes_common_stock_with_no_gain(books):
    conversion = event(
        "exchange", "2024-06-30", security="X", lot="L1",
        new_security="Y", new_lot="M1", new_quantity=20, asset_class="common_stock",
    )  # fmt: skip
    books.add(opening(), bond(account="general"), conversion, sell(SOLD, "Y", 10, 600))
    assert realized(books) == {"common_stock": 79}
    assert books.avr(YEAR_END)["9"].total == 79  # .1580 of the 500 left
