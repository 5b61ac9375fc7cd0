"""The `cron` setting, read as Prefect reads it."""

import datetime as dt
import re
from zoneinfo import ZoneInfo

from croniter import CroniterError, croniter

DEFAULT_CRON = "0 6 * * *"
# Prefect's older copy of croniter lacks the nearest weekday (15W), and it refuses random and hashed fields.
_NOT_IN_PREFECT = re.compile(r"\dw|w\d|\b[rh]\b", re.IGNORECASE)


def check_cron(cron: str) -> str:
    """A sixth field would be read as seconds, though those who write one mostly put the seconds first."""
    if (len(cron.split()) == 5 or cron.startswith("@")) and not _NOT_IN_PREFECT.search(cron):
        try:
            firing_after(cron, "UTC", dt.datetime.now(dt.UTC))
        except (CroniterError, ValueError):
            pass
        else:
            return cron
    raise ValueError(
        f'{cron!r} is not a schedule that Prefect can run. Give minute, hour, day, month and weekday: "{DEFAULT_CRON}".'
    )


def firing_after(cron: str, zone: str, moment: dt.datetime) -> dt.datetime:
    """By the zone's wall clock. A `moment` without a zone is on that clock already."""
    local = moment.astimezone(ZoneInfo(zone)).replace(tzinfo=None) if moment.tzinfo else moment
    return croniter(cron, local).get_next(dt.datetime).replace(tzinfo=ZoneInfo(zone))
