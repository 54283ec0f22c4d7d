"""The standard scenario against longhand calculations that share no code with it."""

from datetime import date
from functools import cache

import pytest
import QuantLib as ql
from pymort import MortXML

from ledger.errors import InvalidInput, MissingData
from projections.annuities import valuation
from tests import annuity_cases as va
from tests.annuity_cases import RATE

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning")  # Raised inside pymort.

V = 1 / (1 + RATE)
CHARGES = [0.07, 0.06, 0.05, 0.04, 0.03, 0.02, 0.01]
UNDER_WATER = {"equity": 50_000, "death_benefit": "return_of_premium", "contract_charge": 0.012}


@cache
def table(number):
    return MortXML.from_id(number).Tables[0].Values["vals"].to_dict()


def q(age, number=883):
    return table(number)[age] * (0.7 + 0.01 * max(age - 85, 0))


def annuity(age):
    return 1 if age == 115 else 1 + V * (1 - q(age)) * annuity(age + 1)


def near(amount):
    return pytest.approx(amount, abs=0.011)


def reserve(*events, **changes):
    return va.standard(*events, **changes).contracts[0]


def longhand(value, charges, margin, *, death=None, living=None, years=56, ceded=0, premium=0):
    """The greatest deficiency of an equity contract with no surrender charge.

    `death(t, value)` is the death benefit. `living(t, value)` gives the lapse rate, the election
    rate, what an election is worth, and the withdrawal.
    """
    value *= 1 - 0.135
    alive, revenue, greatest = 1, 0, 0
    for t in range(1, years + 1):
        revenue = (revenue + alive * value * (margin(t) - premium)) * (1 + RATE)
        value *= 1 + (0 if t == 1 else 0.04 if t <= 5 else 0.055) - charges
        lapse, election, worth, withdrawal = living(t, value) if living else (0.10, 0, 0, 0)
        dying = q(59 + t)
        election = min(election, 1 - dying)
        claims = alive * dying * max(death(t, value) - value, 0) if death else 0
        claims += alive * election * max(worth - value, 0)
        alive *= max(1 - dying - election - lapse, 0)
        claims += alive * max(withdrawal - value, 0)
        value = max(value - withdrawal, 0)
        revenue -= claims * (1 - ceded)
        greatest = max(greatest, -revenue * V**t)
    return greatest


def band(value, worth):
    return 0 if value >= worth else 1 + (value <= 0.9 * worth) + (value <= 0.8 * worth)


def stream(years, growth, charge, value=100_000, taken=0):
    """Deaths and withdrawals for some years, then surrender at a `charge(value)`."""
    alive, total = 1, 0
    for t in range(1, years + 1):
        value *= growth
        total += V**t * alive * q(59 + t) * value
        alive *= 1 - q(59 + t)
        if t < years:
            total += V**t * alive * value * taken
            value *= 1 - taken
    return total + V**years * alive * (value - charge(value))


