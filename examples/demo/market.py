"""A made-up market: a path of interest rates, and securities from issuers that do not exist."""

import math
import random
from dataclasses import dataclass, field
from datetime import date

LADDER = (
    "1.A", "1.B", "1.C", "1.D", "1.E", "1.F", "1.G", "2.A", "2.B", "2.C", "3.A", "3.B", "3.C",
    "4.A", "4.B", "4.C", "5.A", "5.B", "5.C",
)  # fmt: skip
_LADDER_WEIGHTS = (14, 3, 5, 6, 6, 11, 13, 12, 15, 9, 2, 1.5, 1, 0.6, 0.4, 0.2, 0.1, 0.1, 0.1)
CLASS_WEIGHTS = {
    "bond": 62, "us_government": 4, "loan_backed": 12, "short_term_bond": 2, "preferred_stock": 2,
    "mortgage": 13, "common_stock": 3.5, "real_estate": 1.5,
}  # fmt: skip
EQUITY = ("common_stock", "real_estate")
_PLACES = (
    "Alder",
    "Basalt",
    "Cinder",
    "Dunmere",
    "Eastvale",
    "Fallow",
    "Garnet",
    "Harrow",
    "Islet",
)
_TRADES = ("Power", "Rail", "Foods", "Health", "Telecom", "Water", "Logistics", "Paper", "Energy")
_NAMES = {
    "us_government": "US Treasury",
    "loan_backed": "{place} Mortgage Trust",
    "mortgage": "{place} Plaza loan",
    "real_estate": "{place} Office Park",
}


def market_yield(day: date) -> float:
    """Rises through 2023, and then wanders around 5%."""
    years = (day - date(2023, 1, 1)).days / 365
    return 0.05 - 0.006 * math.exp(-2 * years) + 0.006 * math.sin(1.9 * years)


def equity_index(day: date) -> float:
    years = (day - date(2023, 1, 1)).days / 365
    return math.exp(0.06 * years + 0.07 * math.sin(3.1 * years))


@dataclass(slots=True, eq=False)
class Lot:
    security: "Security"
    name: str
    segment: str
    account: str
    quantity: int
    book: float
    unrealized: float = 0.0
    index: int = 0  # its place in the list that lots are drawn from


@dataclass(slots=True, eq=False)
class Security:
    name: str
    description: str
    asset_class: str
    designation: str | None
    coupon: float
    maturity: date | None
    kind: str | None = None
    lots: dict[str, Lot] = field(default_factory=dict)
    troubled: bool = False

    def price(self, day: date) -> float:
        """For each dollar of par, or for each share."""
        if self.asset_class in EQUITY:
            return 50 * equity_index(day) ** (1 if self.asset_class == "common_stock" else 0.2)
        if self.troubled:
            return 0.35
        rate = market_yield(day) + _spread(self.designation)
        years = max(0, (self.maturity - day).days) / 365 if self.maturity else 30
        return 1 + (self.coupon - rate) * (1 - (1 + rate) ** -years) / rate


def _spread(designation: str | None) -> float:
    return 0.00018 * LADDER.index(designation) ** 2 if designation in LADDER else 0.01


def issue(draw: random.Random, number: int, day: date, asset_class: str, term: int = 0) -> Security:
    designation, kind = None, None
    if asset_class == "mortgage":
        kind = draw.choices(("commercial", "residential", "farm"), (7, 2, 1))[0]
        if kind != "residential":
            designation = draw.choices(("CM1", "CM2", "CM3", "CM4"), (10, 8, 2, 0.5))[0]
    elif asset_class not in EQUITY:
        designation = draw.choices(LADDER, _LADDER_WEIGHTS)[0]
        designation = "1.A" if asset_class == "us_government" else designation
    term = term or draw.choices((2, 3, 5, 7, 10, 15, 20, 30), (1, 2, 4, 4, 6, 2, 2, 4))[0]
    maturity = date(day.year + (1 if asset_class == "short_term_bond" else term), day.month, 1)
    coupon = round((market_yield(day) + _spread(designation) + draw.gauss(0, 0.003)) * 800) / 800
    name = _NAMES.get(asset_class, "{place} {trade}")
    name = name.format(place=draw.choice(_PLACES), trade=draw.choice(_TRADES))
    if asset_class in (*EQUITY, "preferred_stock"):
        maturity = None
    else:
        name += f" {coupon:.3%} {maturity.year}"
    code = f"X{number * 2_654_435_761 % 16**8:08X}"  # scattered, as CUSIPs are
    return Security(code, name, asset_class, designation, coupon, maturity, kind)
