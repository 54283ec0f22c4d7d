"""Statements in one transaction, on either backend. It is quick to import, unlike SQLAlchemy."""

import contextlib
import functools
import itertools
import sqlite3
from collections.abc import Collection, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TYPE_CHECKING, Any

import msgspec

from ledger import stopping

if TYPE_CHECKING:
    import sqlalchemy as sa

# A writer waits out another's bulk import rather than fail with "database is locked".
BUSY_SECONDS = 3600
# For `sys.setswitchinterval`. A thread gives up the interpreter at each statement and each row that
# it reads. At the default 5 ms, getting it back from a busy thread takes longer than the statement.
SWITCH_SECONDS = 0.0002
_SQLITE_SETTINGS = (
    "PRAGMA synchronous = FULL",  # a commit is on disk before it is acknowledged
    "PRAGMA wal_autocheckpoint = 30000",  # pages; index pages rewritten meanwhile are copied once
    "PRAGMA secure_delete = FAST",  # some builds would write zeros over all that a rebuild drops
    "PRAGMA journal_size_limit = 134217728",
)
_SQLITE_ROWS_AT_ONCE = (1000, 80, 1)  # only a few sizes, as each is a statement to compile
_FEWEST_ROWS_AHEAD = 200  # fewer are stored before a thread could start

Rows = Sequence[Sequence[object]]


def connect_sqlite(path: str, cache_kib: int = 4_000) -> sqlite3.Connection:
    connection = sqlite3.connect(
        path, timeout=BUSY_SECONDS, isolation_level=None, check_same_thread=False
    )
    for setting in (*_SQLITE_SETTINGS, f"PRAGMA cache_size = -{cache_kib}"):
        connection.execute(setting)
    return connection


@functools.lru_cache(maxsize=200)
def _compiled(statement: "sa.ClauseElement", sqlite: bool) -> Any:
    from sqlalchemy.dialects import registry

    dialect = registry.load("sqlite" if sqlite else "postgresql.psycopg")
    return statement.compile(dialect=dialect(paramstyle="qmark"))


@functools.lru_cache(maxsize=64)
def _sqlite_insert(table: str, columns: int, rows: int) -> str:
    """Any failure rolls the transaction back, so SQLite need not journal each statement."""
    marks = f"({','.join('?' * columns)})"
    return f"INSERT OR FAIL INTO {table} VALUES {','.join([marks] * rows)}"


class Session:
    """One transaction.

    `run` and `select` take SQLAlchemy Core. The others take text with `?` for each parameter, and
    are for the log and the derived data, where Core's cost for each statement would show.
    """

    def __init__(self, connection: Any, sqlite: bool, on_replica: bool = False) -> None:
        self.connection = connection
        self.sqlite = sqlite
        self.on_replica = on_replica
        self._helper: ThreadPoolExecutor | None = None
        self._inserting: Future[None] | None = None

    def run(self, statement: "sa.ClauseElement", **parameters: object) -> Any:
        """A statement that is kept in a constant is compiled only once."""
        compiled = _compiled(statement, self.sqlite)
        values = compiled.construct_params(parameters)
        return self.execute(compiled.string, *(values[name] for name in compiled.positiontup))

    def select(self, statement: "sa.ClauseElement", **parameters: object) -> list[Any]:
        found: list[Any] = self.run(statement, **parameters).fetchall()
        return found

    def execute(self, statement: str, *parameters: object) -> Any:
        self._ready()
        if self.sqlite:
            return self.connection.execute(statement, parameters)
        return self.connection.execute(statement.replace("?", "%s"), parameters, binary=True)

    def rows(self, statement: str, *parameters: object) -> list[Any]:
        found: list[Any] = self.execute(statement, *parameters).fetchall()
        return found

    def row(self, statement: str, *parameters: object) -> Any:
        return next(iter(self.rows(statement, *parameters)), None)

    def among(self, values: Collection[str] | Collection[int]) -> tuple[str, object]:
        """A test to follow a column's name, and its one parameter."""
        if self.sqlite:
            return "IN (SELECT value FROM json_each(?))", msgspec.json.encode(list(values)).decode()
        return "= ANY(?)", list(values)

    def among_many(
        self, column: str, names: Collection[str], *, indexed: bool = False
    ) -> tuple[str, object]:
        """A whole test that is as quick for thousands of names. Only SQLite can use an index."""
        test, values = self.among(names)
        if self.sqlite:
            return f"{column if indexed else '+' + column} {test}", values
        # PostgreSQL would search an array from its start for each row. IS TRUE makes it hash them.
        return f"({column} IN (SELECT unnest(CAST(? AS text[])))) IS TRUE", values

    @contextlib.contextmanager
    def working_ahead(self) -> Iterator[None]:
        """Inside the block a large insert returns at once, and another thread carries it out.

        The database then works while Python does. The next statement, or the end of the block,
        waits for the insert and raises any failure of it.
        """
        try:
            with ThreadPoolExecutor(1, "insert") as self._helper:
                yield
                self._ready()
        finally:
            self._helper = self._inserting = None

    def _ready(self) -> None:
        stopping.check()
        if self._inserting:
            self._inserting.result()
            self._inserting = None

    def insert(self, table: str, rows: Rows) -> None:
        """Inserts whole rows, with their columns in the table's order."""
        if not rows:
            return
        self._ready()
        insert = self._insert_sqlite if self.sqlite else self._insert_postgresql
        if self._helper and len(rows) >= _FEWEST_ROWS_AHEAD:
            self._inserting = self._helper.submit(insert, table, rows)
        else:
            insert(table, rows)

    def _insert_sqlite(self, table: str, rows: Rows) -> None:
        columns, done = len(rows[0]), 0
        most = self.connection.getlimit(sqlite3.SQLITE_LIMIT_VARIABLE_NUMBER) // columns
        for count in _SQLITE_ROWS_AT_ONCE:
            while count <= min(most, len(rows) - done):
                values = [*itertools.chain.from_iterable(rows[done : done + count])]
                self.connection.execute(_sqlite_insert(table, columns, count), values)
                done += count

    def _insert_postgresql(self, table: str, rows: Rows) -> None:
        if len(rows) == 1:
            marks = ",".join(["%s"] * len(rows[0]))
            self.connection.execute(f"INSERT INTO {table} VALUES ({marks})", rows[0], binary=True)
        else:
            with self.connection.cursor().copy(f"COPY {table} FROM STDIN") as copy:
                for row in rows:
                    copy.write_row(row)