class TestBasicReserve:
    def test_low_charges_put_the_greatest_value_after_the_surrender_charges_end(self):
        found = reserve(va.contract(contract_charge=0.005, surrender_charges=CHARGES))
        assert float(found.basic_reserve) == near(stream(6, 1.045, lambda _: 0))
        assert found.standard_scenario_reserve == found.basic_reserve
        assert found.cash_surrender_value == 94_000
        assert found.amortization_years == 6

    def test_with_no_charges_the_first_of_the_equal_streams_counts(self):
        found = reserve(va.contract(birth_date="1990-01-01"))
        assert (found.basic_reserve, found.amortization_years) == (100_000, 1)

    def test_only_the_basic_reserve_is_floored_at_the_surrender_value(self):
        found = reserve(va.contract(contract_charge=0.02, fund_charge=0.01))
        assert found.basic_reserve == 100_000
        assert float(found.basic_adjusted_reserve) == near(103_000 * V)

    def test_only_the_basic_reserve_counts_free_withdrawals(self):
        level = [0.08] * 12
        found = reserve(
            va.contract(contract_charge=0.002, surrender_charges=level, free_withdrawal=0.1)
        )
        assert found.cash_surrender_value == 100_000 - 7_200
        assert float(found.basic_reserve) == near(stream(11, 1.048, lambda _: 0, taken=0.1))
        assert float(found.basic_adjusted_reserve) == near(stream(11, 1.048, lambda _: 0))

    def test_a_generous_annuity_option_sets_the_reserve(self):
        found = reserve(va.contract(contract_charge=0.01, annuity_rates={62: 0.09, 63: 0.01}))
        loss = lambda value: value * (1 - 0.09 * annuity(62))  # noqa: E731
        assert float(found.basic_reserve) == near(stream(2, 1.04, loss))

    def test_a_current_rate_option_holds_93_percent(self):
        terms = {"contract_charge": 0.02, "surrender_charges": [0.1] * 10}
        assert reserve(va.contract(**terms)).basic_reserve == 90_000
        assert reserve(va.contract(**terms, current_rate_option=True)).basic_reserve == 93_000
        assert reserve(va.contract(**terms, contingent_charges=True)).basic_reserve == 100_000

    def test_the_fixed_account_grows_at_its_guarantee_and_stays_in_the_general_account(self):
        fixed = va.contract(equity=0, fixed=100_000, guaranteed_rate=0.06, maturity_age=63)
        totals = va.value(fixed).totals
        assert float(totals.basic_reserve) == near(stream(3, 1.06, lambda _: 0))
        assert (totals.general_account, totals.separate_account) == (totals.aggregate_reserve, 0)

    def test_between_anniversaries_streams_end_with_contract_years(self):
        held = va.block(
            va.issue(contract_charge=0.02, surrender_charges=[0.07]), as_of=date(2011, 10, 19)
        )
        found = valuation.value(held, va.basis(), standard_only=True).contracts[0]
        assert found.cash_surrender_value == 93_000
        dying = 0.2 * q(58)
        expected = 100_000 * (dying * (1.03 * V) ** 0.2 + (1 - dying) * (1.03 * V) ** 1.2)
        assert float(found.basic_reserve) == near(expected)


class TestDeathBenefits:
    @staticmethod
    def margin(t):
        # The period is one year. Then half of 1.2% less the 0.4% already counted is added.
        return 0.004 if t == 1 else 0.008

    @pytest.mark.parametrize(
        ("terms", "benefit"),
        [
            ({}, lambda t, _: 100_000),
            (
                {"death_benefit": "roll_up", "death_roll_up_rate": 0.05, "roll_up_base": 110_000},
                lambda t, _: 110_000 * 1.05**t,
            ),
            (
                {"death_benefit": "roll_up", "death_roll_up_rate": 0.05, "roll_up_base": 110_000}
                | {"death_roll_up_cap": 1.5},
                lambda t, _: min(110_000 * 1.05**t, 150_000),
            ),
            (
                {"death_benefit": "roll_up_and_ratchet", "death_roll_up_rate": 0.05}
                | {"roll_up_base": 110_000, "ratchet_base": 130_000, "step_up_end_age": 70},
                lambda t, _: max(110_000 * 1.05 ** min(t, 10), 130_000),
            ),
            (
                {"death_benefit": "none", "premium": 1000, "earnings_enhancement": 1},
                lambda _, value: 2 * value - 1000,
            ),
            (
                {"death_benefit": "none", "premium": 10_000, "earnings_enhancement": 1}
                | {"earnings_enhancement_cap": 3.5},
                lambda _, value: value + min(value - 10_000, 35_000),
            ),
        ],
    )
    def test_each_design(self, terms, benefit):
        found = reserve(va.contract(**UNDER_WATER | terms))
        deficiency = longhand(50_000, 0.012, self.margin, death=benefit)
        assert float(found.revenue_deficiency) == near(deficiency)
        assert deficiency > 100
        adjusted = 50_000 * 1.038 * V
        assert float(found.standard_scenario_reserve) == near(max(adjusted + deficiency, 50_000))

    def test_a_ratchet_locks_in_each_year_end(self):
        terms = {"equity": 0, "bond": 100_000, "death_benefit": "ratchet", "ratchet_base": 0}
        years = va.explain(va.contract(**terms, fund_charge=0.06)).years
        assert [year.death_benefit for year in years[:3]] == [94_000] * 3
        assert float(years[1].gross_value) == near(94_000 * 0.9885)

    def test_margins_count_each_charge_once(self):
        years = va.explain(
            va.contract(
                equity=0,
                balanced=60_000,
                fixed=40_000,
                guaranteed_rate=0.03,
                credited_rate=0.045,
                contract_charge=0.014,
                revenue_sharing=0.001,
                death_benefit="return_of_premium",
                death_benefit_charge=0.001,
                living_benefit="gmab",
                living_benefit_charge=0.005,
                living_base=1,
                waiting_years=10,
            )
        ).years
        during, balanced = 0.002 + 0.005 + 0.002, 60_000 * (1 - 0.081)
        assert float(years[0].margins) == near(
            (balanced * 0.001 + (balanced + 40_000) * during) / V
        )
        after = balanced * 0.98 * (during + 0.001 + (0.02 - during) / 2) + 41_600 * (during + 0.004)
        assert float(years[1].margins) == near(after * (0.9 - q(60)) / V)

    @pytest.mark.parametrize(
        ("sex", "age_basis", "number", "age"),
        [("female", "last_birthday", 882, 60), ("male", "nearest_birthday", 881, 61)],
    )
    def test_the_table_follows_sex_and_age_basis(self, sex, age_basis, number, age):
        shown = va.explain(va.contract(sex=sex, birth_date="1952-03-01"), age_basis=age_basis)
        assert shown.years[0].mortality == pytest.approx(q(age, number))


