"""Writing events, and remaking what is derived from them."""

import time
from collections.abc import Callable, Iterable, Sequence
from datetime import date
from decimal import Decimal

from msgspec import Struct
from msgspec.structs import replace

from ledger import limits
from ledger.errors import InvalidInput, LimitExceeded, MissingData, StorageUnavailable
from ledger.events.closing import PeriodClose
from ledger.events.fields import EventJson, Name, Position, Text
from ledger.store import clock
from ledger.store.loads import Origin
from projections.money import dollars
from service.application import stamped_ahead
from service.integrity.signing import Hex32
from service.operations.queries import CompanyRequest
from service.operations.registry import Call, Role, operation
from service.reading.checks.trades import repeated_by_load
from service.reading.closing import late_warnings
from service.reading.doubts import doubtful_defaults
from service.reading.reserves import Reserves
from service.reading.view import View
from service.writing.batch import Batch
from service.writing.rows import Row, parsed

DOUBTS_SOUGHT = 100  # of one kind in a load; by then the fault is in how the file is made


class EventBatch(CompanyRequest, frozen=True, kw_only=True):
    """Events to store together or not at all."""

    events: tuple[EventJson, ...] = ()  # At most 10,000.
    expected_position: Position | None = None  # Refuse new events unless the log ends here.
    dry_run: bool = False  # Check everything, and store nothing.
    file_name: Text | None = None  # Records the batch as a load of this file.
    file_sha256: Hex32 | None = None  # The hash of the file's bytes, in hexadecimal.
    file_kind: Name = "events"  # How the file was read, such as events or d4.

    def origin(self) -> Origin | None:
        if self.file_name is None and self.file_sha256 is None:
            return None
        if not (self.file_name and self.file_sha256):
            raise InvalidInput("give file_name and file_sha256 together", "file_sha256")
        return Origin(name=self.file_name, kind=self.file_kind, sha256=self.file_sha256)


class ImportPart(EventBatch, frozen=True, kw_only=True):
    """One part of a file. The company and the options are taken from the first part."""

    rows: tuple[Position, ...] = ()  # Each event's row in the file, for errors to name.
    last: bool = False  # Marks the last part. A stream that ends without it stores nothing.


class MainFigures(Struct, frozen=True, kw_only=True):
    """The main figures of all accounts together."""

    avr: Decimal  # Line 16 of the AVR page.
    imr: Decimal  # Line 6 of the IMR pages.
    book_value: Decimal  # Of the lots held.


class LoadEffect(Struct, frozen=True, kw_only=True):
    """The main figures without and with a batch. Any that cannot be worked out are absent."""

    as_of: date  # The date of the log's latest event.
    before: MainFigures | None = None  # Without the batch.
    after: MainFigures | None = None  # With it.


class Receipt(Struct, frozen=True, kw_only=True):
    """Says that a batch is durable."""

    position: int  # Where the log now ends. The new events are the last ones up to here.
    head_hash: str  # The hash at that position, in hexadecimal.
    appended: int  # How many events were new. A load does not count its open items.
    duplicates: int  # How many had been stored before, with the same id and content.
    duplicate_ids: list[str]  # The first 10,000 of those.
    dry_run: bool  # True if nothing was stored; the rest says what would have been.
    warnings: list[str]  # What the sender should know.
    load: int | None = None  # The load's number, if it stored anything.
    open_items: int = 0  # How many open items the load added.
    new_company: bool = False  # True if these are the company's first events.
    effect: LoadEffect | None = None  # For a dry run, what it would change.


class Rebuilt(Struct, frozen=True, kw_only=True):
    """The result of a rebuild."""

    position: int  # How many events were folded.
    head_hash: str  # The hash at that position, in hexadecimal.
    warnings: list[str]  # Stored events that today's rules find impossible. They have no effect.


def check_size(count: int) -> None:
    if count > limits.BATCH_EVENTS:
        raise LimitExceeded(
            f"a batch holds at most {limits.BATCH_EVENTS} events; "
            "send several, or use Import for one atomic unit of any size",
            "events",
        )


def row_numbers(given: Sequence[int], count: int, first_row: int = 1) -> Sequence[int]:
    """The sender's number for each event or, if it gave none, their order."""
    numbers = given or range(first_row, first_row + count)
    if len(numbers) != count:
        raise InvalidInput("must have one number for each event", "rows")
    return numbers


