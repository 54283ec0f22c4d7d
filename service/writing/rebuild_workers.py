"""Rebuilds a large ledger on several cores.

Streams are independent given the company's facts, so each worker process folds a share of them.
The parent, which holds the write lock, stores what they send for each page of the log.
"""

import contextlib
import gc
from collections import defaultdict
from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

from ledger.events.base import COMPANY, EXCHANGES
from ledger.postings import Wait
from ledger.store.blocks import Totals
from ledger.store.derived import add_by_day
from ledger.store.derived_writer import DerivedWriter, Packed, in_blocks
from ledger.store.log import PAGE, Log, PlacedRow, Share
from ledger.store.notes import FaultNote
from ledger.store.session import Session, connect_sqlite
from projections.engine.exchanges import ExchangeGroups
from projections.engine.poster import Poster
from service.helper_process import cores, helping
from service.writing.rebuild import Progress, rebuild, repost, start_again, stretch_ends, stretches

if TYPE_CHECKING:
    from ledger.store.database import Database

# Below this, starting the workers takes longer than they save.
FEWEST_EVENTS = 100_000
MOST_WORKERS = 4


class Orders(NamedTuple):
    """What one worker is to fold."""

    location: str
    sqlite: bool
    company: str
    stretch_ends: list[int]
    page: int
    number: int
    workers: int


class Posted(NamedTuple):
    """A worker's `Step`, packed. One that ends has the sums of all since the last that did."""

    postings: Packed | None
    days: dict[int, Totals]
    ends: bool
    reached: int
    wait: Wait | None
    faults: tuple[FaultNote, ...]


def _fold_share(log: Log, orders: Orders) -> Iterator[Posted]:
    groups = ExchangeGroups(log.stream(EXCHANGES, orders.stretch_ends[-1]))
    tied = {stream: groups.of(stream)[0] for stream in groups.streams()}
    given_up = {position: groups.given_up(event) for position, event in groups.exchanges}
    share = Share(orders.number, orders.workers, [COMPANY, EXCHANGES, *tied] if tied else [COMPANY])

    def owns(stream: str) -> bool:
        return share.has(tied.get(stream, stream))

    def wanted(position: int, _body: bytes, stream: str, _lot: str) -> bool:
        return stream == COMPANY or owns(given_up.get(position, stream))

    def read(after: int, through: int) -> list[PlacedRow]:
        rows = log.placed(after, through, share)
        return [row for row in rows if wanted(*row)] if tied else rows

    parts = stretches(orders.stretch_ends)
    days: dict[int, Totals] = defaultdict(dict)
    for step in repost(read, Poster(log, 0, owns), parts, orders.page):
        add_by_day(days, step.postings)
        if step.ends:
            yield Posted(Packed.of(step.postings) if step.postings else None, days, *step[1:])
            days = defaultdict(dict)
        else:  # these all became known at one position, so they can be cut anywhere
            yield from (Posted(block, {}, *step[1:]) for block in in_blocks(step.postings))


def _reading(orders: Orders) -> contextlib.AbstractContextManager[Session]:
    """Both cores wait while workers start, so they load SQLAlchemy only if they must."""
    if orders.sqlite:
        connection = connect_sqlite(orders.location)
        connection.execute("BEGIN")
        return contextlib.nullcontext(Session(connection, sqlite=True))
    from ledger.store.database import Database

    return Database(orders.location).reading()


def _work(orders: Orders) -> Iterator[Posted]:
    gc.disable()  # folding makes no cycles
    with _reading(orders) as session:
        yield from _fold_share(Log(session, orders.company), orders)


def worker_count() -> int:
    return min(cores(), MOST_WORKERS)


def _one_wait(waits: list[Wait | None]) -> Wait | None:
    """The shares' waits as one. The facts count as waiting from where they did in every share."""
    found = [wait for wait in waits if wait]
    since = {stream: first for wait in found for stream, first in wait.since.items()}
    if not since:
        return None
    facts = [wait.facts_since for wait in found if wait.facts_since]
    return Wait(found[0].last, max(facts) if len(facts) == len(waits) else None, since)


def _store_step(pipes: list[Iterator[Posted]], derived: DerivedWriter) -> None:
    """Takes a piece from each worker in turn, until all have ended the step."""
    ended: list[Posted] = []
    while pipes:
        received = list(map(next, pipes))
        derived.add_packed([posted.postings for posted in received if posted.postings])
        ended += (posted for posted in received if posted.ends)
        pipes = [pipe for pipe, posted in zip(pipes, received, strict=True) if not posted.ends]
    for posted in ended:
        derived.add_sums(posted.days)
    faults = [note for posted in ended for note in posted.faults]
    derived.notes.add(_one_wait([posted.wait for posted in ended]), faults)
    if ended[0].reached:
        derived.reach(ended[0].reached)


def rebuild_committed(database: "Database", log: Log, progress: Progress) -> None:
    """Rebuilds from a log whose events are all committed, so that other processes can read it."""
    through, workers = log.head().position, worker_count()
    if through < FEWEST_EVENTS or workers < 2:
        return rebuild(log, progress)
    common = database.location, database.sqlite, log.company, stretch_ends(log, through, PAGE), PAGE
    with contextlib.ExitStack() as running:
        pipes = [
            running.enter_context(helping(_work, Orders(*common, number, workers)))
            for number in range(workers)
        ]
        derived = start_again(log)
        while derived.position < through:
            _store_step(pipes, derived)
            progress(derived.position, through)
    return derived.finish()
