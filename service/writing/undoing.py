"""Works out the events that take back a load, or a single event."""

from collections.abc import Iterator

from msgspec.structs import replace

from ledger.errors import ImpossibleHistory
from ledger.events.base import Event, Void
from ledger.events.loads import next_id, undoing_id
from ledger.store.decoding import decoded
from ledger.store.loads import Load
from ledger.store.log import Filter, Log
from service.writing.reloading import latest_ids, taken_back, undone_loads

_PAGE = 2000


def _pages(log: Log, after: int, through: int, where: Filter | None) -> Iterator[list[Event]]:
    while entries := log.entries(after, through, _PAGE, where):
        after = entries[-1].position
        yield [event for _, event in decoded([(entry.position, entry.body) for entry in entries])]


def undoing(log: Log, load: Load, reason: str) -> list[Event]:
    """A void for each of the load's events that stands, then a copy of each event that it voided.

    The voids come newest first, so that the history is possible at each step between.
    """
    after = load.first_position - 1
    voided = {
        void.target
        for page in _pages(log, after, log.head().position, Filter(types=["void"]))
        for void in page
        if isinstance(void, Void)
    }
    voids: list[Event] = []
    targets: list[str] = []
    for page in _pages(log, after, load.last_position, None):
        targets += [event.target for event in page if isinstance(event, Void)]
        dates = {event.id: event.date for event in page if not isinstance(event, Void)}
        # An event that was voided and then put back stands under its last copy's id.
        copies = latest_ids(log, voided & dates.keys())
        for name, date in dates.items():
            if (last := copies.get(name, name)) not in voided:
                voids.append(Void(id=undoing_id(last), date=date, target=last, reason=reason))
    return [*reversed(voids), *_put_back(log, targets, load)]


def _put_back(log: Log, targets: list[str], load: Load) -> Iterator[Event]:
    """An event whose own load has been undone meanwhile stays void."""
    latest, undone = latest_ids(log, targets), undone_loads(log)
    for position, found in sorted(log.by_id(targets).values(), key=lambda pair: pair[0]):
        name = found.event.id
        if (
            position < load.first_position
            and latest[name] == name
            and not taken_back(position, undone)
        ):
            yield replace(found.event, id=next_id(name))


def voiding(log: Log, event_id: str, reason: str) -> Void:
    """The void of an event's last copy. Its id is fixed, so sending it twice adds nothing."""
    name = latest_ids(log, [event_id])[event_id]
    for _, found in log.by_id([name]).values():
        return Void(id=f"void/{name}", date=found.event.date, target=name, reason=reason)
    raise ImpossibleHistory(f"there is no event {event_id!r}", "event_id")


def is_void(log: Log, event_id: str) -> bool:
    return any(
        isinstance(other, Void) and other.target == event_id
        for _, found in log.by_id([event_id]).values()
        for _, other in log.lot(found.stream, found.lot, log.head().position)
    )
