"""The text of `status`."""

from dataclasses import asdict

from pvarflow.cli.display import say, table
from pvarflow.cli.formats import print_json
from pvarflow.engine.health import Health

_LINES = 30


def print_status(health: Health, format: str) -> None:
    if format == "json":
        print_json({"healthy": not health.problems} | {k: v for k, v in asdict(health).items() if k != "due"})
        return
    if health.runs:
        _print_runs(health)
        _print_alerts(health)
    if health.running:
        say(f"A run is in progress: {health.running}.", "bold")
    for problem in health.problems:
        say(f"Not healthy. {problem}", "red")
    if not health.problems:
        say("Healthy: the results are up to date, and no serious alert is open.", "green")


def _print_runs(health: Health) -> None:
    rows = []
    for run in health.runs:
        seconds = f"{(run['finished_at'] - run['started_at']).total_seconds():.1f}" if run["finished_at"] else None
        stages = ", ".join(f"{count} {status}" for status, count in (run["stages"] or {}).items())
        rows.append((run["run_id"], run["kind"], run["as_of"], run["status"], run["started_at"], seconds, stages))
    table(("run", "kind", "as of", "status", "started (UTC)", "seconds", "stages"), rows, right=(0, 5))
    for failure in health.failures[:_LINES]:
        say(f"Run {failure['run_id']}, {failure['stage']} {failure['subject']}: {failure['error']}", "red")
    if health.runs[0]["status"] != "done" and not health.running:
        say(f"`pvarflow resume` finishes run {health.runs[0]['run_id']}.")


def _print_alerts(health: Health) -> None:
    say(f"\nOpen alerts: {len(health.alerts) or 'none'}.", "bold")
    for alert in health.alerts[:_LINES]:
        colour = "red" if alert["severity"] == "serious" else "yellow"
        say(f"{alert['severity']}, {alert['kind']}, since {alert['as_of']}: {alert['message']}", colour)
    if len(health.alerts) > _LINES:
        say("The rest are in the view open_alerts.")
