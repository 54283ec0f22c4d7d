"""Writes one atomic batch: stores its events, posts them, and refuses it whole if any is wrong."""

import itertools
from array import array
from collections.abc import Iterable, Iterator

from ledger import limits
from ledger.chain import Head
from ledger.errors import InvalidInput, LedgerError, PositionConflict, Problem
from ledger.events.base import COMPANY, EXCHANGES, Event, Void
from ledger.events.review import OPEN_ITEMS, OpenItem
from ledger.postings import FaultName
from ledger.store.admission import Admission
from ledger.store.derived_writer import DerivedWriter
from ledger.store.loads import Origin, Register
from ledger.store.log import Log, Pending
from ledger.store.notes import FaultNote
from ledger.store.rehearsal import derived_of
from projections.company.facts import Facts, Logged
from projections.engine import faults
from projections.engine.pace import Pace
from projections.engine.poster import Poster
from projections.postings.lot import Fault
from service.writing.reloading import renamed, undone_loads
from service.writing.rows import Rejected, Row, refusal_of

CHUNK_EVENTS = 1000


class Batch:
    """Events that are stored together or not at all. Its attributes say what became of them."""

    def __init__(self, log: Log, derived: DerivedWriter, poster: Poster, head: Head) -> None:
        self._log, self._derived, self._poster = log, derived, poster
        self.before = self.head = head
        # Those whose cached states are wrong if the batch is not kept. None means any.
        self.streams: set[str] | None = set()
        self.facts = Facts()  # the company's, once the batch is written
        self.duplicates = 0
        self.duplicate_ids: list[str] = []
        self.load: int | None = None  # its number in the register
        self.open_items = 0  # that a load added
        self.item_events = 0  # those, and the voids that cleared others
        self._rows = array("q")
        self._invalid: list[LedgerError] = []
        self._doubtful: set[str] = set()
        self._may_confuse_lots = False

    def _valid(self, rows: Iterable[Row]) -> Iterator[tuple[int, Event]]:
        for row in rows:
            if type(row) is not Rejected:
                yield row  # type: ignore[misc]
                continue
            self._invalid.append(InvalidInput(row.problems))
            self._doubtful.add(str(row.security))
            if len(self._invalid) >= limits.PROBLEMS_LISTED:
                raise refusal_of(self._invalid)

    def _chunks(self, rows: Iterable[Row]) -> Iterator[list[tuple[int, Event]]]:
        valid = self._valid(rows)
        while chunk := list(itertools.islice(valid, CHUNK_EVENTS)):
            yield chunk

    def write(
        self,
        rows: Iterable[Row],
        actor: str,
        expected_position: int | None,
        trusted: bool,
        origin: Origin | None = None,
    ) -> None:
        """With an origin the batch is a load, which may repeat one that has been undone."""
        undone = undone_loads(self._log) if origin and not origin.undoes else []
        # One recording time for the batch, so that no instant falls inside it.
        recorded_at = self._log.recording_time(self.head)
        admission = Admission(self._log, self._poster.states.holds, trusted=trusted)
        standing = {fault.name for fault in derived_of(self._log).faults(self.head.position)}
        self._poster.states.faulty.update(name.stream for name in standing)
        chunks = self._chunks(rows)
        with self._log.session.working_ahead():
            chunk = next(chunks, None)
            while chunk:
                position, long = self.head.position, len(chunk) == CHUNK_EVENTS
                if undone or (origin and any(type(event) is OpenItem for _, event in chunk)):
                    chunk = renamed(self._log, chunk, undone)
                numbers, new = admission.sort(chunk, position)
                # A retry of a batch that was stored adds nothing, and so is no conflict.
                if new and expected_position not in (None, self.before.position):
                    raise PositionConflict(
                        f"the log is at {self.before.position}, not {expected_position}",
                        "expected_position",
                    )
                self.head = self._log.append(self.head, new, recorded_at, actor)
                self._rows.extend(numbers)
                self._note_streams(new)
                if origin:
                    self._count_items(new)
                chunk = next(chunks, None)  # read while the database stores these
                if new:
                    self._post(new, position, long=long)
        self.duplicates, self.duplicate_ids = admission.duplicates, admission.duplicate_ids

        self._log.check_leap(self.before, self.head)
        last = self.head.position
        if wait := self._poster.wait_ending(last):
            for postings in self._poster.catch_up(wait):
                self._derived.add(postings)
        if errors := self._invalid + admission.refusals + self._impossible(standing):
            raise refusal_of(errors)
        cured = faults.cured(standing, self._poster.states)
        self._derived.notes.add(wait, (FaultNote(last, name, None) for name in cured))
        self._derived.reach(last)
        self._derived.finish()
        self.facts = self._poster.history.company.for_reports()

    def _note_streams(self, new: list[Pending]) -> None:
        if self.streams is not None:
            self.streams.update([pending.stream for pending in new])
            if self.streams & {COMPANY, EXCHANGES}:
                self.streams = None

    def _post(self, new: list[Pending], after: int, *, long: bool) -> None:
        """Posts events that have been stored after a position."""
        poster = self._poster
        if after == self.before.position:
            poster.begin(Pace(after, long=long))
        arrivals = [
            (position, each.event, each.stream, each.lot)
            for position, each in enumerate(new, after + 1)
        ]
        facts = poster.history.company.for_folding(after)
        self._may_confuse_lots = self._may_confuse_lots or faults.may_confuse_lots(facts, arrivals)
        pieces = poster.post_reading_last(arrivals)
        first = next(pieces)
        if after > self.before.position:
            self._derived.reach(after)
        for postings in itertools.chain([first], pieces):
            self._derived.add(postings)

    def _impossible(self, standing: set[FaultName]) -> list[LedgerError]:
        """An error for each event that this batch brings or makes impossible.

        One that was impossible already, as a change of rules can leave it, is no reason to refuse.
        """
        history, before, last = self._poster.history, self.before.position, self.head.position
        new = {
            name: fault
            for name, fault in faults.faults_in(self._poster.states).items()
            # After a row that could not be read, its security's other faults are only echoes.
            if name not in standing and getattr(fault.event, "security", "") not in self._doubtful
        }
        stored = [name for name in new if name.position <= before]
        for unlisted in stored[limits.PROBLEMS_LISTED :]:
            del new[unlisted]
        causes = faults.causes(history, stored[: limits.PROBLEMS_LISTED], before, last)
        errors = [self._explained(fault, causes.get(name)) for name, fault in new.items()]
        if self._may_confuse_lots:
            errors += (self._explained(each, None) for each in faults.confused_lots(history, last))
        return errors

    def _count_items(self, new: list[Pending]) -> None:
        about_items = [each.event for each in new if each.stream.startswith(OPEN_ITEMS)]
        self.item_events += len(about_items)
        self.open_items += sum(isinstance(event, OpenItem) for event in about_items)

    def register(self, origin: Origin) -> None:
        """Puts the batch on the record as a load, if it added anything."""
        if self._rows:
            self.load = Register(self._log).add(origin, self.before.position, self._rows)

    def _row(self, position: int) -> int:
        offset = position - self.before.position - 1
        return self._rows[offset] if offset >= 0 else 0

    def _explained(self, fault: Fault, cause: Logged | None) -> LedgerError:
        """Puts a fault on its own row or, if it was stored earlier, on the row that broke it."""
        position, event, problems = fault.position, fault.event, []
        for problem in fault.error.problems:
            field, text = problem.field, problem.cause
            if cause:
                position, event = cause
                field = "target" if isinstance(event, Void) else "date"
                text = (
                    f"would make event {fault.event.id!r} of {fault.event.date} impossible "
                    f"({problem.field}: {problem.cause})"
                )
            problems.append(
                Problem(row=self._row(position), event_id=event.id, field=field, cause=text)
            )
        return type(fault.error)(problems)
