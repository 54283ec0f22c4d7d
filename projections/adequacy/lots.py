"""Projects a fixed set of lots through every scenario at once.

Defaults are expected values, so a lot's amounts are the same in every scenario until it is
called. Only whether it has been called varies. A step's totals are therefore a table of amounts
by lot, times a table of ones and zeros by lot and scenario.

A recorded run must come out the same on another machine. So this module and its callers use only
+, −, ×, ÷ and square roots, which IEEE 754 fixes, and make matrix products exact (`_summable`).
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from projections.adequacy.checks import Progress, no_progress
from projections.adequacy.scenarios import RATE_TOLERANCE

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]

SUB_COMPONENTS = ("bond_preferred", "mortgage")
_BLOCK_CELLS = 32_000  # Lots × scenarios worked on at a time, to stay in the processor's cache.


class Bond(NamedTuple):
    """A lot, as the projection sees it. Times are half-year steps from the valuation date."""

    par: float
    book_value: float
    coupon: float  # A year's interest on 1 of par, paid in two halves.
    maturity: int
    calls: tuple[tuple[int, float], ...] = ()  # From each step on, in order, the price of 1 of par.
    spread: float = 0.0
    default_rate: float = 0.0  # The part that defaults in a year.
    sub_component: int = 0  # An index into SUB_COMPONENTS.
    factors: tuple[float, float, float] = (0.0, 0.0, 0.0)  # Basic, objective and maximum.
    gains_to_imr: bool = True


@dataclass(frozen=True, kw_only=True)
class Market:
    """What is assumed of every asset."""

    rates: Floats  # By step and scenario.
    band_ends: Sequence[int]  # The most years to maturity in each IMR band but the last.
    call_threshold: float = 0.0
    recovery_rate: float = 0.0

    @property
    def bands(self) -> int:
        return len(self.band_ends) + 1

    @property
    def destinations(self) -> int:
        """A gain goes to one of the IMR's bands, or after those, to an AVR sub-component."""
        return self.bands + len(SUB_COMPONENTS)

    def band(self, step: int, maturity: Ints | int) -> Ints:
        """Counted, as the statement does, from the year of the sale to the year of maturity."""
        return np.asarray(np.searchsorted(self.band_ends, (maturity + 1) // 2 - (step + 1) // 2))


@dataclass(frozen=True, kw_only=True)
class LotProjection:
    """The lots' totals if none is sold. The first axis is the step and the last the scenario."""

    cash: Floats  # Coupons, maturities, calls and recoveries.
    default_losses: Floats
    gains: Floats  # On calls and defaults, by destination.
    book_value: Floats  # By the destination that a gain on sale would have.
    market_value: Floats  # Likewise.
    factor_sums: Floats  # By sub-component: basic, objective and maximum.


def project_lots(
    bonds: Sequence[Bond], market: Market, progress: Progress = no_progress
) -> LotProjection:
    steps, scenarios = market.rates.shape
    totals = LotProjection(
        cash=np.zeros((steps, scenarios)),
        default_losses=np.zeros((steps, scenarios)),
        gains=np.zeros((steps, market.destinations, scenarios)),
        book_value=np.zeros((steps, market.destinations, scenarios)),
        market_value=np.zeros((steps, market.destinations, scenarios)),
        factor_sums=np.zeros((steps, 3 * len(SUB_COMPONENTS), scenarios)),
    )
    spreads = np.array(sorted({bond.spread for bond in bonds}))
    longest = max((bond.maturity for bond in bonds), default=0)
    groups = [
        kind(members, market, spreads)
        for kind, members in (
            (_Bullets, [bond for bond in bonds if not _is_callable(bond)]),
            (_Callables, [bond for bond in bonds if _is_callable(bond)]),
        )
        if members
    ]
    for step in range(min(steps, longest + 1) if bonds else 0):
        progress(step, steps)
        prices = _Prices(market.rates[step], spreads, longest - step)
        for group in groups:
            group.add_step(step, prices, totals)
    progress(steps, steps)
    return totals


def _is_callable(bond: Bond) -> bool:
    return bool(bond.calls) and max(1, bond.calls[0][0]) < bond.maturity


class _Prices:
    """Present values on one day, by spread, steps to wait and scenario."""

    def __init__(self, rates: Floats, spreads: Floats, longest: int) -> None:
        discount = 1 / np.sqrt(1 + (rates + spreads[:, None]))
        # Indexed by wait × the number of spreads + spread, so that one `take` finds a row.
        single = np.ones((longest + 1, *discount.shape))
        annuity = np.zeros_like(single)
        for wait in range(1, longest + 1):
            np.multiply(single[wait - 1], discount, out=single[wait])
            np.add(annuity[wait - 1], single[wait], out=annuity[wait])
        self._spreads = len(spreads)
        self._single = single.reshape(-1, len(rates))
        self._annuity = annuity.reshape(-1, len(rates))

    def value(self, spread: Ints, wait: Ints, principal: Floats, coupon: Floats) -> Floats:
        """By lot and scenario: a coupon at each step until the principal comes."""
        rows = wait * self._spreads + spread
        value = self._single.take(rows, axis=0)
        value *= principal[:, None]
        coupons = self._annuity.take(rows, axis=0)
        coupons *= coupon[:, None]
        value += coupons
        return value


class _Amounts(NamedTuple):
    """One step's amounts by lot, for a lot that has not been called."""

    flows: Floats  # Rows: cash, then default losses by sub-component.
    balances: Floats  # Rows: closing book value, then the factor sums.
    par: Floats  # What has neither defaulted nor matured.
    destination: Ints


class _Lots(ABC):
    def __init__(self, bonds: Sequence[Bond], market: Market, spreads: Floats) -> None:
        # In this order, the lots of one destination are next to each other at every step.
        self.bonds = bonds = sorted(bonds, key=lambda bond: (_route(bond), bond.maturity))
        self.market = market
        self.route = np.array([_route(bond) for bond in bonds])
        self.maturity = np.array([bond.maturity for bond in bonds])
        self.coupon = np.array([bond.coupon / 2 for bond in bonds])
        self.spread = np.array([bond.spread for bond in bonds], dtype=float)
        self.spread_index = np.searchsorted(spreads, self.spread)
        self._par = np.array([bond.par for bond in bonds], dtype=float)
        self._book = np.array([bond.book_value for bond in bonds], dtype=float)
        self._survival = np.sqrt(1 - np.array([bond.default_rate for bond in bonds]))
        self._discount = _book_discount(self._book / self._par, self.coupon, self.maturity)
        sub_component = np.array([bond.sub_component for bond in bonds])
        self._member = np.arange(len(SUB_COMPONENTS))[:, None] == sub_component
        factors = np.array([bond.factors for bond in bonds]).T
        self._factors = np.concatenate([factors * member for member in self._member])

    def advance(self, step: int) -> _Amounts:
        """Defaults come first, and what survives them pays its coupon and any principal."""
        flows = np.zeros((1 + len(SUB_COMPONENTS), len(self.bonds)))
        if step:
            defaulted = self._book * (1 - self._survival)
            recovered = defaulted * self.market.recovery_rate
            par = self._par * self._survival
            self._par = par * (self.maturity > step)
            flows[0] = recovered + par * self.coupon + (par - self._par)
            flows[1:] = (defaulted - recovered) * self._member
            wait = np.maximum(self.maturity - step, 0)
            self._book = self._par * _price(self._discount, self.coupon, wait)
        band = self.market.band(step, self.maturity)
        return _Amounts(
            flows=flows,
            balances=np.vstack([self._book, self._book * self._factors]),
            par=self._par,
            destination=np.where(self.route == 0, band, self.market.bands + self.route - 1),
        )

    def add(
        self, totals: LotProjection, step: int, destination: int, flows: Floats, balances: Floats
    ) -> None:
        totals.cash[step] += flows[0]
        totals.default_losses[step] += flows[1:].sum(axis=0)
        totals.gains[step, self.market.bands :] -= flows[1:]
        totals.book_value[step, destination] += balances[0]
        totals.factor_sums[step] += balances[1:]

    @abstractmethod
    def add_step(self, step: int, prices: _Prices, totals: LotProjection) -> None:
        """Advances the lots by a step, and adds them to the totals of every scenario."""


def _route(bond: Bond) -> int:
    return 0 if bond.gains_to_imr else 1 + bond.sub_component


class _Bullets(_Lots):
    """Lots that cannot be called. Those with one maturity and spread are valued as one."""

    def __init__(self, bonds: Sequence[Bond], market: Market, spreads: Floats) -> None:
        super().__init__(bonds, market, spreads)
        keys = np.stack([self.route, self.maturity, self.spread_index], axis=1)
        _, self._first, cohort = np.unique(keys, axis=0, return_index=True, return_inverse=True)
        self._cohort = cohort.ravel()

    def add_step(self, step: int, prices: _Prices, totals: LotProjection) -> None:
        amounts = self.advance(step)
        par = np.bincount(self._cohort, amounts.par)
        coupon = np.bincount(self._cohort, amounts.par * self.coupon)
        flows, balances = _summable(amounts.flows), _summable(amounts.balances)
        for destination in np.unique(amounts.destination):
            lots = amounts.destination == destination
            self.add(
                totals,
                step,
                destination,
                flows[:, lots].sum(axis=1, keepdims=True),
                balances[:, lots].sum(axis=1, keepdims=True),
            )
            cohorts = lots[self._first] & (self.maturity[self._first] > step)
            first = self._first[cohorts]
            totals.market_value[step, destination] += prices.value(
                self.spread_index[first],
                self.maturity[first] - step,
                par[cohorts].astype(float),
                coupon[cohorts].astype(float),
            ).sum(axis=0)


class _Callables(_Lots):
    """Lots that their issuers call, in whole, in the scenarios in which it pays to."""

    def __init__(self, bonds: Sequence[Bond], market: Market, spreads: Floats) -> None:
        super().__init__(bonds, market, spreads)
        self._outstanding = np.ones((len(bonds), market.rates.shape[1]), dtype=bool)
        self._first_call = np.array([max(1, bond.calls[0][0]) for bond in self.bonds])
        self._price = np.zeros(len(bonds))  # At the next step at which the lot can be called.
        self._price_changes: dict[int, list[tuple[int, float]]] = {}
        for lot, bond in enumerate(self.bonds):
            for step, price in bond.calls:
                known_from = step if step > self._first_call[lot] else 1
                self._price_changes.setdefault(known_from, []).append((lot, price))

    def _trigger(self, call: Ints | int) -> Floats:
        """The highest rate at which refinancing saves the threshold, after the call premium."""
        effective = self.coupon * (2 + self.coupon)
        premium = (self._price - 1) * 2 / np.maximum(self.maturity - call, 1)
        trigger = effective - premium - self.spread - self.market.call_threshold + RATE_TOLERANCE
        return np.where((self._first_call <= call) & (call < self.maturity), trigger, -np.inf)

    def add_step(self, step: int, prices: _Prices, totals: LotProjection) -> None:
        amounts, rates = self.advance(step), self.market.rates[step]
        trigger, proceeds = self._trigger(step), amounts.par * self._price
        on_call = _summable(np.stack([proceeds, proceeds - amounts.balances[0]]))
        flows, balances = _summable(amounts.flows), _summable(amounts.balances)

        # A buyer prices to the next call date if today's rate would have the lot called then.
        for lot, price in self._price_changes.get(step + 1, ()):
            self._price[lot] = price
        next_call = np.maximum(self._first_call, step + 1)
        next_trigger, next_proceeds = self._trigger(next_call), amounts.par * self._price
        coupon, lowest = amounts.par * self.coupon, rates.min()

        for lots in self._blocks(step, amounts.destination):
            destination, outstanding = amounts.destination[lots.start], self._outstanding[lots]
            before = after = outstanding.astype(float)
            if trigger[lots].max() >= lowest:
                outstanding &= rates > trigger[lots, None]
                after = outstanding.astype(float)
                cash, gain = on_call[:, lots] @ before - on_call[:, lots] @ after
                totals.cash[step] += cash
                totals.gains[step, destination] += gain
            self.add(totals, step, destination, flows[:, lots] @ before, balances[:, lots] @ after)

            spread = self.spread_index[lots]
            value = prices.value(
                spread, self.maturity[lots] - step, amounts.par[lots], coupon[lots]
            )
            if next_trigger[lots].max() >= lowest:
                wait = np.minimum(next_call[lots], self.maturity[lots]) - step
                to_call = prices.value(spread, wait, next_proceeds[lots], coupon[lots])
                value = np.where(rates <= next_trigger[lots, None], to_call, value)
            value *= after
            totals.market_value[step, destination] += value.sum(axis=0)

    def _blocks(self, step: int, destination: Ints) -> list[slice]:
        """Short runs of lots that share a destination and had not matured before this step."""
        size = max(1, _BLOCK_CELLS // self._outstanding.shape[1])
        key = np.where(self.maturity >= step, destination, -1)
        edges = [0, *(np.flatnonzero(np.diff(key)) + 1).tolist(), len(key)]
        return [
            slice(first, min(first + size, end))
            for start, end in pairwise(edges)
            if key[start] >= 0
            for first in range(start, end, size)
        ]


def _summable(amounts: Floats) -> Floats:
    """Round each row to the last bit of its total, so that its sums are exact in any order."""
    _, exponent = np.frexp(np.abs(amounts).sum(axis=1, keepdims=True))
    return np.asarray(np.ldexp(np.rint(np.ldexp(amounts, 52 - exponent)), exponent - 52))


def _price(discount: Floats, coupon: Floats, steps: Ints) -> Floats:
    """The value of 1 of par. Doubling finds the power and the annuity, even at a zero yield."""
    single, annuity = np.ones_like(discount), np.zeros_like(discount)
    for bit in reversed(range(int(steps.max()).bit_length())):
        annuity += annuity * single
        single *= single
        odd = (steps >> bit) & 1 == 1
        single = np.where(odd, single * discount, single)
        annuity += single * odd
    return single + coupon * annuity


def _book_discount(price: Floats, coupon: Floats, steps: Ints) -> Floats:
    """The half-year discount factor at which book value moves to par at a constant yield."""
    low, high = np.zeros_like(price), np.maximum(price, 1.0)
    for _ in range(60):
        middle = (low + high) / 2
        too_dear = _price(middle, coupon, steps) > price
        low, high = np.where(too_dear, low, middle), np.where(too_dear, middle, high)
    return (low + high) / 2
