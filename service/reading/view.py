"""One company's ledger as it was known at one position. Every question is asked of a view."""

import functools
import itertools
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date

from ledger.chain import Head
from ledger.events.base import COMPANY, EXCHANGES, SECURITY
from ledger.postings import AT_DAY, AT_KEY, Posting, PostingRow, StoredFault, Wait, day_number
from ledger.store.blocks import Totals
from ledger.store.decoding import decoded
from ledger.store.derived import add_by_day, add_to_year
from ledger.store.log import PAGE, Filter, Log
from ledger.store.rehearsal import derived_of
from ledger.store.spellings import Spellings
from projections.company.facts import Facts, Logged, in_effect
from projections.engine.exchanges import ExchangeGroups
from projections.engine.history import History
from projections.engine.replay import run
from projections.engine.waits import moved, unposted
from projections.postings.fold import Fold
from projections.postings.lot import Lot
from projections.postings.sums import Sums
from projections.postings.workings import WORKING


@dataclass(frozen=True)
class _Moment:
    """A position in a log. Its hash stands for every event up to it, in whichever ledger."""

    hash: bytes
    position: int
    log: Log = field(compare=False)


@functools.lru_cache(maxsize=64)
def _facts_at(moment: _Moment) -> Facts:
    return Facts(moment.log.stream(COMPANY, moment.position))


def forget_facts() -> None:
    """For a rebuild, which trusts nothing that was worked out before."""
    _facts_at.cache_clear()


def listed(rows: Iterable[PostingRow], first: date, last: date) -> Iterator[PostingRow]:
    """Those in these dates, apart from the workings of gains."""
    first_day, last_day = day_number(first), day_number(last)
    return (row for row in rows if first_day <= row[AT_DAY] <= last_day and row[AT_KEY] != WORKING)


