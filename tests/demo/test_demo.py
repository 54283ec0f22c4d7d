"""The demo runs as a newcomer runs it, and so does every command that it suggests."""

import shlex
import subprocess
import sys
from decimal import Decimal

from tests.books import statledger
from tests.reference import ROOT


def test_the_demo_and_what_it_says_to_try(tmp_path):
    command = [sys.executable, "-m", "examples.demo", "--folder", tmp_path]
    printed = subprocess.run(command, cwd=ROOT, text=True, capture_output=True, timeout=240)
    assert printed.returncode == 0, printed.stderr
    for title in ("Asset Valuation Reserve", "Interest Maintenance Reserve", "before and after"):
        assert title in printed.stdout
    database = ("--db", tmp_path / "ledger.db")

    suggested = [line for line in printed.stdout.splitlines() if line.startswith("  statledger ")]
    assert len(suggested) >= 5
    for line in suggested:
        arguments = shlex.split(line, comments=True)[1:]
        if arguments != ["serve"]:
            outcome = statledger(*arguments, *database)
            assert outcome.code == 0, (line, outcome.err)

    def ask(*arguments):
        return statledger(*arguments, *database, "--format", "json").json()

    (downgrade,) = ask("events", "--id", "late-downgrade")["events"]
    before, after = (
        ask("report", "imr", "--as-of", "2025-12-31", "--at-position", position)["lines"]
        for position in (downgrade["position"] - 1, downgrade["position"])
    )
    assert Decimal(after["2"]) > Decimal(before["2"])  # a loss has left the IMR
    assert ask("events", "--type", "default")["events"]
    assert Decimal(ask("report", "imr", "--as-of", "2024-12-31")["lines"]["3"]) != 0  # the treaty
