"""Reads a file of events in any form, as a stream that holds few rows at a time."""

from collections.abc import Iterator
from typing import Any

from ledger.errors import InvalidInput
from ledger.events.base import Event
from ledger.validation import parse_event
from service.files.events import json_lines
from service.files.events.blank_accounts import refusing_unclear_accounts
from service.files.events.event_table import EventTable
from service.files.events.same_day import in_day_order, watching_order
from service.files.tables import text
from service.files.tables.source import Source
from service.files.tables.table import is_workbook
from service.files.template.reading import is_template, template_events
from service.writing.rows import RawRow


def read_rows(source: Source) -> Iterator[tuple[int, dict[str, Any]]]:
    """Each row's number and fields, as a sender would write them in JSON.

    A row that cannot be read is left out and recorded in the source, so call `source.check()`
    before keeping any of them.
    """
    return watching_order(source, _rows(source))


def _rows(source: Source) -> Iterator[tuple[int, dict[str, Any]]]:
    if is_workbook(source):
        if is_template(source):
            return template_events(source)
    else:
        encoding = text.find_encoding(source)
        lines = (line.strip() for line in text.lines(source, encoding))
        first = next(filter(None, lines), "")
        if not first:
            raise InvalidInput("the file is empty")
        named_json = source.path.suffix.lower() in (".jsonl", ".ndjson", ".json")
        is_array = first in ("[", "[]") or first.replace(" ", "").startswith("[{")
        if is_array or first.startswith("{") or (named_json and "type" not in first.split(",")):
            options = source.options
            if (
                options.mapping
                or options.values
                or options.ignored_columns
                or options.round_amounts
            ):
                source.warn(
                    "JSON is taken exactly as it is written, so --mapping, --ignore-column and "
                    "--round had no effect."
                )
            return (json_lines.array_items if is_array else json_lines.objects)(source, encoding)
    return in_day_order(source, refusing_unclear_accounts(source, EventTable(source)))


def rows_and_problems(source: Source) -> Iterator[RawRow]:
    """The rows for the ledger to check and store, and then the problems that will stop it."""
    doubtful = source.doubtful
    for item in read_rows(source):
        if doubtful and str(item[1].get("security")) in doubtful:
            # The ledger would only echo the unreadable row, as in "no such lot is held".
            _checked(source, *item)
        else:
            yield item
    yield from source.problems


def _checked(source: Source, row: int, fields: dict[str, Any]) -> Event | None:
    try:
        return parse_event(fields, row)
    except InvalidInput as refusal:
        source.refuse(refusal.problems)
        return None


def read_events(source: Source) -> Iterator[tuple[int, Event]]:
    """Each row's number and event. Ends by raising every problem in the file, if it has any."""
    for row, fields in read_rows(source):
        if event := _checked(source, row, fields):
            yield row, event
    source.check()
