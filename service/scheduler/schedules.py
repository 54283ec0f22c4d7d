"""When a job is due."""

import re
from datetime import UTC, datetime, timedelta

from apscheduler.triggers.cron import CronTrigger

from ledger.errors import InvalidInput

_LOOK_BACK_DAYS = (0.05, 1, 8, 32, 367, 8 * 367)


class Schedule:
    """Five cron fields, in UTC."""

    def __init__(self, text: str, setting: str) -> None:
        fields = text.split()
        # In both cases APScheduler would run the job on other days than cron does.
        if len(fields) == 5 and re.search(r"[0-9]", fields[4]):
            raise InvalidInput("name the day of the week, as sun or mon-fri", setting)
        if len(fields) == 5 and "*" not in (fields[2], fields[4]):
            raise InvalidInput("give a day of the month or a day of the week, not both", setting)
        try:
            self._trigger = CronTrigger.from_crontab(text, UTC)
        except ValueError:
            cause = f"{text!r} is not off, or five cron fields like '0 6 * * *'"
            raise InvalidInput(cause, setting) from None
        self._never = InvalidInput(f"{text!r} never comes", setting)
        self.last_due(datetime.now(UTC))

    def last_due(self, now: datetime) -> datetime:
        """The latest time that has come. However many were missed, one run makes up for them."""
        for days in _LOOK_BACK_DAYS:
            last, start = None, now - timedelta(days=days)
            while (due := self._trigger.get_next_fire_time(None, start)) and due <= now:
                last, start = due, due + timedelta(seconds=1)
            if isinstance(last, datetime):
                return last
            if due is None:
                break
        raise self._never
