"""Connections, transactions and the schema version, for SQLite and PostgreSQL."""

import contextlib
import functools
import re
import time
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import sqlalchemy as sa

from ledger.errors import DamagedLedger, InvalidInput, NotFound, StorageUnavailable
from ledger.store.session import READER_CACHE_KIB, WRITER_CACHE_KIB, Session, connect_sqlite

MIGRATIONS = Path(__file__).parent / "migrations"
SCHEMA_VERSION = max(path.name[1:5] for path in (MIGRATIONS / "versions").glob("r[0-9]*.py"))

# A host that vanishes is noticed in a minute. The system's default is over two hours, for which a
# dead server would hold its company's lock, or a live one wait for a dead database.
_KEEPALIVES = {"keepalives_idle": 30, "keepalives_interval": 10, "keepalives_count": 3}
_CONNECT = {"connect_timeout": 10, **_KEEPALIVES}
# A read-only or timed-out transaction, and a missing privilege. They say nothing of the ledger.
_REFUSED_STATES = ("25006", "25P03", "25P04", "42501")
_LOCK_SPACE = 0x53544C47  # keeps our advisory locks apart from other programs'


def _url(location: str) -> sa.URL:
    if not re.match(r"[a-z0-9+]+://", location):
        return sa.URL.create("sqlite", database=location)
    try:
        url = sa.make_url(location)
    except (sa.exc.ArgumentError, ValueError):
        raise InvalidInput("is not a database URL", "db") from None
    if url.get_backend_name() in ("postgres", "postgresql"):
        return url.set(drivername="postgresql+psycopg")
    if url.get_backend_name() != "sqlite":
        raise InvalidInput("must be a SQLite file or a postgresql:// URL", "db")
    return url


def _sqlite_engine(path: str, cache_kib: int) -> sa.Engine:
    connect = functools.partial(connect_sqlite, path, cache_kib)
    return sa.create_engine(
        "sqlite://", creator=connect, poolclass=sa.QueuePool, max_overflow=-1, pool_use_lifo=True
    )


def _postgresql_engine(url: sa.URL) -> sa.Engine:
    try:
        engine = sa.create_engine(
            url,
            isolation_level="AUTOCOMMIT",  # transactions are begun by name, below
            connect_args={name: value for name, value in _CONNECT.items() if name not in url.query},
            client_encoding="utf8",
            max_overflow=-1,
            pool_use_lifo=True,
            use_native_hstore=False,
        )
    except ImportError:
        raise InvalidInput('PostgreSQL needs the extra "statledger[postgres]"', "db") from None

    @sa.event.listens_for(engine, "connect")
    def configure(connection: Any, _: object) -> None:
        # Every statement has one right plan, on an index. Statistics that lag behind a bulk load
        # would otherwise choose a scan of the table.
        connection.execute("SET enable_seqscan = off; SET enable_bitmapscan = off; SET jit = off")
        connection.execute("; ".join(f"SET tcp_{n} = {value}" for n, value in _KEEPALIVES.items()))
        if connection.execute("SHOW synchronous_commit").fetchone()[0] in ("off", b"off"):
            connection.execute("SET synchronous_commit = on")

    return engine


