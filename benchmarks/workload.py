"""The generated ledger, and the questions and late events that are timed against it."""

import itertools
import random
import statistics
import sys
import time
from collections.abc import Callable, Iterator
from datetime import date, timedelta
from pathlib import Path

import msgspec

from examples.demo.insurer import OPENING, Insurer
from statledger import Client

YEARS = 10
EVENTS_PER_LOT = 20
LAST_DAY = date(OPENING.year + YEARS, 12, 31)
FIVE_YEARS_BACK = LAST_DAY.replace(year=LAST_DAY.year - 5)
_ids = itertools.count()


def write_events(path: Path, count: int) -> None:
    with path.open("wb") as file:
        for event in Insurer(count, max(200, count // EVENTS_PER_LOT), YEARS).events():
            file.write(msgspec.json.encode(event) + b"\n")


def read_events(path: Path) -> Iterator[dict]:
    with path.open("rb") as file:
        yield from map(msgspec.json.decode, file)


def timed(work: Callable[..., object], *arguments: object) -> float:
    started = time.perf_counter()
    work(*arguments)
    return time.perf_counter() - started


def p95(seconds: list[float]) -> float:
    return statistics.quantiles(seconds, n=20)[-1]


def both_reserves(ledger: Client, as_of: date, position: int | None = None) -> None:
    ledger.get_avr(as_of, at_position=position)
    ledger.get_imr(as_of, at_position=position)


def random_report(ledger: Client, draw: random.Random, head: int) -> float:
    """The time for the AVR page and then the IMR page, at a random date and position."""
    as_of = OPENING + timedelta(draw.randint(1, (LAST_DAY - OPENING).days))
    return timed(both_reserves, ledger, as_of, draw.randint(1, head))


def long_held_lots(ledger: Client, draw: random.Random, count: int) -> list:
    """Bond lots, drawn evenly from those held both now and five years ago."""
    lots, token = [], None
    while token != "":
        page = ledger.list_lots(LAST_DAY, page_size=5000, page_token=token)
        token = page.next_page_token
        for lot in page.lots:
            sound = lot.asset_class in ("bond", "us_government") and lot.designation != "6"
            if sound and lot.acquired < FIVE_YEARS_BACK.isoformat():
                lots.append((lot.security, lot.lot, lot.book_value, lot.asset_class))
    return draw.sample(lots, min(count, len(lots)))


def event_then_report(ledger: Client, kind: str, lot: tuple[str, ...], on: date) -> float:
    security, name, book_value, _ = lot
    fields = {
        "valuation": {"lot": name, "book_value": book_value},
        "sale": {"lot": name, "quantity": "1", "consideration": "1.01"},
        "rating_change": {"designation": "4.A" if on < LAST_DAY else "2.A"},
    }[kind]
    event = {"id": f"bench-{next(_ids)}", "type": kind, "date": on, "security": security, **fields}
    return timed(ledger.append, [event]) + timed(both_reserves, ledger, LAST_DAY)


if __name__ == "__main__":
    write_events(Path(sys.argv[1]), int(sys.argv[2]))
