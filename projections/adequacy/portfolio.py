"""Turns a segment's real lots into bonds to project, and lists those that cannot be."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal

from ledger.events.adequacy import AdequacyAssumptions, UnmodelledLot
from ledger.events.lots import Purchase
from projections.adequacy.assumptions import default_rate_of, spread_of
from projections.adequacy.lots import SUB_COMPONENTS, Bond
from projections.adequacy.scenarios import due_step, nearest_step
from projections.holdings.cash_flows import add_months, final_maturity

_LONGEST_YEARS = 150
_MOST_BOOK_TO_PAR = 5


@dataclass(frozen=True, kw_only=True)
class SegmentLot:
    """A lot as the ledger has it on the as-of date."""

    security: str
    lot: str
    terms: Purchase  # What opened it.
    asset_class: str
    designation: str  # Empty if it has none.
    quantity: Decimal
    book_value: Decimal
    sub_component: str
    factors: tuple[float, float, float]  # Basic, objective and maximum.
    gains_to_imr: bool
    in_default: bool

    @property
    def par(self) -> float:
        if self.terms.par_value:
            return float(self.terms.par_value) * float(self.quantity) / float(self.terms.quantity)
        return float(self.quantity)


def bonds_of(
    lots: Sequence[SegmentLot], as_of: date, given: AdequacyAssumptions
) -> tuple[list[Bond], list[UnmodelledLot]]:
    bonds, unmodelled = [], []
    for lot in lots:
        if reason := _obstacle(lot, as_of):
            unmodelled.append(
                UnmodelledLot(
                    security=lot.security, lot=lot.lot, book_value=lot.book_value, reason=reason
                )
            )
        else:
            bonds += _bonds(lot, as_of, given)
    return bonds, unmodelled


def _obstacle(lot: SegmentLot, as_of: date) -> str:
    terms, maturity = lot.terms, final_maturity(lot.terms)
    if lot.sub_component not in SUB_COMPONENTS:
        return f"{lot.asset_class} is not a bond, preferred stock or mortgage"
    if lot.in_default:
        return "it is in default, so its contractual payments cannot be relied on"
    needed = {"coupon": terms.coupon, "maturity": maturity}
    if lot.asset_class == "preferred_stock":
        needed["par_value"] = terms.par_value
    missing = [name for name, value in needed.items() if value is None]
    if missing or maturity is None:
        return f"purchase {terms.id!r} gives no {' or '.join(missing)}"
    if maturity <= as_of:
        return f"it matured on {maturity} and is still held"
    if maturity.year - as_of.year > _LONGEST_YEARS:
        return f"it matures in more than {_LONGEST_YEARS} years"
    if not 0 < float(lot.book_value) <= _MOST_BOOK_TO_PAR * lot.par:
        return f"its book value is zero, or over {_MOST_BOOK_TO_PAR} times its par"
    return ""


def _bonds(lot: SegmentLot, as_of: date, given: AdequacyAssumptions) -> list[Bond]:
    """One bond for each repayment of principal, as if the lot were a serial issue."""
    terms, exempt = lot.terms, lot.asset_class == "us_government"
    growth = 1 + float(terms.coupon or 0) / terms.frequency
    half_year = math.sqrt(growth) if terms.frequency == 1 else growth ** (terms.frequency // 2)
    calls = tuple(
        (max(1, nearest_step(as_of, call.date)), float(call.price or 100) / 100)
        for call in sorted(terms.calls, key=lambda call: call.date)
    )
    return [
        Bond(
            par=lot.par * share,
            book_value=float(lot.book_value) * share,
            coupon=2 * (half_year - 1),
            maturity=step,
            calls=calls,
            spread=0.0 if exempt else spread_of(given, lot.designation),
            default_rate=0.0 if exempt else default_rate_of(given, lot.designation, lot.factors[0]),
            sub_component=SUB_COMPONENTS.index(lot.sub_component),
            factors=lot.factors,
            gains_to_imr=lot.gains_to_imr,
        )
        for step, share in _principal(terms, as_of).items()
    ]


def _principal(terms: Purchase, as_of: date) -> dict[int, float]:
    """The parts of today's par that are repaid at each step."""
    assert terms.maturity
    last = terms.maturity
    if terms.average_life is not None and not terms.sinking_fund:
        expected = add_months(terms.acquired or terms.date, round(12 * float(terms.average_life)))
        last = expected if as_of < expected < last else last
    shares: defaultdict[int, float] = defaultdict(float)
    unscheduled = 1.0
    for repayment in terms.sinking_fund:
        if repayment.date > terms.date:
            unscheduled -= float(repayment.share)
        if repayment.date > as_of and repayment.share:
            shares[due_step(as_of, min(repayment.date, last))] += float(repayment.share)
    if unscheduled > 1e-9 or not shares:
        shares[due_step(as_of, last)] += unscheduled if shares else 1.0
    total = sum(shares.values())
    return {step: share / total for step, share in sorted(shares.items())}
