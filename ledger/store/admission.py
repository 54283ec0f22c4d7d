"""Decides which of a batch's events are new: idempotency keys, and the targets of voids."""

from collections.abc import Callable, Sequence

from ledger import limits
from ledger.errors import IdConflict, ImpossibleHistory, LedgerError, LimitExceeded, Problem
from ledger.events.base import Event, Void, type_name
from ledger.events.catalog import encode, first_difference
from ledger.events.review import OpenItem
from ledger.store.log import Log, Pending
from ledger.store.spellings import Spellings, spelt_as


class Admission:
    """Sorts one batch, a chunk at a time. Each chunk must be stored before the next is sorted."""

    def __init__(self, log: Log, is_held: Callable[[str], bool], *, trusted: bool) -> None:
        """`is_held` says of some securities that they have lots, which spares looking them up."""
        self._log, self._is_held = log, is_held
        self._trusted = trusted
        self._voided: dict[str, str] = {}  # each void's id, by its target
        self._searched: set[tuple[str, str]] = set()  # the streams and lots whose voids those hold
        self._spellings: Spellings | None = None
        self.duplicates = 0
        self.duplicate_ids: list[str] = []
        self.refusals: list[LedgerError] = []

    def _refuse(
        self, error: type[LedgerError], row: int, event: Event, field: str, cause: str
    ) -> None:
        if len(self.refusals) < limits.PROBLEMS_LISTED:
            self.refusals.append(
                error([Problem(row=row, event_id=event.id, field=field, cause=cause)])
            )

    def sort(
        self, chunk: Sequence[tuple[int, Event]], position: int
    ) -> tuple[list[int], list[Pending]]:
        """The rows and events that are new, to be stored after a position."""
        self._spellings = self._spellings or Spellings(self._log, position, self._is_held)
        chunk = self._spellings.respelt(chunk)
        ids = [event.id for _, event in chunk]
        ids += [event.target for _, event in chunk if type(event) is Void]
        known = {name: stored for name, (_, stored) in self._log.by_id(ids).items()}
        rows, new = [], []
        for row, event in chunk:
            if event.id in known:
                self._repeat(row, event, known[event.id].event)
                continue
            place = (
                self._void_place(row, event, known, position)
                if type(event) is Void
                else event.place()
            )
            body = encode(event)
            if len(body) > limits.EVENT_BYTES:
                cause = f"the event takes {len(body)} bytes, and the limit is {limits.EVENT_BYTES}"
                self._refuse(LimitExceeded, row, event, "", cause)
            elif place:
                pending = known[event.id] = Pending(event, body, *place)
                rows.append(row)
                new.append(pending)
        return rows, new

    def _repeat(self, row: int, event: Event, stored: Event) -> None:
        if type(stored) is type(event) is OpenItem:
            return  # the row is on the record already, in whatever words
        if difference := first_difference(stored, spelt_as(stored, event)):
            field, was, now = difference
            cause = f"this id was used with {str(was)[:80]}, not {str(now)[:80]}; use a new id"
            self._refuse(IdConflict, row, event, field, cause)
            return
        self.duplicates += 1
        if self.duplicates <= limits.BATCH_EVENTS:
            self.duplicate_ids.append(event.id)

    def _void_place(
        self, row: int, void: Void, known: dict[str, Pending], position: int
    ) -> tuple[str, str] | None:
        """A void is kept in its target's stream."""
        target = known.get(void.target)
        if target is None:
            cause = f"there is no event {void.target!r} before this one"
        elif type(target.event) is Void:
            cause = "a void cannot be voided; send its target again under a new id"
        elif target.event.permanent and not self._trusted:
            cause = f"a {type_name(target.event)} event cannot be voided"
        else:
            if (target.stream, target.lot) not in self._searched:
                self._searched.add((target.stream, target.lot))
                for _, other in self._log.lot(target.stream, target.lot, position):
                    if type(other) is Void:
                        self._voided[other.target] = other.id
            if self._voided.setdefault(void.target, void.id) == void.id:
                return target.stream, target.lot
            cause = f"{void.target!r} was already voided by {self._voided[void.target]!r}"
        self._refuse(ImpossibleHistory, row, void, "target", cause)
        return None
