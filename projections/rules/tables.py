"""Finds a year's factors, worksheet lines and reference rate, built in or a company's own."""

import functools
import tomllib
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from decimal import Decimal
from fractions import Fraction
from importlib.resources import files
from typing import Any, NamedTuple

import msgspec
from msgspec import Struct

from ledger.events.company import FactorTable, FormLine
from projections.rules import statute

COMPONENTS = ("default", "equity")
# The starts of the categories that can be outside the AVR.
COLLATERAL_LOANS = "collateral_loan"  # Blue Book §LXIII
CASH_EQUIVALENTS = "money_market"


class Factors(NamedTuple):
    """The three fractions of a balance that the AVR takes."""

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


def prefixes(category: str) -> Iterator[str]:
    """bond.1.A, then bond.1, then bond."""
    while category:
        yield category
        category = category.rpartition(".")[0]


@dataclass(frozen=True)
class Table:
    """One year's AVR factors, and the worksheet lines that they are printed on."""

    source: str = ""
    factors: dict[str, Factors] = field(default_factory=dict)
    form: tuple[Line, ...] = ()  # empty for the years whose blanks are not known
    lines: dict[str, str] = field(default_factory=dict)  # supplied line numbers, by category
    beta_bounds: tuple[Fraction, Fraction] | None = None
    safe_harbor_without_beta: bool = False
    experience_bounds: tuple[Fraction, Fraction] | None = None
    experience_adjusts: tuple[str, ...] = ()

    def own_entry(self, category: str) -> str | None:
        """The longest entry that the category starts with."""
        return next((start for start in prefixes(category) if start in self.factors), None)

    def find(self, category: str) -> tuple[str, Factors] | None:
        """The entry that applies to a category, and its factors."""
        if category in self.factors:
            return category, self.factors[category]
        if entry := self.own_entry(category):
            return entry, self.factors[entry]
        for outer, inner in BUILT_IN.look_through.items():
            if category.startswith(outer):
                return self.find(inner + category.removeprefix(outer))
        return None

    def is_off_the_form(self, category: str) -> bool:
        """Whether the year has a form, and it has no line for the category."""
        if not self.form or _is_held(category, self._held):
            return False
        return self.lines.keys().isdisjoint(prefixes(category))

    @functools.cached_property
    def as_printed(self) -> dict[str, Factors]:
        """The categories met so far whose factors are the same for every company."""
        return {}

    @functools.cached_property
    def _held(self) -> frozenset[str]:
        return frozenset(start for line in self.form for start in line.holds)


@functools.lru_cache(maxsize=4096)
def _is_held(category: str, held: frozenset[str]) -> bool:
    return not held.isdisjoint(prefixes(category))


# The two data files. A misspelt key is refused, since it would otherwise be ignored.
class _StoredTable(Struct, forbid_unknown_fields=True):
    years: tuple[int, int]
    source: str
    beta_bounds: tuple[Decimal, Decimal]
    safe_harbor_without_beta: bool
    factors: dict[str, tuple[Decimal, Decimal, Decimal]]
    experience_bounds: tuple[Decimal, Decimal] | None = None
    experience_adjusts: tuple[str, ...] = ()


class StoredRate(Struct, forbid_unknown_fields=True):
    year: int
    rate: Decimal
    source: str


class _FactorsFile(Struct, forbid_unknown_fields=True):
    look_through: dict[str, str]
    reference_rate: list[StoredRate]
    table: list[_StoredTable]


class _StoredLine(Struct, forbid_unknown_fields=True):
    line: str
    label: str
    holds: tuple[str, ...] = ()
    total: str = ""  # a range such as 2.1-2.7, or a list such as 1 2.8 3.4


class _StoredForm(Struct, forbid_unknown_fields=True):
    from_year: int
    source: str
    default: list[_StoredLine]
    equity: list[_StoredLine]


class _WorksheetsFile(Struct, forbid_unknown_fields=True):
    form: list[_StoredForm]


def lines_in(total: str, numbers: Sequence[str]) -> tuple[str, ...]:
    """The lines that a total names: a range such as 2.1-2.7, or a list such as 1 2.8 3.4."""
    first, dash, last = (part.strip() for part in total.partition("-"))
    if dash and first in numbers and last in numbers:
        return tuple(numbers[numbers.index(first) : numbers.index(last) + 1])
    return tuple(total.split())


def _form(stored: _StoredForm) -> Iterator[Line]:
    for component in COMPONENTS:
        lines: list[_StoredLine] = getattr(stored, component)
        numbers = [line.line for line in lines]
        for line in lines:
            yield Line(component, line.line, line.label, line.holds, lines_in(line.total, numbers))


def _bounds(floor: Decimal, cap: Decimal) -> tuple[Fraction, Fraction]:
    return Fraction(floor), Fraction(cap)


