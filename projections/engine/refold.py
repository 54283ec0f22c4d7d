"""Folds events again, with and without a late arrival, and finds how few of them will do."""

from collections import Counter
from collections.abc import Collection
from datetime import date
from typing import NamedTuple, Protocol

from ledger.events.base import Event, Void
from ledger.events.lots import (
    Call,
    DerivativeGain,
    Disposal,
    Impairment,
    MortgageStatus,
    Purchase,
    RatingChange,
    Sale,
    Valuation,
)
from ledger.postings import PostingRow, day_number
from projections.company.facts import Facts, Logged, in_effect
from projections.engine.replay import run, run_among, sweeps_of
from projections.holdings.disposals import late_parts
from projections.postings.fold import Fold
from projections.postings.lot import StreamState

# These leave quantities alone, so they cannot change which lots an oldest-first sale takes.
KEEP_QUANTITY = (Valuation, Impairment, RatingChange, MortgageStatus, DerivativeGain)


class StoredLots(Protocol):
    """The events that name a stream's lots, through a position, with their voids."""

    def lot(self, stream: str, lot: str, through: int) -> list[Logged]: ...

    def lots(
        self, stream: str, lots: Collection[str], through: int, last: date = date.max
    ) -> list[Logged]: ...


def difference(before: list[PostingRow], after: list[PostingRow]) -> list[PostingRow]:
    """The postings that turn one list into the other."""
    gone, added = Counter(before), []
    for posting in after if before else ():
        if gone.get(posting):
            gone[posting] -= 1
        else:
            added.append(posting)
    if not gone.total():
        return added if before else after

    # An amount that has only changed is posted as one difference.
    net: dict[tuple[int, int, str, int, str, str, str], int] = {}
    for postings, sign in ((gone.elements(), -1), (added, 1)):
        for known_at, day, key, cents, event, security, lot, rule in postings:
            name = known_at, day, key, event, security, lot, rule
            net[name] = net.get(name, 0) + sign * cents
    return [
        (known_at, day, key, cents, event, security, lot, rule)
        for (known_at, day, key, event, security, lot, rule), cents in net.items()
        if cents
    ]


class Refold(NamedTuple):
    """The same lot or streams, folded without and with what has arrived."""

    before: list[PostingRow]
    after: Fold
    events: int  # how many there are

    @property
    def work(self) -> int:
        return 2 * self.events + len(self.before) + len(self.after.postings)

    def difference(self) -> list[PostingRow]:
        return difference(self.before, self.after.postings)


def misses_sweeps(state: StreamState, lot: str, event: Event, facts: Facts) -> bool:
    """Whether no later cession or month end touches the lot of an event that is otherwise last."""
    held = state.lots.get(lot)
    if held is None or not isinstance(event, KEEP_QUANTITY):
        return False
    if facts.month_ends and event.date <= facts.month_ends[-1].date:
        return False
    place = held.terms.account, held.terms.segment
    later = (treaty.terms for treaty in facts.cessions if treaty.terms.date > event.date)
    return all((terms.account, terms.segment) != place for terms in later)


def changed(events: list[Logged], arrival: Event) -> Event:
    """The event that arrives, or the one that it voids."""
    if isinstance(arrival, Void):
        return next(other for _, other in events if other.id == arrival.target)
    return arrival


class _Alone(NamedTuple):
    """Some lots, refolded without the others."""

    refold: Refold
    was: StreamState
    now: StreamState


def _alone(
    state: StreamState, stream: str, lot: str, logged: list[Logged], position: int, facts: Facts
) -> _Alone:
    events = [*logged, *state.ratings, *_parts_of(state, lot)]
    earlier = [pair for pair in events if pair[0] < position]
    before, after = (
        run(Fold(facts, position, to_store=True), in_effect(some)) for some in (earlier, events)
    )
    refold = Refold(before.postings, after, len(events))
    return _Alone(refold, before.state(stream), after.state(stream))


def _parts_of(state: StreamState, lot: str) -> list[tuple[int, Disposal]]:
    """What the disposals that name no lot took from this one."""
    return list(state.takes.get(lot, {}).items())


def _merge(state: StreamState, lot: str, lot_alone: _Alone) -> None:
    """Puts a lot that was folded by itself back in its stream's state."""
    alone = lot_alone.now
    if lot in alone.lots:
        state.unsorted |= lot not in state.lots or state.lots[lot].order != alone.lots[lot].order
        state.lots[lot] = alone.lots[lot]
    else:
        state.lots.pop(lot, None)
    state.last_days[lot] = alone.last_days.get(lot, 0)
    state.last_day = max(state.last_day, alone.last_day)
    state.last_taken_day = max(state.last_taken_day, alone.last_taken_day)
    for name in lot_alone.was.faults:
        state.faults.pop(name, None)
    state.faults.update(alone.faults)