class Database:
    def __init__(self, location: str, *, create: bool = False) -> None:
        """Opens a SQLite file or a PostgreSQL URL, and brings its schema up to date."""
        self.url = _url(location)
        self.sqlite = self.url.get_backend_name() == "sqlite"
        self.name = self.url.set(query={}).render_as_string(hide_password=True)
        if self.sqlite:
            self.name = self.url.database or ""
            if self.name in ("", ":memory:"):
                raise InvalidInput("must name a file", "db")
            if not create and not Path(self.name).exists():
                raise NotFound(
                    f"there is no ledger at {self.name}; import or serve creates one", "db"
                )
            self._readers = _sqlite_engine(self.name, READER_CACHE_KIB)
            self.engine = _sqlite_engine(self.name, WRITER_CACHE_KIB)
        else:
            self._readers = self.engine = _postgresql_engine(self.url)
        try:
            if self._schema_version() != SCHEMA_VERSION:
                self._migrate(create)
        except BaseException:
            self.close()
            raise

    @property
    def location(self) -> str:
        """What another process needs to open it. Unlike `name`, this shows the password."""
        return self.name if self.sqlite else self.url.render_as_string(hide_password=False)

    def close(self) -> None:
        self._readers.dispose()
        self.engine.dispose()

    @contextlib.contextmanager
    def _translated(self) -> Iterator[None]:
        driver = self.engine.dialect.loaded_dbapi
        try:
            yield
        except (driver.Error, sa.exc.DBAPIError) as raised:
            error = getattr(raised, "orig", raised)
            cause = " ".join(str(error).split())
            gone = isinstance(error, driver.OperationalError | driver.InterfaceError)
            gone |= getattr(error, "sqlstate", None) in _REFUSED_STATES
            if gone and not cause.startswith("no such"):
                raise StorageUnavailable(
                    f"cannot use the database {self.name}: {cause}"
                ) from raised
            raise DamagedLedger(f"{self.name} is not a sound ledger: {cause}") from raised

    @contextlib.contextmanager
    def _transaction(self, engine: sa.Engine, begin: str) -> Iterator[Session]:
        with self._translated():
            pooled = engine.raw_connection()
            try:
                try:
                    pooled.cursor().execute(begin)
                except engine.dialect.loaded_dbapi.OperationalError:
                    if self.sqlite:
                        raise
                    # The server has restarted, so every pooled connection is dead.
                    pooled.invalidate()
                    engine.dispose()
                    pooled = engine.raw_connection()
                    pooled.cursor().execute(begin)
                session = Session(pooled.driver_connection, self.sqlite)
                yield session
                session.connection.commit()
            except BaseException:
                try:
                    if pooled.is_valid:
                        pooled.rollback()
                except engine.dialect.loaded_dbapi.Error:
                    pooled.invalidate()
                raise
            finally:
                pooled.close()

    def reading(self) -> contextlib.AbstractContextManager[Session]:
        """A consistent snapshot, which never waits for a writer."""
        begin = "BEGIN" if self.sqlite else "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY"
        return self._transaction(self._readers, begin)

    @contextlib.contextmanager
    def writing(self, lock: str) -> Iterator[Session]:
        """A transaction that holds a named lock, such as a company's, until it ends.

        Positions are given under the lock, so they commit in order. With a sequence instead, 8
        could commit before 7, and a subscriber that had seen 8 would miss 7 for good.
        """
        begin = "BEGIN IMMEDIATE" if self.sqlite else "BEGIN ISOLATION LEVEL READ COMMITTED"
        with self._transaction(self.engine, begin) as session:
            if not self.sqlite:
                session.execute(
                    "SELECT pg_advisory_xact_lock(hashtextextended(?, ?))", lock, _LOCK_SPACE
                )
            yield session

    def _tables(self, session: Session) -> Iterable[str]:
        listing = (
            "SELECT name FROM sqlite_master WHERE type = 'table'"
            if self.sqlite
            else "SELECT tablename::text FROM pg_tables WHERE schemaname = current_schema()"
        )
        return [name for (name,) in session.rows(listing)]

    def _schema_version(self) -> str | None:
        with self.reading() as session:
            tables = self._tables(session)
            found = "alembic_version" in tables and session.row("SELECT * FROM alembic_version")
        if found and "posting_blocks" in tables and found[0] > SCHEMA_VERSION:
            raise DamagedLedger(
                f"{self.name} has schema {found[0]}, from a newer release than this one, "
                f"which knows {SCHEMA_VERSION}; upgrade statledger"
            )
        if tables and (self.sqlite or found) and not (found and "events" in tables):
            raise DamagedLedger(f"{self.name} holds other tables, and is not a sound ledger")
        return str(found[0]) if found else None

    def _migrate(self, create: bool) -> None:
        from alembic import command, config  # slow to import, and rarely needed

        if not create and self._schema_version() is None:
            raise NotFound(f"{self.name} holds no ledger yet; import or serve creates one", "db")
        if not self.sqlite:
            with self.reading() as session:
                (encoding,) = session.row("SHOW server_encoding")
            if encoding not in ("UTF8", "SQL_ASCII"):
                cause = f"{self.name} is in {encoding}, which cannot hold every name; use UTF8"
                raise InvalidInput(cause, "db")
        settings = config.Config()
        settings.set_main_option("script_location", str(MIGRATIONS).replace("%", "%%"))
        with self._translated(), self.engine.connect() as connection:
            if self.sqlite:
                _use_wal(connection)
                connection.exec_driver_sql("BEGIN IMMEDIATE")
            else:
                connection.exec_driver_sql("BEGIN")
                connection.exec_driver_sql(f"SELECT pg_advisory_xact_lock({_LOCK_SPACE})")
            settings.attributes["connection"] = connection
            command.upgrade(settings, "head")
            connection.exec_driver_sql("COMMIT")


def _use_wal(connection: sa.Connection) -> None:
    """Switching mode ignores the busy timeout, so it is retried while another process does it."""
    for attempts_left in reversed(range(200)):
        try:
            connection.exec_driver_sql("PRAGMA journal_mode = WAL")
        except sa.exc.OperationalError as error:
            if "locked" not in str(error) or not attempts_left:
                raise
            time.sleep(0.05)
        else:
            return
