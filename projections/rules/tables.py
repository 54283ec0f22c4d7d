"""Finds a year's factors and worksheet lines in the built-in data and in a company's own."""

import functools
import tomllib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from importlib.resources import files
from typing import Any, NamedTuple

from ledger.events.company import FactorTable
from projections.rules import statute


class Factors(NamedTuple):
    basic: Fraction
    objective: Fraction
    maximum: Fraction


class Line(NamedTuple):
    """A worksheet line: the categories that it holds, or the lines that it totals."""

    component: str
    number: str
    label: str
    holds: tuple[str, ...] = ()
    totals: tuple[str, ...] = ()


def _read(name: str) -> dict[str, Any]:
    return tomllib.loads(files(__package__).joinpath(name).read_text("utf-8"), parse_float=Fraction)


def prefixes(category: str) -> Iterator[str]:
    """bond.1.A, then bond.1, then bond."""
    while category:
        yield category
        category = category.rpartition(".")[0]


def _lines(form: dict[str, Any]) -> Iterator[Line]:
    for component in ("default", "equity"):
        numbers = [line["line"] for line in form[component]]
        for line in form[component]:
            first, dash, last = line.get("total", "").partition("-")
            totals = (
                numbers[numbers.index(first) : numbers.index(last) + 1] if dash else first.split()
            )
            holds = tuple(line.get("holds", ()))
            yield Line(component, line["line"], line["label"], holds, tuple(totals))


_DATA = _read("factors.toml")
_FORMS = {form["from_year"]: tuple(_lines(form)) for form in _read("worksheets.toml")["form"]}
FIRST_YEAR_OF_FORMS: int = min(_FORMS)
CATEGORIES = frozenset(held for form in _FORMS.values() for line in form for held in line.holds)


def form_of(year: int) -> tuple[Line, ...]:
    """The year's worksheet lines. Empty for the years whose blanks are not built in."""
    known = [first for first in _FORMS if first <= year]
    return _FORMS[max(known)] if known else ()


@functools.lru_cache(maxsize=4096)
def is_off_the_form(category: str, year: int) -> bool:
    """Whether the year has a built-in form, and it has no line for the category."""
    held = {start for line in form_of(year) for start in line.holds}
    return bool(held) and held.isdisjoint(prefixes(category))


@dataclass(frozen=True)
class Table:
    """One year's AVR factors."""

    source: str = ""
    factors: dict[str, Factors] = field(default_factory=dict)
    lines: dict[str, str] = field(default_factory=dict)  # supplied line numbers, by category
    beta_bounds: tuple[Fraction, Fraction] | None = None
    safe_harbor_without_beta: bool = False
    experience_bounds: tuple[Fraction, Fraction] | None = None
    experience_adjusts: tuple[str, ...] = ()

    def find(self, category: str) -> tuple[str, Factors] | None:
        """The entry that applies to a category, and its factors."""
        if category in self.factors:
            return category, self.factors[category]
        for prefix in prefixes(category):
            if prefix in self.factors:
                return prefix, self.factors[prefix]
        for outer, inner in _DATA["look_through"].items():
            if category.startswith(outer):
                return self.find(inner + category.removeprefix(outer))
        return None


@functools.cache
def built_in(year: int) -> Table | None:
    for table in _DATA["table"]:
        if table["years"][0] <= year <= table["years"][1]:
            bounds = table.get("experience_bounds")
            return Table(
                source=table["source"],
                factors={
                    key: Factors(*map(Fraction, row)) for key, row in table["factors"].items()
                },
                beta_bounds=(table["beta_bounds"][0], table["beta_bounds"][1]),
                safe_harbor_without_beta=table["safe_harbor_without_beta"],
                experience_bounds=bounds and (Fraction(bounds[0]), Fraction(bounds[1])),
                experience_adjusts=tuple(table.get("experience_adjusts", ())),
            )
    return None


def _amended(table: Table, supplied: FactorTable, year: int) -> Table:
    given = {row.category for row in supplied.factors}
    # A supplied bond.2 replaces a built-in bond.2.A, which would otherwise win as the longer one.
    factors = {key: row for key, row in table.factors.items() if given.isdisjoint(prefixes(key))}
    for row in supplied.factors:
        factors[row.category] = Factors(*map(Fraction, (row.basic, row.objective, row.maximum)))
    lines = table.lines | {row.category: row.line for row in supplied.factors if row.line}
    source = supplied.source or f"factor_table event {supplied.id!r}"
    table = replace(
        table, factors=factors, lines=lines, source="; ".join(filter(None, (table.source, source)))
    )
    if supplied.beta_floor is not None and supplied.beta_cap is not None:
        bounds = Fraction(supplied.beta_floor), Fraction(supplied.beta_cap)
        table = replace(table, beta_bounds=bounds)
    adjusted = supplied.experience_adjusted
    if adjusted is False:
        return replace(table, experience_bounds=None, experience_adjusts=())
    if not table.experience_adjusts and (adjusted or year <= statute.LAST_YEAR_OF_EXPERIENCE):
        model = built_in(statute.LAST_YEAR_OF_EXPERIENCE)
        assert model is not None
        return replace(
            table,
            experience_bounds=model.experience_bounds,
            experience_adjusts=model.experience_adjusts,
        )
    return table


def table_for(year: int, supplied: Sequence[FactorTable]) -> Table | None:
    """The built-in or carried-forward table, amended by the company's events in order."""
    last = statute.LAST_BUILT_IN_YEAR
    table = built_in(min(year, last))
    for step in range(min(year, last), year + 1):
        for event in supplied:
            if step in event.years:
                table = _amended(table or Table(), event, step)
    return table