def _receipt(batch: Batch, warnings: list[str], dry_run: bool) -> Receipt:
    return Receipt(
        position=batch.head.position,
        head_hash=batch.head.hash.hex(),
        appended=batch.head.position - batch.before.position - batch.item_events,
        duplicates=batch.duplicates,
        duplicate_ids=batch.duplicate_ids,
        dry_run=dry_run,
        warnings=warnings,
        load=batch.load,
        open_items=batch.open_items,
        new_company=not batch.before.position and bool(batch.head.position),
    )


def _totals(view: View, as_of: date) -> MainFigures | None:
    try:
        figures = Reserves(view, as_of).figures()
    except MissingData:
        return None
    avr, imr, book_value = map(dollars, (figures.avr_total, figures.imr_total, figures.book_value))
    return MainFigures(avr=avr, imr=imr, book_value=book_value)


def _effect(view: View, before: int) -> LoadEffect | None:
    as_of = view.log.date_reached(date.max, latest=True) or view.facts.opening
    if as_of is None:
        return None
    return LoadEffect(
        as_of=as_of, before=_totals(view.at(before), as_of), after=_totals(view, as_of)
    )


def _warnings(view: View, batch: Batch, origin: Origin | None) -> list[str]:
    """Only a load pays for a second look at its defaults. `check` covers the other batches."""
    before = batch.before.position
    doubts = list(doubtful_defaults(view, before, enough=DOUBTS_SOUGHT)) if origin else []
    if origin and origin.kind == "events":
        doubts += repeated_by_load(view, before)
    late = late_warnings(view, before)
    return [*late, *(f"{doubt.message} {doubt.step}" for doubt in doubts)]


def _flags(call: Call, company: str, batch: Batch, origin: Origin | None) -> list[str]:
    if batch.head == batch.before or not (origin or batch.facts.of(PeriodClose)):
        return []
    try:
        with call.application.reading(company) as log:
            return _warnings(View(log, batch.head), batch, origin)
    except StorageUnavailable:
        return ["The batch is stored, but could not be checked against the closed periods."]


def store(
    call: Call,
    options: EventBatch,
    rows: Iterable[Row],
    committing: Callable[[], object] = lambda: None,
    origin: Origin | None = None,
) -> Receipt:
    """Stores rows as one unit, under the company and options of a request."""
    unit = options.company, rows, call.actor, options.expected_position
    origin = origin or options.origin()
    if options.dry_run:
        with call.application.rehearse(*unit, origin=origin) as (batch, view):
            before = batch.before.position
            receipt = _receipt(batch, _warnings(view, batch, origin), dry_run=True)
            return replace(receipt, effect=_effect(view, before))
    batch = call.application.append(*unit, origin=origin, committing=committing)
    warnings = _flags(call, options.company, batch, origin)
    if clock.is_ahead(batch.head.recorded_at, time.time_ns() // 1000):
        warnings.append(stamped_ahead(batch.head))
    return _receipt(batch, warnings, dry_run=False)


@operation("Append", Role.WRITER, idempotent=True)
def append(call: Call, request: EventBatch) -> Receipt:
    """Stores one atomic batch. It answers once the batch is durable, and a retry is safe."""
    check_size(len(request.events))
    return store(call, request, parsed(enumerate(request.events, 1)))


@operation("AppendStream", Role.WRITER, "both_streams", idempotent=True)
def append_stream(call: Call, request: EventBatch) -> Receipt:
    """Stores each batch as Append does, and acknowledges each in order.

    The server reads at most one batch ahead, so a fast sender is held back. The first batch that
    is refused ends the stream, and those after it are not stored.
    """
    return append(call, request)


@operation("Import", Role.WRITER, "client_stream", idempotent=True)
def import_events(call: Call, request: ImportPart) -> Receipt:
    """Stores all the parts as one atomic unit, of any size, once the last has arrived."""
    return append(call, request)


@operation("Rebuild", Role.ADMINISTRATOR, "progress", idempotent=True)
def rebuild(call: Call, request: CompanyRequest) -> Rebuilt:
    """Remakes all derived data from the log. Reports go on meanwhile; appends wait."""
    head, impossible = call.application.rebuild(request.company, call.progress)
    return Rebuilt(position=head.position, head_hash=head.hash.hex(), warnings=impossible[:100])
