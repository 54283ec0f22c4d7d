"""Posts each event as it arrives, folding as little as its date allows.

1. An event that follows everything that it could affect is folded onto its stream's cached state.
2. Any other is late, and so is every void. Its lot is folded with and without it, and the
   difference is posted (`refold.py`). Where lots depend on one another, its whole stream is.
3. A company fact does the same for each stream that it reaches (`reach.py`).
4. When a batch has too many of those (`pace.py`), a stream waits instead, and `catch_up` folds it
   once, at the batch's end.
"""

import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import date
from operator import itemgetter

from ledger.events.base import COMPANY, EXCHANGES, SECURITY, Event, Void
from ledger.postings import AT_KNOWN, PostingRow, Wait, date_of, day_number
from projections.company.facts import Logged, Treaty
from projections.engine.history import History, StoredLog
from projections.engine.pace import Pace
from projections.engine.reach import EVERY_SECURITY, Reach, added_sweeps, reach_of_all
from projections.engine.refold import misses_sweeps, refold_lots
from projections.engine.replay import Sweep, apply_sweep, first_day_after_sweeps
from projections.engine.states import States
from projections.postings.fold import Fold
from projections.postings.lot import StreamState

Arrival = tuple[int, Event, str, str]  # a stored event's position, the event, its stream and lot
Postings = Iterator[list[PostingRow]]  # in pieces, as one event can change millions

PIECE = 2000
KEPT_AFTER_A_WAIT = 20_000  # streams; the states of a larger wait would fill the memory


