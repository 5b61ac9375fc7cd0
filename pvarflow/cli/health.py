"""The text of `status`."""

from pvarflow.cli.display import say, table
from pvarflow.store.published import NothingPublishedError, Published
from pvarflow.workspace import Workspace

_RUNS, _LINES = 10, 30


def print_status(workspace: Workspace) -> bool:
    """Returns whether there are results, and no serious alert."""
    if workspace.store.exists() and (workspace.writer.exists() or not workspace.published.exists()):
        from pvarflow.store.recovery import republish  # loads pandas, which is otherwise not needed here

        republish(workspace)
    try:
        published = Published(workspace)
    except NothingPublishedError as error:
        say(str(error))
        return False
    with published:
        runs = published.runs(_RUNS)
        failures, alerts = published.failures(runs[0]["run_id"]), published.open_alerts()
    rows = []
    for run in runs:
        seconds = f"{(run['finished_at'] - run['started_at']).total_seconds():.1f}" if run["finished_at"] else None
        stages = ", ".join(f"{count} {status}" for status, count in (run["stages"] or {}).items())
        rows.append((run["run_id"], run["kind"], run["as_of"], run["status"], run["started_at"], seconds, stages))
    table(("run", "kind", "as of", "status", "started (UTC)", "seconds", "stages"), rows, right=(0, 5))
    for failure in failures[:_LINES]:
        say(f"Run {failure['run_id']}, {failure['stage']} {failure['subject']}: {failure['error']}", "red")
    if runs[0]["status"] != "done":
        say(f"`pvarflow resume` finishes run {runs[0]['run_id']}.")
    say(f"\nOpen alerts: {len(alerts) or 'none'}.", "bold")
    for alert in alerts[:_LINES]:
        colour = "red" if alert["severity"] == "serious" else "yellow"
        say(f"{alert['severity']}, {alert['kind']}, since {alert['as_of']}: {alert['message']}", colour)
    if len(alerts) > _LINES:
        say("The rest are in the view open_alerts.")
    return all(alert["severity"] != "serious" for alert in alerts)