class TestLivingBenefits:
    @staticmethod
    def deficiency(**terms):
        return float(reserve(va.contract(fund_charge=0.01, **terms)).revenue_deficiency)

    @staticmethod
    def expected(living, value=100_000, years=56):
        found = longhand(value, 0.01, lambda _: 0.004, living=living, years=years)
        assert found > 100
        return near(found)

    def test_a_gmab_is_taken_by_everyone_at_maturity(self):
        worth = 115_000 * 1.01**8

        def living(t, value):
            return (0.10, 0.02, 0, 0)[band(value, worth)], t == 8, worth, 0

        terms = {"living_base": 115_000, "living_roll_up_rate": 0.01, "waiting_years": 10}
        assert self.deficiency(living_benefit="gmab", **terms) == self.expected(living, years=8)

    def test_a_gmab_that_matures_within_a_year_is_valued_on_that_day(self):
        terms = {"living_benefit": "gmab", "living_base": 100_000, "waiting_years": 2}
        gmab = va.contract(issue_date="2011-03-15", fund_charge=0.01, **terms)
        (year,) = va.explain(gmab).years
        # It matures after 73 days, a fifth of the year.
        claim = (100_000 - 86_500 * (1 - 0.01 / 5)) * (1 + RATE * 4 / 5)
        assert float(year.living_claims) == near((1 - q(60)) * claim)
        assert float(year.margins) == near((q(60) + (1 - q(60)) / 5) * 86_500 * 0.004 / V)

    def test_a_gmib_is_elected_by_moneyness_then_by_everyone_at_the_last_age(self):
        bands = set()

        def living(t, value):
            at = max(t, 3)
            worth = 130_000 * 1.02**at * (0.065 if at < 10 else 0.07) * annuity(60 + at)
            bands.add(where := band(value, worth))
            election = (t >= 3) * (0, 0.05, 0.15, 0.25)[where] if t < 12 else 1
            return (0.10, 0.07, 0.05, 0.02)[where], election, worth, 0

        assert self.deficiency(
            living_benefit="gmib",
            living_base=130_000,
            living_roll_up_rate=0.02,
            waiting_years=5,
            last_election_age=72,
            income_rates={60: 0.065, 70: 0.07},
        ) == self.expected(living, years=12)
        assert bands >= {1, 2, 3}

    def test_a_glwb_locks_its_rate_and_pays_for_life(self):
        income = 0.06 * 140_000 * 1.05**5

        def living(t, value):
            lapse = (0.10, 0.07, 0.05, 0.02)[
                band(value, income * annuity(min(60 + max(t, 5), 115)))
            ]
            return lapse * (value > 0), 0, 0, income * (t >= 5) * (0.8 if value else 1)

        glwb = va.contract(
            fund_charge=0.01,
            living_benefit="glwb",
            living_base=140_000,
            living_roll_up_rate=0.05,
            income_rates={55: 0.04, 65: 0.06, 75: 0.08},
            maturity_age=85,
        )
        found = reserve(glwb, withdrawal_start_age=65, withdrawal_utilization=0.8)
        assert float(found.revenue_deficiency) == self.expected(living)

    def test_a_gmwb_pays_what_is_left_of_its_base(self):
        payments = [10_000] * 7 + [5_000]

        def living(t, value):
            worth = sum(payment * V**n for n, payment in enumerate(payments[t - 1 :]))
            lapse = (0.10, 0.07, 0.05, 0.02)[band(value, worth)]
            return lapse * (value > 0), 0, 0, payments[t - 1]

        assert self.deficiency(
            equity=68_000,
            living_benefit="gmwb",
            living_base=100_000,
            income_rates={0: 0.1},
            first_withdrawal="2011-06-01",
            withdrawn=25_000,
        ) == self.expected(living, value=68_000, years=8)

    def test_a_charge_on_the_base_is_the_margin_while_the_account_can_pay_it(self):
        glwb = va.contract(
            equity=20_000,
            living_benefit="glwb",
            living_benefit_charge=0.01,
            living_charge_basis="living_base",
            living_base=150_000,
            income_rates={0: 0.05},
        )
        years = va.explain(glwb).years[:4]
        values = [17_300 - 1_500, (15_800 - 7_500) * 1.04 - 1_500, 0, 0]
        assert [float(year.gross_value) for year in years] == near(values)
        assert float(years[0].margins) == near(1_500 + 0.002 * 17_300 / V)
        assert years[2].margins == 0

    def test_lapses_in_the_surrender_charge_period(self):
        terms = {"surrender_charges": CHARGES, "living_benefit": "glwb", "income_rates": {0: 0.05}}
        lapses = [
            va.explain(va.contract(**terms, living_base=base)).years[0].lapse
            for base in (1_000, 500_000)
        ]
        assert lapses == [0.05, 0.03]


