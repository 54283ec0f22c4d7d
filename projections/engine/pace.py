"""Decides whether a late event is posted at once, or waits for the end of its batch.

Posting each at once would fold a file that comes newest first again for every one of its rows. So
once a batch has used its allowance, a stream waits, and is folded once when the batch ends. The
choice changes no answer: a reader at a position inside a wait folds the stream for itself.
"""

from collections import defaultdict
from collections.abc import Sequence

from ledger.postings import Wait

# Work is counted in events folded and postings made. Only work that is done again is charged.
FREE_WORK = 5000
WORK_PER_EVENT = 5
FREE_FACTS = 2
# A long batch is out of order once it has more late events than this, and one in every twenty.
FREE_LATE_EVENTS = 50
EVENTS_PER_LATE_EVENT = 20
# Even then, a security with this many lots is not folded whole for the sake of one.
MANY_LOTS = 100


class Pace:
    """One batch's allowance. What is folded again stays in proportion to the batch's length."""

    def __init__(self, start: int, *, long: bool = False) -> None:
        """The batch follows position `start`. A `long` one is a bulk load."""
        self.starts: dict[int, list[str]] = {}  # streams that must wait, by position
        self._start, self._long = start, long
        self._late_events, self._out_of_order = 0, False
        self._refolded: set[tuple[str, str | None]] = set()
        self._repeating = False
        self._work = self._facts = self._work_for_facts = 0

    def _allowance(self, position: int) -> int:
        return FREE_WORK + WORK_PER_EVENT * (position - self._start)

    def note_late_event(self, position: int) -> None:
        self._late_events += 1
        usual = FREE_LATE_EVENTS + (position - self._start) // EVENTS_PER_LATE_EVENT
        self._out_of_order |= self._long and self._late_events > usual

    def gives_up(self, position: int) -> bool:
        """Whether everything should wait: a batch that is out of order, and most of the log."""
        return self._out_of_order and position > 2 * self._start

    def allows(
        self, position: int, streams: Sequence[str], lot: str | None = None, lots: int = 0
    ) -> bool:
        """Whether to refold now: one of a stream's `lots` or, with no lot, the whole streams."""
        places = [(stream, lot) for stream in streams]
        self._repeating = not self._refolded.isdisjoint(places)
        self._refolded.update(places)
        if self._out_of_order:
            return lots >= MANY_LOTS and not self._repeating
        return not self._repeating or self._work <= self._allowance(position)

    def charge(self, work: int) -> None:
        """Counts the refold that was last allowed."""
        if self._repeating:
            self._work += work

    def allows_fact(self, position: int) -> bool:
        """Whether to post a company fact now. If not, every event after it waits too."""
        self._facts += 1
        return not self._out_of_order and self._work_for_facts <= self._allowance(position)

    def charge_fact(self, work: int) -> None:
        """Counts work for the fact at hand. A batch's first few facts are free."""
        if self._facts > FREE_FACTS:
            self._work_for_facts += work


class RecordedPace(Pace):
    """Waits exactly where a stored ledger did, so that its postings can be checked one by one."""

    def __init__(self, wait: Wait | None) -> None:
        super().__init__(0)
        self._facts_since = wait.facts_since if wait else None
        self.starts = defaultdict(list)
        for stream, first in wait.since.items() if wait else ():
            self.starts[first].append(stream)

    def allows(
        self, position: int, streams: Sequence[str], lot: str | None = None, lots: int = 0
    ) -> bool:
        return True

    def allows_fact(self, position: int) -> bool:
        return self._facts_since is None or position < self._facts_since
