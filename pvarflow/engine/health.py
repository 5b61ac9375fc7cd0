"""Whether a workspace can be relied on now: its configuration, its published copy, its alerts and its age."""

import datetime as dt
from collections.abc import Iterator
from dataclasses import dataclass, field

from pvarflow._errors import StoreError, UsageError
from pvarflow.config.load import Config, load_config
from pvarflow.store import lock
from pvarflow.store.connection import Row
from pvarflow.store.published import Published
from pvarflow.store.recovery import republish
from pvarflow.workspace import Workspace

_RUNS, _NAMED = 10, 3


@dataclass
class Health:
    """`problems` say why it cannot be relied on. `running` names the process that is writing, if one is.

    It is `due` if a scheduled refit has been missed or has died, though it may not be overdue yet.
    """

    problems: list[str] = field(default_factory=list)
    running: str | None = None
    runs: list[Row] = field(default_factory=list)
    failures: list[Row] = field(default_factory=list)
    alerts: list[Row] = field(default_factory=list)
    studies: list[Row] = field(default_factory=list)
    due: bool = False


def examine(workspace: Workspace) -> Health:
    if not workspace.published.exists():
        workspace.require_config()
    health, config = Health(), None
    try:
        config = load_config(workspace)
    except UsageError as error:
        health.problems.append(f"No refit can start. {error}")
    _bring_copy_up_to_date(workspace, health)
    try:
        with Published(workspace) as published:
            health.runs, health.alerts = published.runs(_RUNS), published.open_alerts()
            health.failures, health.studies = published.failures(health.runs[0]["run_id"]), published.study_health()
            newest = published.newest_as_of()
    except StoreError as error:
        health.problems.append(str(error))
        return health
    if serious := sum(alert["severity"] == "serious" for alert in health.alerts):
        health.problems.append(f"Serious alerts are open: {serious}.")
    if empty := [study["study"] for study in health.studies if study["as_of"] is None]:
        health.problems.append(f"There are no results for {_some(empty)}. `pvarflow run` refits every study.")
    if config:
        dates = {study["study"]: study["as_of"] for study in health.studies if study["as_of"]}
        dates = dates or ({"the workspace": newest} if newest else {})
        health.problems += _of_age(dates, config)
        died = health.runs[0]["kind"] == "refit" and health.runs[0]["status"] == "crashed"
        health.due = died or any(config.due_at(as_of) <= dt.datetime.now(dt.UTC) for as_of in set(dates.values()))
    return health


def _bring_copy_up_to_date(workspace: Workspace, health: Health) -> None:
    """The lock is tried only on a sign of trouble, since a refit that met it held would not start."""
    if not (workspace.writer.exists() or (workspace.store.exists() and not workspace.published.exists())):
        return
    try:
        republish(workspace)
    except StoreError as error:
        if isinstance(error, lock.BusyError) or lock.is_held(workspace):
            health.running = lock.writer(workspace)
        else:
            health.problems.append(f"The last run may not have been published. {error}")


def _of_age(dates: dict[str, dt.date], config: Config) -> Iterator[str]:
    now, tomorrow = dt.datetime.now(dt.UTC), config.date_of(None) + dt.timedelta(days=1)
    for as_of in sorted(set(dates.values())):
        names = _some([name for name, date in dates.items() if date == as_of])
        if as_of > tomorrow:
            yield f"The results of {names} are as of {as_of}, which is yet to come. `pvarflow run` replaces them."
        elif config.overdue_at(as_of) < now:
            yield (
                f"A refit is overdue: the results of {names} are as of {as_of}, and the schedule ({config.cron}) "
                f"had the next at {config.due_at(as_of):%Y-%m-%d %H:%M %Z}. `pvarflow run` catches up; then check "
                "what starts the refits, or set cron to the schedule that you keep."
            )


def _some(names: list[str]) -> str:
    return ", ".join(names[:_NAMED]) + (f" and {len(names) - _NAMED} more" if len(names) > _NAMED else "")