class TestReinsuranceAndHedges:
    @staticmethod
    def deficiency(**ceding):
        benefit = lambda *_: 100_000  # noqa: E731
        return longhand(50_000, 0.012, TestDeathBenefits.margin, death=benefit, **ceding)

    @staticmethod
    def reinsured(**terms):
        return reserve(va.contract(**UNDER_WATER, treaty="T"), va.treaty(**terms))

    def test_individual_reinsurance_is_part_of_net_revenue(self):
        found = self.reinsured(death_share=0.25, premium_rate=0.0005)
        assert float(found.revenue_deficiency) == near(self.deficiency(ceded=0.25, premium=0.0005))
        direct = reserve(va.contract(**UNDER_WATER)).standard_scenario_reserve
        assert (
            found.standard_scenario_before_reinsurance == direct > found.standard_scenario_reserve
        )

    def test_a_limit_caps_each_claim_and_cover_stops_at_expiry(self):
        cover = va.treaty(death_share=1, limit=10_000, expiry="2013-12-31")
        years = va.explain(va.contract(**UNDER_WATER, treaty="T"), cover).years
        assert [float(year.reinsurance) for year in years[:2]] == near([q(60) * 10_000, 0])

    @pytest.mark.parametrize("doubt", [{"guaranteed": False}, {"qualifies": False}])
    def test_a_doubtful_treaty_earns_nothing(self, doubt):
        found = self.reinsured(death_share=1, **doubt)
        assert float(found.revenue_deficiency) == near(self.deficiency())

    def test_a_cancellable_treaty_still_costs(self):
        found = self.reinsured(death_share=0.01, premium_rate=0.003, guaranteed=False)
        assert float(found.revenue_deficiency) == near(self.deficiency(ceded=0.01, premium=0.003))

    def test_an_aggregate_treaty_pays_a_layer_of_the_years_claims(self):
        terms = {"deductible": 300, "limit": 400, "premium_rate": 0.001, "expiry": "2013-12-31"}
        valued = va.standard(
            va.contract("A", **UNDER_WATER),
            va.contract("B", **UNDER_WATER),
            va.treaty("aggregate", death_share=0.8, **terms),
        )
        claims = 2 * q(60) * (100_000 - 43_250 * 0.988)
        worth = (0.8 * claims - 300) * V - 0.001 * 2 * 43_250
        assert float(valued.treaty_values["T"]) == near(worth)
        credits = [float(each.aggregate_reinsurance_credit) for each in valued.contracts]
        assert credits == near([worth / 2] * 2)

    def test_a_hedge_is_shared_by_deficiency_within_its_subgroup_and_capped_at_it(self):
        held = [
            va.contract("A", **UNDER_WATER),
            va.contract("B", **UNDER_WATER | {"equity": 150_000, "premium": 300_000}),
            va.contract("C", **UNDER_WATER, subgroup="other"),
        ]
        worth = 10 * (100 - 95 * 0.865) / 1.02 ** (60 / 365) - 50
        small = va.standard(*held, va.put(units=10, statement_value=50)).contracts
        assert [float(each.hedge_credit) for each in small] == near([worth / 4, worth * 3 / 4, 0])
        large = va.standard(*held, va.put(units=10_000, statement_value=50_000)).contracts[0]
        assert large.hedge_credit == large.revenue_deficiency
        assert large.standard_scenario_reserve == 50_000
        assert not va.standard(*held, va.put(approved=False)).hedge_values

    @pytest.mark.parametrize("option", ["put", "call"])
    def test_a_long_option_is_sold_after_a_year_at_its_implied_volatility(self, option):
        def price(level, years):
            kind = ql.Option.Put if option == "put" else ql.Option.Call
            forward = level * (1.03 * 0.99) ** years
            return 1000 * ql.blackFormula(kind, 100, forward, 0.23 * years**0.5, 1.03**-years)

        carried = round(price(95, 3), 2)
        terms = {"units": 1000, "expiry": "2015-12-31", "index_charge": 0.01}
        valued = va.standard(va.contract(), va.put(option=option, statement_value=carried, **terms))
        worth = price(95 * 0.865 * 0.99, 2) / 1.02 - carried
        assert float(valued.hedge_values["put"]) == near(worth)

    def test_a_statement_value_that_no_volatility_gives_is_refused(self):
        with pytest.raises(InvalidInput, match="hedge 'put' is carried at 500"):
            va.standard(va.contract(), va.put(expiry="2015-12-31", statement_value=500))


