"""Approved hedges: European options on a fund index."""

import math
from datetime import date

import numpy as np

from ledger.errors import InvalidInput
from projections.annuities import guideline
from projections.annuities.block import Hedge, years_between
from projections.annuities.mortality import Floats

_VOLATILITY_RANGE = (1e-6, 5.0)
_erfc = np.vectorize(math.erfc, otypes=[float])


def _payoff(hedge: Hedge, level: Floats) -> Floats:
    gain = level - hedge.strike
    return np.maximum(gain if hedge.option == "call" else -gain, 0.0)


def black_scholes(
    hedge: Hedge, level: Floats, years: float, rate: float, volatility: float
) -> Floats:
    """The price of one unit. The index's charges act as a dividend yield."""
    sign = 1.0 if hedge.option == "call" else -1.0
    forward = np.maximum(level, 1e-300) * ((1 + rate) * (1 - hedge.index_charge)) ** years
    spread = volatility * math.sqrt(years)
    d1 = np.log(forward / hedge.strike) / spread + spread / 2
    normal = [_erfc(-sign * d / math.sqrt(2)) / 2 for d in (d1, d1 - spread)]
    price: Floats = sign * (forward * normal[0] - hedge.strike * normal[1]) / (1 + rate) ** years
    return price


def implied_volatility(hedge: Hedge, years: float, rate: float) -> float:
    """The volatility at which Black-Scholes gives the statement value."""

    def price(volatility: float) -> float:
        return float(black_scholes(hedge, np.array(hedge.index_level), years, rate, volatility))

    target = hedge.statement_value / hedge.units
    low, high = _VOLATILITY_RANGE
    if not price(low) - 0.005 / abs(hedge.units) <= target <= price(high):
        raise InvalidInput(
            f"hedge {hedge.hedge!r} is carried at {target:,.4f} a unit, but at the five-year CMT "
            f"rate Black-Scholes allows only {price(low):,.4f} to {price(high):,.4f}. "
            "Send an annuity_hedge event with today's index level and statement value",
            "statement_value",
        )
    for _ in range(60):
        middle = (low + high) / 2
        low, high = (middle, high) if price(middle) < target else (low, middle)
    return (low + high) / 2


def standard_value(hedge: Hedge, as_of: date, discount_rate: float, five_year_cmt: float) -> float:
    """The discounted cash flow in the standard scenario, less the statement value.

    An option is held to expiry or, if that is over a year away, sold after one year. A put at 100
    on an index at 95 that falls to 82.02 pays 17.98. Discounted to 17.70, less 5, that is 12.70.
    """
    years = years_between(as_of, hedge.expiry)
    held = min(years, 1.0)
    drop, first_year, *_ = guideline.RETURNS[hedge.asset_class]
    level = np.array(hedge.index_level * (1 + drop) * (1 + first_year - hedge.index_charge) ** held)
    if years > 1:
        volatility = implied_volatility(hedge, years, five_year_cmt)
        cash = black_scholes(hedge, level, years - 1, five_year_cmt, volatility)
    else:
        cash = _payoff(hedge, level)
    return float(hedge.units * cash / (1 + discount_rate) ** held - hedge.statement_value)


def scenario_values(
    hedge: Hedge, as_of: date, returns: Floats, five_year_cmt: float
) -> tuple[Floats, Floats]:
    """The payoff and the carrying value at each year end, from `returns[scenario, year]`.

    The option is held to expiry, and carried until then at its implied volatility.
    """
    years = years_between(as_of, hedge.expiry)
    volatility = implied_volatility(hedge, years, five_year_cmt) if years > 1 else 0.0
    payoffs, carried = np.zeros_like(returns), np.zeros_like(returns)
    level = np.full(len(returns), hedge.index_level)
    for t in range(min(math.ceil(years), returns.shape[1])):
        growth = np.maximum(1 + returns[:, t] - hedge.index_charge, 0.0)
        level = level * growth ** min(years - t, 1.0)
        if years > t + 1:
            carried[:, t] = black_scholes(hedge, level, years - t - 1, five_year_cmt, volatility)
        else:
            payoffs[:, t] = _payoff(hedge, level)
    return hedge.units * payoffs, hedge.units * carried
