"""The dynamic valuation rate of the Standard Valuation Law, as amended in 1980.

These are the figures for guaranteed interest contracts with cash settlement options, valued on
the change-in-fund basis (as enacted, for one, in Code of Virginia §38.2-3134, 2006).
"""

import math

BASE_RATE = 0.03
ROUNDING = 0.0025
# Weighting factors by plan type, for a guarantee of up to so many years.
WEIGHTS = (
    (5, {"A": 0.80, "B": 0.60, "C": 0.50}),
    (10, {"A": 0.75, "B": 0.60, "C": 0.50}),
    (20, {"A": 0.65, "B": 0.50, "C": 0.45}),
    (math.inf, {"A": 0.45, "B": 0.35, "C": 0.35}),
)
CHANGE_IN_FUND = {"A": 0.15, "B": 0.25, "C": 0.05}
# Added when no rate is guaranteed on money received over twelve months after the valuation date.
NO_FUTURE_CONSIDERATIONS = 0.05
# Tilley's stand-in for the law's corporate bond average: this far below the new money rate.
REFERENCE_MARGIN = 0.005


def weighting_factor(plan_type: str, guarantee_years: float, open_to_deposits: bool) -> float:
    """A seven-year single sum, plan type B: 0.60 + 0.25 + 0.05 = 0.90."""
    weights = next(weights for most, weights in WEIGHTS if guarantee_years <= most)
    closed = 0 if open_to_deposits else NO_FUTURE_CONSIDERATIONS
    return weights[plan_type] + CHANGE_IN_FUND[plan_type] + closed


def valuation_rate(new_money_rate: float, weight: float) -> float:
    """At 15% and a weight of 0.90: 3% + 0.90 × (14.5% − 3%) = 13.35%, which rounds to 13.25%.

    The law does not settle a tie. It goes to the lower rate, which gives the higher reserve.
    """
    exact = BASE_RATE + weight * (new_money_rate - REFERENCE_MARGIN - BASE_RATE)
    return math.ceil(exact / ROUNDING - 0.5 - 1e-9) * ROUNDING
