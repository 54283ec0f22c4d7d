"""The folded streams that a writer keeps in memory."""

from collections.abc import Iterable

from ledger.events.base import SECURITY, STANDALONE
from projections.engine.history import History
from projections.engine.reach import EVERY_SECURITY
from projections.postings.fold import Fold
from projections.postings.lot import StreamState

CACHED_LOTS = 600_000


class States:
    """Each stream's state after all that has been posted. Any can be folded again from the log."""

    def __init__(self, history: History, position: int) -> None:
        self._history = history
        self.cached: dict[str, StreamState] = {}
        self.faulty: set[str] = set()  # every stream that may hold a fault, cached or not
        self._complete = position == 0  # whether a stream that is not cached is new

    def holds(self, security: str) -> bool:
        """True only if the security is known to have open lots, without asking the log."""
        state = self.cached.get(SECURITY + security)
        return bool(state and state.lots)

    def at_hand(self, stream: str) -> bool:
        """Whether the stream's state can be had without reading the log."""
        return self._complete or stream in self.cached or stream.startswith(STANDALONE)

    def load(self, stream: str, through: int) -> StreamState:
        """The state of a stream that is not cached."""
        if stream.startswith(STANDALONE):
            return StreamState()  # only a void can follow its one event, so it is not kept
        if self._complete:
            self.cached[stream] = StreamState()
        else:
            self.load_all([stream], through)
        return self.cached[stream]

    def load_all(self, streams: Iterable[str], through: int) -> None:
        missing = [stream for stream in streams if stream not in self.cached]
        for group in self._history.groups(missing, through):
            self.keep(group, self._history.fold(group, through))

    def keep(self, streams: Iterable[str], folded: Fold) -> None:
        for stream in streams:
            self.put(stream, folded.state(stream))

    def put(self, stream: str, state: StreamState) -> None:
        if state.faults:
            self.faulty.add(stream)
        else:
            self.faulty.discard(stream)
        if state.faults or not stream.startswith(STANDALONE):
            self.cached[stream] = state
        else:
            self.cached.pop(stream, None)

    def securities(self, through: int) -> list[str]:
        """Every security's stream, apart from any that waits."""
        if self._complete:
            return [stream for stream in self.cached if stream.startswith(SECURITY)]
        received = self._history.exchanges.streams()
        return [*self._history.log.streams(*EVERY_SECURITY, through), *received]

    def forget(self, streams: Iterable[str]) -> None:
        """Drops states that no longer match the log."""
        for stream in streams:
            for member in self._history.exchanges.of(stream):
                self.cached.pop(member, None)
                self.faulty.discard(member)
                self._complete = False

    def shrink(self) -> None:
        """Keeps the cache within its bound, dropping the streams that have been idle longest."""
        cached = self.cached
        if sum(len(state.last_days) + 2 for state in cached.values()) > CACHED_LOTS:
            idle = sorted(cached.keys() - self.faulty, key=lambda stream: cached[stream].last_day)
            self._drop(idle[: len(idle) // 2])

    def empty(self) -> None:
        """Drops all that it can."""
        self._drop(self.cached.keys() - self.faulty)

    def _drop(self, sound: Iterable[str]) -> None:
        """A stream that an exchange ties to others stays, as one of those may hold a fault."""
        self.forget(stream for stream in sound if len(self._history.exchanges.of(stream)) == 1)
