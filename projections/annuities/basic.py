"""The Basic Reserve and the Basic Adjusted Reserve: CARVM with the guarantees ignored.

A benefit stream pays the account value on each death until the end of some future contract year,
when every survivor surrenders or annuitizes. The reserve is the greatest stream's present value.
"""

from typing import NamedTuple

import numpy as np

from projections.annuities.cohort import Cohort
from projections.annuities.guideline import CURRENT_RATE_OPTION_FLOOR
from projections.annuities.mortality import Floats


class Streams(NamedTuple):
    """By contract and stream: when it ends, and what it is worth."""

    years: Floats
    account_value: Floats
    surrender_charge: Floats
    by_surrender: Floats
    by_annuitization: Floats

    @property
    def present_value(self) -> Floats:
        return np.maximum(self.by_surrender, self.by_annuitization)


class BasicReserves(NamedTuple):
    """By contract."""

    basic: Floats
    variable_part: Floats  # The Basic Reserve of the variable funds alone.
    adjusted: Floats
    amortization_years: Floats
    adjusted_streams: Streams


def amortization_period(charge: Floats, account_value: Floats, duration: Floats) -> Floats:
    """The surrender charge amortization period, to the nearest year.

    With 20 of charge left at the greatest present value, 2 years away, on 917.54 of account value:
    100 × 20 / 917.54 + 2 = 4.18, so 4 years.
    """
    ratio = np.divide(charge, account_value, out=np.zeros_like(charge), where=account_value > 0)
    years: Floats = np.floor(100 * ratio + duration + 0.5)
    return years


def basic_reserves(cohort: Cohort, rate: Floats, *, for_tax: bool = False) -> BasicReserves:
    """Both reserves at the valuation `rate`, which also sets the variable funds' growth."""
    carvm = _Carvm(cohort, rate, for_tax)
    fixed, premium, value = cohort["fixed"], cohort["premium"], cohort.account_value
    share = np.divide(cohort.variable, value, out=np.zeros_like(value), where=value > 0)
    none = np.zeros_like(value)

    streams = carvm.streams(fixed, premium, free=none, taken=none)
    # Among streams of equal worth the earliest counts, and not the one that rounding favours.
    best = streams.present_value.max(axis=1, keepdims=True)
    greatest = (streams.present_value >= best * (1 - 1e-12)).argmax(axis=1)[:, np.newaxis]
    charge = np.take_along_axis(streams.surrender_charge, greatest, axis=1)
    years = np.take_along_axis(streams.years, greatest, axis=1)
    adjusted = np.maximum(best[:, 0], carvm.option_floor(fixed))
    return BasicReserves(
        basic=carvm.basic(fixed, premium),
        variable_part=carvm.basic(none, premium * share),
        adjusted=adjusted,
        amortization_years=amortization_period(charge, value, years)[:, 0],
        adjusted_streams=streams,
    )


class _Carvm:
    """What every stream of a cohort shares. Column k is the k-th contract year end from now."""

    def __init__(self, cohort: Cohort, rate: Floats, for_tax: bool) -> None:
        self.cohort = cohort
        ended = np.floor(cohort.duration).astype(np.int64)
        self.years = ended + cohort.year - cohort.duration
        self.open = cohort.year <= cohort.term
        self.discount = (1 + rate) ** -self.years

        # Fund managers' fees and charges on a benefit base count only in net revenue.
        charges = (
            cohort["contract_charge"]
            + cohort["death_benefit_charge"]
            + cohort["living_benefit_charge"]
        )
        self.variable = cohort.variable * (1 + rate - charges) ** self.years
        # Section 811(d) disregards interest guaranteed above the tax rate.
        guaranteed = cohort["guaranteed_rate"]
        self.fixed_growth = (1 + np.minimum(guaranteed, rate if for_tax else np.inf)) ** self.years

        self.deaths: Floats = cohort.death_rates(cohort.year - 1) * np.minimum(self.years, 1.0)
        self.survivors = np.cumprod(1 - self.deaths, axis=1, dtype=np.float64)
        self.dying = self.deaths * _shifted(self.survivors, 1.0)
        self.charge_rate = cohort.surrender_rates(ended + cohort.year) * (cohort.year < cohort.term)
        self.charge_rate_now = cohort.surrender_rates(np.ceil(cohort.duration).astype(np.int64))
        on = np.rint(self.years).astype(np.int64)
        self.annuity = cohort.banded("annuity_rates", cohort.age + on)
        self.annuity *= cohort.life_annuities(on, rate)

    def streams(self, fixed: Floats, premium: Floats, free: Floats, taken: Floats) -> Streams:
        """`free` is the share exempt from the charge. `taken` is withdrawn at each year end."""
        left = (1 - taken) ** (self.cohort.year - 1)
        value = (self.variable + fixed * self.fixed_growth) * left
        charge = self.charge_rate * np.maximum(np.minimum(premium * left, value) - free * value, 0)
        on_death = np.cumsum(self.discount * self.dying * value, axis=1)
        alive = self.discount * self.survivors
        paid = on_death + _shifted(np.cumsum(alive * taken * value, axis=1), 0.0)
        by_surrender = (paid + alive * (value - charge)) * self.open
        by_annuitization = (paid + alive * value * self.annuity) * (self.open & (self.annuity > 0))
        return Streams(self.years, value, charge, by_surrender, by_annuitization)

    def option_floor(self, fixed: Floats) -> Floats:
        """Guideline 33's floor where the holder may annuitize at current purchase rates."""
        value = (self.cohort.variable + fixed) * self.cohort["current_rate_option"]
        return CURRENT_RATE_OPTION_FLOOR * value[:, 0]

    def basic(self, fixed: Floats, premium: Floats) -> Floats:
        free = self.cohort["free_withdrawal"]
        value = self.cohort.variable + fixed
        charge = self.charge_rate_now * np.maximum(np.minimum(premium, value) - free * value, 0)
        reserve: Floats = np.maximum((value - charge)[:, 0], self.option_floor(fixed))
        # An elective benefit is tried at 0% and at 100%.
        for taken in (np.zeros_like(free), free):
            streams = self.streams(fixed, premium, free, taken)
            reserve = np.maximum(reserve, streams.present_value.max(axis=1))
        return reserve


def _shifted(values: Floats, first: float) -> Floats:
    """Each column's predecessor."""
    return np.concatenate([np.full_like(values[:, :1], first), values[:, :-1]], axis=1)
