"""One server's Prometheus metrics. Positions and job results are read from the ledger when asked."""

from collections.abc import Iterator, Mapping

from prometheus_client import (
    CollectorRegistry,
    Counter,
    Histogram,
    ProcessCollector,
    generate_latest,
)
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector

from ledger.store.jobs import WHOLE_LEDGER, Runs
from ledger.store.log import Log, companies
from service.application import Application, Stored
from service.operations.operating import COMPANY_JOBS, LEDGER_JOBS

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"
_BUCKETS = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 1, 5, 30, 300)


def _gauge(name: str, summary: str, *labels: str) -> GaugeMetricFamily:
    return GaugeMetricFamily(f"statledger_{name}", summary, labels=labels)


class Metrics(Collector):
    """The counters of one server, in a registry of its own."""

    def __init__(self, application: Application) -> None:
        self.open_streams: Mapping[str, int] = {}
        self._database = application.database
        self._registry = registry = CollectorRegistry()
        self._calls = Counter(
            "statledger_rpcs", "RPCs that have ended.", ("rpc", "code"), registry=registry
        )
        self._seconds = Histogram(
            "statledger_rpc_seconds",
            "RPCs' durations.",
            ("rpc",),
            registry=registry,
            buckets=_BUCKETS,
        )
        self._events = Counter(
            "statledger_events_appended",
            "Events stored by this server.",
            ("company",),
            registry=registry,
        )
        ProcessCollector(registry=registry)
        registry.register(self)

    def count_call(self, rpc: str, code: str, seconds: float) -> None:
        self._calls.labels(rpc, code).inc()
        self._seconds.labels(rpc).observe(seconds)

    def count_batch(self, stored: Stored) -> None:
        self._events.labels(stored.company).inc(stored.events)

    def collect(self) -> Iterator[GaugeMetricFamily]:
        streams = _gauge("open_streams", "Streams open on this server.", "kind")
        for kind, count in self.open_streams.items():
            streams.add_metric([kind], count)
        heads = _gauge("head_position", "Where each log ends.", "company")
        # Prometheus keeps the label `job` for itself.
        failed = _gauge("job_failed", "1 if the last run failed.", "name", "company")
        succeeded = _gauge(
            "job_last_success_timestamp_seconds", "When it last ended well.", "name", "company"
        )
        with self._database.reading() as session:
            jobs = [(job, WHOLE_LEDGER) for job in LEDGER_JOBS]
            for company in companies(session):
                heads.add_metric([company], Log(session, company).head().position)
                jobs += [(job, company) for job in COMPANY_JOBS]
            for labels in jobs:
                runs = Runs(session, *labels)
                if run := runs.latest():
                    failed.add_metric(labels, run.status == "failed")
                if run := runs.latest_success():
                    succeeded.add_metric(labels, (run.finished_at or 0) / 10**6)
        yield from (streams, heads, failed, succeeded)

    def text(self) -> bytes:
        return generate_latest(self._registry)
