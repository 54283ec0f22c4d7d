"""Finds events that leave a field to its default, where the lots suggest that it was not meant.

The default stands, as it may be right. A load warns of each, and `check` lists them.
"""

import itertools
from collections.abc import Callable, Iterable, Iterator
from datetime import date
from typing import NamedTuple

from ledger.events.base import SECURITY, Event
from ledger.events.fields import GENERAL
from ledger.events.lots import Call, Disposal, Maturity, Sale, Valuation
from ledger.store.log import Filter
from projections.company.facts import Logged, in_effect
from projections.engine.replay import run
from projections.findings import Finding, counted
from projections.holdings.amortizing import par_cents
from projections.money import cents, dollars, quantity_of, units
from projections.postings.fold import Fold
from projections.postings.keys import Key, parse_key
from projections.postings.lot import Lot, StreamState
from service.reading.view import View

# An issuer seldom redeems below both par and book value.
_LOWEST_REDEMPTION = 0.98
_FEW_EVENTS = 2000
_BALANCES = ("book", "exposure")
_NAMED = 3
_STEPS = {
    "whole_holding_redeemed": "Correct each event to give its quantity.",
    "account_not_named": "Correct each event to give its account or lot.",
    "stock_amortized": "Correct each event to give its unrealized_gain, which may be 0.",
}


class Doubt(NamedTuple):
    code: str
    event: Event
    amount_cents: int
    what: str  # what the event does, to follow its id in a sentence


def _reached(state: StreamState, event: Disposal) -> Iterator[Lot]:
    lots = state.oldest_first()
    for lot in lots.values() if event.lot is None else filter(None, [lots.get(event.lot)]):
        terms = lot.terms
        if event.account in (None, terms.account) and event.segment in (None, terms.segment):
            yield lot


def _whole_holding(state: StreamState, event: Event) -> Doubt | None:
    if not isinstance(event, Call | Maturity) or event.quantity or event.consideration is None:
        return None
    lots = list(_reached(state, event))
    worth = book = sum(lot.book for lot in lots)
    if all(lot.terms.par_value or not lot.terms.asset_class.endswith("_stock") for lot in lots):
        worth = min(book, round(sum(par_cents(lot, lot.quantity) for lot in lots)))
    if cents(event.consideration) >= _LOWEST_REDEMPTION * worth:
        return None
    held = quantity_of(sum(lot.quantity for lot in lots))
    what = (
        f"gives no quantity, so it redeems all {held:,} of {event.security} for only "
        f"${event.consideration:,}"
    )
    return Doubt("whole_holding_redeemed", event, book - cents(event.consideration), what)


def _other_account(state: StreamState, event: Event) -> Doubt | None:
    if not isinstance(event, Sale | Call) or event.lot or event.account or not event.quantity:
        return None
    # A security can have thousands of lots, so each test stops as soon as it can.
    left, taken = units(event.quantity), []
    for lot in _reached(state, event):
        taken.append(lot)
        left -= lot.quantity
        if left < 0:
            break
    else:
        return None  # it takes them all
    if left == -taken[-1].quantity:
        taken.pop()  # none of that one
    other = next((lot.terms for lot in taken if lot.terms.account != GENERAL), None)
    if other is None or all(lot.terms.account == other.account for lot in _reached(state, event)):
        return None
    what = (
        f"names no account, so it takes the oldest lots of {event.security} in any of "
        f"them, and with those lot {other.lot!r} of account {other.account!r}"
    )
    return Doubt("account_not_named", event, cents(event.consideration or dollars(0)), what)


def _stock_amortized(state: StreamState, event: Event) -> Doubt | None:
    if not isinstance(event, Valuation) or event.unrealized_gain is not None:
        return None
    lot = state.lots.get(event.lot)
    change = cents(event.book_value) - lot.book if lot else 0
    if not (lot and change and lot.terms.asset_class == "common_stock"):
        return None
    what = (
        f"gives no unrealized_gain, so its change of ${dollars(change):,} in the common stock "
        f"{event.security} is taken as amortization, and never reaches the AVR"
    )
    return Doubt("stock_amortized", event, change, what)


