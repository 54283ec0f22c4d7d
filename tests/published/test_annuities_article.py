"""The worked figures of Robbins and Bush, "Actuarial Guideline XLIII", Taxing Times, 2010."""

from decimal import Decimal
from pathlib import Path

import msgspec
import numpy as np
import pytest

from projections.annuities import allocation, basic, mortality, standard, working
from projections.annuities.results import AnnuityCase
from tests import annuity_cases as va

TABLE_V = Path(__file__).parents[2] / "examples/annuities/table-v.json"
DEATHS_PER_1000 = "7.0203 7.9184 8.9467 10.1017 11.3687 12.7337 14.1813 15.6786 17.2067 18.8083"
PART_2 = {
    "account_values": "616.00 455.92 336.96 248.64 183.15 140.43 107.46 82.07 71.08 61.45",
    "lapses": "17.04 12.63 9.35 6.91 5.10 0 0 0 0 0",
    "deaths": "5.98 5.00 4.18 3.49 2.90 2.43 2.07 1.75 1.47 1.39",
    "elections": "213.01 157.85 116.83 86.35 63.71 47.62 36.51 27.94 12.80 11.09",
    "gross_account_values": (
        "852.03 873.33 895.16 917.54 940.48 978.10 1017.22 1057.91 1100.22 1144.23"
    ),
}


def numbers(text):
    return [float(each) for each in text.split()]


def test_table_i_accumulates_and_discounts_net_revenue():
    rate = np.array([[0.05]])
    accumulated = standard.accumulate(np.array([[42.0 - 45, 51 - 60, 60 - 75]]), rate)
    assert (-accumulated[0]).round(2).tolist() == [3.00, 12.15, 27.76]
    present = standard.present_deficiencies(accumulated, rate)
    assert present[0].round(2).tolist() == [2.86, 11.02, 23.98]


@pytest.mark.parametrize("column", PART_2)
def test_table_v_part_2(column):
    shown = working.illustrate(msgspec.json.decode(TABLE_V.read_bytes(), type=AnnuityCase))
    assert list(map(float, getattr(shown, column))) == pytest.approx(
        numbers(PART_2[column]), abs=0.02
    )


def test_table_v_part_1_follows_from_the_rules():
    """Mortality, moneyness and lapses, for 1,000 of equity with a guarantee worth 1,250."""
    years = va.explain(
        va.contract(
            premium=1000,
            equity=1000,
            contract_charge=0.015,
            surrender_charges=[0.07, 0.06, 0.05, 0.04, 0.03, 0.02, 0.01],
            living_benefit="gmab",
            living_base=1250,
            waiting_years=13,
        )
    ).years[:10]
    assert [1000 * year.mortality for year in years] == pytest.approx(
        numbers(DEATHS_PER_1000), abs=5e-5
    )
    moneyness = "31.84 30.13 28.39 26.60 24.76 21.75 18.62 15.37 11.98 8.46"
    assert [100 * year.in_the_money for year in years] == pytest.approx(
        numbers(moneyness), abs=0.005
    )
    # The article prints 0% for year 10, but at 8.46% in the money its Table IV gives 2%.
    assert [year.lapse for year in years] == [0.02] * 5 + [0] * 4 + [0.02]


def test_mortality_grades_from_70_percent_at_85_to_all_of_the_table_at_115():
    share = mortality.death_rates("last_birthday") / mortality.death_rates("last_birthday", 1.0)
    for by_age in share:
        assert by_age[[40, 85, 86, 100, 114, 115]] == pytest.approx([0.7, 0.7, 0.71, 0.85, 0.99, 1])


def test_the_amortization_period_is_four_years():
    assert basic.amortization_period(*np.array([[20.0], [917.54], [2.0]])) == 4
    # A contract of the same shape: its greatest present value is two years off, with 2% left.
    shown = va.explain(
        va.contract(
            premium=1000,
            equity=917.54,
            contract_charge=0.005,
            surrender_charges=[0.07, 0.06, 0.05] + [0.02] * 7,
            death_benefit="return_of_premium",
        )
    )
    greatest = max(shown.streams, key=lambda stream: stream.by_surrender)
    assert (greatest.years, greatest.surrender_charge) == (2, 20)
    assert shown.reserve.amortization_years == 4


def test_the_put_is_worth_12_70():
    # The article gives neither rate. These two give its 82.02 and its 17.70 from 17.98.
    valued = va.standard(va.contract(), va.put(index_charge=0.0115), one_year_cmt=0.10)
    assert valued.hedge_values == {"put": Decimal("12.70")}


def test_the_general_account_holds_at_least_3_and_20():
    assert allocation.general_account_minimum(100_00, [97_00]) == 3_00
    assert allocation.general_account_minimum(230_00, [100_00, 110_00]) == 20_00


def test_the_excess_of_25_goes_to_subgroups_a_and_c():
    shares = allocation.excess_to_subgroups([28_00, 40_00, 52_00], [20_00, 45_00, 30_00])
    assert shares == [6_67, 0, 18_33]
