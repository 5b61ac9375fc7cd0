"""When the next refit is due. No view has that, so two settings are read from the configuration."""

import datetime as dt

from tzlocal import get_localzone_name

from pvarflow._errors import UserError
from pvarflow.config.document import read_document
from pvarflow.config.schedule import DEFAULT_CRON, check_cron, firing_after
from pvarflow.workspace import Workspace


def next_refit(workspace: Workspace) -> dt.datetime | None:
    """None if the configuration is absent or wrong, which is no reason to hide the results."""
    try:
        settings = read_document(workspace.config)
        zone = str(settings.get("timezone") or get_localzone_name() or "UTC")
        return firing_after(check_cron(str(settings.get("cron", DEFAULT_CRON))), zone, dt.datetime.now(dt.UTC))
    except (UserError, KeyError, ValueError, OSError):
        return None
