"""Whether all is well: the last refit, the age of the results, and the open alerts."""

import datetime as dt
from collections.abc import Mapping
from urllib.parse import urlencode

import pandas as pd

from pvarflow.pages import formats
from pvarflow.pages.blocks import Facts, Notice
from pvarflow.pages.results import records
from pvarflow.pages.schedule import next_refit
from pvarflow.store.board import Board
from pvarflow.store.connection import Row

_DEFAULT_AGE = pd.Timedelta(hours=54)  # what the default settings allow, for a file that stores no deadline
_OF_RUNS, _OF_DATA = ("failed", "outdated", "missing"), ("rejected", "revision", "future", "renamed")
_TABS = {"moved": "History", "autocorrelated": "Residuals", "coverage": "Accuracy", "exceedance": "Forecasts"}
_TABS |= dict.fromkeys(("jump", "stale", "stuck", "dropped", "shrunk"), "Data")


def address(page: str, **choices: object) -> str:
    """Of a page of the dashboard, relative to any other."""
    return f"{page}?{urlencode({name: value for name, value in choices.items() if value is not None})}"


def health(board: Board) -> pd.DataFrame:
    """The view `study_health`, the worst first. `state` is the health, or "overdue"."""
    studies = board.health()
    if "overdue" not in studies:
        studies["overdue"] = studies["as_of"] + _DEFAULT_AGE < dt.datetime.now(dt.UTC).replace(tzinfo=None)
    return studies.assign(state=studies["health"].mask(studies["overdue"], "overdue"))


def age(as_of: pd.Timestamp) -> str:
    days = (dt.date.today() - as_of.date()).days
    return f"{formats.counted(days, 'day')} old"


def _last_run(board: Board) -> Row:
    runs = board.history()
    refits = runs[runs["kind"] == "refit"]
    return records((refits if len(refits) else runs).head(1))[0]


def verdict(board: Board, studies: pd.DataFrame, alerts: pd.DataFrame) -> Notice:
    last, problems = _last_run(board), []
    if last["status"] != "done":
        problems.append(f"Run {last['run_id']} {last['status']}.")
    if len(overdue := studies[studies["overdue"]]):
        whose = formats.counted(len(overdue), "study", "studies")
        oldest = "up to " * (overdue["as_of"].nunique() > 1) + age(overdue["as_of"].min())
        problems.append(f"The results of {whose} are {oldest}: older than the schedule allows.")
    if empty := studies["as_of"].isna().sum():
        problems.append(f"There are no results for {formats.counted(empty, 'study', 'studies')}.")
    if serious := (alerts["severity"] == "serious").sum():
        problems.append(f"{formats.counted(serious, 'serious alert is', 'serious alerts are')} open.")
    if problems:
        links = {"See the run": address("runs", run=last["run_id"])} if last["status"] != "done" else {}
        return Notice("serious", "Needs attention", " ".join(problems), links)
    if len(alerts):
        return Notice(
            "warning", "Worth a look", f"The last refit worked, with {formats.counted(len(alerts), 'warning')}."
        )
    return Notice("ok", "All is well", "The last refit worked, the results are current and no alert is open.")


def facts(board: Board, studies: pd.DataFrame, alerts: pd.DataFrame) -> Facts:
    last, due = _last_run(board), next_refit(board.workspace)
    remark = f"Run {last['run_id']}, as of {last['as_of']:%Y-%m-%d}"
    if studies["overdue"].any() and last["as_of"].date() < dt.date.today():
        remark += f" ({age(last['as_of'])})"
    shown = [(f"Last {last['kind']}", last["status"], remark)]
    if due:
        shown.append(("Next refit", f"{due:%a %d %b, %H:%M %Z}", "if a scheduler is running"))
    else:
        shown.append(("Next refit", "unknown", "pvarflow.toml gives no valid schedule"))
    others = studies["state"][studies["state"] != "ok"].value_counts()
    tally = ", ".join(f"{count:,} {state}" for state, count in others.items())
    shown.append(("Healthy studies", f"{len(studies) - others.sum():,} of {len(studies):,}", tally))
    serious = (alerts["severity"] == "serious").sum()
    return Facts([*shown, ("Open alerts", f"{len(alerts):,}", f"{serious:,} serious" if len(alerts) else "")])


def notices(alerts: pd.DataFrame, studies: Mapping[str, list[Row]]) -> list[Notice]:
    """The serious first, and among those one of each kind first, so that a flood of one kind hides no other."""
    alerts = alerts.assign(turn=alerts.groupby("kind").cumcount()).sort_values(["severity", "turn", "alert_id"])
    users = {
        source: (study, series)
        for study, (row, *_) in reversed(list(studies.items()))
        for series, source in zip(row["series"], row["sources"], strict=True)
    }
    return [
        Notice(row["severity"], f"{row['kind']} since {row['as_of']:%Y-%m-%d}", row["message"], _links(row, users))
        for row in records(alerts)
    ]


def _links(alert: Row, users: Mapping[str, tuple[str, str]]) -> dict[str, str]:
    """`users` gives for each source a study that reads it, and its name there."""
    kind, study, series, links = alert["kind"], alert["study"], alert["series"], {}
    if kind in _OF_RUNS:
        links["See the run"] = address("runs", run=alert["last_run_id"])
    elif study is None and series in users and kind not in _OF_DATA:
        study, series = users[series]
    elif study is None:
        links["See the data"] = address("data", series=series)
    if study and kind != "missing":
        tab, name = _TABS.get(kind, "Findings"), f"{study}/{alert['model']}" if alert["model"] else study
        links[f"{tab} of {name}"] = address("study", study=study, model=alert["model"], tab=tab, series=series)
    return links


def of_study(board: Board, study: str, studies: Mapping[str, list[Row]], own: Row) -> list[Notice]:
    """All that is wrong with one study, whose row of `health` is `own`."""
    found = notices(board.alerts(study), {study: studies[study]})
    if own["overdue"]:
        text = f"These results are as of {own['as_of']:%Y-%m-%d}, {age(own['as_of'])}: older than the schedule allows."
        found.insert(0, Notice("serious", "overdue", text))
    return found
