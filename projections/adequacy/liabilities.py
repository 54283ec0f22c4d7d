"""A segment's liabilities in each scenario, from its guarantees and from given cash flows."""

import math
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Sequence
from datetime import date, timedelta

import numpy as np

from ledger.errors import InvalidInput, MissingData
from ledger.events.adequacy import (
    AdequacyAssumptions,
    GuaranteeBalance,
    GuaranteeContract,
    NewMoneyRate,
    RateScenario,
)
from projections.adequacy.checks import (
    HIGHEST_RATE,
    LOWEST_RATE,
    MAX_CONTRACTS,
    MAX_YEARS,
    Checks,
    Progress,
    limit,
)
from projections.adequacy.fund import Liabilities, year_ends
from projections.adequacy.guarantees import Guarantee, GuaranteeBlock
from projections.adequacy.lots import Floats
from projections.adequacy.scenarios import DAYS_IN_STEP, due_step, half_yearly, nearest_step
from projections.holdings.cash_flows import add_months


def guarantee_block(
    contracts: Sequence[GuaranteeContract],
    balances: Sequence[GuaranteeBalance],
    rates: Sequence[NewMoneyRate],
    as_of: date,
) -> GuaranteeBlock:
    """The guarantees, rolled from issue through the ledger's rates. Events come in date order."""
    limit(len(contracts), MAX_CONTRACTS, "guarantee_contract")
    known = {event.date: float(event.rate) for event in rates}
    days = list(known)

    def rate_on(day: date) -> float:
        after = bisect_right(days, day)
        if after in (0, len(days)):
            return known[days[max(after - 1, 0)]]
        early, late = days[after - 1], days[after]
        return known[early] + (known[late] - known[early]) * ((day - early) / (late - early))

    funds: defaultdict[str, list[GuaranteeBalance]] = defaultdict(list)
    for balance in balances:
        funds[balance.contract].append(balance)
    guarantees = []
    for contract in contracts:
        if not days or contract.date < days[0]:
            raise MissingData(
                f"guarantee {contract.contract!r} needs the new money rate at its issue; add a "
                f"new_money_rate event dated {contract.date} or earlier",
                "new_money_rate",
            )
        issued = _issue_step(contract, as_of)
        guarantees.append(
            Guarantee(
                issued=issued,
                x=contract.x,
                y=contract.y,
                z=contract.z,
                deposit=float(contract.deposit),
                rate=float(contract.rate),
                new_money_rate=rate_on(contract.date),
                withdrawals=contract.withdrawals,
                plan_type=contract.plan_type,
                known_funds={
                    max(issued, nearest_step(as_of, balance.date)): float(balance.fund)
                    for balance in funds[contract.contract]
                },
            )
        )
    first = min((guarantee.issued for guarantee in guarantees), default=1)
    steps = range(first, 1)
    history = {step: rate_on(as_of + timedelta(round(step * DAYS_IN_STEP))) for step in steps}
    return GuaranteeBlock(guarantees, history)


def _issue_step(contract: GuaranteeContract, as_of: date) -> int:
    """The nearest step, unless that would count a last payment that is still to come as made."""
    issued = nearest_step(as_of, contract.date)
    steps = 2 * (contract.x + contract.y) + max(0, 2 * contract.z - 1)
    unpaid = add_months(contract.date, 6 * steps) > as_of
    return max(issued, 1 - steps) if unpaid else issued


def given_payments(
    given: AdequacyAssumptions, scenarios: Sequence[RateScenario], as_of: date
) -> Floats:
    """The actuary's liability cash flows, by step and scenario."""
    columns = {scenario.name: index for index, scenario in enumerate(scenarios)}
    steps = [due_step(as_of, flow.date) for flow in given.liability_flows]
    checks = Checks()
    for index, (flow, step) in enumerate(zip(given.liability_flows, steps, strict=True)):
        checks.require(
            flow.date > as_of and step <= 2 * MAX_YEARS,
            f"liability_flows.{index}.date",
            f"{flow.date} must be after the as-of date, and within {MAX_YEARS} years of it",
        )
        checks.require(
            flow.scenario is None or flow.scenario in columns,
            f"liability_flows.{index}.scenario",
            f"{flow.scenario!r} is not one of this run's scenarios",
        )
    if named := {flow.scenario for flow in given.liability_flows if flow.scenario}:
        for name in columns:
            checks.require(
                name in named,
                "liability_flows",
                f"some scenarios have their own cash flows, but {name!r} has none; "
                "give it a row, of 0 if need be",
            )
    checks.finish()
    payments = np.zeros((max(steps, default=0) + 1, len(scenarios)))
    for flow, step in zip(given.liability_flows, steps, strict=True):
        payments[step, columns[flow.scenario] if flow.scenario else slice(None)] += float(
            flow.amount
        )
    return payments


def project_liabilities(
    block: GuaranteeBlock,
    flows: Floats,
    scenarios: Sequence[RateScenario],
    given: AdequacyAssumptions,
    last_step: int,
    progress: Progress,
) -> Liabilities:
    """Payments after `last_step` follow their scenario, and are valued at that step's rate."""
    final, ends = max(last_step, block.last_step, len(flows) - 1), year_ends(last_step)
    payments = np.zeros((final + 1, len(scenarios)))
    payments[: len(flows)] = flows
    flow_reserves = _values_after(payments, _valuation_rate(flows[:, 0], given))
    opening = float(flow_reserves[0, 0] if given.reserve is None else given.reserve)
    reserves, last_rates = flow_reserves[ends], np.zeros(len(scenarios))
    for index, scenario in enumerate(scenarios):
        progress(index, len(scenarios))
        rates = half_yearly(scenario.rates, final)
        paid, held = block.project(rates, ends)
        payments[:, index] += paid
        reserves[:, index] += held
        last_rates[index] = rates[last_step]
    return Liabilities(
        payments=payments,
        opening_reserve=opening + block.reserve,
        reserves=reserves,
        ending_value=_values_after(payments[last_step:], last_rates)[0],
    )


def _values_after(payments: Floats, rate: Floats | float) -> Floats:
    """At each step, the present value of the payments after it."""
    values, growth = np.zeros_like(payments), np.sqrt(1 + rate)
    for step in range(len(payments) - 1, 0, -1):
        values[step - 1] = (values[step] + payments[step]) / growth
    return values


def _valuation_rate(flows: Floats, given: AdequacyAssumptions) -> float:
    """The given rate, else the one at which the first scenario's flows are worth the reserve."""
    if given.valuation_rate is not None or given.reserve is None:
        return given.valuation_rate or 0.0
    reserve, low, high = float(given.reserve), LOWEST_RATE, HIGHEST_RATE
    for _ in range(60):
        rate = (low + high) / 2
        value = _values_after(flows, rate)[0]
        low, high = (rate, high) if value > reserve else (low, rate)
    if not math.isclose(value, reserve, rel_tol=1e-9, abs_tol=0.005):
        raise InvalidInput(
            "no interest rate makes the liability cash flows worth this reserve; check its "
            "size, or give valuation_rate as well",
            "reserve",
        )
    return rate
