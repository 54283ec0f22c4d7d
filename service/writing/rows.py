"""The rows that a batch is made of: each is an event, or the reasons why it is not one."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

from ledger import limits
from ledger.errors import InvalidInput, LedgerError, Problem
from ledger.events.base import Event
from ledger.validation import parse_event


class Rejected(NamedTuple):
    """A row that is not a valid event."""

    problems: list[Problem]
    security: object = None


Row = tuple[int, Event] | Rejected
RawRow = tuple[int, Mapping[str, Any]] | Problem | Row


def parsed(rows: Iterable[RawRow]) -> Iterator[Row]:
    """Validates each (row number, JSON object).

    A reader passes its own problems along with them, and any rows that it has validated already.
    """
    for item in rows:
        if isinstance(item, Problem):
            yield Rejected([item])
        elif isinstance(item, Rejected):
            yield item
        elif isinstance(given := item[1], Event):
            yield item[0], given
        else:
            try:
                yield item[0], parse_event(given, item[0])
            except InvalidInput as refusal:
                yield Rejected(refusal.problems, given.get("security"))


def refusal_of(errors: list[LedgerError]) -> LedgerError:
    """One error with every problem in row order, under the first error's code."""
    problems = sorted((p for error in errors for p in error.problems), key=lambda p: p.row)
    if len(problems) >= limits.PROBLEMS_LISTED:
        problems[limits.PROBLEMS_LISTED :] = [Problem(cause="further problems are not listed")]
    return type(errors[0])(problems)
