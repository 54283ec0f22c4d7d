"""The history of a security, a lot or an event."""

import heapq
from collections import defaultdict
from collections.abc import Iterator
from datetime import date
from decimal import Decimal

import msgspec
from msgspec import Struct

from ledger import limits
from ledger.errors import InvalidInput, NotFound
from ledger.events import lots
from ledger.events.base import COMPANY, EXCHANGES, SECURITY, Void
from ledger.events.fields import Name, Position
from ledger.postings import Posting, PostingRow
from ledger.store.decoding import decoded
from ledger.store.log import Filter
from projections.company.facts import Logged, in_effect
from projections.engine.exchanges import ExchangeGroups
from projections.engine.replay import run
from projections.money import dollars
from projections.postings.fold import Fold
from projections.postings.keys import parse_key
from projections.trace.cells import cell_of
from service.operations.explaining import TracedPosting, TracePageSize, traced
from service.operations.queries import KnownAt, viewing
from service.operations.reading import RecordedEvent, recorded
from service.operations.registry import Call, Role, operation
from service.reading.causes import Caused
from service.reading.tracing import Sources, entry_at, netted
from service.reading.view import View

LISTED = 200  # of one event's postings, designation changes or revisions
_MAY_DESIGNATE = (
    lots.Purchase, lots.RatingChange, lots.Default, lots.Reclassification, lots.Foreclosure,
    lots.Exchange,
)  # fmt: skip


class HistoryQuery(KnownAt, frozen=True, kw_only=True):
    """Names an event, a security, or a lot."""

    event_id: Name | None = None  # One event. Give nothing else with it.
    security: Name | None = None  # A security.
    lot: Name | None = None  # A lot. It needs its security only if several use the name.
    after_position: Position = 0  # Start after this position.
    page_size: TracePageSize = 200  # The most events to return; at most 1,000.


class DesignationChange(Struct, frozen=True, kw_only=True):
    """A lot's designation, as an event set it."""

    lot: str  # The lot.
    previous: str | None = None  # Absent for a new lot.
    designation: str | None = None  # Absent if it no longer has one.


class Revision(Struct, frozen=True, kw_only=True):
    """What a later event added to, or took from, an event's postings."""

    position: int  # The later event's position.
    event_id: str  # The later event.
    measure: str  # What the amount adds to.
    cell: str | None = None  # The cell that it enters in its own year.
    lot: str | None = None  # Its lot.
    amount: Decimal  # The change.


class HistoryEntry(Struct, frozen=True, kw_only=True):
    """An event, with what it did and what became of it."""

    recorded: RecordedEvent  # The event, with who recorded it and when.
    voided_by: RecordedEvent | None = None  # The void that removed its effect.
    closed_period: date | None = None  # The closed period that it came too late for.
    postings: list[TracedPosting]  # What stands of them: at most the 200 largest.
    posting_count: int  # How many stand.
    designations: list[DesignationChange]  # At most 200.
    revisions: list[Revision]  # The first 200. Only when one event is asked for.


class HistoryPage(Struct, frozen=True, kw_only=True):
    """Events in order of position. A void that is asked for comes after its target."""

    company: str  # Whose ledger.
    position: int  # The last event that it counts.
    head_hash: str  # That event's hash, in hexadecimal.
    security: str | None = None  # The security that the events are about.
    lot: str | None = None  # The lot asked for.
    entries: list[HistoryEntry]  # A page stops early to stay under 3 MiB.
    next_position: int | None = None  # The next after_position. Absent on the last page.


class _Story:
    """What happened to the subject, by the position of each event."""

    def __init__(self) -> None:
        self.positions: set[int] = set()
        self.voids: dict[str, int] = {}  # by target
        self.postings: dict[int, list[PostingRow]] = defaultdict(list)
        self.designations: dict[int, list[DesignationChange]] = defaultdict(list)

    def note_voids(self, events: list[Logged]) -> None:
        self.voids |= {event.target: at for at, event in events if isinstance(event, Void)}


def _watch(
    fold: Fold, events: list[Logged], security: str, lot: str | None, story: _Story
) -> Iterator[Logged]:
    """Hands events to a fold, and notes the designations that each one leaves."""
    state = fold.state(SECURITY + security)
    for position, event in events:
        if not isinstance(event, _MAY_DESIGNATE):
            yield position, event
            continue
        named = getattr(event, "new_lot", None) or getattr(event, "lot", None)
        names = [name for name in ([named] if named else state.lots) if lot in (None, name)]
        before = {name: state.lots[name].designation for name in names if name in state.lots}
        yield position, event
        story.designations[position] = [
            DesignationChange(lot=name, previous=before.get(name), designation=held.designation)
            for name in names
            if (held := state.lots.get(name)) and held.designation != before.get(name)
        ]


def _names(event: object, security: str, lot: str | None) -> bool:
    pairs = [("security", "lot"), ("new_security", "new_lot")]
    return any(
        getattr(event, first, None) == security and lot in (None, getattr(event, second, None))
        for first, second in pairs
    )


