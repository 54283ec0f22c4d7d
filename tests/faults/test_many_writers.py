"""Several servers share one database."""

import contextlib
import itertools
import threading

from service.application import Application
from statledger import Client
from statledger.wire import add_events
from tests.audit import audit
from tests.books import Books, buy, opening
from tests.processes import PATIENCE, Server
from tests.traffic import Subscriber, Writer, all_of, check_nothing_lost_or_doubled


def test_eight_writers_across_two_servers_and_a_subscriber_on_each(each_backend):
    books, in_step = each_backend, threading.Barrier(8)
    books.add(opening())
    with (
        all_of(Server(books.location) for _ in range(2)) as servers,
        all_of(Subscriber(server.address) for server in servers) as subscribers,
        all_of(Writer(servers[n % 2].address, f"w{n}", 6, in_step) for n in range(8)) as writers,
    ):
        pass
    check_nothing_lost_or_doubled(books, writers, subscribers)
    # The test shows nothing unless the servers took turns, each with the other's stale cache.
    order = sorted((r.position, n % 2) for n, w in enumerate(writers) for r in w.receipts)
    assert sum(one[1] != other[1] for one, other in itertools.pairwise(order)) >= 2


def test_companies_do_not_block_one_another(postgres_url):
    with (
        contextlib.closing(Application.open(postgres_url, create=True)) as application,
        Server(postgres_url) as server,
        Client(server.address, company="busy", timeout=PATIENCE) as busy,
        Client(server.address, company="other", timeout=PATIENCE / 4) as other,
    ):
        busy.append(opening())
        waiting = []
        # Another server is importing for one company, and more appends queue than there are threads.
        with application.writing("busy"):
            for number in range(40):
                request = busy.request("Append", {})
                add_events(request, [(1, buy("2024-01-10", f"B{number}", 100, "1.A"))])
                waiting.append(busy.stub.Append.future(request, timeout=PATIENCE))
            assert busy.get_avr("2024-12-31").position == 2
            assert other.append(opening()).position == 2
            assert other.import_events([buy("2024-01-10", "B1", 100, "1.A")]).position == 3
            assert not any(call.done() for call in waiting)
        assert sorted(call.result().position for call in waiting) == list(range(3, 43))
        assert [len(audit(Books(application, "", name))) for name in ("busy", "other")] == [42, 3]
