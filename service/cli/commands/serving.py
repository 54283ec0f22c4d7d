"""`statledger serve`."""

import contextlib
import enum
import logging
import os
import signal
import threading
import time
from pathlib import Path
from typing import Annotated
from urllib.parse import urlencode

from ledger.validation import parse
from service.application import DEFAULT_COMPANY, Application
from service.cli.app import DEFAULT_DATABASE, Db, app
from service.cli.options.job_options import (
    BACKUPS_KEPT,
    BackupDir,
    BackupKeep,
    CheckpointDir,
    SigningKey,
    job_work,
)
from service.cli.options.settings import ConfigFile, setting
from service.integrity import signing
from service.operations.queries import CompanyRequest

DEFAULT_LISTEN, DEFAULT_CONSOLE = "127.0.0.1:50051", "127.0.0.1:8080"
OFF = "off"
_EXIT_SECONDS = 1.5  # after the grace period, for cancelled work to roll back


class LogLevel(enum.StrEnum):
    DEBUG = "debug"
    INFO = "info"
    WARNING = "warning"
    ERROR = "error"


class LogFormat(enum.StrEnum):
    JSON = "json"
    TEXT = "text"


def _schedule(job: str, does: str) -> object:
    return setting(f"{job}-schedule", f"When to {does}: five cron fields in UTC, or off.", "CRON")


def _stop_signal() -> threading.Event:
    """The first signal asks for a graceful stop. A second ends the process, which loses nothing."""
    stop, numbers = threading.Event(), (signal.SIGINT, signal.SIGTERM)

    def on_signal(*_: object) -> None:
        for number in numbers:
            signal.signal(number, signal.SIG_DFL)
        stop.set()

    for number in numbers:
        signal.signal(number, on_signal)
    return stop


def _exit_after(seconds: float) -> None:
    """Keeps to the grace period even if a thread is stuck, as on a database that has vanished."""

    def leave() -> None:
        logging.getLogger("statledger.server").warning("exiting with work unfinished")
        time.sleep(0.1)  # for the log's own thread
        os._exit(0)

    timer = threading.Timer(seconds, leave)
    timer.daemon = True
    timer.start()