class Poster:
    """Turns one company's events into postings. For each batch: `begin`, `post` and `catch_up`.

    After `catch_up`, its postings add up to those of a plain replay of the log.
    """

    def __init__(self, log: StoredLog, position: int, owns: Callable[[str], bool] = bool) -> None:
        """`owns` limits it to a share of the streams. It is still sent every company fact."""
        self.history = History(log, position)
        self.states = States(self.history, position)
        self._owns = owns
        self._fold = Fold(self.history.company.for_folding(position), to_store=True)
        self._latest = date.max if position else date.min  # no event outside the facts is later
        self.begin(Pace(position))

    def begin(self, pace: Pace) -> None:
        self._pace = pace
        self._fold.postings = []
        self.waiting: dict[str, int] = {}  # each stream that waits, with the position since when
        self._facts_wait_since: int | None = None

    def forget(self, streams: Iterable[str]) -> None:
        """Drops what it knows of streams that were written to elsewhere, or in a refused batch."""
        self.states.forget(streams)
        self._latest = date.max

    def passes_over(self, position: int, stream: str) -> bool:
        """Whether an event need not be sent, because its stream already waits."""
        return stream in self.waiting and stream != COMPANY and position not in self._pace.starts

    def _take(self) -> list[PostingRow]:
        postings, self._fold.postings = self._fold.postings, []
        return postings

    def post(self, arrivals: Sequence[Arrival]) -> Postings:
        """Posts stored events, in order of position. Only a company fact gives several pieces."""
        self._wait_if_hopeless(arrivals[0][0])
        return self._post(arrivals)

    def _wait_if_hopeless(self, position: int) -> None:
        if not self._facts_wait_since and self._pace.gives_up(position):
            self._facts_wait_since = position

    def _post(self, arrivals: Iterable[Arrival]) -> Postings:
        fold, starts = self._fold, self._pace.starts
        cached, apply = self.states.cached.get, fold.apply
        after_sweeps = first_day_after_sweeps(fold.facts)
        last_date, day = date.min, 0
        for position, event, stream, lot in arrivals:
            fold.known_at = position
            if position in starts:
                self._wait(starts[position], position)
            if stream == COMPANY:
                yield from self._post_fact((position, event))
                after_sweeps = first_day_after_sweeps(fold.facts)
                continue
            if event.date != last_date:
                last_date, day = event.date, day_number(event.date)
                self._latest = max(self._latest, last_date)
            state = None if self._facts_wait_since else cached(stream)
            if state is None and (state := self._state_for(stream, (position, event))) is None:
                continue
            in_order = day >= state.last_day or (
                lot and day >= state.last_days.get(lot, 0) and day >= state.last_days.get("", 0)
            )
            if in_order and day < after_sweeps and stream.startswith(SECURITY):
                in_order = misses_sweeps(state, lot, event, fold.facts)
            if not in_order or type(event) is Void:
                self._post_late(state, stream, lot, (position, event))
            elif not apply(position, day, event, state, lot):
                self.states.put(stream, state)
        yield self._take()

    def post_reading_last(self, arrivals: list[Arrival]) -> Postings:
        """As `post`, but it begins with the streams that are unlikely to need the log.

        Those can be folded while the log is still storing the events.
        """
        streams = {stream for _, _, stream, _ in arrivals}
        if COMPANY in streams or EXCHANGES in streams:
            yield from self.post(arrivals)
            return
        self._wait_if_hopeless(arrivals[0][0])
        reading = set(itertools.filterfalse(self.states.at_hand, streams))
        reading |= streams.intersection(self.history.exchanges.streams())  # which keep their order
        latest = date.min
        for _, event, stream, _ in arrivals:
            if event.date < latest or type(event) is Void:
                reading.add(stream)
            else:
                latest = event.date
        (first,) = self._post([each for each in arrivals if each[2] not in reading])
        (rest,) = self._post([each for each in arrivals if each[2] in reading])
        yield sorted(first + rest, key=itemgetter(AT_KNOWN))

    def _state_for(self, stream: str, arrival: Logged) -> StreamState | None:
        """Loads a stream's state. None means that the event has been dealt with, or waits."""
        position, _ = arrival
        if stream == EXCHANGES:
            self._post_exchange(arrival)
        elif stream not in self.waiting:
            if not self._facts_wait_since:
                return self.states.load(stream, position - 1)
            self._wait([stream], position)
        return None

    def _post_late(self, state: StreamState, stream: str, lot: str, arrival: Logged) -> None:
        position, _ = arrival
        self._pace.note_late_event(position)
        if not self._pace.allows(position, [stream], lot, len(state.last_days)):
            return self._wait([stream], position)
        refolds = refold_lots(state, stream, lot, arrival, self._fold.facts, self.history.log)
        if refolds is None:
            return self._refold_or_wait(stream, position)
        for refold in refolds:
            self._fold.postings += refold.difference()
            self._pace.charge(refold.work)
        return self.states.put(stream, state)

    def _post_exchange(self, arrival: Logged) -> None:
        position, event = arrival
        exchanges = self.history.exchanges
        exchanges.add(arrival)
        stream = exchanges.given_up(event)
        if self._facts_wait_since or not self.waiting.keys().isdisjoint(exchanges.of(stream)):
            self._wait([stream], position)
        else:
            self._refold_or_wait(stream, position)

    def _refold_or_wait(self, stream: str, position: int) -> None:
        if self._pace.allows(position, self.history.exchanges.of(stream)):
            self._pace.charge(sum(self._refold(self._since([stream], position), position)))
        else:
            self._wait([stream], position)

    def _since(self, streams: Iterable[str], position: int) -> dict[str, int]:
        """These streams and those tied to them, if they are its own and do not wait already."""
        exchanges = self.history.exchanges
        return {
            member: position
            for stream in filter(self._owns, exchanges.one_of_each(streams))
            for member in exchanges.of(stream)
            if member not in self.waiting
        }

    def _wait(self, streams: list[str], position: int) -> None:
        since = self._since(streams, self._facts_wait_since or position)
        self.waiting |= since
        for stream in since:
            self.states.cached.pop(stream, None)
            self.states.faulty.discard(stream)

    def _refold(self, since: dict[str, int], position: int) -> Iterator[int]:
        """Folds whole streams again and posts the difference. Yields the work that each took."""
        for streams, refold in self.history.refolds(since, position):
            self._fold.postings += refold.difference()
            self.states.keep(streams, refold.after)
            for stream in streams:  # its events may have been passed over
                if stream != COMPANY and (last_day := refold.after.state(stream).last_day):
                    self._latest = max(self._latest, date_of(last_day))
            yield refold.work

    def _post_fact(self, arrival: Logged) -> Postings:
        position, event = arrival
        company = self.history.company
        if not company.add(arrival) or self._facts_wait_since:
            return
        if not self._pace.allows_fact(position):
            self._facts_wait_since = position
            return
        reached = {COMPANY, *self.states.faulty}
        old, new = self._fold.facts, company.for_folding(position)
        sweeps = added_sweeps(event, old, new)
        self._fold.facts = new
        self._pace.charge_fact(len(new.events))
        if sweeps is None:
            reached |= self._reached_by([arrival], position)
        elif sweeps:
            yield from self._sweep(sweeps, reached, position)
        for work in self._refold(self._since(reached, position), position):
            self._pace.charge_fact(work)
            if len(self._fold.postings) >= PIECE:
                yield self._take()

    def _streams_in(self, reach: Reach, position: int) -> list[str]:
        if reach == EVERY_SECURITY:
            return self.states.securities(position)
        # The bound matters in a rebuild, where the log already holds all the later events.
        last = min(reach.last, self._latest)
        return self.history.log.streams(reach.first, last, reach.prefix, position)

    def _reached_by(self, arrivals: list[Logged], position: int) -> set[str]:
        company = self.history.company
        changes = [(company.fact_of(event), type(event) is Void) for _, event in arrivals]
        reaches = reach_of_all(changes, [event for _, event in company.bearing])
        return {stream for reach in reaches for stream in self._streams_in(reach, position)}

    def _sweep(self, sweeps: list[Sweep], reached: set[str], position: int) -> Postings:
        """Applies a new cession or month ends to the cached lots.

        A stream with a later event, or a fault, is added to `reached` instead.
        """
        first, states, exchanges = sweeps[0], self.states, self.history.exchanges
        if isinstance(first, Treaty):  # later gains name the cession that they follow
            later = self._streams_in(Reach(first.terms.date), position)
            reached.update(stream for stream in later if not stream.startswith(SECURITY))
            reached.discard(EXCHANGES)
        securities = self._since(states.securities(position), position)
        states.load_all(securities, position - 1)
        reached.update(name for name in securities if states.cached[name].last_day > first.day)
        for stream in securities:
            if reached.isdisjoint(exchanges.of(stream)):
                for sweep in sweeps:
                    apply_sweep(self._fold, states.cached[stream], sweep)
                states.put(stream, states.cached[stream])
                if len(self._fold.postings) >= PIECE:
                    self.history.log.check_stopping()
                    yield self._take()

    def wait_ending(self, position: int) -> Wait | None:
        """What has waited, for a batch that ends at this position. Pass it to `catch_up`."""
        if since := self._facts_wait_since:
            facts = self.history.company.between(since - 1, position)
            reached = self._reached_by(facts, since - 1)  # any with a later event waits already
            self._wait([COMPANY, *self.states.faulty, *reached], since)
        return Wait(position, since, self.waiting) if since or self.waiting else None

    def catch_up(self, wait: Wait) -> Postings:
        """Posts the streams that waited, as of the batch's last position."""
        self._fold.facts = self.history.company.for_folding(wait.last)
        for _ in self._refold(wait.since, wait.last):
            if len(self._fold.postings) >= PIECE:
                if len(wait.since) > KEPT_AFTER_A_WAIT:
                    self.states.empty()
                yield self._take()
        yield self._take()
        self.begin(Pace(wait.last))
