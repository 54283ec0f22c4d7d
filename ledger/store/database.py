"""Connections, transactions and the schema version, for SQLite and PostgreSQL."""

import contextlib
import re
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import sqlalchemy as sa

from ledger import limits, stopping
from ledger.errors import DamagedLedger, InvalidInput, NewerRelease, NotFound, StorageUnavailable
from ledger.store.postgresql import Postgresql
from ledger.store.session import Session
from ledger.store.sqlite import Sqlite
from ledger.store.tables import alembic_version

MIGRATIONS = Path(__file__).parent / "migrations"
SCHEMA_VERSION = max(path.name[1:5] for path in (MIGRATIONS / "versions").glob("r[0-9]*.py"))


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


def _connection_from(engine: sa.Engine) -> sa.PoolProxiedConnection:
    deadline = time.monotonic() + limits.CONNECTION_WAIT_SECONDS
    while True:
        stopping.check()
        with contextlib.suppress(sa.exc.TimeoutError):
            return engine.raw_connection()
        if time.monotonic() >= deadline:
            cause = "every connection that this process may open is in use; try again"
            raise StorageUnavailable(cause)


class Database:
    """One ledger's storage. Work is done in a transaction, and a driver's errors never escape."""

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
        self._backend = Sqlite(self.name) if self.sqlite else Postgresql(self.url)
        self.engine = self._backend.writers
        try:
            with self.reading() as session:
                version = self.schema_version(session)
            if version is None and not create:
                cause = f"{self.name} holds no ledger yet; import or serve creates one"
                raise NotFound(cause, "db")
            if version != SCHEMA_VERSION:
                self._migrate()
        except BaseException:
            self.close()
            raise

    @property
    def location(self) -> str:
        """What another process needs to open it. Unlike `name`, this shows the password."""
        return self.name if self.sqlite else self.url.render_as_string(hide_password=False)

    def close(self) -> None:
        self._backend.readers.dispose()
        self._backend.writers.dispose()

    @contextlib.contextmanager
    def _translated(self) -> Iterator[None]:
        try:
            yield
        except (self.engine.dialect.loaded_dbapi.Error, sa.exc.DBAPIError) as raised:
            error = getattr(raised, "orig", raised)
            cause = " ".join(str(error).split())
            if self._backend.is_damage(error):
                raise DamagedLedger(f"{self.name} is not a sound ledger: {cause}") from raised
            raise StorageUnavailable(f"cannot use the database {self.name}: {cause}") from raised

    @contextlib.contextmanager
    def _transaction(self, engine: sa.Engine, begin: Callable[[Any], Session]) -> Iterator[Session]:
        driver = engine.dialect.loaded_dbapi
        with self._translated():
            pooled = _connection_from(engine)
            try:
                try:
                    session = begin(pooled.driver_connection)
                except driver.OperationalError:
                    if self.sqlite:
                        raise
                    # The server has restarted, so every pooled connection is dead.
                    pooled.invalidate()
                    self.close()
                    pooled = _connection_from(engine)
                    session = begin(pooled.driver_connection)
                yield session
                session.connection.commit()
            except BaseException:
                try:
                    if pooled.is_valid:
                        pooled.rollback()
                except driver.Error:
                    pooled.invalidate()
                raise
            finally:
                pooled.close()

    def _snapshot(self) -> contextlib.AbstractContextManager[Session]:
        return self._transaction(self._backend.readers, self._backend.begin_reading)

    def _locked(self, engine: sa.Engine, lock: str) -> contextlib.AbstractContextManager[Session]:
        return self._transaction(engine, lambda taken: self._backend.begin_writing(taken, lock))

    @contextlib.contextmanager
    def _only_real_damage(self) -> Iterator[None]:
        """What a newer release has stored can look like damage to this one."""
        try:
            yield
        except DamagedLedger:
            with contextlib.suppress(DamagedLedger), self._snapshot() as session:
                self.schema_version(session)
            raise

    @contextlib.contextmanager
    def reading(self) -> Iterator[Session]:
        """A consistent snapshot, which never waits for a writer."""
        with self._only_real_damage(), self._snapshot() as session:
            yield session

    @contextlib.contextmanager
    def writing(self, lock: str) -> Iterator[Session]:
        """A transaction that holds a named lock, such as a company's, until it ends.

        Positions are given under the lock, so they commit in order. With a sequence instead, 8
        could commit before 7, and a subscriber that had seen 8 would miss 7 for good.
        """
        with (
            self._only_real_damage(),
            self._backend.turn_to_write(),
            self._locked(self._backend.writers, lock) as session,
        ):
            yield session

    def turn_to_write(self) -> contextlib.AbstractContextManager[None]:
        """For writing by way of another process, which would otherwise jump this one's queue."""
        return self._backend.turn_to_write()

    def wait_for_writer(self, lock: str) -> None:
        """Returns once whoever holds the lock now has finished. It takes no writer's connection."""
        with self._backend.turn_to_write(), self._locked(self._backend.readers, lock):
            pass

    def schema_version(self, session: Session) -> str | None:
        """None for a database with no ledger. Refuses one that this release cannot use."""
        tables = self._backend.tables(session)
        found = session.select(sa.select(alembic_version)) if "alembic_version" in tables else []
        version = str(found[0][0]) if found else None
        if version and "posting_blocks" in tables and version > SCHEMA_VERSION:
            raise NewerRelease(
                f"{self.name} has schema {version}, from a newer release than this one, "
                f"which knows {SCHEMA_VERSION}; upgrade statledger"
            )
        if tables and (self.sqlite or version) and not (version and "events" in tables):
            raise DamagedLedger(f"{self.name} holds other tables, and is not a sound ledger")
        return version

    def _migrate(self) -> None:
        from alembic import command, config  # slow to import, and rarely needed

        with self.reading() as session:
            if session.on_replica:
                raise StorageUnavailable(
                    f"{self.name} is a replica, and lacks this release's tables; "
                    "start this release on the primary first"
                )
        settings = config.Config()
        settings.set_main_option("script_location", str(MIGRATIONS).replace("%", "%%"))
        with self._translated(), self.engine.connect() as connection:
            connection.begin()  # tells Alembic that the transaction is ours to end
            self._backend.begin_migrating(connection.connection.driver_connection)
            settings.attributes["connection"] = connection
            command.upgrade(settings, "head")
            connection.exec_driver_sql("COMMIT")
