"""Derives the postings again from the log."""

import itertools
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

from ledger.events.base import COMPANY
from ledger.postings import FaultName, PostingRow, Wait
from ledger.store.decoding import read_page
from ledger.store.derived import Derived, State
from ledger.store.derived_writer import DerivedWriter
from ledger.store.log import PAGE, Log, PlacedRow
from ledger.store.notes import FaultNote
from projections.engine.faults import cured, faults_in, stored_form
from projections.engine.pace import Pace
from projections.engine.poster import Poster

# Raise it whenever a change to the code or the built-in rules would change any posting. Derived
# data with a lower version is then rebuilt before it is used.
DERIVED_VERSION = 2

_AT_ONCE = 100  # events; so few are still in the processor's cache when they are folded
_EVENTS_BETWEEN_SHRINKS = 100_000

Progress = Callable[[int, int], None]
Read = Callable[[int, int], list[PlacedRow]]  # the events in (after, through]


def no_progress(done: int, total: int) -> None:
    """For callers that do not watch."""


class Stretch(NamedTuple):
    """The positions in (after, last], which are posted as one batch."""

    after: int
    last: int
    pace: Pace


class Step(NamedTuple):
    """Some postings. However the streams are shared out, steps end at the same places."""

    postings: list[PostingRow]
    ends: bool = False
    reached: int = 0  # if it ends, the position by which everything is now posted, if any
    wait: Wait | None = None
    faults: tuple[FaultNote, ...] = ()


def stretch_ends(log: Log, through: int, page: int = PAGE) -> list[int]:
    """Each stretch is whole batches, and at least a page. Small batches need not be kept apart."""
    ends = [0]
    while ends[-1] < through:
        ends.append(log.end_of_batch(min(ends[-1] + page, through)))
    return ends[1:]


def stretches(ends: list[int]) -> Iterator[Stretch]:
    for after, last in zip([0, *ends], ends, strict=False):
        yield Stretch(after, last, Pace(after, long=last - after > 2 * PAGE))


def _post_rows(poster: Poster, rows: list[PlacedRow]) -> Iterator[list[PostingRow]]:
    if poster.waiting:  # decoding is most of what such an event costs
        rows = [row for row in rows if not poster.passes_over(row[0], row[2])]
    for start in range(0, len(rows), _AT_ONCE):
        positions, bodies, streams, lots = zip(*rows[start : start + _AT_ONCE], strict=True)
        yield from poster.post([*zip(positions, read_page(bodies), streams, lots, strict=True)])


def _page_steps(poster: Poster, rows: list[PlacedRow], last: int) -> Iterator[Step]:
    """Each company fact is a step by itself, as its postings may have to come in pieces."""

    def together(some: list[PlacedRow], reached: int) -> Step:
        postings = list(itertools.chain.from_iterable(_post_rows(poster, some)))
        return Step(postings, ends=True, reached=reached)

    start = 0
    for index in [index for index, row in enumerate(rows) if row[2] == COMPANY]:
        position = rows[index][0]
        yield together(rows[start:index], position - 1)
        yield from map(Step, _post_rows(poster, rows[index : index + 1]))
        yield Step([], ends=True)
        start = index + 1
    yield together(rows[start:], last)


def repost(
    read: Read, poster: Poster, parts: Iterable[Stretch], page: int = PAGE
) -> Iterator[Step]:
    """The whole log's postings, with the waits and the faults that each stretch ends with."""
    standing: set[FaultName] = set()
    for after, last, pace in parts:
        poster.begin(pace)
        for start in range(after, last, page):
            end = min(start + page, last)
            yield from _page_steps(poster, read(start, end), end if end < last else 0)
            if end // _EVENTS_BETWEEN_SHRINKS > start // _EVENTS_BETWEEN_SHRINKS:
                poster.states.shrink()
        if wait := poster.wait_ending(last):
            yield from map(Step, poster.catch_up(wait))

        faults = faults_in(poster.states)
        notes = [FaultNote(last, name, None) for name in cured(standing, poster.states)]
        notes += (
            FaultNote(max(name.position, after + 1), name, stored_form(name, fault))
            for name, fault in faults.items()
            if name not in standing
        )
        standing = set(faults)
        yield Step([], ends=True, reached=last, wait=wait, faults=tuple(notes))


def start_again(log: Log) -> DerivedWriter:
    Derived(log).clear()
    return DerivedWriter(log, State(DERIVED_VERSION))


def rebuild(log: Log, progress: Progress = no_progress) -> None:
    """Replaces a company's derived data."""
    through, derived = log.head().position, start_again(log)
    for step in repost(log.placed, Poster(log, 0), stretches(stretch_ends(log, through))):
        derived.add(step.postings)
        derived.notes.add(step.wait, step.faults)
        if step.reached:
            derived.reach(step.reached)
            progress(step.reached, through)
    derived.finish()


def impossible_events(log: Log) -> list[str]:
    """Stored events that today's rules would refuse. They have no effect."""
    faults = Derived(log).faults(log.head().position)
    return [f"event {fault.event_id!r}: {fault.cause}" for fault in faults]
