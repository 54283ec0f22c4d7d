"""Checks a log's hash chain, and that its derived data follows from it."""

import itertools
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from ledger import chain
from ledger.errors import DamagedLedger
from ledger.events.base import Event, Void, type_name
from ledger.events.catalog import FORMAT_VERSION
from ledger.postings import PostingRow
from ledger.store import derived as stored
from ledger.store.log import Log, decoded
from projections.poster import Poster
from service.rebuild import DERIVED_VERSION, Progress, repost

_COLUMNS = "position, recorded_at, actor, format_version, body, hash, id, type, date, stream, lot"


class Damage(NamedTuple):
    position: int  # the first one that is wrong
    cause: str


def _place(log: Log, event: Event) -> tuple[str, str] | None:
    if not isinstance(event, Void):
        return event.place()
    target = log.by_id([event.target]).get(event.target)
    return target and target[1][2:]


def _row_damage(log: Log, row: Any, previous: chain.Head) -> Damage | None:
    entry, position = chain.Entry(*row[:6]), previous.position + 1
    if entry.position != position:
        return Damage(position, "this event has been removed")
    try:
        if chain.hash_of(entry, log.company, previous.hash) != entry.hash:
            return Damage(position, "this event, its envelope or its place in the log has changed")
        if entry.format_version > FORMAT_VERSION:
            return Damage(position, "this event was written by a newer release")
        ((_, event),) = decoded([(position, entry.body)])
        indexed = (event.id, type_name(event), event.date.isoformat(), *(_place(log, event) or ()))
    except (DamagedLedger, TypeError):
        return Damage(position, "this event cannot be read")
    if indexed != tuple(row[6:]):
        return Damage(position, "this event's index columns do not match its body")
    return None


def chain_damage(log: Log, progress: Progress) -> Damage | None:
    through, previous = log.head().position, chain.Head()
    for rows in log.pages(_COLUMNS, -1, through):
        if not rows and through:
            break
        for row in rows:
            if damage := _row_damage(log, row, previous):
                return damage
            previous = chain.Head(row[0], row[5])
        progress(previous.position, 2 * through)
    if previous.position < through:
        return Damage(previous.position + 1, "this event has been removed")
    state = stored.Derived(log).state()
    if state and state.position > through:
        return Damage(through + 1, f"the log has been cut off; {state.position} events were stored")
    return None


def _netted(postings: Iterable[PostingRow]) -> Iterator[tuple[int, dict[tuple[Any, ...], int]]]:
    """Each position's postings, in a form that does not depend on how much was refolded."""
    for position, group in itertools.groupby(postings, lambda posting: posting[0]):
        net: dict[tuple[Any, ...], int] = defaultdict(int)
        for posting in group:
            net[posting[1:3] + posting[4:]] += posting[3]
        if amounts := {name: cents for name, cents in net.items() if cents}:
            yield position, amounts


def _posting_damage(log: Log, through: int, progress: Progress) -> Damage | None:
    def expected() -> Iterator[PostingRow]:
        for position, postings in repost(log, Poster(log, 0), through):
            progress(through + position, 2 * through)
            yield from postings

    checked = 0
    end: tuple[int, dict[tuple[Any, ...], int]] = through + 1, {}
    try:
        for ours, theirs in itertools.zip_longest(
            _netted(expected()), _netted(stored.Derived(log).postings(0, 2**62)), fillvalue=end
        ):
            if ours != theirs:
                return Damage(
                    min(ours[0], theirs[0]), "its stored postings do not follow from the log"
                )
            checked = ours[0]
    except DamagedLedger:
        return Damage(min(checked + 1, through), "the postings stored after here cannot be read")
    return None


def _block_damage(log: Log, after: int, through: int, days: dict[int, stored.Totals]) -> bool:
    """Adds up the blocks between two roll-ups, and checks the bounds that queries select them by."""
    for *bounds, packed in log.session.rows(
        "SELECT first_position, last_position, first_day, last_day, postings FROM posting_blocks "
        "WHERE company_id = ? AND first_position > ? AND first_position <= ?",
        log.company_id, after, through,
    ):  # fmt: skip
        block = stored.read_block(packed)
        dated = [posting[1] for posting in block]
        if not block or bounds != [block[0][0], block[-1][0], min(dated), max(dated)]:
            return True
        stored.add_by_day(days, block)
        if block[-1][0] > through:
            return True
    return False


def _rollup_damage(log: Log, state: stored.State) -> Damage | None:
    session, company = log.session, log.company_id
    versions: dict[int, set[int]] = defaultdict(set)
    for position, period in session.rows(
        "SELECT position, period FROM rollups WHERE company_id = ?", company
    ):
        versions[position].add(period)
    derived, rolled, periods = stored.Derived(log), 0, set[int]()
    for position in sorted(versions):
        days: dict[int, stored.Totals] = defaultdict(dict)
        damage = Damage(position, "the roll-up here does not add up to the postings")
        try:
            if _block_damage(log, rolled, position, days):
                return damage
            added = stored.by_period(days)
            test, values = session.among(added.keys() or [stored.MARK])
            for period, totals in derived.versions(test, rolled, values):
                stored.add_totals(added.setdefault(period, {}), totals)
            found = dict(derived.versions(test, position, values))
        except DamagedLedger:
            return damage
        if found != added or versions[position] != {stored.MARK, *added}:
            return damage
        rolled = position
        periods |= added.keys()
    listed = {
        row[0] for row in session.rows("SELECT period FROM periods WHERE company_id = ?", company)
    }
    tail_damaged = _block_damage(log, rolled, state.position, defaultdict(dict))
    if tail_damaged or listed != periods or rolled != state.rolled_position:
        return Damage(min(rolled + 1, state.position), "the roll-ups' bookkeeping has changed")
    return None


def derived_damage(log: Log, progress: Progress) -> Damage | None:
    """Absent or outdated derived data is not damage: it is rebuilt before it is used."""
    state, through = stored.Derived(log).state(), log.head().position
    if state is None or state.version != DERIVED_VERSION:
        return None
    if state.position != through:
        return Damage(state.position + 1, "this event was stored without its postings")
    return _posting_damage(log, through, progress) or _rollup_damage(log, state)
