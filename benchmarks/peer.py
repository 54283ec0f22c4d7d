"""The peer: the `eventsourcing` package stores a file's events, and reads them back once.

It is used at its leanest: its event store directly, with no aggregates, validation or projections.
Each security is an originator. Reading the file and parsing its JSON are left out of its time.
"""

import dataclasses
import functools
import itertools
import json
import sys
import time
import uuid
from collections import Counter
from datetime import date
from decimal import Decimal
from urllib.parse import urlsplit

from eventsourcing import domain, persistence
from eventsourcing.utils import Environment

from ledger.events.catalog import EVENT_TYPES
from ledger.validation import fields_of, shape_of

BATCH = 1000


class DateAsIso(persistence.Transcoding):
    type, name = date, "date_iso"

    def encode(self, obj):
        return obj.isoformat()

    def decode(self, data):
        return date.fromisoformat(data)


@functools.cache
def event_class(kind, names):
    """A domain event with just these fields, and the converters for its decimals and dates."""
    title = f"{kind}_{len(globals())}"
    cls = dataclasses.make_dataclass(title, names, bases=(domain.DomainEvent,), frozen=True)
    cls.__module__ = __name__
    globals()[title] = cls  # the peer finds a class again by its module and name
    bases = {name: shape_of(fields_of(EVENT_TYPES[kind])[name].type).base for name in names}
    converters = {Decimal: Decimal, date: date.fromisoformat}
    return cls, [(name, converters[base]) for name, base in bases.items() if base in converters]


def open_store(location):
    """Both backends commit durably by default, as statledger does."""
    settings = {"PERSISTENCE_MODULE": "eventsourcing.sqlite", "SQLITE_DBNAME": location}
    if "://" in location:
        url = urlsplit(location)
        settings = {
            "PERSISTENCE_MODULE": "eventsourcing.postgres",
            "POSTGRES_DBNAME": url.path[1:],
            "POSTGRES_HOST": url.hostname,
            "POSTGRES_PORT": str(url.port or 5432),
            "POSTGRES_USER": url.username,
            "POSTGRES_PASSWORD": url.password or "",
        }
    factory = persistence.InfrastructureFactory.construct(Environment("peer", settings))
    transcoder = persistence.JSONTranscoder()
    for transcoding in (
        persistence.UUIDAsHex,
        persistence.DecimalAsStr,
        persistence.DatetimeAsISO,
        DateAsIso,
    ):
        transcoder.register(transcoding())
    return factory, persistence.EventStore(
        persistence.Mapper(transcoder), factory.application_recorder()
    )


def store_all(store, path):
    versions, seconds = Counter(), 0.0
    originator = functools.cache(lambda name: uuid.uuid5(uuid.NAMESPACE_OID, name))
    with open(path, "rb") as file:
        while batch := [json.loads(line) for line in itertools.islice(file, BATCH)]:
            started = time.perf_counter()
            events, now = [], domain.datetime_now_with_tzinfo()
            for fields in batch:
                cls, converters = event_class(fields.pop("type"), tuple(fields))
                for name, convert in converters:
                    fields[name] = convert(fields[name])
                name = fields.get("security", "company")
                versions[name] += 1
                events.append(cls(originator(name), versions[name], now, **fields))
            store.put(events)
            seconds += time.perf_counter() - started
    return versions.total(), seconds


def replay(store):
    started, count, start = time.perf_counter(), 0, 1
    while page := store.recorder.select_notifications(start, BATCH):
        for notification in page:
            store.mapper.to_domain_event(notification)
        count, start = count + len(page), page[-1].id + 1
    return count, time.perf_counter() - started


if __name__ == "__main__":
    factory, store = open_store(sys.argv[2])
    stored, storing = store_all(store, sys.argv[1])
    print(storing, flush=True)
    for _ in sys.stdin:  # each line asks for one replay
        read, reading = replay(store)
        assert read == stored
        print(reading, flush=True)
    factory.close()
