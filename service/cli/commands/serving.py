"""`statledger serve`."""

import contextlib
import signal
import sys
import threading
from typing import Annotated

from typer import Option

from ledger.errors import InvalidInput
from service.application import Application
from service.cli.app import DEFAULT_DATABASE, app


@app.command("serve")
def serve(
    db: Annotated[
        str, Option(envvar="STATLEDGER_DB", help="A SQLite file or PostgreSQL URL.")
    ] = DEFAULT_DATABASE,
    listen: Annotated[str, Option(help="The gRPC address.")] = "127.0.0.1:50051",
    console: Annotated[str, Option(help="The console's address, or off.")] = "off",
    scheduler: Annotated[bool, Option(help="Run the scheduled jobs.")] = True,
) -> None:
    """Serve the ledger over gRPC until interrupted."""
    from service.grpc.server import GrpcServer  # grpc is slow to import

    if listen.rpartition(":")[0] not in ("127.0.0.1", "[::1]", "localhost"):
        raise InvalidInput("must be a loopback address", "listen")
    # A report gives up the interpreter at each row that it reads. At the default 5 ms, getting it
    # back from a bulk load would take longer than the report.
    sys.setswitchinterval(0.0005)
    stop = threading.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: stop.set())
    application = Application.open(db, create=True)
    with contextlib.closing(application), GrpcServer(application, listen) as server:
        print(f"gRPC on {server.address}", flush=True)
        stop.wait()
