"""What holds of every block: floors, caps, and allocations that add up."""

from datetime import date

from hypothesis import given, settings
from hypothesis import strategies as st

from projections.annuities import allocation, valuation
from tests import annuity_cases as va

SEEDED = settings(derandomize=True, deadline=None, database=None)
money = st.one_of(st.just(0), st.decimals("0.01", 1_000_000, places=2))
rate = st.decimals(0, "0.03", places=4)
death_benefits = st.sampled_from(
    [
        {},
        {"death_benefit": "return_of_premium", "earnings_enhancement": 0.4},
        {"death_benefit": "ratchet", "ratchet_base": 500_000, "step_up_end_age": 80},
        {"death_benefit": "roll_up", "roll_up_base": 200_000, "death_roll_up_rate": 0.06},
    ]
)


@st.composite
def terms(draw):
    living = draw(st.sampled_from(["none", "gmab", "gmib", "gmwb", "glwb"]))
    chosen = draw(death_benefits) | {
        "living_benefit": living,
        "issue_date": draw(st.dates(date(2011, 1, 1), date(2011, 12, 31))),
        "birth_date": draw(st.dates(date(1902, 1, 1), date(2010, 12, 31))),
        "subgroup": draw(st.sampled_from(["main", "other"])),
        "treaty": draw(st.sampled_from([None, "T"])),
        "surrender_charges": draw(st.lists(st.decimals(0, "0.1", places=3), max_size=8)),
        "free_withdrawal": draw(st.sampled_from([0, 0.1])),
    }
    chosen |= {name: draw(money) for name in ("premium", "equity", "bond", "fixed")}
    chosen |= {name: draw(rate) for name in ("contract_charge", "guaranteed_rate")}
    if living != "none":
        chosen |= {"living_base": draw(money), "waiting_years": draw(st.integers(1, 5))}
        chosen |= {"living_ratchet": draw(st.booleans()), "living_roll_up_rate": draw(rate)}
    if living in ("gmib", "gmwb", "glwb"):
        chosen["income_rates"] = {50: 0.05, 70: 0.07}
    return chosen


@settings(SEEDED, max_examples=40)
@given(st.lists(terms(), min_size=1, max_size=5), st.integers(0, 2000), rate, st.booleans())
def test_reserves_are_floored_and_add_up(contracts, puts, premium_rate, pooled):
    block = va.block(
        *(va.contract(f"C{number}", **each) for number, each in enumerate(contracts)),
        va.put(units=puts, statement_value=5 * puts),
        va.treaty(death_share=0.5, living_share=0.3, premium_rate=premium_rate),
        va.treaty("aggregate", treaty="X", living_share=0.2, premium_rate=premium_rate),
    )
    basis = va.basis(federal_rates={2011: 0.06, 2012: 0.03}, pool_subgroups=pooled)
    valued = valuation.value(block, basis)
    totals = valued.totals

    for each in valued.contracts:
        assert 0 <= each.cash_surrender_value <= each.standard_scenario_reserve <= each.reserve
        assert each.cash_surrender_value <= each.tax_reserve <= each.reserve
        assert each.cash_surrender_value <= min(each.basic_reserve, each.reserve_before_reinsurance)
        assert each.hedge_credit + each.aggregate_reinsurance_credit <= each.revenue_deficiency

    def total(name, rows=valued.contracts):
        return sum(getattr(each, name) for each in rows)

    assert totals.aggregate_reserve == max(totals.cte_amount, totals.standard_scenario_amount)
    assert totals.aggregate_reserve == total("reserve")
    assert totals.aggregate_reserve == totals.general_account + totals.separate_account
    assert min(totals.general_account, totals.separate_account) >= 0
    assert totals.cte_excess == total("cte_excess") == total("cte_excess", valued.subgroups)
    assert totals.cte_amount == total("cte_amount", valued.subgroups) >= totals.cash_surrender_value
    assert totals.standard_scenario_amount == total("standard_scenario_reserve")
    for name in ("tax_reserve", "reserve_before_reinsurance", "hedge_credit", "account_value"):
        assert getattr(totals, name) == total(name)

    # A contract's standard scenario does not depend on which others share its batch.
    alone = va.standard(va.contract("C0", **contracts[0] | {"treaty": None})).contracts[0]
    assert alone.basic_reserve == valued.contracts[0].basic_reserve


@SEEDED
@given(st.integers(-(10**15), 10**15), st.lists(st.integers(0, 10**12), min_size=1).filter(any))
def test_shares_add_up_and_are_within_a_cent(total, weights):
    shares = allocation.in_proportion(total, weights)
    assert sum(shares) == total
    for share, weight in zip(shares, weights, strict=True):
        assert abs(share * sum(weights) - total * weight) < sum(weights)


def test_an_excess_goes_by_reserve_above_surrender_value_or_else_by_reserve():
    assert allocation.excess_to_contracts(40, [110, 530, 900], [100, 500, 900]) == [10, 30, 0]
    assert allocation.excess_to_contracts(40, [100, 300], [100, 300]) == [10, 30]
