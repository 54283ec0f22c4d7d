"""Stores what was read from a file as one load."""

import functools
import hashlib
import io
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple, cast

from msgspec.structs import replace

from ledger import limits
from ledger.events.loads import clearing_id
from service.application import DEFAULT_COMPANY
from service.files.loading.ledgers import Ledger
from service.files.loading.rows import Booked, OpenRow, Read, short_name
from service.files.tables.source import Source
from service.operations.appending import Receipt
from service.operations.open_items import ListedItem, list_open_items
from service.operations.reading import get_head
from service.writing.rebuild import Progress, no_progress
from service.writing.rows import RawRow

_ROWS_BETWEEN_UPDATES = 500


class Run(NamedTuple):
    """How to load, whatever the kind of file."""

    name: str = ""  # the user's name for the file, if it is not the source's own
    dry_run: bool = False
    expected_position: int | None = None
    progress: Progress = no_progress
    watch: Callable[[Read], object] | None = None  # is shown each thing read, as for a preview


def all_items(ledger: Ledger, **search: Any) -> Iterator[ListedItem]:
    """Every page of a search for open items, at one position."""
    search |= {"page_size": limits.PAGE_ITEMS}
    while True:
        page = ledger.call(list_open_items, **search)
        yield from page.items
        if page.next_offset is None:
            return
        search |= {"offset": page.next_offset, "at_position": page.position, "known_at": None}


class _Clearing:
    """Voids the items of rows that are now booked."""

    def __init__(self, ledger: Ledger, name: str) -> None:
        self._ledger, self._name = ledger, name

    @functools.cached_property
    def _items(self) -> dict[Booked, ListedItem]:
        if not self._ledger.call(get_head).position:
            return {}
        return {
            Booked(item.subject, item.code if item.kind == "assumed" else ""): item
            for item in all_items(self._ledger, with_accepted=True)
        }

    def voids(self, booked: Booked) -> Iterator[RawRow]:
        if item := self._items.pop(booked.as_stored(), None):
            void = {"id": clearing_id(item.id), "type": "void", "date": item.date.isoformat()}
            yield 0, void | {"target": item.id, "reason": f"booked from {self._name}"}


def _raw(rows: Iterable[Read], clearing: _Clearing) -> Iterator[RawRow]:
    for read in rows:
        if isinstance(read, OpenRow):
            yield read.row, read.as_event()
        elif isinstance(read, Booked):
            yield from clearing.voids(read)
        else:
            yield read


def _watched(
    rows: Iterable[RawRow | Read], share: Callable[[int], float], progress: Progress
) -> Iterator[Any]:
    for done, row in enumerate(rows):
        if not done % _ROWS_BETWEEN_UPDATES:
            progress(int(1000 * share(done)), 1000)
        yield row


def _shown(rows: Iterable[Read], watch: Callable[[Read], object]) -> Iterator[Read]:
    for read in rows:
        watch(read)
        yield read


def load(ledger: Ledger, source: Source, kind: str, rows: Iterable[Read], run: Run) -> Receipt:
    """Stores all of the rows or none. `kind` names the reader, such as events or d4.

    The rows may be a stream of any length, but only a list may hold `Booked`: the ledger cannot be
    asked for its items while it is being written. The receipt's warnings include the source's.
    """
    name = short_name(run.name or source.name, limits.NAME_CHARACTERS)
    with source.open() as file:
        sha256 = hashlib.file_digest(cast(io.BufferedReader, file), "sha256").hexdigest()
    clearing, listed = _Clearing(ledger, name), isinstance(rows, Sequence)
    if run.watch:
        rows = _shown(rows, run.watch)
    if listed:
        # Items go first, so that the events that the receipt counts are the last in the log.
        whole = list(
            _raw(sorted(rows, key=lambda r: not isinstance(r, OpenRow | Booked)), clearing)
        )
        raw = _watched(whole, lambda done: done / len(whole), run.progress)
    else:
        raw = _watched(_raw(rows, clearing), lambda _: source.progress, run.progress)
    receipt = ledger.import_rows(
        raw,
        dry_run=run.dry_run,
        expected_position=run.expected_position,
        file_name=name,
        file_sha256=sha256,
        file_kind=kind,
    )
    warnings = [*source.warnings, *receipt.warnings]
    if receipt.new_company and ledger.company != DEFAULT_COMPANY:
        done = "would create" if run.dry_run else "created"
        warnings.append(f"There was no company {ledger.company!r}, so this import {done} it.")
    return replace(receipt, warnings=warnings)
