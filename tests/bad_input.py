"""One bad event of each kind, to send after STORED by any route."""

from decimal import Decimal
from typing import NamedTuple

from ledger import limits
from tests.books import buy, event, opening, rate, sell, void

PURCHASE = buy("2024-01-10", "B1", 1000, "1.A")
SALE = sell("2024-06-10", "B1", 600, 700)
STORED = [*opening(), buy("2023-03-01", "OLD", 1000, "1.A"), PURCHASE, SALE]
GOOD = buy("2024-02-01", "B2", 1000, "1.A")


class Bad(NamedTuple):
    event: dict
    field: str
    cause: str
    code: str = "INVALID_INPUT"

    def check(self, error, row):
        (problem,) = error.problems
        assert (error.code, problem.row, problem.field) == (self.code, row, self.field)
        assert problem.event_id == self.event.get("id", "")[: limits.NAME_CHARACTERS]
        assert self.cause in problem.cause
        assert len(problem.cause) < 300


def _with(field, value, cause):
    return Bad(buy("2024-02-01", "B3", 1000, "1.A") | {field: value}, field, cause)


def _impossible(bad, field, cause):
    return Bad(bad, field, cause, "IMPOSSIBLE_HISTORY")


BAD_EVENTS = {
    "unknown field": _with("book_val", "1", "did you mean book_value?"),
    "unknown type": _with("type", "purchse", "did you mean purchase?"),
    "no type": _with("type", None, "required"),
    "no id": Bad({"type": "withdrawal", "date": "2024-02-01", "amount": 1}, "id", "required"),
    "null for a required field": _with("quantity", None, "required"),
    "unknown designation": _with("designation", "1.H", "'1.H' is not one of 1.A"),
    "unknown asset class": _with("asset_class", "tulips", "'tulips' is not one of bond"),
    "29 February": _with("date", "2025-02-29", "2025-02-29 is not a day"),
    "US date": _with("date", "02/01/2024", "YYYY-MM-DD"),
    "year 24": _with("date", "0024-02-01", "1900"),
    "impossible maturity": _with("maturity", "2034-04-31", "2034-04-31 is not a day"),
    "impossible call date": Bad(
        buy("2024-02-01", "B3", 1000, "1.A", calls=[{"date": "2030-02-31"}]),
        "calls.0.date",
        "2030-02-31 is not a day",
    ),
    "opening in mid-year": Bad(event("opening_balances", "2023-06-30"), "date", "31 December"),
    "NaN as text": _with("book_value", "NaN", "not dollars"),
    "NaN as a float": _with("book_value", float("nan"), "not dollars"),
    "NaN as a Decimal": _with("book_value", Decimal("NaN"), "not dollars"),
    "infinity": _with("quantity", float("inf"), "not a positive number"),
    "absurd amount": _with("book_value", 10**limits.MONEY_DIGITS, "at most 14 digits"),
    "absurd exponent": _with("book_value", "1e999999999", "at most 14 digits"),
    "part of a cent": _with("book_value", "1000.005", "whole cents"),
    "negative amount": _with("book_value", -1, "0 or more"),
    "blank amount": _with("book_value", "", "not dollars"),
    "true as an amount": _with("book_value", True, "True"),
    "zero quantity": _with("quantity", 0, "more than zero"),
    "CUSIP as a number": _with("security", 37833100, "must be text"),
    "control character": _with("lot", "L\x001", "control characters"),
    "half a character": _with("description", "\ud800", "ud800"),
    "long id": _with("id", "x" * (limits.NAME_CHARACTERS + 1), "200 characters"),
    "long text": _with("description", "x" * 1_000_000, "2000 characters"),
    "percent for a rate": Bad(event("election", "2024-01-01", tax_rate=21), "tax_rate", "0.21"),
    "written only by the service": Bad(
        event("adequacy_run", "2024-12-31"), "type", "only by its own command"
    ),
    "unknown lot": _impossible(sell("2024-07-01", "B1", 1, 1, lot="L9"), "lot", "'L9'"),
    "unknown lot in a rating": _impossible(rate("2024-07-01", "B1", "2.A", lot="L9"), "lot", "L9"),
    "unknown security": _impossible(sell("2024-07-01", "B9", 1, 1), "security", "B9"),
    "unknown account": _impossible(
        buy("2024-02-01", "B3", 1, "1.A", account="variable"), "account", "'variable'"
    ),
    "a lot bought twice": _impossible(buy("2024-07-01", "B1", 1, "1.A"), "lot", "already held"),
    "selling more than is held": _impossible(
        sell("2024-07-01", "B1", "400.00000001", 1), "quantity", "the 400 held"
    ),
    "selling before buying": _impossible(sell("2024-01-09", "B1", 1, 1), "security", "2024-01-09"),
    "back-dated sale": _impossible(sell("2024-03-01", "B1", 500, 500), "date", SALE["id"]),
    "void of a purchase since sold": _impossible(void(PURCHASE), "target", SALE["id"]),
    "void of nothing": _impossible(
        void({"id": "nothing", "date": "2024-01-01"}), "target", "nothing"
    ),
    "void of the only tax rate": Bad(void(STORED[1]), "target", SALE["id"], "MISSING_DATA"),
    "gain on the opening date": _impossible(
        sell("2023-12-31", "OLD", 10, 20, tax=2), "date", "opening balances of 2023-12-31"
    ),
    "gain before the opening date": _impossible(
        event("avr_gain", "2023-06-30", sub_component="mortgage", kind="realized", amount=5),
        "date",
        "opening balances of 2023-12-31",
    ),
    "reused id": Bad(SALE | {"consideration": "700.01"}, "consideration", "700", "ID_CONFLICT"),
}
