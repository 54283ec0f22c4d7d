"""Runs an operation on a database or through a server, with the same result either way."""

import contextlib
import functools
import sys
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

from ledger import errors
from service.application import Application
from service.files.loading.ledgers import Ledger, LocalLedger, local_actor, request_of
from service.operations.appending import EventBatch, Receipt
from service.operations.registry import Call, operation_of
from service.writing.rebuild import Progress, no_progress
from service.writing.rows import RawRow

if TYPE_CHECKING:
    from statledger import Client

R = TypeVar("R")

_RETRY_SECONDS = 3.0


class Target(NamedTuple):
    """The ledger that a command was pointed at, and how to reach it."""

    db: str
    server: str | None = None
    company: str = "main"
    token: str | None = None
    tls: bool = False
    tls_ca: Path | None = None
    client_cert: Path | None = None
    client_key: Path | None = None
    named: bool = True  # False where nobody chose a ledger, and `db` is only the default


@contextlib.contextmanager
def progress_bar(label: str) -> Iterator[Progress]:
    """Shows progress on standard error, if that is a terminal."""
    if not sys.stderr.isatty():
        yield no_progress
        return
    from rich import console, progress

    with progress.Progress(console=console.Console(stderr=True), transient=True) as bar:
        task = bar.add_task(label, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total or None)


class Connection:
    """Opens nothing until it is first used."""

    def __init__(self, target: Target, *, create: bool = False) -> None:
        self.target, self.company, self._create = target, target.company, create
        self._open = contextlib.ExitStack()

    def close(self) -> None:
        self._open.close()

    @functools.cached_property
    def application(self) -> Application:
        """For commands that work only on the database itself."""
        if self.target.server:
            raise errors.InvalidInput("this command needs --db, not --server", "server")
        application = Application.open(self.target.db, create=self._create)
        self._open.callback(application.close)
        return application

    @functools.cached_property
    def _client(self) -> "Client":
        from statledger import Client  # grpc is slow to import

        target = self.target
        client = Client(
            target.server or "",
            company=target.company,
            token=target.token,
            tls=target.tls,
            tls_ca=target.tls_ca,
            tls_cert=target.client_cert,
            tls_key=target.client_key,
            retry_seconds=_RETRY_SECONDS,
        )
        return self._open.enter_context(client)

    @contextlib.contextmanager
    def _ledger(self, progress: Progress = no_progress) -> Iterator[Ledger]:
        if not self.target.server:
            yield LocalLedger(Call(self.application, local_actor(), progress), self.company)
            return
        import statledger
        from service.files.loading.remote import RemoteLedger, refusal_from

        try:
            yield RemoteLedger(self._client, progress)
        except statledger.LedgerError as error:
            raise refusal_from(error) from None

    def call(self, run: Callable[[Call, Any], R], **fields: Any) -> R:
        """Runs an operation. The fields are its request's, in their JSON form; None is omitted."""
        operation = operation_of(run)
        request_of(operation.request, self.company, fields)  # a mistake opens and creates nothing
        long = operation.shape == "progress"
        with (
            progress_bar("Working") if long else contextlib.nullcontext(no_progress) as progress,
            self._ledger(progress) as ledger,
        ):
            return ledger.call(run, **fields)

    def import_rows(self, rows: Iterable[RawRow], **options: Any) -> Receipt:
        """Stores rows as one unit, with a batch's options, or lists all that is wrong with them."""
        request_of(EventBatch, self.company, options)
        with self._ledger() as ledger:
            return ledger.import_rows(rows, **options)
