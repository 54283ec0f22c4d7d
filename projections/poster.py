"""Posts each event as it arrives, refolding as little as its date allows.

An event that follows everything it could affect is folded onto the cached book. Otherwise its lot,
or failing that its stream, is folded with and without it, and the difference is posted.
"""

from collections.abc import Callable, Collection, Iterable, Iterator
from datetime import date
from typing import Protocol

from ledger.events.base import COMPANY, EXCHANGES, SECURITY, STANDALONE, Event, Void
from ledger.events.lots import (
    DerivativeGain,
    Exchange,
    Impairment,
    MortgageStatus,
    Purchase,
    RatingChange,
    Valuation,
)
from ledger.postings import PostingRow, day_number
from projections.facts import Facts, Logged, Treaty, in_effect
from projections.families import Families
from projections.fold import Fold
from projections.holdings.cession import ambiguous_values, value_ceded_lots
from projections.holdings.lot import Book, Fault
from projections.reach import Reach, reach_of
from projections.replay import run

# These leave quantities alone, so they cannot change which lots an oldest-first sale takes.
_KEEP_QUANTITY = (Valuation, Impairment, RatingChange, MortgageStatus, DerivativeGain)
CACHED_LOTS = 600_000


class History(Protocol):
    """The log through a position, with its voids."""

    def stream(self, stream: str, through: int) -> list[Logged]: ...

    def lot(self, stream: str, lot: str, through: int) -> list[Logged]: ...

    def streams(self, first: date, last: date, prefix: str, through: int) -> list[str]: ...

    def namesakes(self, lots: Collection[str]) -> list[str]:
        """The streams that use one of these lot names, where another stream does too."""


def difference(before: list[PostingRow], after: list[PostingRow]) -> Iterator[PostingRow]:
    """The postings that turn one fold's results into another's."""
    same = set(before).intersection(after)
    if sum(map(same.__contains__, before)) + sum(map(same.__contains__, after)) != 2 * len(same):
        same = set()  # some posting is repeated, so every one has to be counted
    net: dict[tuple[int, int, str, int, str, str, str], int] = {}
    for postings, sign in ((before, -1), (after, 1)):
        for posting in postings:
            if posting not in same:
                known_at, day, key, cents, event, security, lot, rule = posting
                name = known_at, day, key, event, security, lot, rule
                net[name] = net.get(name, 0) + sign * cents
    for (known_at, day, key, event, security, lot, rule), cents in net.items():
        if cents:
            yield known_at, day, key, cents, event, security, lot, rule


def _changed(events: list[Logged], event: Event) -> Event:
    """The event that arrives, or the one that it voids."""
    if isinstance(event, Void):
        return next(other for _, other in events if other.id == event.target)
    return event


