"""The in-force block at a date: what the projections read."""

from calendar import monthrange
from datetime import date, timedelta
from typing import Literal

from msgspec import Struct

from projections.annuities.rounding import to_cents

AgeBands = tuple[tuple[int, float], ...]  # (lowest age, rate), in order of age.
WITHDRAWAL_BENEFITS = ("gmwb", "glwb")


class Contract(Struct, frozen=True, kw_only=True):
    """One contract's terms and state. `AnnuityIssue` describes the terms."""

    contract: str
    issue_date: date
    birth_date: date
    sex: Literal["female", "male"]
    premium: float
    equity: float = 0.0
    bond: float = 0.0
    balanced: float = 0.0
    fixed: float = 0.0
    subgroup: str = "main"
    treaty: str | None = None
    maturity_age: int | None = None

    fund_charge: float = 0.0
    contract_charge: float = 0.0
    revenue_sharing: float = 0.0
    surrender_charges: tuple[float, ...] = ()
    free_withdrawal: float = 0.0
    guaranteed_rate: float = 0.0
    credited_rate: float = 0.0
    annuity_rates: AgeBands = ()
    current_rate_option: bool = False
    step_up_end_age: int | None = None

    death_benefit: str = "none"
    death_benefit_charge: float = 0.0
    death_roll_up_rate: float = 0.0
    death_roll_up_cap: float | None = None
    earnings_enhancement: float = 0.0
    earnings_enhancement_cap: float | None = None
    roll_up_base: float = 0.0
    ratchet_base: float = 0.0

    living_benefit: str = "none"
    living_benefit_charge: float = 0.0
    living_base_charge: float = 0.0
    living_roll_up_rate: float = 0.0
    living_ratchet: bool = False
    waiting_years: int = 0
    last_election_age: int | None = None
    income_rates: AgeBands = ()
    living_base: float = 0.0
    withdrawn: float = 0.0
    first_withdrawal: date | None = None

    @property
    def account_value(self) -> float:
        return self.equity + self.bond + self.balanced + self.fixed

    @property
    def payable_on_death(self) -> float:
        value = self.account_value
        premium = self.premium * (self.death_benefit == "return_of_premium")
        earnings = self.earnings_enhancement * max(value - self.premium, 0.0)
        if self.earnings_enhancement_cap is not None:
            earnings = min(earnings, self.earnings_enhancement_cap * self.premium)
        return max(value, premium, self.roll_up_base, self.ratchet_base) + earnings

    @property
    def has_death_benefit(self) -> bool:
        return self.death_benefit != "none" or self.earnings_enhancement > 0

    @property
    def has_guarantee(self) -> bool:
        return self.has_death_benefit or self.living_benefit != "none"


class Treaty(Struct, frozen=True, kw_only=True):
    """Reinsurance ceded of guaranteed benefits. `AnnuityTreaty` describes the terms."""

    treaty: str
    kind: Literal["individual", "aggregate"]
    subgroup: str = "main"
    death_share: float = 0.0
    living_share: float = 0.0
    premium_rate: float = 0.0
    deductible: float = 0.0
    limit: float | None = None
    expiry: date | None = None
    guaranteed: bool = True


class Hedge(Struct, frozen=True, kw_only=True):
    """An approved European option. `AnnuityHedge` describes the terms."""

    hedge: str
    option: Literal["put", "call"]
    asset_class: Literal["equity", "bond", "balanced"]
    units: float
    strike: float
    index_level: float
    expiry: date
    statement_value: float
    index_charge: float = 0.0
    subgroup: str = "main"


class Block(Struct, frozen=True, kw_only=True):
    """Contracts in force at the end of a day, with the treaties and hedges that count."""

    as_of: date
    contracts: list[Contract]
    treaties: list[Treaty] = []
    hedges: list[Hedge] = []
    known_treaties: frozenset[str] = frozenset()  # Individual ones, even if they no longer count.


def anniversary(start: date, years: int) -> date:
    """The date `years` after `start`. 29 February becomes the 28th in a common year."""
    year = start.year + years
    day = start.day if start.day < 29 else min(start.day, monthrange(year, start.month)[1])
    return date(year, start.month, day)


def whole_years(start: date, day: date) -> int:
    """The anniversaries of `start` up to and including `day`: an age last birthday."""
    years = day.year - start.year
    return years - (anniversary(start, years) > day)


def years_between(start: date, day: date) -> float:
    """Whole years, plus the share of the current year's days."""
    years = whole_years(start, day)
    last = anniversary(start, years)
    return years + (day - last).days / (anniversary(start, years + 1) - last).days


def duration(issue_date: date, as_of: date) -> float:
    """Contract years run by the end of `as_of`: exactly 1 on 31 December for a 1 January issue."""
    return years_between(issue_date, as_of + timedelta(days=1))


def rate_at(bands: AgeBands, age: int) -> float:
    """The rate of the band that holds `age`, or zero below the first band."""
    return next((rate for lowest, rate in reversed(bands) if lowest <= age), 0.0)


def surrender_charge(contract: Contract, as_of: date) -> float:
    """The charge today: a share of the lower of premium and account value, less the free part."""
    year = whole_years(contract.issue_date, as_of)
    if year >= len(contract.surrender_charges):
        return 0.0
    value = contract.account_value
    charged = min(contract.premium, value) - contract.free_withdrawal * value
    return contract.surrender_charges[year] * max(charged, 0.0)


def surrender_cents(contract: Contract, as_of: date) -> int:
    """The cash surrender value."""
    return to_cents(contract.account_value) - to_cents(surrender_charge(contract, as_of))
