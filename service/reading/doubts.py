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
_STREAMS_AT_ONCE = 100
_BALANCES = ("book", "exposure")
_NAMED = 3


class Doubt(NamedTuple):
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
    return Doubt(event, book - cents(event.consideration), what)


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
    return Doubt(event, cents(event.consideration or dollars(0)), what)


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
    return Doubt(event, change, what)


def _gives_no_quantity(event: Event) -> bool:
    if not isinstance(event, Call | Maturity):
        return False
    return not event.quantity and event.consideration is not None


def _names_no_place(event: Event) -> bool:
    return isinstance(event, Sale | Call) and not (event.lot or event.account)


def _gives_no_gain(event: Event) -> bool:
    return isinstance(event, Valuation) and event.unrealized_gain is None


class _Kind(NamedTuple):
    """One doubt. Only a security with an event that `could` be in doubt is folded for the `test`."""

    code: str
    step: str
    types: tuple[str, ...]
    could: Callable[[Event], bool]
    test: Callable[[StreamState, Event], Doubt | None]
    held_under: Callable[[Key], bool] | None = None  # if it arises only for some securities


_KINDS = (
    _Kind(
        "whole_holding_redeemed",
        "Correct each event to give its quantity.",
        ("call", "maturity"),
        _gives_no_quantity,
        _whole_holding,
    ),
    _Kind(
        "account_not_named",
        "Correct each event to give its account or lot.",
        ("sale", "call"),
        _names_no_place,
        _other_account,
        lambda key: key.account != GENERAL,
    ),
    _Kind(
        "stock_amortized",
        "Correct each event to give its unrealized_gain, which may be 0.",
        ("valuation",),
        _gives_no_gain,
        _stock_amortized,
        lambda key: key.detail.startswith("common_stock/"),
    ),
)


def _posted_to(view: View, last: date, wanted: Callable[[Key], bool]) -> set[str]:
    """The securities that have had a book value or an exposure under any of these keys."""
    keys = {stored: parse_key(stored) for stored in view.keys(date.min, last)}
    held = (name for name, key in keys.items() if key.measure in _BALANCES and wanted(key))
    by_key = view.by_key(held, date.min, last)
    return {security for rows in by_key for _, _, _, _, _, security, _, _ in rows}


def _suspects(view: View, kind: _Kind, after: int, first: date, last: date) -> set[str]:
    """Each security with an event that could be in doubt, and perhaps others."""

    def securities(events: Iterable[Logged]) -> set[str]:
        return {getattr(event, "security", "") for _, event in events if kind.could(event)}

    found = view.search(Filter(kind.types, first, last), after)
    if kind.held_under is None:
        return securities(found)
    held = _posted_to(view, last, kind.held_under)
    events = list(itertools.islice(found, _FEW_EVENTS + 1)) if held else []
    # With many events of these types, it is quicker to read all of those securities.
    return securities(events) & held if len(events) <= _FEW_EVENTS else held


def _doubts(view: View, kind: _Kind, after: int, first: date, last: date) -> Iterator[Doubt]:
    def doubts_in(events: list[Logged], asked: set[int]) -> list[Doubt]:
        fold, found = Fold(view.facts, view.position), []

        def watched() -> Iterator[Logged]:
            for position, event in events:
                if position in asked:
                    found.append(kind.test(fold.state(event.place()[0]), event))
                yield position, event

        run(fold, watched())
        return list(filter(None, found))

    history, suspects = view.history, _suspects(view, kind, after, first, last)
    streams = history.exchanges.one_of_each(SECURITY + name for name in suspects)
    for start in range(0, len(streams), _STREAMS_AT_ONCE):  # so as to read little that is not used
        for group in history.groups(streams[start : start + _STREAMS_AT_ONCE], view.position):
            logged = [pair for events in group.values() for pair in events]
            could = (pair for pair in logged if pair[0] > after and kind.could(pair[1]))
            if asked := {position for position, event in could if first <= event.date <= last}:
                yield from doubts_in(in_effect(logged), asked)


def doubtful_defaults(
    view: View,
    after: int = 0,
    first: date = date.min,
    last: date = date.max,
    enough: int | None = None,
) -> Iterator[Finding]:
    """One finding of each kind, for the events after a position and within these dates.

    Once it has `enough` events of a kind it looks for no more of them, and says so.
    """
    for kind in _KINDS:
        doubts = itertools.islice(_doubts(view, kind, after, first, last), enough)
        if found := sorted(doubts, key=lambda doubt: -abs(doubt.amount_cents)):
            message = f"Event {found[0].event.id!r} {found[0].what}."
            if others := [repr(doubt.event.id) for doubt in found[1:]]:
                count, named = counted(len(others), "other event"), ", ".join(others[:_NAMED])
                message += f" The same holds for {count}, such as {named}."
            if len(found) == enough:
                message += " There may be more, and larger; statledger check finds all of a year's."
            yield Finding(
                code=kind.code,
                message=message,
                amount=dollars(sum(abs(doubt.amount_cents) for doubt in found)),
                step=kind.step,
                subject=str(last.year),
            )