class Poster:
    """One company's books. They are only a cache: any of them can be folded again from the log."""

    def __init__(self, history: History, position: int, owns: Callable[[str], bool] = bool) -> None:
        """`owns` limits it to a share of the streams. It is still sent every company fact."""
        self._owns = owns
        self._standalone: list[str] = []
        self.history = history
        self.fold = Fold(Facts(history.stream(COMPANY, position)))
        self.families = Families(history.stream(EXCHANGES, position))
        self.faulty: set[str] = set()
        self.blamed: dict[tuple[int, str, str], Logged] = {}  # what made a stored event a fault
        self._cessions_changed = False
        self._complete = position == 0  # whether a stream with no cached book is new

    def take(self) -> list[PostingRow]:
        """The postings made since the last call."""
        postings, self.fold.postings = self.fold.postings, []
        return postings

    def post(self, position: int, event: Event, stream: str, lot: str) -> None:
        fold = self.fold
        fold.known_at = position
        book = fold.books.get(stream)
        if book is None or stream in (COMPANY, EXCHANGES):
            if stream == COMPANY:
                return self._post_fact(position, event)
            if stream == EXCHANGES:
                return self._post_exchange(position, event)
            book = self._load(stream, position - 1)

        on = event.date
        day = on.year * 10_000 + on.month * 100 + on.day
        days = book.last_days
        in_order = day >= book.last_day or (
            lot and day >= days.get(lot, 0) and day >= days.get("", 0)
        )
        if in_order and day >= fold.facts.last_cession_day and type(event) is not Void:
            fold.apply(position, day, event, book, lot)
            if book.faults:
                self.faulty.add(stream)
            return None
        if not (lot and self._refold_lot(position, event, stream, lot, book)):
            self._refold(stream, (position, event), fold.facts)
        if day < fold.facts.last_cession_day and not isinstance(event, _KEEP_QUANTITY):
            self._cessions_changed |= any(lot in t.terms.market_values for t in fold.facts.cessions)
        return None

    def _load(self, stream: str, through: int) -> Book:
        if stream.startswith(STANDALONE):
            book = self.fold.books[stream] = Book()
            self._standalone.append(stream)
        elif self._complete:
            book = self.fold.book(stream)
        else:
            events = self.families.events(self.history, stream, through)
            folded = run(Fold(self.fold.facts), in_effect(events))
            book = folded.book(stream)
            self._keep(stream, folded)
        return book

    def _keep(self, stream: str, folded: Fold) -> None:
        # An exchange's faults are kept with the security that it gives up.
        if exchanges := folded.books.pop(EXCHANGES, None):
            for name, fault in exchanges.faults.items():
                assert isinstance(fault.event, Exchange)
                folded.book(SECURITY + fault.event.security).faults[name] = fault
        for member in self.families.of(stream):
            book = self.fold.books[member] = folded.book(member)
            if book.faults:
                self.faulty.add(member)

    def _pair(self, events: list[Logged], position: int, old_facts: Facts) -> tuple[Fold, Fold]:
        """The events folded without and with the one at this position."""
        earlier = in_effect(pair for pair in events if pair[0] < position)
        before = run(Fold(old_facts, position), earlier)
        return before, run(Fold(self.fold.facts, position), in_effect(events))

    def _settle(self, before: Fold, after: Fold, arrival: Logged) -> None:
        self.fold.postings.extend(difference(before.postings, after.postings))
        for stream, book in after.books.items():
            for name in book.faults.keys() - before.book(stream).faults.keys():
                self.blamed[name[0], name[1], book.faults[name].event.id] = arrival

    def _refold(self, stream: str, arrival: Logged, old_facts: Facts) -> None:
        events = self.families.events(self.history, stream, arrival[0])
        before, after = self._pair(events, arrival[0], old_facts)
        self._settle(before, after, arrival)
        self._keep(stream, after)

    def _refold_lot(self, position: int, event: Event, stream: str, lot: str, book: Book) -> bool:
        """Refolds one lot alone, unless that could give another result than its whole stream."""
        if book.tangled or lot in book.coupled:
            return False
        logged = self.history.lot(stream, lot, position)
        reached = any(
            (day_number(other.acquired or other.date), at) <= book.frontier
            for at, other in logged
            if type(other) is Purchase
        )
        events = [*logged, *book.ratings, *book.takes.get(lot, {}).items()]
        if reached and not isinstance(_changed(logged, event), _KEEP_QUANTITY):
            return False
        before, after = self._pair(events, position, self.fold.facts)
        was, now = before.book(stream), after.book(stream)
        if now.tangled or (reached and (was.faults or now.faults)):
            return False

        self._settle(before, after, (position, event))
        if lot in now.lots:
            book.unsorted |= lot not in book.lots or book.lots[lot].order != now.lots[lot].order
            book.lots[lot] = now.lots[lot]
        else:
            book.lots.pop(lot, None)
        book.last_days[lot] = now.last_days.get(lot, 0)
        book.last_day = max(book.last_day, now.last_day)
        if book.faults or now.faults:
            book.faults = {
                name: f for name, f in book.faults.items() if name[1] != lot
            } | now.faults
            self.faulty.add(stream)
        return True

    def _post_exchange(self, position: int, event: Event) -> None:
        self.families.add((position, event))
        self._refold(self.families.given_up(event), (position, event), self.fold.facts)

    def _post_fact(self, position: int, event: Event) -> None:
        events = self.history.stream(COMPANY, position)
        old, new = self.fold.facts, Facts(events)
        self.fold.facts = new
        reach = reach_of(_changed(events, event), isinstance(event, Void), new.opening)
        streams = {
            COMPANY,
            *self.faulty,
            *(self.history.streams(*reach, position) if reach else ()),
        }
        was, now = ({t.position: t for t in facts.cessions} for facts in (old, new))
        moved = [treaty for at, treaty in (was | now).items() if was.get(at) != now.get(at)]
        if moved:
            streams.update(self.history.streams(*Reach(min(t.terms.date for t in moved)), position))
        # A cession values its lots with the tax rate and method of its date, however old they are.
        if (
            reach
            and not reach.prefix
            and any(reach.first <= t.terms.date <= reach.last for t in now.values())
        ):
            moved += now.values()
        if moved:
            self._cessions_changed = True
            arriving = moved[0] if len(moved) == 1 and moved[0].position == position else None
            self._revalue(streams, arriving, position)
        for stream in filter(self._owns, self.families.one_of_each(streams)):
            self._refold(stream, (position, event), old)

    def _revalue(self, streams: set[str], arriving: Treaty | None, position: int) -> None:
        """Values the cached books for a new cession, and marks the others for a refold."""
        for stream in self.history.streams(*Reach(prefix=SECURITY), position):
            book = self.fold.books.get(stream)
            related = len(self.families.of(stream)) > 1
            if arriving is None or book is None or related or book.last_day > arriving.day:
                streams.add(stream)
            elif stream not in self.faulty:
                streams.discard(stream)
                value_ceded_lots(self.fold, book, arriving)
                if book.faults:
                    self.faulty.add(stream)

    def faults(self, position: int) -> list[tuple[Fault, Logged | None]]:
        """Each event that is impossible now, with the later arrival that made it so, if any."""
        self.faulty = {stream for stream in self.faulty if self.fold.books[stream].faults}
        found = [
            (fault, self.blamed.get((position, lot, fault.event.id)))
            for stream in self.faulty
            for (position, lot), fault in self.fold.books[stream].faults.items()
        ]
        if self._cessions_changed:
            self._cessions_changed = False
            found += ((fault, None) for fault in self._ambiguous_values(position))
        return sorted(found, key=lambda pair: (pair[0].position, str(pair[0].error)))

    def _ambiguous_values(self, position: int) -> Iterator[Fault]:
        """Market values whose lot name fits two securities' lots, which no one book can see."""
        for treaty in self.fold.facts.cessions:
            streams = self.history.namesakes(treaty.terms.market_values.keys())
            books: list[Book] = []
            for stream in self.families.one_of_each(streams):
                events = in_effect(self.families.events(self.history, stream, position))
                earlier = (p for p in events if (day_number(p[1].date), p[0]) < treaty[:2])
                books += run(Fold(self.fold.facts), earlier).books.values()
            yield from ambiguous_values(books, treaty)

    def forget(self, streams: Iterable[str]) -> None:
        """Drops books that no longer match the log."""
        for stream in streams:
            for member in self.families.of(stream):
                self.fold.books.pop(member, None)
                self.faulty.discard(member)
                self._complete = False

    def trim(self) -> None:
        """Drops the books of standalone events, which nothing later builds on."""
        for stream in self._standalone:
            if stream not in self.faulty:
                self.fold.books.pop(stream, None)
        self._standalone.clear()

    def shrink(self) -> None:
        """Keeps the cache within its bound, dropping the books that have been idle longest."""
        books = self.fold.books
        size = sum(len(book.last_days) + 2 for book in books.values())
        if size > CACHED_LOTS:
            idle = sorted(books.keys() - self.faulty, key=lambda stream: books[stream].last_day)
            self.forget(
                stream for stream in idle[: len(idle) // 2] if len(self.families.of(stream)) == 1
            )
