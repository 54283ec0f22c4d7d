"""What the console learns of a ledger before it asks for a page."""

from datetime import date

from tests.books import buy, event, opening


def test_an_empty_ledger_has_no_dates(books):
    outline = books.ask("GetOutline")
    assert (outline.position, outline.recorded_at, outline.last_date) == (0, None, None)
    assert outline.accounts == ["general"]


def test_the_last_date_is_a_transaction_that_has_happened(each_backend):
    each_backend.add(
        opening(2023),
        buy("2024-05-20", "B", "100", "1.A"),
        buy("2024-02-01", "A", "100", "1.A"),
        buy("2199-01-01", "AHEAD", "100", "1.A", maturity="2199-12-31"),
        event("election", "2025-01-01", tax_rate="0.25"),
        event("account", "2024-01-01", account="b", basis="book", insulated=True, avr=True),
        event("account", "2024-01-01", account="a", basis="market", insulated=True, avr=False),
    )
    outline = each_backend.ask("GetOutline")
    assert (outline.first_date, outline.last_date) == (date(2024, 2, 1), date(2024, 5, 20))
    assert outline.opening_date == date(2023, 12, 31)
    assert (outline.accounts, outline.book_accounts) == (["general", "a", "b"], ["general", "b"])

    earlier = each_backend.ask("GetOutline", at_position=2)
    assert (earlier.position, earlier.last_position, earlier.accounts) == (2, 8, ["general"])
    assert earlier.last_date == outline.last_date  # so that going back does not move the as-of date
