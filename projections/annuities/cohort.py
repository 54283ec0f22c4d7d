"""A batch of contracts as arrays: one row for each contract, one column for each year."""

from collections.abc import Iterator, Sequence
from datetime import date
from functools import lru_cache
from operator import attrgetter

import numpy as np
from numpy.typing import NDArray

from projections.annuities import mortality
from projections.annuities.block import AgeBands, Contract, duration, rate_at, years_between
from projections.annuities.guideline import LAST_AGE
from projections.annuities.mortality import Floats

Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]


def batches(contracts: Sequence[Contract], size: int) -> Iterator[Sequence[Contract]]:
    return (contracts[start : start + size] for start in range(0, len(contracts), size))


def years_to_run(contract: Contract, as_of: date, age_basis: str) -> int:
    """Projection years until the contract matures or the mortality table ends. At least one."""
    exact = years_between(contract.birth_date, as_of)
    years = LAST_AGE + 1 - _table_age(exact, age_basis)
    # Lifetime withdrawals carry on after the maturity date.
    if contract.maturity_age is not None and contract.living_benefit != "glwb":
        years = min(years, contract.maturity_age - int(exact))
    return max(years, 1)


def _table_age(exact: float, age_basis: str) -> int:
    return int(exact + 0.5 * (age_basis == "nearest_birthday"))


@lru_cache(maxsize=1024)
def _by_age(bands: AgeBands) -> Floats:
    return np.array([rate_at(bands, age) for age in range(LAST_AGE + 1)])


class Cohort:
    """Terms are columns of shape (contracts, 1), so that they broadcast against `year`."""

    def __init__(
        self, contracts: Sequence[Contract], as_of: date, age_basis: str, horizon: int | None = None
    ) -> None:
        self.contracts = contracts
        self.as_of = as_of
        self.age_basis = age_basis
        exact = [years_between(each.birth_date, as_of) for each in contracts]
        self.age: Ints = np.array([[int(age)] for age in exact])
        self.table_age: Ints = np.array([[_table_age(age, age_basis)] for age in exact])
        self.sex: Ints = np.array([[mortality.SEXES.index(each.sex)] for each in contracts])
        self.duration: Floats = np.array([[duration(each.issue_date, as_of)] for each in contracts])
        self.term: Ints = np.array([[years_to_run(each, as_of, age_basis)] for each in contracts])
        self.year: Ints = np.arange(1, (horizon or int(self.term.max())) + 1)[np.newaxis]
        self.variable = self["equity"] + self["bond"] + self["balanced"]
        self.account_value = self.variable + self["fixed"]

    def __getitem__(self, term: str) -> Floats:
        """A numeric term. One that is absent is a limit that does not apply, so it is infinite."""
        values = map(attrgetter(term), self.contracts)
        return np.array([np.inf if each is None else each for each in values], float)[:, np.newaxis]

    def having(self, term: str, *values: object) -> Flags:
        return np.array([[getattr(each, term) in values] for each in self.contracts])

    def by_issue_year(self, rates: dict[int, float]) -> Floats:
        return np.array([[rates[each.issue_date.year]] for each in self.contracts])

    def surrender_rates(self, contract_year: Ints) -> Floats:
        """The surrender charge in each of the given contract years, which count from 1."""
        width = max(len(each.surrender_charges) for each in self.contracts) + 1
        table = np.zeros((len(self.contracts), width))
        for row, each in zip(table, self.contracts, strict=True):
            row[: len(each.surrender_charges)] = each.surrender_charges
        return np.take_along_axis(table, np.minimum(contract_year, width) - 1, axis=1)

    def banded(self, term: str, age: Ints) -> Floats:
        """The rates of an age-banded term, at the given ages."""
        table = np.array([_by_age(getattr(each, term)) for each in self.contracts])
        return np.take_along_axis(table, np.minimum(age, LAST_AGE), axis=1)

    def death_rates(self, years_on: Ints, multiplier: float | None = None) -> Floats:
        table = mortality.death_rates(self.age_basis, multiplier)
        rates: Floats = table[self.sex, np.minimum(self.table_age + years_on, LAST_AGE)]
        return rates

    def life_annuities(
        self, years_on: Ints, rate: Floats, multiplier: float | None = None
    ) -> Floats:
        rates, which = np.unique(rate.ravel(), return_inverse=True)
        tables = np.array([mortality.life_annuities(self.age_basis, multiplier, r) for r in rates])
        age = np.minimum(self.table_age + years_on, LAST_AGE)
        values: Floats = tables[which[:, np.newaxis], self.sex, age]
        return values
