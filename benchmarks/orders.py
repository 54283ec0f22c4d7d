"""Loads whose order once made them quadratic, each at one size and at ten times that size."""

import contextlib
import itertools
import json
import tempfile
import time
from collections.abc import Callable, Iterator
from datetime import date, timedelta
from pathlib import Path
from typing import NamedTuple

from service.application import Application
from service.integrity.verification import check_derived, check_log
from service.writing.rebuild import no_progress
from service.writing.rows import parsed

COMPANY = "main"
SIZES = (40, 400, 4000)
ROUNDS = 2
_OPENING = date(2023, 12, 31)
_ids = itertools.count()


class Load(NamedTuple):
    stored: list[dict]  # what the ledger holds already
    batch: list[dict]


def event(kind: str, days: int, **fields: object) -> dict:
    """An event dated some days after the opening."""
    day = _OPENING + timedelta(days)
    return {"id": f"e{next(_ids)}", "type": kind, "date": day.isoformat(), **fields}


def _opened(*events: dict) -> list[dict]:
    return [event("opening_balances", 0), event("election", 1, tax_rate="0.21"), *events]


def _purchase(days: int, lot: str, security: str = "B", **fields: object) -> dict:
    terms = {"asset_class": "bond", "designation": "1.A", "maturity": "2060-06-30"}
    amounts = {"quantity": 1000, "book_value": 1000 + days % 7}
    return event("purchase", days, security=security, lot=lot, **terms, **amounts, **fields)


def _trades(count: int, *, named: bool = False) -> list[dict]:
    """Purchases, and then sales that each take part of a lot or two."""
    lots = count // 2
    sales = [
        event("sale", 1 + lots + n, security="B", quantity=900, consideration=950)
        | ({"lot": f"L{n}"} if named else {})
        for n in range(lots)
    ]
    return [*(_purchase(1 + n, f"L{n}") for n in range(lots)), *sales]


def _valuations(count: int) -> list[dict]:
    return [
        event("valuation", 2 + n, security="B", lot="L", book_value=900 + n) for n in range(count)
    ]


def _voids(events: list[dict]) -> list[dict]:
    return [event("void", 1, target=each["id"], reason="sent in error") for each in events]


def _before_a_cession(count: int, segment: str) -> Load:
    cession = event(
        "reinsurance", count + 10, direction="ceded", segment=segment, share="1", liabilities=50,
        general_account_liabilities=1000, market_values={"L": 1010},
    )  # fmt: skip
    return Load(_opened(_purchase(1, "L", segment="life"), cession), _valuations(count))


def _voided_valuations(count: int) -> Load:
    valuations = _valuations(count)
    return Load(_opened(_purchase(1, "L"), *valuations), _voids(valuations))


def _voided_sales(count: int) -> Load:
    trades = _trades(2 * count)
    return Load(_opened(*trades), _voids(trades[count:]))


def _openings(count: int) -> Load:
    balances = {"imr": {"2024": 10, "2025": 5}}
    return Load(
        [], [event("opening_balances", 0, segment=f"s{n}", **balances) for n in range(count)]
    )


def _facts_among_trades(count: int) -> Load:
    rates = (event("election", 1 + n, tax_rate=f"0.2{n % 10}") for n in range(count // 2))
    pairs = zip(rates, _trades(count // 2), strict=True)
    return Load(_opened(), [each for pair in pairs for each in pair])


def _exchanges(count: int) -> Load:
    lots = [f"L{n}" for n in range(count)]
    exchanges = [
        event("exchange", 2, security="B", lot=lot, new_security="C", new_lot=lot) for lot in lots
    ]
    return Load(_opened(*(_purchase(1, lot) for lot in lots)), exchanges)


LOADS: dict[str, Callable[[int], Load]] = {
    "Oldest-first sales, in date order": lambda n: Load(_opened(), _trades(n)),
    "Oldest-first sales, newest first": lambda n: Load(_opened(), _trades(n)[::-1]),
    "Sales that name their lot, newest first": lambda n: Load(
        _opened(), _trades(n, named=True)[::-1]
    ),
    "One lot's valuations, newest first": lambda n: Load(
        _opened(_purchase(1, "L")), _valuations(n)[::-1]
    ),
    "Valuations before another segment's cession": lambda n: _before_a_cession(n, "annuity"),
    "Valuations before their own segment's cession": lambda n: _before_a_cession(n, "life"),
    "Voids of one lot's valuations": _voided_valuations,
    "Voids of oldest-first sales": _voided_sales,
    "Opening balances for each segment": _openings,
    "Portfolio betas": lambda n: Load(
        _opened(),
        [event("portfolio_beta", 1 + days, beta="1.1", market_value=9) for days in range(n)],
    ),
    "Tax rates among trades": _facts_among_trades,
    "Exchanges of each lot of a security": _exchanges,
}


def store(application: Application, events: list[dict]) -> None:
    application.append(COMPANY, parsed(enumerate(events, 1)), "benchmark")


def verify(application: Application) -> None:
    with application.reading(COMPANY) as log:
        assert check_derived(log, check_log(log, [], no_progress).position, no_progress)


def costs(application: Application, load: Load, meter: Callable[[], float]) -> dict[str, float]:
    """How far a meter moves as an empty ledger imports a load, verifies it and rebuilds it."""
    store(application, load.stored)
    steps = {
        "import": lambda: store(application, load.batch),
        "verify": lambda: verify(application),
        "rebuild": lambda: application.rebuild(COMPANY),
    }
    found = {}
    for name, step in steps.items():
        started = meter()
        step()
        found[name] = meter() - started
    return found


def _seconds(load: Callable[[int], Load], size: int) -> dict[str, float]:
    runs = []
    for _ in range(ROUNDS):
        with (
            tempfile.TemporaryDirectory() as folder,
            contextlib.closing(Application.open(str(Path(folder, "l.db")), create=True)) as ledger,
        ):
            runs.append(costs(ledger, load(size), time.process_time))
    return {step: min(run[step] for run in runs) for step in runs[0]}


def growths() -> Iterator[tuple[str, float]]:
    """For each load, the most that any step's CPU time grows when the size grows tenfold."""
    for name, load in LOADS.items():
        pairs = itertools.pairwise(_seconds(load, size) for size in SIZES)
        yield name, max(large[step] / small[step] for small, large in pairs for step in small)


if __name__ == "__main__":
    print(json.dumps(dict(growths())))
