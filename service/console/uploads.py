"""Files that a browser sends. The server keeps none between requests, so any server can go on.

The company is in the query, so that the caller is checked before any of the file is read. The body
is one line of JSON, and then the file's bytes.
"""

import asyncio
import contextlib
import functools
import re
import tempfile
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import fields
from decimal import Decimal
from pathlib import Path
from typing import Any, BinaryIO, Literal

from msgspec import Struct
from starlette.requests import Request
from starlette.responses import Response

from ledger.errors import InvalidInput, Problem, StorageUnavailable
from ledger.events.fields import EventJson, Name, Position, Text
from ledger.validation import parse
from service.console.desk import Desk
from service.console.messages import REQUEST_BYTES, company_in, fields_in, parts_of
from service.files.loading import kinds
from service.files.loading.ledgers import LocalLedger
from service.files.loading.load import Run
from service.files.loading.rows import Booked, OpenRow, Read
from service.files.statements.reader import read_statement
from service.files.tables.source import ReadOptions, Source
from service.files.tables.survey import Survey
from service.operations.reading import get_head, read_events
from service.operations.registry import Call, Role
from service.writing.rows import Rejected

UPLOAD_BYTES = 200 * 2**20
UPLOAD_SECONDS = 600.0
UPLOADS_AT_ONCE = 8
ROWS_PREVIEWED = 50


class Reading(Struct, frozen=True, kw_only=True):
    """How to read a file, where the file itself does not show that."""

    sheet: Name | None = None  # The workbook's sheet to read.
    date_order: Literal["mdy", "dmy"] | None = None  # Whether the month or the day comes first.
    decimal_mark: Literal["point", "comma"] | None = None  # What comes before the cents.
    encoding: Name | None = None  # The file's code page, such as cp1250.
    round_amounts: bool = False  # Round fractions of a cent, instead of refusing them.
    numeric_securities: bool = False  # Securities that look like numbers are not CUSIPs.
    values: dict[Name, dict[Text, Text]] = {}  # By field: what the file's own words stand for.
    mapping: dict[Name, Text] = {}  # A column's title, by field.
    ignored_columns: tuple[Text, ...] = ()  # The titles of columns to leave out.


class Upload(Struct, frozen=True, kw_only=True):
    """What a user says about the file that follows."""

    name: Text
    kind: Name | None = None  # by default, what it seems to be
    opens: bool = False  # holdings are to be added, even if the ledger has lots
    reading: Reading = Reading()
    terms: EventJson = {}  # the fields of its kind's terms
    dry_run: bool = False
    expected_position: Position | None = None


class Examined(Struct, frozen=True, kw_only=True):
    kind: str
    survey: Survey


class Loaded(Struct, kw_only=True):
    """What a load did or would do, with the first of its rows."""

    position_before: int
    receipt: Any = None
    counts: dict[str, int]  # of its events, by type
    rows: list[tuple[int, Any]] = []  # each event with its row's number
    items: list[Any] = []  # the largest open items, as their events


def _source(upload: Upload, path: Path) -> Source:
    said = {field.name: getattr(upload.reading, field.name) for field in fields(ReadOptions)}
    return Source(path, ReadOptions(**said), upload.name)


def _kind(upload: Upload) -> str:
    if upload.kind is None or upload.kind not in kinds.KINDS:
        raise InvalidInput(f"must be one of {', '.join(kinds.KINDS)}", "kind")
    return upload.kind


def _examine(company: str, upload: Upload, path: Path, call: Call) -> Examined:
    ledger, source = LocalLedger(call, company), _source(upload, path)
    if upload.kind:
        kind = _kind(upload)
    else:
        has_events = ledger.call(get_head).position > 0
        has_lots = has_events and ledger.call(read_events, types=["purchase"], page_size=1).events
        kind = kinds.kind_of(source, has_lots=bool(has_lots) and not upload.opens)
    return Examined(kind=kind, survey=kinds.columns_of(source, kind))


def _load(company: str, upload: Upload, path: Path, call: Call) -> Loaded:
    ledger, kind = LocalLedger(call, company), kinds.KINDS[_kind(upload)]
    counts, items = Counter[str](), list[OpenRow]()
    loaded = Loaded(position_before=ledger.call(get_head).position, counts=counts)

    def watch(read: Read) -> None:
        if isinstance(read, OpenRow):
            items.append(read)
        elif not isinstance(read, Booked | Problem | Rejected) and isinstance(read[1], Mapping):
            counts[str(read[1].get("type"))] += 1
            if len(loaded.rows) < ROWS_PREVIEWED:
                loaded.rows.append((read[0], read[1]))

    run = Run(upload.name, upload.dry_run, upload.expected_position, call.progress, watch)
    loaded.receipt = kind.load(ledger, _source(upload, path), parse(kind.terms, upload.terms), run)
    items.sort(key=lambda item: abs(item.amount or Decimal(0)), reverse=True)
    loaded.counts, loaded.items = dict(counts), [one.as_event() for one in items[:ROWS_PREVIEWED]]
    return loaded


def _read_statement(company: str, upload: Upload, path: Path, call: Call) -> Struct:
    return read_statement(_source(upload, path))


async def _receive(request: Request, file: BinaryIO) -> Upload:
    start, upload = b"", None
    async for part in parts_of(request, UPLOAD_BYTES, UPLOAD_SECONDS, spare=REQUEST_BYTES):
        if upload is None:
            start, newline, part = (start + part).partition(b"\n")
            if newline:
                upload = parse(Upload, fields_in(start))
            elif len(start) > REQUEST_BYTES:
                break
        await asyncio.to_thread(file.write, part)
    if upload is None:
        raise InvalidInput("send one line of JSON that names the file, and then the file")
    return upload


async def _with_file(
    role: Role, work: Callable[[str, Upload, Path, Call], object], desk: Desk, request: Request
) -> Response:
    company = company_in(request.query_params)
    call = await desk.admit(request, company, role)
    # Readers have half the room, so that they cannot keep a load out.
    if desk.uploads >= (UPLOADS_AT_ONCE if role > Role.READER else UPLOADS_AT_ONCE // 2):
        raise StorageUnavailable("too many files are being sent; try again")

    def leave() -> None:
        desk.uploads -= 1

    with contextlib.ExitStack() as held:
        desk.uploads += 1
        held.callback(leave)
        path = Path(held.enter_context(tempfile.TemporaryDirectory(prefix="statledger-")), "upload")
        with path.open("xb") as file:
            upload = await _receive(request, file)
        # Readers take a hint from the extension. No other part of the name reaches the disk.
        if extension := re.search(r"\.[A-Za-z0-9]{1,8}\Z", upload.name):
            path = path.rename(path.with_suffix(extension[0]))
        run = desk.start(call, role, functools.partial(work, company, upload, path), long=True)
        after = held.pop_all()
        run.task.add_done_callback(lambda _: after.close())
    return await run.response(request)


examine = functools.partial(_with_file, Role.WRITER, _examine)
load = functools.partial(_with_file, Role.WRITER, _load)
statement = functools.partial(_with_file, Role.READER, _read_statement)
