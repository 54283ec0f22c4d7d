"""The lot projection against a plain per-lot Python loop.

    python -m benchmarks.adequacy [--lots 10000] [--scenarios 1000] [--years 30]

The loop runs every lot through a sample of the scenarios, and its time is scaled up to all of
them. Both must agree on every total of that sample. Exits non-zero if a target is missed.
"""

import argparse
import bisect
import math
import random
import resource
import sys
import time
from collections.abc import Sequence
from dataclasses import fields

import numpy as np

from projections.adequacy.lots import Bond, Floats, LotProjection, Market, project_lots
from projections.adequacy.scenarios import half_yearly

LEAST_RATIO = 30
MOST_GIB = 2
TOLERANCE = 1e-10  # Of the opening book value.


def random_bonds(count: int, years: int, callable_share: float, seed: int) -> list[Bond]:
    rng = random.Random(seed)
    bonds = []
    for _ in range(count):
        par, maturity = rng.randint(1, 50) * 100_000.0, rng.randint(1, 2 * years)
        grade, first_call = rng.choice((0, 1, 1, 1, 2, 2, 3, 4)), rng.randint(-4, maturity)
        calls = ((first_call, 1.03), (first_call + 2, 1.015), (first_call + 4, 1.0))
        bonds.append(
            Bond(
                par=par,
                book_value=par * rng.uniform(0.92, 1.08),
                coupon=rng.uniform(0.02, 0.08) + 0.005 * grade,
                maturity=maturity,
                calls=calls if rng.random() < callable_share else (),
                spread=0.005 * grade,
                default_rate=0.001 * grade**2,
                sub_component=int(rng.random() < 0.15),
                factors=(0.001 * grade, 0.003 * grade, 0.005 * grade),
                gains_to_imr=rng.random() < 0.97,
            )
        )
    return bonds


def random_market(scenarios: int, years: int, seed: int) -> Market:
    rng = random.Random(seed)
    paths = []
    for _ in range(scenarios):
        rates = [0.05]
        for _ in range(years):
            rates.append(max(0.001, rates[-1] + 0.1 * (0.05 - rates[-1]) + rng.gauss(0, 0.01)))
        paths.append(half_yearly(rates, 2 * years))
    return Market(
        rates=np.array(paths).T.copy(),
        band_ends=(0, 1, 5, 10, 15, 20, 25),
        call_threshold=0.02,
        recovery_rate=0.4,
    )


def book_yield(bond: Bond) -> float:
    """By the half year."""
    low, high = -0.5, 10.0
    for _ in range(70):
        rate = (low + high) / 2
        if present_value(1, bond.coupon / 2, rate, bond.maturity) > bond.book_value / bond.par:
            low = rate
        else:
            high = rate
    return rate


def present_value(principal: float, coupon: float, rate: float, steps: int) -> float:
    if abs(rate) < 1e-12:
        return principal + coupon * steps
    discount = (1 + rate) ** -steps
    return principal * discount + coupon * (1 - discount) / rate


def call_price(bond: Bond, step: int, rate: float, threshold: float) -> float:
    """What the issuer pays if it calls at this step and rate, else zero."""
    price = 0.0
    for first, scheduled in bond.calls:
        if first <= step < bond.maturity:
            price = scheduled
    if not price:
        return 0.0
    saving = (1 + bond.coupon / 2) ** 2 - 1 - (rate + bond.spread)
    premium = (price - 1) / ((bond.maturity - step) / 2)
    return price if saving - premium >= threshold - 1e-9 else 0.0


