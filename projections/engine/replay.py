"""A plain replay: folds events in order. Over a whole log it is the reference for the fast path."""

from collections.abc import Iterable
from datetime import date

from ledger.events.base import COMPANY
from ledger.postings import day_number
from projections.company.facts import Facts, Logged, MonthEnd, Treaty, in_effect
from projections.engine.handlers import load_handlers
from projections.holdings.amortizing import amortize_lots
from projections.holdings.cession import value_ceded_lots
from projections.postings.fold import Fold
from projections.postings.lot import StreamState

load_handlers()


Sweep = Treaty | MonthEnd  # something that happens to every lot held on its day


def sweeps_of(facts: Facts) -> list[Sweep]:
    """The cessions and month ends, in the order in which they take effect."""
    if not facts.month_ends:
        return [*facts.cessions]
    sweeps: list[Sweep] = [*facts.cessions, *facts.month_ends]
    return sorted(sweeps, key=lambda sweep: sweep.order)


def first_day_after_sweeps(facts: Facts) -> int:
    """A new event dated on or after this takes effect after them all."""
    return max(facts.last_cession_day, facts.month_ends[-1].day + 1 if facts.month_ends else 0)


def apply_sweep(fold: Fold, state: StreamState, sweep: Sweep) -> None:
    if isinstance(sweep, Treaty):
        value_ceded_lots(fold, state, sweep)
    else:
        amortize_lots(fold, state, sweep)


def run(fold: Fold, events: Iterable[Logged], through: date = date.max) -> Fold:
    """Folds events that are in effect and in order, with each cession and month end among them.

    `through` leaves out the later month ends, for events that stop at that date. Each event is
    folded before the next is taken from `events`.
    """
    sweeps = [
        sweep
        for sweep in sweeps_of(fold.facts)
        if isinstance(sweep, Treaty) or sweep.date <= through
    ]
    return run_among(fold, events, sweeps)


def run_among(fold: Fold, events: Iterable[Logged], sweeps: list[Sweep]) -> Fold:
    """As `run`, with just these cessions and month ends."""
    sweeps = sweeps[::-1]

    def sweep_next() -> None:
        sweep = sweeps.pop()
        for state in fold.states.values():
            apply_sweep(fold, state, sweep)

    for position, event in events:
        day = day_number(event.date)
        while sweeps and sweeps[-1].order < (day, position):
            sweep_next()
        stream, lot = event.place()
        fold.apply(position, day, event, fold.state(stream), lot)
    while sweeps:
        sweep_next()
    return fold


def replay(log: Iterable[Logged]) -> Fold:
    """Folds a whole log from nothing."""
    events = in_effect(log)
    facts = Facts(pair for pair in events if pair[1].place()[0] == COMPANY)
    return run(Fold(facts), events)
