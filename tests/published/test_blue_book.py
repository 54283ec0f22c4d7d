"""The Blue Book's withdrawal example (§XXXI) and its common stock simulations (appendix E)."""

import math
import random
import statistics
from decimal import Decimal

import pytest

from projections.avr.page import Inputs, avr_page
from tests.books import buy, event, opening, sell


@pytest.mark.parametrize(("proceeds", "share"), [(78, "0.25"), (13, "1")])
def test_the_withdrawal_example(books, client, proceeds, share):
    books.add(
        opening(tax_rate="0"),
        buy("2024-01-02", "B", 100, "1.A"),
        sell("2024-06-30", "B", 100, proceeds),
    )
    for year, reserve, withdrawn in ((2022, 1000, 100), (2023, 1200, 108), (2024, 1300, 195)):
        books.add(
            event("withdrawable_reserve", f"{year}-01-01", amount=reserve),
            event("withdrawal", f"{year}-12-31", amount=withdrawn),
        )
    test = client.get_withdrawals("2024-12-31")
    assert [Decimal(year.rate) for year in test.years[:2]] == [Decimal("0.10"), Decimal("0.09")]
    assert (Decimal(test.threshold), Decimal(test.excess)) == (Decimal("175.5"), Decimal("19.5"))
    assert books.imr("2024-12-31")["2"] == (proceeds - 100) * (1 - Decimal(share))


def simulate(mean, deviation, paths=150, years=40):
    """Each year end's AVR as a share of market value, with no trading and no tax."""
    draw = random.Random(2002)
    for _ in range(paths):
        value = 10**12
        avr = round(value * draw.uniform(0, 0.2))
        for _ in range(years):
            gain = round(value * (math.exp(draw.gauss(mean, deviation)) - 1))
            value += gain
            inputs = Inputs(
                opening=avr, unrealized_general=gain, objective=value // 5, maximum=value // 5
            )
            avr = avr_page(2002, {"common_stock": inputs})["common_stock"][16]
            yield 20 * avr / (value // 5)


# The lognormal parameters, then in percent: the average, its deviation, and years at each bound.
@pytest.mark.parametrize(
    ("mean", "deviation", "average", "volatility", "at_maximum", "at_zero"),
    [(0, 0.14, 12, 6.9, 32, 10), (0.045, 0.14, 16, 5.5, 50, 4), (0.065, 0.15, 17, 5.0, 58, 4)],
    ids=["I", "II", "III"],
)
def test_the_common_stock_simulations(mean, deviation, average, volatility, at_maximum, at_zero):
    """The book gives "typical results" in whole percents, from runs of unstated length."""
    shares = list(simulate(mean, deviation))
    ours = (
        statistics.fmean(shares),
        statistics.pstdev(shares),
        *(100 * shares.count(bound) / len(shares) for bound in (20, 0)),
    )
    print("average {:.1f}%, volatility {:.1f}%, at maximum {:.0f}%, at zero {:.0f}%".format(*ours))
    assert ours[:2] == pytest.approx((average, volatility), abs=1)
    assert ours[2:] == pytest.approx((at_maximum, at_zero), abs=5)
