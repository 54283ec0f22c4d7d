"""The compiled projection of a contract, shared by every scenario and by `explain`.

`plan.py` has already reduced everything that does not depend on the markets to one record for each
contract and year. What is left is arithmetic and selection, which the compiler applies to several
scenarios in each instruction. For that, state, markets and flows are flat arrays of rows whose
width is a compile-time constant: the compiler can then see that no two rows overlap.

There is no fast-math, so a result does not depend on the processor's vector width.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

from projections.annuities.guideline import BAND_LIMITS
from projections.annuities.mortality import Floats

Records = NDArray[np.void]
_Function = TypeVar("_Function", bound=Callable[..., Any])

LANES = 64  # Scenarios projected together. Their rows for 30 years fit in a core's cache.
UNLIMITED = 1e30  # Infinity would give NaN when multiplied by zero.
_SECOND_BAND, _THIRD_BAND = (1 - limit for limit in BAND_LIMITS)

# Rows of the market in a year. The first three are gross returns.
EQUITY, BOND, BALANCED, EARNED, OFFERED = range(5)
MARKET_ROWS = 5

# Rows of a contract's state, for one life. The first three are funds, in the market's order.
FIXED, IN_FORCE, KEPT, RATCHET_BASE, LIVING_BASE, WITHDRAWN = range(3, 9)
STATE_ROWS = 9

# Rows of the flows in a year, for the share still in force. Cash moves at the end of the year.
OPENING_VALUE, MARGINS, OTHER_INCOME, DEATH_CLAIMS, LIVING_CLAIMS = range(5)
DEATH_CEDED, LIVING_CEDED, REINSURANCE_PREMIUM, CHARGES_HELD = range(5, 9)
FLOW_ROWS = 9
# Further rows that only a single path records.
GROSS_VALUE, DEATH_BENEFIT, LIVING_VALUE, LAPSE, ELECTION, WITHDRAWAL = range(9, 15)
SURVIVORS, CLOSING_VALUE, TESTED_VALUE = range(15, 18)
PATH_ROWS = 18


def _record(names: str, banded: str = "") -> np.dtype[np.void]:
    return np.dtype(
        [(name, "f8") for name in names.split()] + [(name, "f8", 4) for name in banded.split()]
    )


TERMS = _record(
    """term equity bond balanced fixed ratchet_base living_base withdrawn premium free_withdrawal
    guaranteed_rate enhancement enhancement_cap utilization reinsurance_limit expense_rate
    discount_rate"""
)
YEAR = _record(
    """charges variable_margin fixed_margin expense mortality surrender_rate continues death_base
    death_ratchet living_growth living_ratchet living_value living_total withdrawal_rate
    death_share living_share reinsurance_rate early base_charge least_margin""",
    banded="lapse election",
)


def _compiled(function: _Function) -> _Function:
    # Without the interpreter lock, ordinary threads use every core and stay safe inside a server.
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy"}
    try:
        return cast(_Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # Nowhere to write the cache, as in a read-only container.
        return cast(_Function, numba.njit(**options)(function))


def _inlined(function: _Function) -> _Function:
    return cast(_Function, numba.njit(inline="always", error_model="numpy")(function))


@_inlined
def _open(terms: Any, state: Floats, width: int) -> None:
    for lane in range(width):
        state[EQUITY * width + lane] = terms.equity
        state[BOND * width + lane] = terms.bond
        state[BALANCED * width + lane] = terms.balanced
        state[FIXED * width + lane] = terms.fixed
        state[IN_FORCE * width + lane] = 1.0
        state[KEPT * width + lane] = 1.0
        state[RATCHET_BASE * width + lane] = terms.ratchet_base
        state[LIVING_BASE * width + lane] = terms.living_base
        state[WITHDRAWN * width + lane] = terms.withdrawn


@_inlined
def _advance(
    terms: Any, year: Any, market: Floats, state: Floats, flows: Floats, width: int
) -> None:
    """Move one contract on by a year in `width` scenarios, and add its flows."""
    # Read once: inside the loop the compiler could not tell that a store leaves these alone.
    paid_in, free, guaranteed_rate = terms.premium, terms.free_withdrawal, terms.guaranteed_rate
    enhancement, enhancement_cap = terms.enhancement, terms.enhancement_cap
    utilization, limit, expense_rate = (
        terms.utilization,
        terms.reinsurance_limit,
        terms.expense_rate,
    )
    net, variable_margin, fixed_margin = 1.0 - year.charges, year.variable_margin, year.fixed_margin
    expense, mortality, surrender_rate = year.expense, year.mortality, year.surrender_rate
    continues, death_base, death_ratchet = year.continues, year.death_base, year.death_ratchet
    living_growth, living_ratchet = year.living_growth, year.living_ratchet
    living_factor, living_total = year.living_value, year.living_total
    withdrawal_rate, reinsurance_rate = year.withdrawal_rate, year.reinsurance_rate
    death_share, living_share = year.death_share, year.living_share
    base_charge, least_margin = year.base_charge, year.least_margin
    early, discount_rate = year.early, terms.discount_rate
    lapse_0, lapse_1, lapse_2, lapse_3 = year.lapse[0], year.lapse[1], year.lapse[2], year.lapse[3]
    elect_0, elect_1 = year.election[0], year.election[1]
    elect_2, elect_3 = year.election[2], year.election[3]

    for lane in range(width):
        equity, bond = state[EQUITY * width + lane], state[BOND * width + lane]
        balanced, fixed = state[BALANCED * width + lane], state[FIXED * width + lane]
        in_force, kept = state[IN_FORCE * width + lane], state[KEPT * width + lane]
        ratchet, withdrawn = state[RATCHET_BASE * width + lane], state[WITHDRAWN * width + lane]
        base = state[LIVING_BASE * width + lane]

        variable = equity + bond + balanced
        opening = variable + fixed
        credited = max(guaranteed_rate, market[OFFERED * width + lane])
        margins = variable * variable_margin + fixed * fixed_margin
        earned = market[EARNED * width + lane]
        spread = fixed * (earned - credited)
        equity *= max(net + market[EQUITY * width + lane], 0.0)
        bond *= max(net + market[BOND * width + lane], 0.0)
        balanced *= max(net + market[BALANCED * width + lane], 0.0)
        fixed *= 1.0 + credited
        funds = equity + bond + balanced + fixed
        # A charge on the benefit base is taken while there are funds to take it from.
        fee = min(base * base_charge, funds)
        margins += max(fee - least_margin * opening, 0.0)
        value = funds - fee
        base *= living_growth

        premium = paid_in * kept
        earnings = min(enhancement * max(value - premium, 0.0), enhancement_cap * kept)
        at_risk = max(max(death_base * kept, ratchet) - value, 0.0) + earnings
        living_value = min(base * living_factor, max(base * living_total - withdrawn, 0.0))
        # A GMAB matures `early` by part of a year, and its claim earns interest from then. A plan
        # has a discount rate or a market has an earned rate, never both.
        tested = value - early * (value - opening)
        shortfall = max(living_value - tested, 0.0) * (1.0 + early * (earned + discount_rate))

        lapse, election = lapse_0, elect_0
        if living_value > tested:
            lapse, election = lapse_1, elect_1
            if tested <= _SECOND_BAND * living_value:
                lapse, election = lapse_2, elect_2
            if tested <= _THIRD_BAND * living_value:
                lapse, election = lapse_3, elect_3
        # All three decrements apply to the same value. An empty account has nothing to surrender.
        election = min(election, 1.0 - mortality)
        lapse = min(lapse, 1.0 - mortality - election) if value > 0.0 else 0.0
        staying = in_force * (1.0 - mortality - election - lapse)

        # Once the account is empty, nobody takes less than the guarantee allows.
        base = max(base, value * living_ratchet)
        withdrawal = base * withdrawal_rate * (utilization if value > 0.0 else 1.0)
        withdrawal = min(withdrawal, max(base * living_total - withdrawn, 0.0))
        unfunded = max(withdrawal - value, 0.0)
        left = max(value - withdrawal, 0.0) / max(value, 1e-300) if withdrawal > 0.0 else 1.0
        funds_left = left * (value / max(funds, 1e-300) if fee > 0.0 else 1.0)
        charge = surrender_rate * max(min(premium, value) - free * value, 0.0)

        dying, electing = in_force * mortality, in_force * election
        flows[OPENING_VALUE * width + lane] += in_force * opening
        flows[MARGINS * width + lane] += (in_force - electing * early) * margins
        flows[OTHER_INCOME * width + lane] += in_force * (
            spread + lapse * charge - expense - expense_rate * opening
        )
        flows[DEATH_CLAIMS * width + lane] += dying * at_risk
        flows[LIVING_CLAIMS * width + lane] += electing * shortfall + staying * unfunded
        flows[DEATH_CEDED * width + lane] += dying * min(death_share * at_risk, limit)
        flows[LIVING_CEDED * width + lane] += electing * min(
            living_share * shortfall, limit
        ) + staying * min(living_share * unfunded, limit)
        flows[REINSURANCE_PREMIUM * width + lane] += in_force * opening * reinsurance_rate
        flows[CHARGES_HELD * width + lane] += staying * charge * left
        if width == 1:
            flows[GROSS_VALUE], flows[DEATH_BENEFIT] = value, value + at_risk
            flows[LIVING_VALUE], flows[WITHDRAWAL] = living_value, withdrawal
            flows[LAPSE], flows[ELECTION], flows[TESTED_VALUE] = lapse, election, tested
            flows[SURVIVORS] = staying * continues
            flows[CLOSING_VALUE] = staying * continues * value * left

        state[EQUITY * width + lane] = equity * funds_left
        state[BOND * width + lane] = bond * funds_left
        state[BALANCED * width + lane] = balanced * funds_left
        state[FIXED * width + lane] = fixed * funds_left
        state[IN_FORCE * width + lane] = staying * continues
        state[KEPT * width + lane] = kept * left
        state[RATCHET_BASE * width + lane] = max(ratchet, value * death_ratchet) * left
        state[LIVING_BASE * width + lane] = base
        state[WITHDRAWN * width + lane] = withdrawn + withdrawal


@_compiled
def project_path(terms: Records, years: Records, market: Floats, flows: Floats) -> None:
    """One scenario, `market[year]`. Fills `flows[contract, year]`, which starts as zeros."""
    state = np.empty(STATE_ROWS)
    for contract in range(len(terms)):
        _open(terms[contract], state, 1)
        for t in range(min(int(terms[contract].term), years.shape[1])):
            _advance(terms[contract], years[contract, t], market[t], state, flows[contract, t], 1)


@_compiled
def project_scenarios(terms: Records, years: Records, market: Floats, flows: Floats) -> None:
    """Tiles of `LANES` scenarios, `market[tile, year]`. Adds up `flows[tile, year]`."""
    state = np.empty(STATE_ROWS * LANES)
    for tile in range(len(market)):
        for contract in range(len(terms)):
            _open(terms[contract], state, LANES)
            for t in range(min(int(terms[contract].term), years.shape[1])):
                _advance(
                    terms[contract],
                    years[contract, t],
                    market[tile, t],
                    state,
                    flows[tile, t],
                    LANES,
                )