class TestTax:
    def test_the_higher_rate_is_used(self):
        at_seven = reserve(va.contract(**UNDER_WATER), valuation_rates={2011: 0.07})
        higher = va.value(va.contract(**UNDER_WATER), federal_rates={2011: 0.07}).contracts[0]
        assert higher.tax_reserve == at_seven.standard_scenario_reserve < higher.reserve
        lower = reserve(va.contract(**UNDER_WATER), federal_rates={2011: 0.01})
        assert lower.federal_reserve == lower.standard_scenario_reserve

    def test_the_statutory_reserve_caps_it(self):
        # A higher rate raises a Basic Reserve slightly, because the funds grow at that rate too.
        plain = va.contract(contract_charge=0.005, surrender_charges=CHARGES)
        lapsing = va.EXPERIENCE | {"lapse_during_charges": 0.9}
        found = va.value(plain, federal_rates={2011: 0.08}, experience=lapsing).contracts[0]
        assert found.federal_reserve > found.reserve == found.tax_reserve

    def test_interest_guaranteed_above_the_tax_rate_is_left_out(self):
        fixed = va.contract(equity=0, fixed=100_000, guaranteed_rate=0.06, maturity_age=63)
        assert reserve(fixed, federal_rates={2011: 0.01}).federal_reserve == 100_000


def test_everything_missing_is_named_at_once():
    events = [
        va.contract(living_benefit="glwb", living_base=1, income_rates={0: 0.05}, treaty="T"),
        va.put(),
    ]
    absent = dict.fromkeys(["withdrawal_start_age", "one_year_cmt", "experience", "market"])
    with pytest.raises(MissingData) as refusal:
        va.value(*events, valuation_rates={}, federal_rates={2011: 0.04}, **absent)
    fields = {problem.field for problem in refusal.value.problems}
    assert fields == {"valuation_rates", "federal_rates", "treaty", *absent}
    assert "issue year 2011" in str(refusal.value)
