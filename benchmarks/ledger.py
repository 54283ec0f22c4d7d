"""Measures the ledger against the `eventsourcing` package, as docs/operators/performance.md says."""

import argparse
import compileall
import json
import multiprocessing
import random
import statistics
import sys
import tempfile
import time
from collections import defaultdict, deque
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

from benchmarks import workload
from benchmarks.processes import (
    measured,
    peak_mib,
    running_peer,
    scratch_database,
    statledger,
    stored_bytes,
)
from benchmarks.workload import (
    FIVE_YEARS_BACK,
    LAST_DAY,
    ORDERS,
    p95,
    random_explanation,
    random_report,
    timed,
)
from examples.demo.__main__ import serving
from service.cli.output.tables import Table, print_table
from statledger import Client

REPORTS, EXPLANATIONS = 600, 200
LATE_LOTS = 60
LATE_KINDS = ("valuation", "sale", "rating_change")
MOST_MIB = 512

Figures = dict[str, float]


def say(text: str) -> None:
    print(f"... {text}", file=sys.stderr, flush=True)


def stream(ledger: Client, events: Path) -> None:
    deque(ledger.append_stream(workload.read_events(events)), maxlen=0)


def measure_reports(ledger: Client, figures: Figures, replay: Callable[[], float]) -> None:
    """The peer replays between the two halves, so that both see the same machine."""
    draw, head = random.Random(1), ledger.get_head().position
    reports, explanations = [], []
    for half in (1, 2):
        reports += (random_report(ledger, draw, head) for _ in range(REPORTS // 2))
        explanations += (random_explanation(ledger, draw, head) for _ in range(EXPLANATIONS // 2))
        if half == 1:
            figures["replay_by_reports"] = replay()
    figures["report"], figures["explain"] = p95(reports), p95(explanations)
    figures["explain_most"] = max(explanations)


def measure_late_events(ledger: Client, figures: Figures) -> None:
    times = defaultdict(list)
    for lot in workload.long_held_lots(ledger, random.Random(2), LATE_LOTS):
        for kind in LATE_KINDS:
            # US government bonds are not rated.
            if kind != "rating_change" or lot[-1] == "bond":
                for on in (LAST_DAY, FIVE_YEARS_BACK):
                    times[on].append(workload.event_then_report(ledger, kind, lot, on))
    for name, on in (("current", LAST_DAY), ("late", FIVE_YEARS_BACK)):
        figures[name] = statistics.mean(times[on])
        figures[f"{name}_median"], figures[f"{name}_most"] = (
            statistics.median(times[on]),
            max(times[on]),
        )


def load_another_company(address: str, events: Path) -> None:
    with Client(address, company="other") as other:
        stream(other, events)


def measure_under_load(address: str, events: Path, figures: Figures) -> None:
    """Reports on one company while the same server takes a bulk load for another.

    The idle times are from just before and just after, so that both see the same machine.
    """
    # A sender in this process would hold up the client that is being timed.
    load = multiprocessing.get_context("spawn").Process(
        target=load_another_company, args=(address, events)
    )
    with Client(address) as ledger, Client(address, company="other") as other:
        draw, head, times = random.Random(3), ledger.get_head().position, []
        idle = [random_report(ledger, draw, head) for _ in range(REPORTS // 2)]
        other.append([next(workload.read_events(events))])
        load.start()
        while other.get_head().position == 1 and load.is_alive():
            time.sleep(0.05)
        while load.is_alive() or len(times) < 2:
            times.append(random_report(ledger, draw, head))
        idle += (random_report(ledger, draw, head) for _ in range(REPORTS // 2))
    if load.exitcode:
        sys.exit("the bulk load failed")
    figures["loaded_report"], figures["idle_report"] = p95(times), p95(idle)


def measure_server(
    backend: str, folder: Path, figures: Figures, replay: Callable[[], float]
) -> None:
    with (
        scratch_database(backend, folder, "served") as location,
        serving(location) as (address, server),
        Client(address) as ledger,
    ):
        say(f"{backend}: streaming")
        figures["stream"] = timed(stream, ledger, folder / "large.jsonl")
        say(f"{backend}: reports and late events")
        measure_reports(ledger, figures, replay)
        measure_late_events(ledger, figures)
        measure_under_load(address, folder / "small.jsonl", figures)
        server.terminate()
        figures["serve_mib"] = peak_mib(server)


def run(figures: Figures, location: str, command: str, *arguments: object) -> float:
    """Times a whole command, and keeps the most memory that any run of it took."""
    say(" ".join((command, *(Path(str(argument)).name for argument in arguments))))
    seconds, peak, _ = statledger(command, *arguments, "--db", location)
    figures[f"{command}_mib"] = max(peak, figures.get(f"{command}_mib", 0))
    return seconds


def measure(backend: str, folder: Path) -> Figures:
    events, figures = folder / "large.jsonl", {}
    say(f"{backend}: the peer")
    with (
        scratch_database(backend, folder, "peer") as peer_location,
        running_peer(events, peer_location) as (figures["store"], replay),
    ):
        with scratch_database(backend, folder, "imported") as location:
            figures["import"] = run(figures, location, "import", events)
            figures["bytes"] = stored_bytes(location)
            figures["replay"], figures["rebuild"] = replay(), run(figures, location, "rebuild")
            figures["cold"] = run(figures, location, "report", "avr", "--as-of", "2025-12-31")
        for order in ORDERS:
            with scratch_database(backend, folder, "reordered") as location:
                reordered = events.with_stem(order)
                figures[f"import, {order}"] = run(figures, location, "import", reordered)
                figures[f"rebuild, {order}"] = run(figures, location, "rebuild")
        measure_server(backend, folder, figures, replay)
    return figures


def best_of(turns: list[Figures]) -> Figures:
    """A shared machine only ever adds time, so each time is the least. Memory is the most."""
    return {
        name: (max if name.endswith("_mib") else min)(turn[name] for turn in turns)
        for name in turns[0]
    }


class Row(NamedTuple):
    work: str
    target: str
    result: str
    met: bool


def at_least(work: str, ratio: float, bound: float) -> Row:
    return Row(work, f"at least {bound:,g}x", f"{ratio:,.2f}x", ratio >= bound)


def at_most(work: str, ratio: float, bound: float) -> Row:
    return Row(work, f"at most {bound:g}x", f"{ratio:.2f}x", ratio <= bound)


def targets(f: Figures) -> Iterator[Row]:
    peer, replay = f["store"] + f["replay"], f["replay_by_reports"]
    for command in ("import", "rebuild"):
        for order in ORDERS:
            work = f"{command.title()} {order}, against date order"
            yield at_most(work, f[f"{command}, {order}"] / f[command], 1.5)
    yield at_least("AVR and IMR, 95th percentile", replay / f["report"], 1500)
    yield at_most("The same during a bulk load", f["loaded_report"] / f["idle_report"], 2)
    yield at_least("Explain any cell, 95th percentile", replay / f["explain"], 50)
    yield at_most("Back-dated five years, then a report", f["late"] / f["current"], 2)
    yield at_least("Full rebuild", f["replay"] / f["rebuild"], 1.5)
    yield at_least("Ingest by gRPC stream", peer / f["stream"], 1.3)
    yield at_least("Ingest by import", peer / f["import"], 1.7)
    for command in ("import", "serve", "rebuild"):
        mib = f[f"{command}_mib"]
        yield Row(
            f"Peak memory: {command}", f"under {MOST_MIB} MiB", f"{mib:.0f} MiB", mib < MOST_MIB
        )


def growths() -> Table:
    """The loads that were once quadratic. They run on SQLite, in a process of their own."""
    say("loads at ten times the size")
    found = json.loads(measured(sys.executable, "-m", "benchmarks.orders").output)
    rows = [at_most(load, growth, 15) for load, growth in found.items()]
    return Table("Ten times the size", ("Load", "Target", "Slowest to grow", "Met"), rows)


def details(f: Figures, events: int) -> dict[str, str]:
    seconds = {
        "store": "Peer stores",
        "replay": "Peer replays",
        "replay_by_reports": "  again, between the reports",
        "stream": "gRPC stream",
        "import": "Import",
        "rebuild": "Rebuild",
        **{f"import, {order}": f"Import {order}" for order in ORDERS},
        **{f"rebuild, {order}": f"Rebuild {order}" for order in ORDERS},
        "cold": "A report from a new process",
    }
    milliseconds = {
        "report": "AVR and IMR, 95th percentile",
        "loaded_report": "  during a bulk load",
        "idle_report": "  just before and after it",
        "explain": "Explain, 95th percentile",
        "explain_most": "  slowest  ",
        "current": "Current event and report, mean",
        "current_median": "  median",
        "current_most": "  slowest",
        "late": "Back-dated event and report, mean",
        "late_median": "  median ",
        "late_most": "  slowest ",
    }
    return {
        **{label: f"{f[name]:.1f} s" for name, label in seconds.items()},
        **{label: f"{1000 * f[name]:.1f} ms" for name, label in milliseconds.items()},
        "Stored bytes for each event": f"{f['bytes'] / events:.0f}",
    }


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.ledger", description=__doc__)
    parser.add_argument("--events", type=int, default=1_000_000)
    parser.add_argument(
        "--backends", nargs="+", choices=("sqlite", "postgresql"), default=["sqlite"]
    )
    parser.add_argument("--turns", type=int, default=2, help="how often to time everything")
    options = parser.parse_args()
    # As installing does. Without it, each process may compile the product again as it starts.
    for package in ("ledger", "projections", "service", "protos"):
        compileall.compile_dir(package, quiet=1)
    Path("bench").mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory(dir="bench") as name:
        folder = Path(name).absolute()
        say(f"generating {options.events:,} events")
        # In other processes, since a child's peak memory starts at its parent's.
        generate = sys.executable, "-m", "benchmarks.workload"
        measured(*generate, folder / "large.jsonl", options.events, "--other-orders")
        measured(*generate, folder / "small.jsonl", options.events // 10)
        print_table(growths())
        for backend in options.backends:
            figures = best_of([measure(backend, folder) for _ in range(options.turns)])
            title = f"{backend}, {options.events:,} events"
            print_table(
                Table(
                    title,
                    ("Work", "Target at 1,000,000 events", "Result", "Met"),
                    [*targets(figures)],
                )
            )
            print_table(
                Table(
                    "Behind the ratios",
                    ("Work", "Figure"),
                    [*details(figures, options.events).items()],
                )
            )
            sys.stdout.flush()


if __name__ == "__main__":
    main()
