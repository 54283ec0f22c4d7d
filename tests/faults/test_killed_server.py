"""A process is killed while it writes. SOAK_KILLS says how many times; `make soak` sets it."""

import os
import random
import signal
import subprocess
import sys
import time

from tests.audit import audit, stored_rows
from tests.books import opening
from tests.processes import Server, environment
from tests.traffic import Subscriber, Writer, check_nothing_lost_or_doubled

KILLS = int(os.environ.get("SOAK_KILLS", "3"))


def test_a_server_killed_mid_stream_loses_and_doubles_nothing(each_backend):
    books, pick = each_backend, random.Random(KILLS)
    books.add(opening())
    with (
        Server(books.location) as server,
        Subscriber(server.address) as subscriber,
        Writer(server.address, "feed") as writer,
    ):
        for _ in range(KILLS):
            writer.wait_for(pick.randint(1, 4))
            time.sleep(pick.uniform(0, 0.02))
            server.kill()
            # Checked before the writer can mend anything by sending it again.
            acknowledged = len(writer.receipts)
            batches, torn = divmod(books.ask("GetHead").position - 2, Writer.BATCH)
            assert (batches >= acknowledged, torn) == (True, 0)
            server.start()
        writer.wait_for(1)
    check_nothing_lost_or_doubled(books, [writer], [subscriber])
    resent = sum(1 for receipt in writer.receipts if receipt.duplicates)
    print(f"{KILLS} kills, {len(writer.sent)} events, {resent} batches stored but unacknowledged")


KILLED_IMPORT = """
import itertools, os, signal, sys
from service.application import Application
from service.writing.batch import CHUNK_EVENTS
from service.writing.rows import parsed
from tests.traffic import feed

def rows():
    yield from enumerate(itertools.islice(feed("import"), CHUNK_EVENTS + 1), 1)
    os.kill(os.getpid(), signal.SIGKILL)

Application.open(sys.argv[1]).append("main", parsed(rows()), "importer")
"""


def test_an_import_killed_part_way_leaves_nothing_and_holds_no_lock(each_backend):
    each_backend.add(opening())
    before = stored_rows(each_backend)
    command = [sys.executable, "-c", KILLED_IMPORT, each_backend.location]
    assert subprocess.run(command, env=environment()).returncode == -signal.SIGKILL
    assert stored_rows(each_backend) == before
    assert each_backend.add(opening(2023)[1]).position == 3
    audit(each_backend)
