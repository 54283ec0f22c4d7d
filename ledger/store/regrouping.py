"""Turns rows in the order of the log into each stream's rows, by way of a temporary file.

A stream's events lie all over the log, and fetching each by the index costs a read of its own. For
enough streams, it is quicker to go through the log once.
"""

import contextlib
import tempfile
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import IO

import msgspec

from ledger.errors import StorageUnavailable

# Fetching one stream by the index takes about as long as passing over this many events.
EVENTS_PER_STREAM = 200
FEWEST_STREAMS = 1000
EVENTS_AT_ONCE = 30_000
_BYTES_IN_MEMORY = 4 * 2**20

StreamRow = tuple[int, bytes, str]  # an event's position, body and stream
_Piece = tuple[int, int]  # where some rows start in the file, and their size

_decode_rows = msgspec.msgpack.Decoder(list[StreamRow]).decode


def is_quicker(streams: int, events: int) -> bool:
    """Whether to regroup, for so many of the streams in a log of so many events."""
    return streams >= max(FEWEST_STREAMS, events // EVENTS_PER_STREAM)


@contextlib.contextmanager
def _scratch_file() -> Iterator[IO[bytes]]:
    try:
        with tempfile.SpooledTemporaryFile(_BYTES_IN_MEMORY) as file:
            yield file
    except OSError as error:
        raise StorageUnavailable(f"cannot regroup the log in a temporary file: {error}") from None


def regrouped(
    pages: Iterable[list[StreamRow]], streams: Sequence[str], events: int
) -> Iterator[list[StreamRow]]:
    """The rows of each stream in turn. The streams are cut into runs, and one run is held at once."""
    length = max(1, len(streams) * EVENTS_AT_ONCE // max(events, EVENTS_AT_ONCE))
    run_of = {stream: index // length for index, stream in enumerate(streams)}
    pieces: dict[int, list[_Piece]] = defaultdict(list)
    with _scratch_file() as file:
        for page in pages:
            by_run = defaultdict(list)
            for row in page:
                by_run[run_of[row[2]]].append(row)
            for run, rows in by_run.items():
                pieces[run].append((file.tell(), file.write(msgspec.msgpack.encode(rows))))

        for run, start in enumerate(range(0, len(streams), length)):
            by_stream = defaultdict(list)
            for offset, size in pieces[run]:
                file.seek(offset)
                for row in _decode_rows(file.read(size)):
                    by_stream[row[2]].append(row)
            yield from (by_stream.pop(stream, []) for stream in streams[start : start + length])
