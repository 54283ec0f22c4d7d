"""Turns stored bodies back into events. One that cannot be read is damage."""

import contextlib
import functools
from collections.abc import Callable, Iterable, Sequence
from operator import itemgetter
from typing import Any

import msgspec

from ledger.errors import DamagedLedger
from ledger.events.base import Event
from ledger.events.catalog import decode, decode_lines

_UNREADABLE = (msgspec.MsgspecError, TypeError, UnicodeError)
_decode_remembering = functools.lru_cache(maxsize=32)(decode)


def _decode_again(body: bytes) -> Event:
    """Every report reads each treaty, whose thousands of market values are slow to decode."""
    return _decode_remembering(body) if len(body) > 4096 else decode(body)


def read_events(bodies: Iterable[bytes], read: Callable[[bytes], Event] = decode) -> list[Event]:
    try:
        return list(map(read, bodies))
    except _UNREADABLE as error:
        raise DamagedLedger(f"a stored event cannot be read ({error}); run verify") from None


def read_page(bodies: Sequence[bytes]) -> list[Event]:
    """As `read_events`, and quicker for many."""
    with contextlib.suppress(*_UNREADABLE):
        if len(events := decode_lines(b"\n".join(bodies))) == len(bodies):
            return events
    return read_events(bodies)


def decoded(rows: Sequence[Any]) -> list[tuple[int, Event]]:
    """Rows that begin with a position and a body, as positions and events."""
    events = read_events(map(itemgetter(1), rows), _decode_again)
    return list(zip(map(itemgetter(0), rows), events, strict=True))


def decoded_page(rows: Sequence[Any]) -> list[tuple[int, Event]]:
    """As `decoded`, and quicker for many."""
    events = read_page(list(map(itemgetter(1), rows)))
    return list(zip(map(itemgetter(0), rows), events, strict=True))