def _of_security(view: View, security: str, lot: str | None) -> _Story:
    groups = ExchangeGroups(view.log.stream(EXCHANGES, view.position))
    events, story = groups.events(view.log, SECURITY + security, view.position), _Story()
    story.note_voids(events)
    fold = Fold(view.facts, view.position)
    for row in run(fold, _watch(fold, in_effect(events), security, lot, story)).postings:
        if row[5] == security and lot in (None, row[6]):
            story.postings[row[4]].append(row)
    story.positions = {*story.postings, *(at for at, made in story.designations.items() if made)}
    named = any(_names(event, security, lot) for _, event in events)
    for position, event in events:
        # Once voided, an event about the whole security no longer says which lots it reached.
        may_have = event.id in story.voids and not getattr(event, "lot", None)
        if named and _names(event, security, None if may_have else lot):
            story.positions |= {position, story.voids.get(event.id, position)}
    return story


def _of_event(view: View, event_id: str) -> tuple[_Story, str | None]:
    found = view.log.by_id([event_id]).get(event_id)
    if found is None or found[0] > view.position:
        raise NotFound(f"there is no event {event_id!r} by position {view.position}", "event_id")
    asked, stored = found
    position, event, stream, story = asked, stored.event, stored.stream, _Story()
    if isinstance(event, Void):
        position, target = view.log.by_id([event.target])[event.target]
        event = target.event
    story.positions = {asked, position}
    story.note_voids(view.log.lot(stream, stored.lot, view.position))
    own_stream = None if stream in (COMPANY, EXCHANGES) else stream
    caused = Caused(view, position - 1, event.date, event.date, own_stream)
    story.postings[position] = [posting for posting in caused if posting.event == position]
    security = getattr(event, "new_security", None) or getattr(event, "security", None)
    if security and isinstance(event, _MAY_DESIGNATE):
        story.designations = _of_security(view, security, None).designations
    return story, getattr(event, "security", None)


def _security_of(view: View, lot: str) -> str:
    securities: set[str] = set()
    where = Filter(types=["purchase"], lot=lot), Filter(types=["exchange"], text=lot)
    for entry in (e for each in where for e in view.log.entries(0, view.position, LISTED, each)):
        ((_, event),) = decoded([(entry.position, entry.body)])
        if isinstance(event, lots.Purchase):
            securities.add(event.security)
        elif isinstance(event, lots.Exchange) and event.new_lot == lot:
            securities.add(event.new_security)
    if not securities:
        raise NotFound(f"there is no lot {lot!r}", "lot")
    if len(securities) > 1:
        some = ", ".join(sorted(securities)[:5])
        raise InvalidInput(f"is needed, as several have a lot {lot!r}: {some}", "security")
    return securities.pop()


def _revisions(sources: Sources, rows: list[PostingRow]) -> list[Revision]:
    later = [posting for posting in map(Posting._make, rows) if posting.known_at != posting.event]
    return [
        Revision(
            position=posting.known_at,
            event_id=sources.event(posting.known_at).id,
            measure=parse_key(posting.key).measure,
            cell=cell_of(parse_key(posting.key), posting.day // 10_000),
            lot=posting.lot or None,
            amount=dollars(posting.cents),
        )
        for posting in later[:LISTED]
    ]


def _entry(sources: Sources, story: _Story, position: int, with_revisions: bool) -> HistoryEntry:
    log, rows = sources.view.log, story.postings[position]
    void, standing = story.voids.get(sources.event(position).id), netted(rows)
    largest = heapq.nlargest(LISTED, standing, lambda posting: abs(posting.cents))
    return HistoryEntry(
        recorded=recorded(
            entry_at(log, position), sources.closed_period(position), sources.origins.of(position)
        ),
        voided_by=recorded(entry_at(log, void), sources.closed_period(void)) if void else None,
        closed_period=sources.closed_period(position),
        postings=[traced(sources, posting) for posting in largest],
        posting_count=len(standing),
        designations=story.designations[position][:LISTED],
        revisions=_revisions(sources, rows) if with_revisions else [],
    )


@operation("GetHistory", Role.READER)
def get_history(call: Call, request: HistoryQuery) -> HistoryPage:
    """The events of a security or a lot, or one event: who recorded each, and what it did."""
    if bool(request.event_id) == bool(request.security or request.lot):
        raise InvalidInput("give an event's id, or else a security, a lot or both", "event_id")
    with viewing(call, request) as view:
        if request.event_id:
            story, security = _of_event(view, request.event_id)
        else:
            security = view.spelling(request.security or _security_of(view, request.lot or ""))
            story = _of_security(view, security, request.lot)
            if not story.positions:
                what = f"lot {request.lot!r} of" if request.lot else "security"
                field = "lot" if request.lot else "security"
                raise NotFound(f"no event names {what} {security!r}", field)

        sources, size, following = Sources(view), 0, None
        entries: list[HistoryEntry] = []
        for position in sorted(at for at in story.positions if at > request.after_position):
            entry = _entry(sources, story, position, bool(request.event_id))
            size += len(msgspec.json.encode(entry))
            if len(entries) == request.page_size or (entries and size > limits.PAGE_BYTES):
                following = entries[-1].recorded.position
                break
            entries.append(entry)
        return HistoryPage(
            company=request.company,
            position=view.position,
            head_hash=view.head.hash.hex(),
            security=security,
            lot=request.lot,
            entries=entries,
            next_position=following,
        )