def refold_lots(
    state: StreamState,
    stream: str,
    lot: str,
    arrival: Logged,
    facts: Facts,
    log: StoredLots,
) -> list[Refold] | None:
    """Refolds only the lots that a late event touches, each by itself, and updates their stream's state.

    Gives None, and changes nothing, where that could differ from folding the whole stream.
    """
    position, event = arrival
    if state.inseparable or state.kept is not None:
        return None
    if not lot and type(event) is RatingChange:
        return _late_rating(state, stream, arrival, facts, log)
    if not lot:
        oldest_first = isinstance(event, Sale | Call) and event.quantity is not None
        return _late_disposal(state, stream, arrival, facts, log) if oldest_first else None

    logged = log.lot(stream, lot, position)
    reached = any(
        (day_number(other.acquired or other.date), at) <= state.youngest_taken
        for at, other in logged
        if type(other) is Purchase
    )
    if lot in state.coupled or (reached and not isinstance(changed(logged, event), KEEP_QUANTITY)):
        return None
    refold, was, now = alone = _alone(state, stream, lot, logged, position, facts)
    if now.inseparable or now.kept is not None or (reached and (was.faults or now.faults)):
        return None
    _merge(state, lot, alone)
    return [refold]


def _late_disposal(
    state: StreamState,
    stream: str,
    arrival: Logged,
    facts: Facts,
    log: StoredLots,
) -> list[Refold] | None:
    """An oldest-first disposal after every other, as when a file of sales follows one of purchases."""
    position, event = arrival
    assert isinstance(event, Disposal)
    day = day_number(event.date)
    parts = late_parts(state, event) if day >= state.last_taken_day and not state.faults else None
    if parts is None:
        return None
    lots = [
        _alone(
            state,
            stream,
            name,
            [*log.lot(stream, name, position), (position, part)],
            position,
            facts,
        )
        for name, part in ((lot.terms.lot, part) for lot, part in parts)
    ]
    if any(alone.now.faults for alone in lots):
        return None
    for (lot, part), alone in zip(parts, lots, strict=True):
        _merge(state, lot.terms.lot, alone)
        state.takes.setdefault(lot.terms.lot, {})[position] = part
        state.youngest_taken = max(state.youngest_taken, lot.order)
    state.last_days[""] = max(state.last_days.get("", 0), day)
    return [alone.refold for alone in lots]


def _late_rating(
    state: StreamState, stream: str, arrival: Logged, facts: Facts, log: StoredLots
) -> list[Refold] | None:
    """A new designation for a whole security changes only the lots that were held on its day.

    Those are folded once up to that day. From there, the ones that it changed are folded both ways.
    """
    position, event = arrival
    if state.coupled or state.faults:
        return None
    day = day_number(event.date)

    def events_of(lots: Collection[str], last: date) -> list[Logged]:
        parts = (part for lot in lots for part in _parts_of(state, lot))
        events = in_effect([*log.lots(stream, lots, position, last), *state.ratings, *parts])
        return [pair for pair in events if pair[1].date <= last]

    sweeps = sweeps_of(facts)
    sweeps_before = sum(sweep.order < (day, position) for sweep in sweeps)
    earlier = events_of(_not_gone_before(state, event.date), event.date)
    was = run_among(Fold(facts), earlier, sweeps[:sweeps_before]).state(stream)
    before, after = Fold(facts, position, to_store=True), Fold(facts, position, to_store=True)
    now = after.state(stream)
    now.lots, now.last_days = dict(was.oldest_first()), dict(was.last_days)
    after.apply(position, day, event, now, "")  # which replaces lots, and alters none

    now.lots = {name: lot for name, lot in now.lots.items() if lot != was.lots[name]}
    before.state(stream).lots = {name: was.lots[name] for name in now.lots}
    touched = list(now.lots)
    later = [pair for pair in events_of(touched, date.max) if pair[1].date > event.date]
    for fold in (before, after):
        run_among(fold, later, sweeps[sweeps_before:])
    if was.faults or now.faults:
        return None

    alone = _Alone(Refold(before.postings, after, len(earlier) // 2 + len(later)), was, now)
    for lot in touched:
        _merge(state, lot, alone)
    state.ratings.append(arrival)
    state.last_days[""] = max(state.last_days.get("", 0), day)
    state.last_day = max(state.last_day, day)
    return [alone.refold]


def _not_gone_before(state: StreamState, on: date) -> list[str]:
    """The lots that are still held, or that anything has touched since a date."""
    day = day_number(on)
    touched = (lot for lot, last_day in state.last_days.items() if lot and last_day >= day)
    taken = (
        lot for lot, parts in state.takes.items() if any(part.date >= on for part in parts.values())
    )
    return sorted({*state.lots, *touched, *taken})