def _table(stored: _StoredTable) -> Table:
    return Table(
        source=stored.source,
        factors={name: Factors(*map(Fraction, row)) for name, row in stored.factors.items()},
        beta_bounds=_bounds(*stored.beta_bounds),
        safe_harbor_without_beta=stored.safe_harbor_without_beta,
        experience_bounds=stored.experience_bounds and _bounds(*stored.experience_bounds),
        experience_adjusts=stored.experience_adjusts,
    )


def _by_year(what: str, entries: Iterable[tuple[int, Any]]) -> dict[int, Any]:
    found: dict[int, Any] = {}
    for year, entry in entries:
        if year in found:
            raise ValueError(f"{year} has two {what}, so one of them would be ignored")
        found[year] = entry
    return dict(sorted(found.items()))


class BuiltIn:
    """The data of factors.toml and worksheets.toml. Its last years are whatever they hold."""

    def __init__(self, factors_toml: str, worksheets_toml: str) -> None:
        factors = msgspec.convert(tomllib.loads(factors_toml, parse_float=Decimal), _FactorsFile)
        forms = msgspec.convert(tomllib.loads(worksheets_toml), _WorksheetsFile).form
        self.look_through = factors.look_through
        self.rates: dict[int, StoredRate] = _by_year(
            "reference rates", ((rate.year, rate) for rate in factors.reference_rate)
        )
        self.forms: dict[int, tuple[Line, ...]] = _by_year(
            "forms", ((form.from_year, tuple(_form(form))) for form in forms)
        )
        self.tables: dict[int, Table] = _by_year("tables", self._tables(factors.table))

    def _tables(self, stored: list[_StoredTable]) -> Iterator[tuple[int, Table]]:
        for one in stored:
            (first, last), table = one.years, _table(one)
            if first > last:
                raise ValueError(f"a table for {first} to {last} would be ignored")
            for year in range(first, last + 1):
                yield year, replace(table, form=self.form(year))

    def form(self, year: int) -> tuple[Line, ...]:
        known = [first for first in self.forms if first <= year]
        return self.forms[known[-1]] if known else ()

    def numbers(self) -> Iterator[object]:
        """All that can move a figure, without the words."""
        yield self.look_through
        yield [(year, str(stored.rate)) for year, stored in self.rates.items()]
        for year, form in self.forms.items():
            yield year, [line._replace(label="") for line in form]
        for year, table in self.tables.items():
            yield year, replace(table, source="", form=())


def _text(name: str) -> str:
    return files(__package__).joinpath(name).read_text("utf-8")


BUILT_IN = BuiltIn(_text("factors.toml"), _text("worksheets.toml"))
FIRST_YEAR_OF_FORMS = min(BUILT_IN.forms)
LAST_YEAR_OF_FACTORS = max(BUILT_IN.tables)
LAST_YEAR_OF_RATES = max(BUILT_IN.rates)
CATEGORIES = frozenset(
    held for form in BUILT_IN.forms.values() for line in form for held in line.holds
)


def form_of(year: int) -> tuple[Line, ...]:
    """The year's built-in worksheet lines. Empty for the years whose blanks are not built in."""
    return BUILT_IN.form(year)


def built_in(year: int) -> Table | None:
    return BUILT_IN.tables.get(year)


def _with_lines(table: Table, given: Sequence[FormLine]) -> Table:
    """A worksheet is replaced whole, because one new line renumbers those after it."""
    form: list[Line] = []
    for component in COMPONENTS:
        form += [
            Line(component, line.line, line.label, line.holds, line.totals)
            for line in given
            if line.component == component
        ] or [line for line in table.form if line.component == component]
    held = {start for line in given for start in line.holds}
    lines = {
        name: number for name, number in table.lines.items() if held.isdisjoint(prefixes(name))
    }
    return replace(table, form=tuple(form), lines=lines)


def _with_experience(table: Table, adjusted: bool | None, year: int) -> Table:
    if adjusted is False:
        return replace(table, experience_bounds=None, experience_adjusts=())
    if table.experience_adjusts or not (adjusted or statute.EXPERIENCE_APPLIES.in_year(year)):
        return table
    model = [one for one in BUILT_IN.tables.values() if one.experience_adjusts][-1]
    return replace(
        table,
        experience_bounds=model.experience_bounds,
        experience_adjusts=model.experience_adjusts,
    )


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
    if supplied.lines:
        table = _with_lines(table, supplied.lines)
    if supplied.beta_floor is not None and supplied.beta_cap is not None:
        table = replace(table, beta_bounds=_bounds(supplied.beta_floor, supplied.beta_cap))
    return _with_experience(table, supplied.experience_adjusted, year)


def table_for(year: int, supplied: Sequence[FactorTable]) -> Table | None:
    """The built-in or carried-forward table, amended by the company's events in order."""
    first = min(year, LAST_YEAR_OF_FACTORS)
    table = built_in(first)
    for step in range(first, year + 1):
        if table and step > first and step in BUILT_IN.forms:
            table = replace(table, form=BUILT_IN.forms[step])
        for event in supplied:
            if step in event.years:
                table = _amended(table or Table(form=form_of(step)), event, step)
    return table
