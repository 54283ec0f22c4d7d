"""Loads a file of events."""

from msgspec.structs import replace

from ledger.errors import ImpossibleHistory
from service.files.events.read_ahead import is_worth_a_helper, read_by_a_helper
from service.files.events.reader import rows_and_problems
from service.files.loading.ledgers import Ledger
from service.files.loading.load import Run, load
from service.files.tables.source import Source
from service.operations.appending import Receipt


def load_events(ledger: Ledger, source: Source, run: Run) -> Receipt:
    try:
        if run.watch or not is_worth_a_helper(source):
            return load(ledger, source, "events", rows_and_problems(source), run)
        with read_by_a_helper(source) as rows:
            return load(ledger, source, "events", rows, run)
    except ImpossibleHistory as refusal:
        raise ImpossibleHistory(
            replace(problem, cause=f"{problem.cause}; {source.hints[problem.row]}")
            if problem.row in source.hints
            else problem
            for problem in refusal.problems
        ) from None
