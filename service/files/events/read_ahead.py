"""Reads and validates a large file of events on another core, while this one stores them."""

import contextlib
import itertools
from collections.abc import Iterator
from typing import NamedTuple

from ledger.events.catalog import decode_lines, encode
from service.files.events.reader import rows_and_problems
from service.files.tables.source import Source
from service.files.tables.table import is_workbook
from service.helper_process import cores, helping
from service.writing.rows import Rejected, Row, parsed

FEWEST_BYTES = 4 * 2**20  # below this, starting the helper takes longer than it saves
_ROWS_AT_ONCE = 500


class _Valid(NamedTuple):
    """Events in their stored form, which is the quickest to read back."""

    rows: list[int]
    lines: bytes
    progress: float


def is_worth_a_helper(source: Source) -> bool:
    """Not a workbook, which is loaded here already, nor /dev/stdin, which a helper cannot see."""
    if is_workbook(source) or source.path.absolute().parts[1] in ("dev", "proc"):
        return False
    return source.path.stat().st_size >= FEWEST_BYTES and cores() > 1


def _read(source: Source) -> Iterator[_Valid | Rejected | Source]:
    rows = parsed(rows_and_problems(source))
    while some := list(itertools.islice(rows, _ROWS_AT_ONCE)):
        yield from (row for row in some if isinstance(row, Rejected))
        valid = [row for row in some if not isinstance(row, Rejected)]
        lines = b"\n".join([encode(event) for _, event in valid])
        yield _Valid([number for number, _ in valid], lines, source.progress)
    yield source


def _rows(messages: Iterator[_Valid | Rejected | Source], source: Source) -> Iterator[Row]:
    for message in messages:
        if isinstance(message, _Valid):
            source.progress = message.progress
            yield from zip(message.rows, decode_lines(message.lines), strict=True)
        elif isinstance(message, Rejected):
            yield message
        else:
            vars(source).update(vars(message))


@contextlib.contextmanager
def read_by_a_helper(source: Source) -> Iterator[Iterator[Row]]:
    """It begins at once. What it finds of the file is in the source when the rows have ended."""
    with helping(_read, source) as messages:
        yield _rows(messages, source)
