"""The settings of the scheduled jobs, which `serve` and `jobs run` share."""

import functools
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from service.cli.settings import setting

if TYPE_CHECKING:
    from service.scheduler.runner import Work

BACKUPS_KEPT = 7

BackupDir = Annotated[
    Path | None,
    setting("backup-dir", "Where scheduled backups go. Default: beside the ledger.", "FOLDER"),
]
BackupKeep = Annotated[int, setting("backup-keep", "How many of them to keep.", "N", min=1)]


def job_work(backup_dir: Path | None, backup_keep: int) -> "dict[str, Work]":
    """What each job does, in the order in which jobs that are due together run."""
    from service.scheduler import drafting, jobs  # APScheduler is slow to import

    return {
        "draft": drafting.draft,
        "verify": jobs.verify,
        "backup": functools.partial(jobs.backup, folder=backup_dir, keep=backup_keep),
    }