@app.command("serve")
def serve(
    db: Db = DEFAULT_DATABASE,
    listen: Annotated[
        str, setting("listen", "The gRPC address. Port 0 takes a free one.", "ADDRESS", "--server")
    ] = DEFAULT_LISTEN,
    console: Annotated[
        str | None,
        setting("console", f"The console's address, or off. Default: {DEFAULT_CONSOLE}", "ADDRESS"),
    ] = None,
    console_read_only: Annotated[
        bool, setting("console-read-only", "Refuse every write from the console.")
    ] = False,
    company: Annotated[
        str, setting("company", "Whose console to link to. Every company is served.", "NAME")
    ] = DEFAULT_COMPANY,
    allowed_host: Annotated[
        list[str] | None,
        setting("allowed-host", "A name by which browsers reach the console; repeatable.", "NAME"),
    ] = None,
    tls_cert: Annotated[
        Path | None, setting("tls-cert", "The server's certificate.", "PEM")
    ] = None,
    tls_key: Annotated[Path | None, setting("tls-key", "Its private key.", "PEM")] = None,
    tls_client_ca: Annotated[
        Path | None, setting("tls-client-ca", "Demand client certificates signed by this.", "PEM")
    ] = None,
    require_tokens: Annotated[
        bool, setting("require-tokens", "Demand a token even before the first is created.")
    ] = False,
    allow_insecure: Annotated[
        bool, setting("allow-insecure", "Listen beyond loopback without TLS or without tokens.")
    ] = False,
    scheduler: Annotated[bool, setting("scheduler/--no-scheduler", "Run scheduled jobs.")] = True,
    scheduler_delay: Annotated[
        float,
        setting("scheduler-delay", "Start no job for this long.", "SECONDS", min=0, max=86400),
    ] = 600,
    amortize_schedule: Annotated[str, _schedule("amortize", "amortize bonds")] = "0 5 1 * *",
    draft_schedule: Annotated[str, _schedule("draft", "draft quarters' pages")] = "0 6 * * *",
    verify_schedule: Annotated[str, _schedule("verify", "verify the ledger")] = "0 7 * * *",
    checkpoint_schedule: Annotated[str, _schedule("checkpoint", "sign the log")] = "0 * * * *",
    signing_key: SigningKey = None,
    checkpoint_dir: CheckpointDir = None,
    backup_schedule: Annotated[str, _schedule("backup", "back a SQLite ledger up")] = "0 8 * * *",
    backup_dir: BackupDir = None,
    backup_keep: BackupKeep = BACKUPS_KEPT,
    grace: Annotated[
        float,
        setting("grace", "How long calls may go on after a stop.", "SECONDS", min=0, max=86400),
    ] = 20,
    workers: Annotated[
        int, setting("workers", "Processes for heavy calls; 0 for none.", "N", min=0, max=64)
    ] = 3,
    log_level: Annotated[
        LogLevel, setting("log-level", "The least that is logged.")
    ] = LogLevel.INFO,
    log_format: Annotated[LogFormat, setting("log-format", "The log's form.")] = LogFormat.JSON,
    config: ConfigFile = None,
) -> None:
    """Serve the ledger over gRPC and in the console, and run its jobs, until interrupted."""
    # These are slow to import, and no other command needs them.
    from service.scheduler.runner import Job
    from service.scheduler.schedules import Schedule
    from service.server.listening import Address, Tls
    from service.server.logs import logging_to
    from service.serving import Settings, log, serving

    parse(CompanyRequest, {"company": company})
    times = {
        "amortize": amortize_schedule,
        "draft": draft_schedule,
        "verify": verify_schedule,
        "checkpoint": checkpoint_schedule,
        "backup": backup_schedule,
    }
    schedules = {
        job: Schedule(text, f"{job}-schedule") for job, text in times.items() if text != OFF
    }
    if signing_key:
        signing.read_key(signing_key)
        os.environ[signing.KEY_VARIABLE] = str(signing_key)  # where CreateCheckpoint looks
    address = Address.parse(listen, "listen")
    pages = None if console == OFF else Address.parse(console or DEFAULT_CONSOLE, "console")
    tls = Tls.of(tls_cert, tls_key, tls_client_ca)
    with (
        logging_to(2, log_level, as_json=log_format is LogFormat.JSON),
        contextlib.closing(Application.open(db, create=True)) as application,
    ):
        work = job_work(application.database, backup_dir, backup_keep, signing_key, checkpoint_dir)
        due = [job for job in work if scheduler and job in schedules]
        if signing_key and "checkpoint" not in work:
            log.warning("no checkpoints are scheduled, as PostgreSQL needs --checkpoint-dir")
        settings = Settings(
            listen=address,
            console=pages,
            console_may_move=console is None,
            console_read_only=console_read_only,
            allowed_hosts=allowed_host or (),
            tls=tls,
            require_tokens=require_tokens,
            allow_insecure=allow_insecure,
            grace_seconds=grace,
            workers=workers,
            jobs=[Job(job, schedules[job], work[job]) for job in due],
            scheduler_delay_seconds=scheduler_delay,
        )
        with serving(application, settings) as running:
            stop, lines = _stop_signal(), [f"gRPC on {running.address}\n"]
            if running.console_url:
                query = "" if company == DEFAULT_COMPANY else f"?{urlencode({'company': company})}"
                lines.append(f"Console on {running.console_url}{query}\n")
            print("".join(lines), end="", flush=True)
            # Python handles a signal that another thread caught only when this one wakes.
            while not stop.wait(0.1):
                pass
            _exit_after(grace + _EXIT_SECONDS)
