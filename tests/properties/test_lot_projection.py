"""The vectorised lot projection against a plain loop, and against amounts worked on paper."""

import random
from dataclasses import fields, replace

import numpy as np
import pytest

from benchmarks import adequacy as plain
from projections.adequacy.lots import Bond, LotProjection, Market, project_lots


def market(*rates, **assumed):
    return Market(rates=np.array(rates, dtype=float)[:, None], band_ends=(0, 1, 5), **assumed)


@pytest.mark.parametrize("seed", range(4))
def test_it_agrees_with_a_plain_loop(seed):
    bonds = plain.random_bonds(120, years=14, callable_share=seed / 3, seed=seed)
    scenarios = plain.random_market(5, years=(8, 16)[seed % 2], seed=seed)
    yields = [plain.book_yield(bond) for bond in bonds]
    fast = project_lots(bonds, scenarios)
    for scenario in range(5):
        looped = plain.plain_loop(bonds, yields, scenarios, scenario)
        assert plain.largest_difference(fast, looped, scenario) < 0.001


def test_matrix_products_do_not_depend_on_order_or_on_the_other_scenarios():
    bonds = plain.random_bonds(300, years=6, callable_share=1, seed=7)
    scenarios = plain.random_market(200, years=6, seed=7)
    together = project_lots(bonds, scenarios)
    random.Random(7).shuffle(bonds)
    alone = project_lots(bonds, replace(scenarios, rates=scenarios.rates[:, 17:18]))
    for name in {field.name for field in fields(LotProjection)} - {"market_value"}:
        assert np.array_equal(getattr(together, name)[..., 17], getattr(alone, name)[..., 0]), name


def test_defaults_take_book_value_and_future_coupons():
    # 19% a year is 10% a half year. A quarter of it is recovered.
    bond = Bond(par=1000, book_value=1000, coupon=0.2, maturity=2, default_rate=0.19)
    found = project_lots([bond], market(0.21, 0.21, 0.21, recovery_rate=0.25))
    assert found.default_losses[:, 0] == pytest.approx([0, 75, 67.5])
    assert found.cash[:, 0] == pytest.approx([0, 25 + 90, 22.5 + 81 + 810])
    assert found.market_value.sum(axis=1)[:, 0] == pytest.approx([1000, 900, 0])


def test_a_discount_accrues_at_a_constant_yield():
    bond = Bond(par=1331, book_value=1000, coupon=0, maturity=3)
    found = project_lots([bond], market(0, 0, 0, 0))
    assert found.book_value.sum(axis=1)[:, 0] == pytest.approx([1000, 1100, 1210, 0])


def test_a_bond_is_priced_to_its_call_and_then_called():
    bond = Bond(par=1000, book_value=1000, coupon=0.2, maturity=8, calls=((2, 1.02),))
    found = project_lots([bond], market(0.21, 0, 0, 0, call_threshold=0.02))
    assert found.market_value.sum(axis=1)[:, 0] == pytest.approx([1000, 1120, 0, 0])
    assert found.cash[:, 0] == pytest.approx([0, 100, 1120, 0])
    assert found.gains[2, :, 0] == pytest.approx([0, 0, 20, 0, 0, 0])  # Three years were left.