class View:
    """Reads events, facts, sums and postings through one position. Its answers never change."""

    def __init__(self, log: Log, head: Head, warnings: Sequence[str] = ()) -> None:
        self.log = log
        self.head = head
        self.position = head.position
        self.derived = derived_of(log)
        self.warnings = warnings  # about how the position was chosen

    def at(self, position: int) -> "View":
        """The same ledger at an earlier position."""
        return View(self.log, self.log.head(min(position, self.position)))

    @functools.cached_property
    def facts(self) -> Facts:
        last = self.log.head(self.log.end_of(COMPANY, self.position))
        return _facts_at(_Moment(last.hash, last.position, self.log))

    @functools.cached_property
    def _groups(self) -> ExchangeGroups:
        return ExchangeGroups(self.log.stream(EXCHANGES, self.position))

    @functools.cached_property
    def history(self) -> History:
        return History(self.log, self.position)

    @functools.cached_property
    def _wait(self) -> Wait | None:
        """Inside a batch that came out of order, the stored postings lack some streams."""
        return next(self.derived.waits(self.position, self.position), None)

    def unposted(self, stream: str | None = None) -> Iterator[PostingRow]:
        """The postings that are known at this position, but were only stored at a later one."""
        if self._wait:
            yield from unposted(self.history, self._wait, self.position, stream)

    @functools.cached_property
    def _unposted_days(self) -> dict[int, Totals]:
        days: dict[int, Totals] = defaultdict(dict)
        add_by_day(days, self.unposted())
        return days

    def _years(self, as_of: date) -> dict[int, Totals]:
        last_day = day_number(as_of)
        years = self.derived.sums(last_day, self.position)
        for day, totals in self._unposted_days.items():
            if day <= last_day:
                add_to_year(years, day // 10_000, totals)
        return years

    def sums(self, as_of: date) -> Sums:
        return Sums(as_of, self._years(as_of))

    def keys(self, first: date, last: date) -> dict[str, list[int]]:
        """Each key with a posting in these dates, and perhaps others, with its years."""
        found = defaultdict(list)
        for year, totals in self._years(last).items():
            for key in totals.keys() - {WORKING} if year >= first.year else ():
                found[key].append(year)
        return found

    def _rows(
        self, first_day: int, last_day: int, after: int, stream: str | None
    ) -> Iterator[PostingRow]:
        if after >= self.position:
            return
        # What a wait had held back by `after` was known then, though it is stored later.
        for wait in self.derived.waits(after, after):
            end = min(wait.last, self.position)
            yield from self.derived.postings(after, end, first_day, last_day)
            yield from moved(unposted(self.history, wait, after, stream), end, -1)
            after = end
        yield from self.derived.postings(after, self.position, first_day, last_day)
        yield from self.unposted(stream)

    def rows(
        self,
        first: date = date.min,
        last: date = date.max,
        after_position: int = 0,
        stream: str | None = None,
    ) -> Iterator[PostingRow]:
        """As `postings`, but as plain tuples. With a `stream`, only its own are sure to be right."""
        rows = self._rows(day_number(first), day_number(last), after_position, stream)
        return listed(rows, first, last)

    def by_key(
        self, keys: Iterable[str], first: date, last: date
    ) -> Iterator[Iterator[PostingRow]]:
        """The postings of each key in turn, in these dates and in no particular order."""
        first_day, last_day = day_number(first), day_number(last)
        rest: dict[str, list[PostingRow]] = {key: [] for key in keys}
        if not rest:
            return
        indexed = min(self.derived.index.position(), self.position)
        unindexed = self.derived.postings(indexed, self.position, first_day, last_day)
        for row in itertools.chain(unindexed, self.unposted()):
            if row[AT_KEY] in rest and first_day <= row[AT_DAY] <= last_day:
                rest[row[AT_KEY]].append(row)
        for key, rows in rest.items():
            yield itertools.chain(
                self.derived.index.of_key(key, indexed, first_day, last_day), rows
            )

    def postings(
        self, first: date = date.min, last: date = date.max, after_position: int = 0
    ) -> Iterator[Posting]:
        """The postings in these dates, with those that later reversed them, as they became known.

        Those of streams that waited come together; `causes.py` can tell them apart.
        """
        return map(Posting._make, self.rows(first, last, after_position))

    def faults(self) -> list[StoredFault]:
        """The stored events that today's rules find impossible. This folds nothing."""
        return self.derived.faults(self.position)

    def search(self, where: Filter, after: int = 0) -> Iterator[Logged]:
        """The stored events after a position that pass a filter, voided or not, by position."""
        while entries := self.log.entries(after, self.position, PAGE, where):
            after = entries[-1].position
            yield from decoded([(entry.position, entry.body) for entry in entries])

    def events(self, stream: str, as_of: date = date.max) -> list[Logged]:
        """A stream's events that are in effect on a date, in order."""
        events = in_effect(self.log.stream(stream, self.position))
        return [pair for pair in events if pair[1].date <= as_of]

    def logged(self, stream: str) -> list[Logged]:
        """All that has to be folded to know a stream's state, with the voids and their targets."""
        return self._groups.events(self.log, stream, self.position)

    def fold(self, stream: str, as_of: date = date.max) -> Fold:
        """Folds one stream through a date, keeping the workings of its realized gains."""
        events = in_effect(self.logged(stream))
        fold = Fold(self.facts, self.position)
        fold.realized = []
        return run(fold, (pair for pair in events if pair[1].date <= as_of), as_of)

    def spelling(self, security: str) -> str:
        """A security that a question names, as the ledger spells it."""
        return Spellings(self.log, self.position).asked_for(security)

    def lots_of(self, security: str, as_of: date) -> list[Lot]:
        stream = SECURITY + security
        return list(self.fold(stream, as_of).state(stream).oldest_first().values())

    def securities(self, after: str = "") -> Iterator[str]:
        """Every security that the log names, in order."""
        received = sorted(
            name for name in self._groups.streams() if not after or name > SECURITY + after
        )[::-1]
        for name in self.log.stream_names(SECURITY, after and SECURITY + after):
            while received and received[-1] <= name:
                if (earlier := received.pop()) != name:
                    yield earlier.removeprefix(SECURITY)
            yield name.removeprefix(SECURITY)
        yield from (name.removeprefix(SECURITY) for name in reversed(received))

    def lots(self, as_of: date) -> Iterator[Lot]:
        """Every lot held on a date, by security. This folds each security, so it takes a while."""
        for security in self.securities():
            yield from self.lots_of(security, as_of)
