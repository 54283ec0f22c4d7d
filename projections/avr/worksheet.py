"""Applies a year's factors to the balances: the default and equity worksheets."""

import functools
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import date
from fractions import Fraction
from operator import itemgetter

from ledger.errors import MissingData, Problem
from projections.avr.adjustments import experience_factor, portfolio_beta
from projections.company.facts import Facts
from projections.holdings.categories import sub_component_of, underlying
from projections.money import times
from projections.postings.keys import Key, Measure
from projections.rules.tables import CASH_EQUIVALENTS, COLLATERAL_LOANS, Factors, prefixes

BALANCE_MEASURES: tuple[Measure, ...] = (
    "book",
    "exposure",
    "encumbrance",
    "related_debt",
    "carrying_cap",
    "computed",
)
AMOUNT_NAMES = ("basic", "objective", "maximum")
_NO_RESERVE = Factors(Fraction(0), Fraction(0), Fraction(0))


@dataclass
class Row:
    """One category's balance and reserve amounts, in cents."""

    sub_component: str
    category: str  # empty for amounts that the sender computed
    book_value: int = 0
    encumbrances: int = 0
    related_debt: int = 0  # the part of those that is owed to related parties
    factors: Factors | None = None
    basic: int = 0
    objective: int = 0
    maximum: int = 0

    def add(self, basic: int, objective: int, maximum: int) -> None:
        self.basic += basic
        self.objective += objective
        self.maximum += maximum


class YearFactors:
    """The factors in force on a date, with the company's beta and experience applied."""

    def __init__(self, facts: Facts, as_of: date, warnings: list[str]) -> None:
        self.facts, self._as_of, self._warnings = facts, as_of, warnings

    def leaves_out(self, category: str) -> bool:
        return self.facts.outside_avr(category, self._as_of.year)

    def of(self, category: str) -> Factors:
        year = self._as_of.year
        if self.facts.outside_avr(category, year):
            return _NO_RESERVE
        table = self.facts.table(year)
        found = table.find(category)
        if found is None:
            raise MissingData(
                f"{year} has no AVR factor for category {category}; supply one with a factor_table "
                "event, or move its lots with a rating_change or reclassification"
            )
        factors, inside = found[1], underlying(category)
        if inside == "common.public":
            return self._beta_adjusted(factors)
        adjusts = table.experience_adjusts
        if table.experience_bounds and any(start in adjusts for start in prefixes(inside)):
            ratio = experience_factor(self.facts, self._as_of, table.experience_bounds)
            return Factors(*(factor * ratio for factor in factors))
        if not category.startswith((CASH_EQUIVALENTS, COLLATERAL_LOANS)):
            table.as_printed[category] = factors
        return factors

    def of_each(self, categories: Iterable[str]) -> dict[str, Factors]:
        """Omits those outside the AVR, and raises for all that lack a factor together."""
        table = self.facts.known_table(self._as_of.year)
        as_printed = table.as_printed if table else {}
        found: dict[str, Factors] = {}
        problems: dict[Problem, None] = {}
        for category in categories:
            if category in as_printed:
                found[category] = as_printed[category]
            elif not self.leaves_out(category):
                try:
                    found[category] = self.of(category)
                except MissingData as missing:
                    problems.update(dict.fromkeys(missing.problems))
        if problems:
            raise MissingData(problems)
        return found

    def _beta_adjusted(self, printed: Factors) -> Factors:
        year = self._as_of.year
        table = self.facts.table(year)
        beta = portfolio_beta(self.facts, self._as_of)
        elected = self.facts.elected("beta_safe_harbor", self._as_of)
        safe_harbor = elected or (beta is None and table.safe_harbor_without_beta)
        if beta is None and not elected:
            used = "the safe-harbor factor" if safe_harbor else "a beta of 1"
            warning = f"{year}: no portfolio beta was given, so public common stock uses {used}."
            if warning not in self._warnings:
                self._warnings.append(warning)
            if not safe_harbor:
                return printed
        if table.beta_bounds is None:
            raise MissingData(
                f"a beta needs beta_floor and beta_cap in the factor_table for {year}"
            )
        floor, cap = table.beta_bounds
        if safe_harbor or beta is None:
            return Factors(printed.basic, cap, cap)
        return Factors(printed.basic, *(min(max(beta * part, floor), cap) for part in printed[1:]))


def _apply(balance: int, factors: Factors) -> tuple[int, int, int]:
    basic, objective, maximum = factors
    return times(balance, basic), times(balance, objective), times(balance, maximum)


def cash_credit(replicated: Factors, cash: Factors) -> Factors:
    """§LVIII: the cash component's credit is never more than the replicated asset's charge."""
    return Factors(*map(min, replicated, cash))


def _rows(balances: Mapping[Key, int], factors: Mapping[str, Factors]) -> list[Row]:
    rows: dict[str, Row] = {}
    special = []
    for key, amount in balances.items():
        measure, _, _, item, detail, _ = key
        if measure == "computed":
            sent = rows.setdefault(f"computed.{item}", Row(item, ""))
            setattr(sent, detail, getattr(sent, detail) + amount)
            continue
        if item not in factors:
            continue
        row = rows.get(item)
        if row is None:
            row = rows[item] = Row(sub_component_of(item), item, factors=factors[item])
        if measure == "encumbrance":
            row.encumbrances += amount
        elif measure == "related_debt":
            row.related_debt += amount
        elif measure != "carrying_cap":
            row.book_value += amount
        if detail and measure in ("exposure", "encumbrance"):
            special.append((key, amount))

    for row in rows.values():
        if row.factors:
            row.add(*_apply(row.book_value + row.encumbrances, row.factors))

    for key, amount in special:
        row, own = rows[key.item], factors[key.item]
        if key.measure == "exposure":
            row.add(*_apply(-amount, cash_credit(own, factors.get(key.detail, _NO_RESERVE))))
        else:
            # §LXII: under nonrecourse debt the reserve is never more than the carrying value.
            carrying = balances.get(key._replace(measure="carrying_cap"), 0)
            row.add(*(min(0, carrying - part) for part in _apply(carrying + amount, own)))
    return list(rows.values())


class _Sheet:
    """Some balances, with the rows that they last came to. Each report rolls the same past years."""

    def __init__(self, balances: Iterable[tuple[Key, int]]) -> None:
        self._balances = dict(balances)
        held = [key.item for key in self._balances if key.measure != "computed"]
        cash = [key.detail for key in self._balances if key.measure == "exposure" and key.detail]
        self.categories = list(dict.fromkeys(held + cash))
        self._last: tuple[Mapping[str, Factors] | None, list[Row]] = None, []

    def rows(self, factors: Mapping[str, Factors]) -> list[Row]:
        used, rows = self._last
        if factors != used:
            rows = _rows(self._balances, factors)
            self._last = factors, rows
        return rows


_sheet_of = functools.lru_cache(maxsize=256)(_Sheet)


def worksheet(balances: Mapping[Key, int], year_factors: YearFactors) -> list[Row]:
    """A row for each category with a balance, and for each sub-component's computed amounts.

    Reports share the rows, so none may change them.
    """
    sheet = _sheet_of(tuple(filter(itemgetter(1), balances.items())))
    return sheet.rows(year_factors.of_each(sheet.categories))
