"""Reads the events that have to be folded together, and folds them as of any position."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from datetime import date
from typing import NamedTuple, Protocol

from ledger.events.base import COMPANY, EXCHANGES, SECURITY
from ledger.events.corporate_actions import TwoSecurities
from ledger.postings import PostingRow
from projections.company.facts import Logged, in_effect
from projections.engine.company_log import CompanyLog
from projections.engine.exchanges import ExchangeGroups
from projections.engine.refold import Refold, StoredLots
from projections.engine.replay import run
from projections.postings.fold import Fold

Group = dict[str, list[Logged]]  # each stream's events, of streams that are folded together


class StoredLog(StoredLots, Protocol):
    """The log through a position, with its voids."""

    def stream(self, stream: str, through: int) -> list[Logged]: ...

    def each_stream(self, streams: Sequence[str], through: int) -> Iterator[list[Logged]]: ...

    def streams(self, first: date, last: date, prefix: str, through: int) -> list[str]: ...

    def places_of(self, lots: Collection[str]) -> set[tuple[str, str]]:
        """Each stream that uses one of these lot names, with the name."""

    def check_stopping(self) -> None: ...


class Refolded(NamedTuple):
    streams: Collection[str]
    refold: Refold


class History:
    """A company's log, with its facts and exchanges in memory. It keeps nothing that it folds."""

    def __init__(self, log: StoredLog, position: int) -> None:
        self.log = log
        self.company = CompanyLog(log.stream(COMPANY, position))
        self.exchanges = ExchangeGroups(log.stream(EXCHANGES, position))

    def groups(self, streams: Iterable[str], through: int) -> Iterator[Group]:
        """The events of these streams, each with any that exchanges have tied to it."""
        groups = list(map(self.exchanges.of, self.exchanges.one_of_each(streams)))
        wanted = [member for members in groups for member in members if member != COMPANY]
        stored = self.log.each_stream(wanted, through)

        def events_of(stream: str) -> list[Logged]:
            if stream == COMPANY:
                return self.company.between(0, through)
            return next(stored) + self.exchanges.giving_up(stream, through)

        for members in groups:
            self.log.check_stopping()
            yield {member: events_of(member) for member in members}

    def fold(self, group: Group, position: int, known_at: int = 0) -> Fold:
        """Folds a group as it stood at a position."""
        events = [pair for logged in group.values() for pair in logged if pair[0] <= position]
        fold = Fold(self.company.for_folding(position), known_at, to_store=True)
        run(fold, in_effect(events))
        # An exchange's faults are kept with the security that it gives up.
        if exchanges := fold.states.pop(EXCHANGES, None):
            for name, fault in exchanges.faults.items():
                assert isinstance(fault.event, TwoSecurities)
                fold.state(SECURITY + fault.event.security).faults[name] = fault
        return fold

    def refold(self, group: Group, since: Mapping[str, int], position: int) -> Refold:
        """Brings a group to a position. Nothing has been posted for a stream `since` its own."""
        before: list[PostingRow] = []
        for first in sorted({since[member] for member in group}):
            together = {member: group[member] for member in group if since[member] == first}
            before += self.fold(together, first - 1, position).postings
        after = self.fold(group, position, position)
        return Refold(before, after, sum(map(len, group.values())))

    def refolds(self, since: Mapping[str, int], position: int) -> Iterator[Refolded]:
        """As `refold`, for each of these streams that has gone unposted by the position."""
        behind = {stream for stream, first in since.items() if first <= position}
        for group in self.groups(behind, position):
            group = {member: events for member, events in group.items() if member in behind}
            yield Refolded(group.keys(), self.refold(group, since, position))

    def arrivals(self, group: Group, after: int, through: int) -> list[int]:
        """The positions in (after, through] at which a group's postings can have changed."""
        logged = [*group.values(), self.company.between(after, through)]
        return sorted({at for events in logged for at, _ in events if after < at <= through})
