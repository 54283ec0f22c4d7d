"""Four filed notes on admitted negative IMR, from the ledgers that reproduce the filed pages."""

import csv
import json
from decimal import Decimal

import pytest

from tests.books import event
from tests.reference import shared

TOLERANCE = 5  # as for the filed pages, which are in whole dollars
DEDUCTIONS = {
    "goodwill": "b_goodwill", "edp_equipment": "c_edp", "net_deferred_tax_assets": "d_net_dta",
    "admitted_negative_imr": "e_admitted_negative_imr",
}  # fmt: skip
COLUMNS = {
    "total": "total",
    "general": "ga",
    "insulated": "insulated_sa",
    "noninsulated": "noninsulated_sa",
}


@pytest.mark.parametrize("year", ["2024", "2025"])
@pytest.mark.parametrize("company", ["first-allmerica", "forethought"])
def test_the_note(books, client, company, year):
    with shared("cases/filed/negative-imr-notes.csv").open() as file:
        (filed,) = (
            row for row in csv.DictReader(file) if (row["company"], row["year"]) == (company, year)
        )
    lines = shared(f"cases/filed/{company}/events.jsonl").read_text().splitlines()
    surplus = int(filed["a_prior_period_capital_surplus"])
    # The notes print no risk-based capital. Both companies admit, so theirs is above the bound.
    capital = event(
        "capital", f"{year}-09-30", capital_and_surplus=surplus,
        total_adjusted_capital=surplus, authorized_control_level=surplus // 8,
        **{field: filed[column] or None for field, column in DEDUCTIONS.items()},
    )  # fmt: skip
    books.add([json.loads(line) for line in lines], capital)

    note = client.get_negative_imr(f"{year}-12-31")

    print(f"admitted {note.admitted.total}, filed {filed['admitted_total']}")
    for row, prefix in ((note.disallowed, "net_negative"), (note.admitted, "admitted")):
        for name, suffix in COLUMNS.items():
            assert (
                abs(Decimal(getattr(row, name)) - int(filed[f"{prefix}_{suffix}"] or 0))
                <= TOLERANCE
            )
    assert abs(Decimal(note.capital.adjusted) - int(filed["f_adjusted_capital_surplus"])) <= 1
    assert round(100 * Decimal(note.share_of_adjusted_capital), 3) == Decimal(
        filed["pct_of_adjusted"]
    )