def plain_loop(
    bonds: Sequence[Bond], yields: Sequence[float], market: Market, scenario: int
) -> dict[str, Floats]:
    """One scenario, one lot at a time, written apart from the code that it checks."""
    rates = market.rates[:, scenario].tolist()
    bands, threshold = market.bands, market.call_threshold
    cash, losses = [0.0] * len(rates), [0.0] * len(rates)
    gains, books, values = ([[0.0] * (bands + 2) for _ in rates] for _ in range(3))
    factor_sums = [[0.0] * 6 for _ in rates]
    for bond, own_yield in zip(bonds, yields, strict=True):
        par, book, coupon, maturity = bond.par, bond.book_value, bond.coupon / 2, bond.maturity
        survival, avr = math.sqrt(1 - bond.default_rate), bands + bond.sub_component
        basic, objective, maximum = bond.factors
        column = 3 * bond.sub_component
        for step, rate in enumerate(rates):
            years = (maturity + 1) // 2 - (step + 1) // 2
            destination = bisect.bisect_left(market.band_ends, years) if bond.gains_to_imr else avr
            if step:
                defaulted = book * (1 - survival)
                loss = defaulted * (1 - market.recovery_rate)
                losses[step] += loss
                gains[step][avr] -= loss
                par *= survival
                cash[step] += defaulted - loss + par * coupon
                book = book * survival * (1 + own_yield) - par * coupon
                if step == maturity:
                    cash[step] += par
                    break
                if bond.calls and (price := call_price(bond, step, rate, threshold)):
                    cash[step] += par * price
                    gains[step][destination] += par * price - book
                    break
            end, principal = maturity, par
            if bond.calls:
                next_call = max(bond.calls[0][0], step + 1)
                if price := call_price(bond, next_call, rate, threshold):
                    end, principal = next_call, par * price
            half_year = math.sqrt(1 + rate + bond.spread) - 1
            values[step][destination] += present_value(
                principal, par * coupon, half_year, end - step
            )
            books[step][destination] += book
            sums = factor_sums[step]
            sums[column] += book * basic
            sums[column + 1] += book * objective
            sums[column + 2] += book * maximum
    names = [field.name for field in fields(LotProjection)]
    totals = (cash, losses, gains, books, values, factor_sums)
    return {name: np.array(total) for name, total in zip(names, totals, strict=True)}


def largest_difference(fast: LotProjection, plain: dict[str, Floats], scenario: int) -> float:
    return max(
        float(np.abs(getattr(fast, name)[..., scenario] - total).max())
        for name, total in plain.items()
    )


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--lots", type=int, default=10_000)
    parser.add_argument("--scenarios", type=int, default=1_000)
    parser.add_argument("--years", type=int, default=30)
    parser.add_argument("--callable", type=float, default=0.4, help="the share of callable lots")
    parser.add_argument("--sample", type=int, default=10, help="scenarios for the plain loop")
    options = parser.parse_args()
    bonds = random_bonds(options.lots, options.years, options.callable, seed=1)
    market = random_market(options.scenarios, options.years, seed=2)
    sample = random.Random(3).sample(range(options.scenarios), options.sample)
    yields = [book_yield(bond) for bond in bonds]  # Not charged to the loop.

    def clocks() -> Floats:
        return np.array([time.perf_counter(), time.process_time()])

    start = clocks()
    fast = project_lots(bonds, market)
    middle = clocks()
    plain = {scenario: plain_loop(bonds, yields, market, scenario) for scenario in sample}
    loop_time = (clocks() - middle) * options.scenarios / options.sample
    fast_time = middle - start

    difference = max(largest_difference(fast, plain[scenario], scenario) for scenario in sample)
    relative = difference / sum(bond.book_value for bond in bonds)
    ratios = loop_time / fast_time
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    gib = peak / 2 ** (30 if sys.platform == "darwin" else 20)
    print(
        f"{options.lots:,} lots ({options.callable:.0%} callable) × "
        f"{options.scenarios:,} scenarios × {options.years} years"
    )
    for clock, mine, loop, ratio in zip(("wall", "CPU"), fast_time, loop_time, ratios, strict=True):
        print(f"{clock:>4}: {mine:.2f} s against {loop:.0f} s for the loop: {ratio:.0f}×")
    print(f"largest difference: {difference:.1e} dollars, {relative:.1e} of book value")
    print(f"peak memory: {gib:.2f} GiB")
    met = ratios.min() >= LEAST_RATIO and gib < MOST_GIB and relative < TOLERANCE
    print(f"targets ({LEAST_RATIO}×, under {MOST_GIB} GiB, agreement):", "met" if met else "MISSED")
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
