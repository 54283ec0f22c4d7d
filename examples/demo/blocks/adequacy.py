"""The annuity segment's interest guarantees, and the market rates that they were sold at."""

from collections.abc import Iterator
from datetime import date

from examples.demo.insurer import OPENING
from examples.demo.market import market_yield

COMMAND = ("adequacy", "run", "--segment", "annuity", "--as-of", "2025-12-31", "--record", "ye2025")

# Each year's issue: the X-Y-Z terms, the deposit, the margin and the withdrawal scale.
_PRODUCTS = (
    ((0, 5, 0), 40_000_000, 0.0025, "none"),
    ((0, 7, 0), 40_000_000, 0.0025, "none"),
    ((1, 4, 5), 30_000_000, 0.005, "pro_rata"),
    ((2, 3, 5), 18_000_000, 0.005, "lifo"),
)


def _new_money_rate(day: date) -> float:
    return round(market_yield(day) + 0.005, 4)


def events() -> Iterator[dict]:
    for year in range(OPENING.year, OPENING.year + 4):
        day = date(year, 12, 31)
        rate = _new_money_rate(day)
        yield {"id": f"rate-{year}", "type": "new_money_rate", "date": str(day), "rate": str(rate)}
        for (x, y, z), deposit, margin, withdrawals in _PRODUCTS:
            name = f"GIC-{year}-{x}{y}{z}"
            yield {
                "id": name.lower(), "type": "guarantee_contract", "date": str(day),
                "contract": name, "segment": "annuity", "x": x, "y": y, "z": z,
                "deposit": str(deposit), "rate": f"{rate - margin:.4f}", "withdrawals": withdrawals,
            }  # fmt: skip
