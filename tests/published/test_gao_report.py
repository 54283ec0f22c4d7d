"""Tables I.3, I.4 and II.1 of the GAO's 1994 report, from ledgers."""

from decimal import Decimal
from itertools import accumulate

import pytest

from projections.avr.page import SUB_COMPONENTS
from tests.books import buy, event, opening


@pytest.mark.parametrize(
    ("delinquency", "factor"),
    [("0.0532", "3.5"), ("0.1064", "7"), ("0.1596", "10.5"), ("0.30", "10.5"), ("0.01", "1.75")],
)
def test_table_i_3_with_its_cap_and_floor(books, delinquency, factor):
    experience = event(
        "mortgage_experience", "1992-09-30", company_rate=delinquency, industry_rate="0.0532"
    )
    books.add(opening(1991), buy("1992-01-02", "M", 100, asset_class="mortgage"), experience)
    assert books.avr("1992-12-31")["9"].mortgage == Decimal(factor)


# By year: the AVR, its 20% accumulation, and capital.
TABLE_I_4 = {
    0: (
        (3400, 3720, 3976, 4181, 4345, 4476, 4581, 4665, 4732, 4786),
        (400, 320, 256, 205, 164, 131, 105, 84, 67, 54),
        (9600, 9280, 9024, 8819, 8655, 8524, 8419, 8335, 8268, 8214),
    ),
    -1000: (
        (2600, 3080, 3464, 3771, 4017, 4214, 4371, 4497, 4598, 4678),
        (600, 480, 384, 307, 246, 197, 157, 126, 101, 80),
        (9400, 8920, 8536, 8229, 7983, 7786, 7629, 7503, 7402, 7322),
    ),
}


@pytest.mark.parametrize("loss", TABLE_I_4, ids=["insurer A", "insurer B"])
def test_table_i_4(books, loss):
    """The table carries whole dollars from year to year, so it is within a dollar of the cents."""
    factors = [{"category": "bond.1", "basic": 0, "objective": "0.01", "maximum": "0.01"}]
    books.add(
        opening(1993, avr={"bond_preferred": 3000}),
        event("factor_table", "1997-01-01", through_year=2003, factors=factors),
        buy("1994-01-02", "B", 500_000, "1"),
        event(
            "avr_gain", "1994-12-31", sub_component="bond_preferred", kind="realized", amount=loss
        ),
    )
    years = books.ask("GetExaminerView", as_of="2003-12-31").years
    capital = list(accumulate((year.surplus_effect for year in years), initial=10_000))[1:]
    ours = [year.avr for year in years], [year.contributions for year in years], capital
    for computed, printed in zip(ours, TABLE_I_4[loss], strict=True):
        assert list(map(float, computed)) == pytest.approx(printed, abs=1)
    # The text: 200 of the loss has reached capital by year 1, 488 by year 3 and 738 by year 6.
    reached = [round(years[number - 1].deferred - loss) for number in (1, 3, 6)]
    assert reached == ([200, 488, 738] if loss else [0, 0, 0])


# In millions, by sub-component. The mortgages' opening is the printed total less the others.
OPENING = (3963, 2066, 2491, 1807)
REALIZED = (-562, -990, 709, -375)
UNREALIZED = (226, -65, -1303, 109)
MAXIMUM = (7895, 5625, 5231, 5145)
VOLUNTARY = (10, 1335, 0, 267)
ADJUSTMENTS = (0, 2, 22, 14)  # the insurers' own floors and caps, which a composite cannot repeat
TRANSFERS = (0, 0, -454, 392)
# The balance before transfers, the accumulated balance, the 10% contribution and the 1992 AVR.
PRINTED = (
    (3628, 3628, 427, 4065),
    (1012, 1012, 461, 2810),
    (1897, 1443, 379, 1844),
    (1541, 1933, 321, 2535),
)


@pytest.mark.parametrize("column", range(4), ids=SUB_COMPONENTS)
def test_table_ii_1(books, column):
    """Each column is run alone, as 62 of the transfers went to surplus and not to a sister.

    A printed sum rests on up to four figures rounded to the million, so it may be 2 away.
    """
    day, name = "1992-12-31", SUB_COMPONENTS[column]
    computed = {
        "sub_component": name,
        "basic": 0,
        "objective": MAXIMUM[column],
        "maximum": MAXIMUM[column],
    }
    books.add(
        event(
            "msvr_opening",
            "1991-12-31",
            method="specific",
            bond_preferred=0,
            common_stock=0,
            voluntary={name: OPENING[column]},
        ),
        event("exposures", day, source="table", computed=[computed]),
        event("avr_gain", day, sub_component=name, kind="realized", amount=REALIZED[column]),
        event("avr_gain", day, sub_component=name, kind="unrealized", amount=UNREALIZED[column]),
        event("voluntary_contribution", day, sub_component=name, amount=VOLUNTARY[column]),
        event(
            "transfer_override",
            day,
            component="equity",
            amount=abs(TRANSFERS[column]),
            reason="As printed",
        ),
    )
    line = {int(number): float(getattr(row, name)) for number, row in books.avr(day).items()}
    ours = line[8], line[8] + line[13], line[11], line[16] + ADJUSTMENTS[column]
    assert ours == pytest.approx(PRINTED[column], abs=2)
    assert round(line[11]) == PRINTED[column][2]
