"""Listing open items, and booking a row that has been mended."""

import datetime
from collections.abc import Iterator
from decimal import Decimal
from itertools import chain
from typing import Literal

import msgspec
from msgspec import Struct

from ledger import limits
from ledger.errors import InvalidInput, NotFound
from ledger.events.fields import Day, EventJson, Name, Position, Text
from ledger.events.review import total_gain, total_size
from service.operations.appending import Receipt, check_size, store
from service.operations.loads import Correction, own_rows, refuse_used_ids
from service.operations.queries import KnownAt, viewing
from service.operations.reading import PageSize
from service.operations.registry import Call, Role, operation
from service.reading.open_items import Item, items_of
from service.reading.origins import EventSource, Origins
from service.reading.tracing import entry_at
from service.reading.view import View
from service.writing.rows import parsed
from service.writing.undoing import is_void, voiding


class ItemSearch(KnownAt, frozen=True, kw_only=True):
    """A page of open items. To page steadily, pass the first page's position as at_position."""

    as_of: Day | None = None  # Only those dated on or before this day. By default all.
    kind: Literal["unbooked", "assumed"] | None = None  # Only this kind.
    code: Name | None = None  # Only this cause.
    load: Position | None = None  # Only this load's.
    with_accepted: bool = False  # Include those that have been accepted.
    offset: Position = 0  # How many of the largest to skip.
    page_size: PageSize = 500  # The most to return; at most 5,000.


class ListedItem(Struct, frozen=True, kw_only=True):
    """A row that was not booked, or was booked on an assumption."""

    id: str  # What to accept it or book it by.
    date: datetime.date  # The row's date.
    kind: str  # unbooked or assumed.
    code: str  # The kind of cause.
    cause: str  # What is wrong or was assumed, and what would settle it.
    amount: Decimal | None = None  # The row's size: its consideration, cost or book value.
    gain: Decimal | None = None  # The gain before tax that is left out, or that rests on it.
    security: str | None = None  # The row's security.
    account: str  # The row's account.
    subject: str  # The name that any copy of the file gives the row.
    event_ids: list[str]  # The events that rest on the assumption.
    cells: dict[str, str]  # The row as it was read, by column.
    source: EventSource | None = None  # Its file and row.
    accepted_by: str | None = None  # Who accepted it.
    accepted_because: str | None = None  # Their reason.
    acceptance_id: str | None = None  # The event to void, to open it again.


class ItemPage(Struct, frozen=True, kw_only=True):
    """Open items, largest first."""

    company: str  # Whose ledger.
    position: int  # The position that they were read at.
    count: int  # How many there are on all pages.
    amount: Decimal  # The sum of their amounts, without regard to sign.
    unbooked_gain: Decimal  # The gains before tax in the rows that are not booked.
    items: list[ListedItem]  # A page stops early to stay under 3 MiB.
    next_offset: int | None = None  # The next page's offset. Absent on the last page.


class MendedRow(Correction, frozen=True, kw_only=True):
    """What an open item's row should have been."""

    item: Text  # The item's id.
    replacements: tuple[EventJson, ...]  # The events that book it, under new ids.


def matching(view: View, origins: Origins, search: ItemSearch) -> Iterator[Item]:
    for item in items_of(view):
        event = item.event
        if (
            (search.with_accepted or not item.acceptance)
            and event.date <= (search.as_of or datetime.date.max)
            and search.kind in (None, event.kind)
            and search.code in (None, event.code)
            and (search.load is None or search.load == _load_of(origins, item))
        ):
            yield item


def _load_of(origins: Origins, item: Item) -> int | None:
    source = origins.of(item.position)
    return source.load if source else None


def _listed(view: View, origins: Origins, item: Item) -> ListedItem:
    event, acceptance = item.event, item.acceptance
    return ListedItem(
        id=event.id,
        date=event.date,
        kind=event.kind,
        code=event.code,
        cause=event.cause,
        amount=event.amount,
        gain=event.gain,
        security=event.security,
        account=event.account,
        subject=event.subject,
        event_ids=list(event.events),
        cells=event.cells,
        source=origins.of(item.position),
        accepted_by=entry_at(view.log, item.accepted_at).actor if acceptance else None,
        accepted_because=acceptance.reason if acceptance else None,
        acceptance_id=acceptance.id if acceptance else None,
    )


@operation("ListOpenItems", Role.READER)
def list_open_items(call: Call, request: ItemSearch) -> ItemPage:
    """The rows that loads left unbooked or booked on an assumption, largest first."""
    with viewing(call, request) as view:
        origins = Origins(view.log)
        found = list(matching(view, origins, request))
        listed: list[ListedItem] = []
        size = 0
        for item in found[request.offset : request.offset + request.page_size]:
            entry = _listed(view, origins, item)
            size += len(msgspec.json.encode(entry))
            if listed and size > limits.PAGE_BYTES:
                break
            listed.append(entry)
        end, events = request.offset + len(listed), [item.event for item in found]
        return ItemPage(
            company=request.company,
            position=view.position,
            count=len(found),
            amount=total_size(events),
            unbooked_gain=total_gain(event for event in events if event.kind == "unbooked"),
            items=listed,
            next_offset=end if end < len(found) else None,
        )


@operation("BookOpenItem", Role.WRITER)
def book_open_item(call: Call, request: MendedRow) -> Receipt:
    """Books a mended row and clears its item, in one batch.

    Events that rested on the item's assumption are voided, since the new ones take their place.
    """
    check_size(len(request.replacements))
    if not request.replacements:
        raise InvalidInput("give the events that book the row, or accept it", "replacements")
    with call.application.view(request.company) as view:
        options = request.batch(view.position)
        item = next((each for each in items_of(view) if each.event.id == request.item), None)
        if item is None:
            raise NotFound(f"there is no open item {request.item!r}", "item")
        refuse_used_ids(view, request.replacements)
        names = [*reversed(item.event.events), item.event.id]
        voids = [voiding(view.log, name, request.reason) for name in names]
        standing = [void for void in voids if not is_void(view.log, void.target)]
    rows = parsed(enumerate(request.replacements, 1))
    return store(call, options, chain(own_rows(standing), rows))
