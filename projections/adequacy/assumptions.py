"""Checks a cash flow test's assumptions, and reads the tables among them."""

from collections.abc import Mapping
from typing import get_args

from ledger.events.adequacy import AdequacyAssumptions
from ledger.events.fields import Designation
from projections.adequacy.checks import MAX_YEARS, Checks
from projections.adequacy.instruments import check_strategy
from projections.adequacy.scenarios import check_scenarios

_CLASSES = ("1", "2", "3", "4", "5")
_PERFORMING = tuple(name for name in get_args(Designation) if name != "6")
_HIGHEST_DEFAULT_RATE = 0.99


def strategy_of(given: AdequacyAssumptions) -> Mapping[str, float]:
    return given.strategy or {"bond_5": 1.0}


def _class_of(designation: str) -> str:
    """A mortgage's CM category counts as the NAIC class of the same number."""
    return designation.removeprefix("CM")[:1]


def spread_of(given: AdequacyAssumptions, designation: str) -> float:
    return given.spreads.get(_class_of(designation), 0.0)


def default_rate_of(given: AdequacyAssumptions, designation: str, basic_factor: float) -> float:
    """The actuary's rate, else the one that loses the AVR's basic contribution each year.

    That contribution is the expected loss from default (Blue Book §VI and §LXXII).
    """
    for key in (designation, _class_of(designation), "all"):
        if key in given.default_rates:
            return given.default_rates[key]
    return min(basic_factor / (1 - given.recovery_rate), _HIGHEST_DEFAULT_RATE)


def check_assumptions(given: AdequacyAssumptions) -> None:
    checks = Checks()
    check_scenarios(checks, given.scenarios, "scenarios")
    check_strategy(checks, strategy_of(given), given.strategy_changes)
    for name in ("starting_rate", "rate_floor", "valuation_rate"):
        if (rate := getattr(given, name)) is not None:
            checks.rate(rate, name)
    checks.require(
        given.rate_floor is None or not given.scenarios,
        "rate_floor",
        "applies only to a built-in scenario set",
    )
    if given.years is not None:
        checks.between(given.years, 1, MAX_YEARS, "years")
    has_basis = given.reserve is not None or given.valuation_rate is not None
    checks.require(
        has_basis == bool(given.liability_flows),
        "reserve",
        "reserve and valuation_rate apply only to liability cash flows"
        if has_basis
        else "liability cash flows need their statutory reserve; give reserve or valuation_rate",
    )
    for key, spread in given.spreads.items():
        checks.require(key in _CLASSES, f"spreads.{key}", "is not an NAIC class from 1 to 5")
        checks.between(spread, 0, 0.5, f"spreads.{key}")
    for key, rate in given.default_rates.items():
        checks.require(
            key == "all" or key in _PERFORMING,
            f"default_rates.{key}",
            "is not a designation such as 2.B or CM1, an NAIC class from 1 to 5, or all",
        )
        checks.between(rate, 0, _HIGHEST_DEFAULT_RATE, f"default_rates.{key}")
    designation = given.reinvestment_designation
    checks.require(
        designation is None or "." in designation,
        "reinvestment_designation",
        "must be a bond's designation category, from 1.A to 5.C",
    )
    checks.between(given.call_threshold, 0, 1, "call_threshold")
    checks.between(given.recovery_rate, 0, 0.99, "recovery_rate")
    checks.between(given.tax_rate, 0, 0.99, "tax_rate")
    checks.finish()
