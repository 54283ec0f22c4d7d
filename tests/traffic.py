"""Writers and subscribers that keep their own record, to hold the ledger against afterwards."""

import contextlib
import itertools
import random
import threading
from concurrent.futures import ThreadPoolExecutor

from statledger import Client
from tests.audit import audit
from tests.books import buy, rate, sell, value, void
from tests.processes import PATIENCE, wait_until


def feed(name):
    """Endless events, valid in order. Every feed trades the same bonds, late and with voids."""
    pick = random.Random(name)
    for number in itertools.count():
        # A few feeds meet in each bond, and no bond's history grows without end.
        bond, lot = f"B{number // 2}", f"{name}-{number}"
        sale = sell(f"2024-{pick.randint(7, 12):02}-15", bond, 400, pick.randint(300, 500), lot=lot)
        events = [
            buy(f"2024-0{pick.randint(1, 3)}-10", bond, 1000, "2.B", lot=lot),
            sale,
            value("2024-06-30", bond, pick.randint(900, 1100), lot=lot),
            rate("2024-05-01", bond, pick.choice(("1.G", "2.C", "4.A"))),
        ]
        yield from [*events, void(sale)] if pick.random() < 0.3 else events


class _Background:
    """Runs `work` with a client of its own until the block ends, and raises what it raised."""

    def __init__(self, address):
        self.client = Client(address, retry_seconds=PATIENCE)
        self.stopping = threading.Event()

    def __enter__(self):
        self._pool = ThreadPoolExecutor(1)
        self._running = self._pool.submit(self.work)
        return self

    def __exit__(self, kind, *_):
        self.stopping.set()
        with self._pool, self.client:
            if kind is None:
                self.finish()

    def wait_until(self, condition):
        wait_until(lambda: condition() or (self._running.done() and self._running.result()))


class Writer(_Background):
    """Streams a feed. By default it goes on until the block ends."""

    BATCH = 20

    def __init__(self, address, name, batches=None, in_step=None):
        """Writers that share the barrier `in_step` stay within a few batches of one another."""
        super().__init__(address)
        self._in_step = in_step
        self._events = itertools.islice(feed(name), batches and batches * self.BATCH)
        self._endless = batches is None
        self.sent, self.receipts = [], []

    def _source(self):
        for event in self._events:
            if not len(self.sent) % self.BATCH:
                if self._endless and self.stopping.is_set():
                    return
                if self._in_step:
                    self._in_step.wait(PATIENCE)
            self.sent.append(event["id"])
            yield event

    def work(self):
        for receipt in self.client.append_stream(self._source(), batch_size=self.BATCH, window=2):
            self.receipts.append(receipt)

    def finish(self):
        self._running.result(PATIENCE)

    def wait_for(self, more):
        enough = len(self.receipts) + more
        self.wait_until(lambda: len(self.receipts) >= enough)


class Subscriber(_Background):
    """Follows the log from its start, and has caught up by the time that the block ends."""

    def __init__(self, address):
        super().__init__(address)
        self.seen = []

    def work(self):
        for recorded in self.client.subscribe():
            self.seen.append((recorded.position, recorded.event.id, recorded.hash))

    def finish(self):
        last = self.client.get_head().position
        self.wait_until(lambda: len(self.seen) >= last)


def check_nothing_lost_or_doubled(books, writers, subscribers=()):
    """Holds the log against what was sent, acknowledged and seen. It began with `opening()`."""
    ids = [event["id"] for event in audit(books)]
    assert len(ids) == 2 + sum(len(writer.sent) for writer in writers)
    with books.application.reading(books.company) as log:
        hashes = [entry.hash.hex() for entry in log.entries(0, len(ids), len(ids))]
    for writer in writers:
        own = set(writer.sent)
        assert [name for name in ids if name in own] == writer.sent
        assert len(writer.receipts) * Writer.BATCH == len(writer.sent)
        for number, receipt in enumerate(writer.receipts):
            assert receipt.head_hash == hashes[receipt.position - 1]
            batch = writer.sent[number * Writer.BATCH : (number + 1) * Writer.BATCH]
            if receipt.duplicates:
                assert (receipt.appended, list(receipt.duplicate_ids)) == (0, batch)
            else:
                assert ids[receipt.position - Writer.BATCH : receipt.position] == batch
    for subscriber in subscribers:
        assert subscriber.seen == list(zip(itertools.count(1), ids, hashes))


@contextlib.contextmanager
def all_of(contexts):
    with contextlib.ExitStack() as stack:
        yield [stack.enter_context(context) for context in contexts]
