"""Listing loads, undoing one, and voiding a single event."""

from bisect import bisect_left, bisect_right
from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import chain

from msgspec import Struct
from msgspec.structs import replace

from ledger.errors import IdConflict, ImpossibleHistory, InvalidInput, NotFound
from ledger.events.base import Event, Void
from ledger.events.fields import EventJson, Position, Text
from ledger.events.loads import first_id
from ledger.store.loads import UNDO, Load, Origin, Register
from service.application import instant_text
from service.operations.appending import EventBatch, Receipt, check_size, store
from service.operations.queries import CompanyRequest, KnownAt, viewing
from service.operations.registry import Call, Role, operation
from service.reading.open_items import items_of
from service.reading.tracing import entry_at
from service.reading.view import View
from service.writing.reloading import latest_ids
from service.writing.rows import parsed
from service.writing.undoing import is_void, undoing, voiding


class RecordedLoad(Struct, frozen=True, kw_only=True):
    """A file that was imported, or the undoing of one."""

    number: int  # From 1, in each company.
    file: str  # The file's name. Empty for an undo.
    sha256: str  # Of the file's bytes, in hexadecimal.
    kind: str  # How it was read, such as events or d4; or undo.
    actor: str  # Who loaded it.
    recorded_at: str  # When, in UTC.
    first_position: int  # Its first event.
    last_position: int  # Its last.
    open_items: int  # How many of its items are still open.
    undone_by: int | None = None  # The number of its undo.
    undoes: int | None = None  # For an undo, the load that it took back.
    reason: str | None = None  # For an undo, why.

    @property
    def state(self) -> str:
        if self.undoes:
            return f"undoes load {self.undoes}: {self.reason}"
        return f"undone by {self.undone_by}" if self.undone_by else ""


class LoadList(Struct, frozen=True, kw_only=True):
    """A company's loads."""

    company: str  # Whose ledger.
    position: int  # The position that they were read at.
    loads: list[RecordedLoad]  # Oldest first.


class Correction(CompanyRequest, frozen=True, kw_only=True):
    """A change that must give its reason."""

    reason: Text  # Why. It is stored with the change.
    dry_run: bool = False  # Check everything, and store nothing.

    def batch(self, expected_position: int | None = None) -> EventBatch:
        if not self.reason.strip():
            raise InvalidInput("say why", "reason")
        return EventBatch(
            company=self.company, dry_run=self.dry_run, expected_position=expected_position
        )


class UndoOrder(Correction, frozen=True, kw_only=True):
    """A load to take back."""

    load: Position  # Its number.


class VoidOrder(Correction, frozen=True, kw_only=True):
    """An event to void, and any to store in its place."""

    event_id: Text  # The event.
    replacements: tuple[EventJson, ...] = ()  # Stored in the same batch, under new ids.


def own_rows(events: Iterable[Event]) -> Iterable[tuple[int, Event]]:
    """Events that the service made, which come from no row."""
    return ((0, event) for event in events)


def _recorded(view: View, load: Load, undone_by: int | None, open_items: int) -> RecordedLoad:
    first = entry_at(view.log, load.first_position)
    return RecordedLoad(
        number=load.number,
        file="" if load.undoes else load.name,
        sha256=load.sha256,
        kind=load.kind,
        actor=first.actor,
        recorded_at=instant_text(first.recorded_at),
        first_position=load.first_position,
        last_position=load.last_position,
        open_items=open_items,
        undone_by=undone_by,
        undoes=load.undoes or None,
        reason=load.name if load.undoes else None,
    )


def _open_counts(view: View, loads: Sequence[Load]) -> Counter[int]:
    positions = sorted(item.position for item in items_of(view) if not item.acceptance)
    return Counter(
        {
            load.number: bisect_right(positions, load.last_position)
            - bisect_left(positions, load.first_position)
            for load in loads
        }
    )


@operation("ListLoads", Role.READER)
def list_loads(call: Call, request: KnownAt) -> LoadList:
    """Each imported file's name and hash, who loaded it, and whether it has been undone."""
    with viewing(call, request) as view:
        loads = Register(view.log).loads(view.position)
        undone_by, counts = {load.undoes: load.number for load in loads}, _open_counts(view, loads)
        return LoadList(
            company=request.company,
            position=view.position,
            loads=[
                _recorded(view, load, undone_by.get(load.number), counts[load.number])
                for load in loads
            ],
        )


def _to_undo(loads: Sequence[Load], number: int) -> Load:
    if not 0 < number <= len(loads):
        raise NotFound(f"there is no load {number}; list the loads", "load")
    load = loads[number - 1]
    if load.undoes:
        raise ImpossibleHistory(f"load {number} is an undo; import the file again instead", "load")
    if any(other.undoes == number for other in loads):
        raise ImpossibleHistory(f"load {number} has been undone already", "load")
    return load


def _overlap_warnings(loads: Sequence[Load], undone: Load) -> list[str]:
    """A row that two files share is stored with the first of them alone."""
    gone = {load.undoes for load in loads}
    later = [
        str(load.number)
        for load in loads[undone.number :]
        if not load.undoes and load.number not in gone
    ]
    warning = (
        f"Later loads still stand: {', '.join(later[:10])}. Any rows that they share with load "
        f"{undone.number} are void too. Import those files again to book such rows."
    )
    return [warning] if later else []


@operation("UndoLoad", Role.WRITER)
def undo_load(call: Call, request: UndoOrder) -> Receipt:
    """Voids a load's events in one batch, and puts back any that the load itself voided.

    It is refused if a later event needs one of them. The file can then be imported again.
    """
    with call.application.view(request.company) as view:
        options = request.batch(view.position)
        loads = Register(view.log).loads()
        load = _to_undo(loads, request.load)
        events = undoing(view.log, load, request.reason)
    if not events:
        raise ImpossibleHistory(f"every event of load {load.number} is void already", "load")
    origin = Origin(name=request.reason, kind=UNDO, undoes=load.number)
    receipt = store(call, options, own_rows(events), origin=origin)
    return replace(receipt, warnings=[*receipt.warnings, *_overlap_warnings(loads, load)])


def _spent_items(view: View, void: Void) -> Iterable[Void]:
    """An assumption goes with the last event that rested on it."""
    for item in items_of(view):
        if first_id(void.target) not in map(first_id, item.event.events):
            continue
        others = set(latest_ids(view.log, item.event.events).values()) - {void.target}
        if all(is_void(view.log, name) for name in others):
            yield voiding(view.log, item.event.id, void.reason)


@operation("VoidEvent", Role.WRITER)
def void_event(call: Call, request: VoidOrder) -> Receipt:
    """Voids one event and stores any that replace it, in one batch."""
    check_size(len(request.replacements))
    options = request.batch()
    with call.application.view(request.company) as view:
        void = voiding(view.log, request.event_id, request.reason)
        if is_void(view.log, void.target):
            raise ImpossibleHistory(f"{void.target!r} is void already", "event_id")
        refuse_used_ids(view, request.replacements)
        voids = [void, *_spent_items(view, void)]
    return store(call, options, chain(own_rows(voids), parsed(enumerate(request.replacements, 1))))


def refuse_used_ids(view: View, events: Sequence[EventJson]) -> None:
    """A repeated id would be passed over as a duplicate, and nothing would take the void's place."""
    for name in view.log.by_id([str(event.get("id")) for event in events]):
        raise IdConflict(f"the id {name!r} has been used; give the new event another", "id")
