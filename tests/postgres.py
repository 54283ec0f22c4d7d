"""Databases that tests make on a running PostgreSQL server, and drop again."""

import contextlib
import itertools
import os

from tests.reference import unavailable

POSTGRES = os.environ.get("TEST_POSTGRES_URL", "postgresql://postgres@127.0.0.1:5432/postgres")
_names = itertools.count()


@contextlib.contextmanager
def new_database(options=""):
    """The URL of a database with no tables. The options are those of CREATE DATABASE."""
    import psycopg

    try:
        server = psycopg.connect(POSTGRES, autocommit=True, connect_timeout=5)
    except psycopg.OperationalError:
        unavailable("PostgreSQL (set TEST_POSTGRES_URL)")
    name = f"statledger_test_{os.getpid()}_{next(_names)}"
    with server:
        server.execute(f"CREATE DATABASE {name} {options}")
        try:
            yield f"{POSTGRES.rpartition('/')[0]}/{name}"
        finally:
            server.execute(f"DROP DATABASE {name} WITH (FORCE)")
