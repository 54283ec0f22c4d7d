"""Stores postings, and keeps their roll-ups and their index by key up to date."""

from collections import defaultdict
from typing import NamedTuple

from ledger.postings import AT_DAY, AT_KNOWN, PostingRow
from ledger.store.blocks import Totals, block_of, frame_of, pack_totals, read_block
from ledger.store.derived import (
    MARK,
    BlockPlace,
    Derived,
    State,
    add_by_day,
    add_totals,
    after_all_at,
    by_period,
)
from ledger.store.log import Log

# A roll-up is made once a report would have this much to read after the last one, counted in
# postings. Each block costs as much as a few more.
ROLL_BACKLOG = 3000
BLOCK_COST = 20
BLOCK_POSTINGS = 1024
MOST_PACKED = 4096  # postings from workers that are stored as they come, in one block
# A batch whose dates are scattered would write a version of thousands of days in each chunk.
EVENTS_PER_ROLLED_DAY = 16
MOST_UNROLLED_EVENTS = 20_000
UNINDEXED_BYTES = 800_000  # of blocks, or about 40,000 postings
_PERIODS_REMEMBERED = 500


class Packed(NamedTuple):
    """Postings that are ready to store, with the bounds that queries find them by."""

    size: int
    first_position: int
    last_position: int
    first_day: int
    last_day: int
    frames: list[bytes]

    @classmethod
    def of(cls, postings: list[PostingRow]) -> "Packed":
        """There must be at least one."""
        first, last = postings[0][AT_KNOWN], postings[-1][AT_KNOWN]
        days = {posting[AT_DAY] for posting in postings}
        return cls(len(postings), first, last, min(days), max(days), [frame_of(postings)])

    @classmethod
    def together(cls, shares: list["Packed"]) -> "Packed":
        sizes, firsts, lasts, first_days, last_days, frames = zip(*shares, strict=True)
        bounds = min(firsts), max(lasts), min(first_days), max(last_days)
        return cls(sum(sizes), *bounds, [frame for own in frames for frame in own])


def in_blocks(postings: list[PostingRow]) -> list[Packed]:
    starts = range(0, len(postings), BLOCK_POSTINGS)
    return [Packed.of(postings[start : start + BLOCK_POSTINGS]) for start in starts]


class DerivedWriter(Derived):
    """Extends the derived data, inside the transaction that extends the log."""

    def __init__(self, log: Log, state: State) -> None:
        super().__init__(log)
        self.version, self.position, self.rolled, self.backlog = state
        self._stored_through = state.position  # postings up to here are not yet in `_days`
        self._days: dict[int, Totals] = defaultdict(dict)
        self._latest: dict[int, Totals] = {}  # the versions that this writer has read or written
        self._last_block: BlockPlace = (0, 0)
        self._unindexed_bytes = 0  # of the blocks that this writer has stored
        self._indexed_early: BlockPlace | None = None  # the last block indexed ahead of a mark

    def follow(self, earlier: "DerivedWriter") -> None:
        """Takes the sums that the last batch's writer left, and so need not read them back."""
        if earlier._state() == self._state():
            self._days, self._stored_through = earlier._days, earlier._stored_through

    def _state(self) -> State:
        return State(self.version, self.position, self.rolled, self.backlog)

    def add(self, postings: list[PostingRow]) -> None:
        """Stores postings that became known no earlier than any before them."""
        add_by_day(self._days, postings)
        self._store(in_blocks(postings))

    def add_packed(self, shares: list[Packed]) -> None:
        """As `add`, for postings that other processes have packed. Their sums go to `add_sums`."""
        if shares:
            whole = Packed.together(shares)
            fits = whole.size <= MOST_PACKED
            self._store([whole] if fits else in_blocks(read_block(block_of(whole.frames))))

    def add_sums(self, days: dict[int, Totals]) -> None:
        for day, totals in days.items():
            if self._days.setdefault(day, totals) is not totals:
                add_totals(self._days[day], totals)

    def _store(self, blocks: list[Packed]) -> None:
        rows = []
        for size, first, last, first_day, last_day, frames in blocks:
            previous, part = self._last_block
            self._last_block = first, part + 1 if first == previous else 0
            block = block_of(frames)
            rows.append((self.company_id, *self._last_block, last, first_day, last_day, block))
            self.backlog += size + BLOCK_COST
            self._unindexed_bytes += len(block)
        self.session.insert("posting_blocks", rows)
        # One position can have millions of postings. A rebuild indexes them as its workers fold.
        if self._unindexed_bytes >= 1.25 * UNINDEXED_BYTES:
            self._index_through(blocks[-1].last_position)
            self._indexed_early = self._last_block

    def reach(self, through: int) -> None:
        """Says that every posting known by this position has been added, and none after it."""
        self.position = through
        if through - self.rolled >= min(
            EVENTS_PER_ROLLED_DAY * len(self._days), MOST_UNROLLED_EVENTS
        ):
            self._roll_if_due()

    def finish(self) -> None:
        self._roll_if_due()
        if self._indexed_early:
            self._complete_index()
        self._latest.clear()  # it may be kept, for the next writer to follow
        self.session.execute(
            "INSERT INTO derived_state VALUES (?, ?, ?, ?, ?) ON CONFLICT (company_id) DO UPDATE SET "
            "version = excluded.version, position = excluded.position, "
            "rolled_position = excluded.rolled_position, "
            "backlog = excluded.backlog",
            self.company_id, *self._state(),
        )  # fmt: skip

    def _roll_if_due(self) -> None:
        if self.backlog < ROLL_BACKLOG:
            return
        if self._stored_through > self.rolled:
            for block in self.since_rollup(self.rolled, self._stored_through):
                add_by_day(self._days, block)
        periods = by_period(self._days)
        if len(self._latest) > _PERIODS_REMEMBERED:
            self._latest.clear()
        if unread := periods.keys() - self._latest.keys():
            self._latest |= self.versions(unread, self.rolled)
            new = unread - self._latest.keys()
            self.session.insert("periods", [(self.company_id, period) for period in new])
        rows = [(self.company_id, MARK, self.position, pack_totals({}))]
        for period, totals in periods.items():
            latest = self._latest.setdefault(period, totals)
            if latest is not totals:
                add_totals(latest, totals)
            rows.append((self.company_id, period, self.position, pack_totals(latest)))
        self.session.insert("rollups", rows)
        self._days.clear()
        self.rolled, self.backlog = self.position, 0
        if self._is_index_due():
            self._complete_index()

    def _is_index_due(self) -> bool:
        (unindexed,) = self.session.row(
            "SELECT sum(length(postings)) FROM posting_blocks "
            "WHERE company_id = ? AND first_position > ?",
            self.company_id, self.index.position(),
        )  # fmt: skip
        return bool((unindexed or 0) >= UNINDEXED_BYTES)

    def _index_through(self, position: int) -> None:
        start = self._indexed_early or after_all_at(self.index.position())
        self.index.add(self.blocks(start, position), position)
        self._unindexed_bytes = 0

    def _complete_index(self) -> None:
        self._index_through(self.position)
        self.index.mark(self.position)
        self._indexed_early = None
