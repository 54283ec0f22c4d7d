"""A posting: a dated, additive amount that an event caused."""

from collections.abc import Hashable, Iterable, Mapping
from datetime import date
from typing import Any, Final, NamedTuple


class Posting(NamedTuple):
    """One amount that folding an event gave. Once stored, it never changes."""

    known_at: int  # the position at which it became known
    day: int  # its effective date, as YYYYMMDD
    key: str  # what it adds to
    cents: int
    event: int  # the position of the event that it belongs to
    security: str
    lot: str
    rule: str


# The same fields as a plain tuple, which is several times cheaper to build and to decode.
PostingRow = tuple[int, int, str, int, int, str, str, str]
# Where each is in a row. They are Final so that the type checker knows what a row holds there.
AT_KNOWN: Final = 0
AT_DAY: Final = 1
AT_KEY: Final = 2
AT_CENTS: Final = 3
AT_EVENT: Final = 4
AT_SECURITY: Final = 5
AT_LOT: Final = 6
AT_RULE: Final = 7


class SharedTotals(dict[str, int]):
    """Cents by key, which many readers share, so none may change it."""

    def __init__(self, pairs: Mapping[str, int] | Iterable[tuple[str, int]]) -> None:
        super().__init__(pairs)
        self.remembered: dict[Hashable, Any] = {}  # what has been worked out from it alone


def day_number(day: date) -> int:
    return day.year * 10_000 + day.month * 100 + day.day


def date_of(day: int) -> date:
    return date(day // 10_000, day // 100 % 100, day % 100)


class Wait(NamedTuple):
    """Streams whose postings were put off, and then made together at one position.

    From a stream's position in `since` until just before `last`, its stored postings stand still.
    """

    last: int
    facts_since: int | None  # from where the company's facts waited too, and with them everything
    since: dict[str, int]


class FaultName(NamedTuple):
    """Tells one fault from another. A cession can have one for each lot."""

    position: int
    stream: str
    lot: str


class StoredFault(NamedTuple):
    """A stored event that today's rules find impossible. It has no effect."""

    name: FaultName
    event_id: str
    event_type: str
    date: date
    cause: str