_TESTS: dict[type[Event], list[Callable[[StreamState, Event], Doubt | None]]] = {
    Call: [_whole_holding, _other_account],
    Maturity: [_whole_holding],
    Sale: [_other_account],
    Valuation: [_stock_amortized],
}


def _posted_to(view: View, last: date, wanted: Callable[[Key], bool]) -> set[str]:
    """The securities that have had a book value or an exposure under any of these keys."""
    keys = {stored: parse_key(stored) for stored in view.keys(date.min, last)}
    held = (name for name, key in keys.items() if key.measure in _BALANCES and wanted(key))
    by_key = view.by_key(held, date.min, last)
    return {security for rows in by_key for _, _, _, _, _, security, _, _ in rows}


def _is_whole(event: Event) -> bool:
    return (
        isinstance(event, Call | Maturity)
        and not event.quantity
        and event.consideration is not None
    )


class _Suspects:
    """Tells which events could be in doubt, so that only their securities are folded."""

    def __init__(self, view: View, after: int, first: date, last: date) -> None:
        self._view, self._after, self._first, self._last = view, after, first, last
        self._separate = _posted_to(view, last, lambda key: key.account != GENERAL)
        self._stocks = _posted_to(view, last, lambda key: key.detail.startswith("common_stock/"))

    def has(self, position: int, event: Event) -> bool:
        if isinstance(event, Valuation):
            could = event.unrealized_gain is None and event.security in self._stocks
        elif isinstance(event, Sale | Call) and not (event.lot or event.account):
            could = event.security in self._separate or _is_whole(event)
        else:
            could = _is_whole(event)
        return could and position > self._after and self._first <= event.date <= self._last

    def _found(self, *types: str) -> Iterator[Logged]:
        return self._view.search(Filter(types, self._first, self._last), self._after)

    def _securities(self, events: Iterable[Logged]) -> set[str]:
        return {getattr(event, "security", "") for at, event in events if self.has(at, event)}

    def _among(self, kind: str, securities: set[str]) -> set[str]:
        """With many events of this type, it is quicker to read all of these securities."""
        events = list(itertools.islice(self._found(kind), _FEW_EVENTS + 1)) if securities else []
        return self._securities(events) if len(events) <= _FEW_EVENTS else securities

    def securities(self) -> set[str]:
        """Each security that has such an event, and perhaps others."""
        return (
            self._securities(self._found("call", "maturity"))
            | self._among("sale", self._separate)
            | self._among("valuation", self._stocks)
        )


def _doubts(view: View, after: int, first: date, last: date) -> list[Doubt]:
    suspects, doubts = _Suspects(view, after, first, last), list[Doubt]()

    def watched(fold: Fold, events: list[Logged], asked: set[int]) -> Iterator[Logged]:
        for position, event in events:
            if position in asked:
                state = fold.state(event.place()[0])
                doubts.extend(filter(None, (test(state, event) for test in _TESTS[type(event)])))
            yield position, event

    streams = (SECURITY + name for name in suspects.securities())
    for group in view.history.groups(streams, view.position):
        logged = [pair for events in group.values() for pair in events]
        if asked := {position for position, event in logged if suspects.has(position, event)}:
            fold = Fold(view.facts, view.position)
            run(fold, watched(fold, in_effect(logged), asked))
    return doubts


def doubtful_defaults(
    view: View, after: int = 0, first: date = date.min, last: date = date.max
) -> Iterator[Finding]:
    """One finding of each kind, for the events after a position and within these dates."""
    doubts = sorted(_doubts(view, after, first, last), key=lambda doubt: -abs(doubt.amount_cents))
    for code, step in _STEPS.items():
        if found := [doubt for doubt in doubts if doubt.code == code]:
            message = f"Event {found[0].event.id!r} {found[0].what}."
            if others := [repr(doubt.event.id) for doubt in found[1:]]:
                named = ", ".join(others[:_NAMED])
                message += (
                    f" The same holds for {counted(len(others), 'other event')}, such as {named}."
                )
            yield Finding(
                code=code,
                message=message,
                amount=dollars(sum(abs(doubt.amount_cents) for doubt in found)),
                step=step,
                subject=str(last.year),
            )
