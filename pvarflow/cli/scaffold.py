"""The configuration that `init` writes."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from pvarcore._data.calendar import calendar_for
from pvarflow._errors import UsageError, UserError
from pvarflow.cli import toml
from pvarflow.cli.display import say
from pvarflow.cli.inspection import Inspection, inspect, print_warnings
from pvarflow.config.load import DEFAULT_CRON, Config
from pvarflow.deployments import prefect_yaml
from pvarflow.workspace import Workspace

_HEADER = """\
# Paths are relative to this file. `pvarflow run` refits what changed, and `pvarflow show main` reports.
timezone = {timezone}  # sets the as-of date of a run
cron = {cron}  # when `pvarflow serve` refits"""
_PLACEHOLDER = """\
[series.first]
file = "data/first.csv"  # a path or a glob; `pvarflow read FILE` prints these lines for a file
kind = "price"  # price | concentration | other: selects the validation rules"""
_STUDY = """\
[studies.main]
series = {series}
calendar = {calendar}  # trading-week | week | months | quarters | hours | days{week_start}
transform = {transform}  # none | log | diff | log-return (100 × the difference of logs)
incomplete = {incomplete}  # drop: remove cycles that lack a value | keep: model around the gaps
# start = 2010-01-01
# end = 2024-12-31

[studies.main.models.periodic]
type = "pvar"
order = 1  # one number, one for each season, or "bic"
# hypotheses = {{ same_in_two_seasons = "ar[1,1,*,*] = ar[2,1,*,*]" }}  # ar[season,lag,equation,regressor]
"""


def write_workspace(workspace: Workspace, files: list[str], flags: Mapping[str, Any]) -> None:
    if workspace.config.exists():
        raise UsageError(f"{workspace.config} exists. Add to it with the lines that `pvarflow read FILE` prints.")
    found: dict[str, Inspection] = {}
    for file in files:
        inspection = inspect(file, workspace, flags)
        print_warnings(inspection)
        found[inspection.name if inspection.name not in found else f"{inspection.name}_{len(found) + 1}"] = inspection
    study = _infer_study(list(found.values())) | {"series": list(found) or ["first"]}
    settings = {name: toml.value(setting) for name, setting in study.items()}
    settings["week_start"] = f"\nweek_start = {settings['week_start']}" if study["week_start"] != "Mon" else ""
    sections = ["\n".join(inspection.section(name)) for name, inspection in found.items()] or [_PLACEHOLDER]
    try:
        workspace.root.mkdir(parents=True, exist_ok=True)
        zone = Config.model_construct().zone_name
        deployments = workspace.root / "prefect.yaml"
        if deploying := not deployments.exists():
            deployments.write_text(prefect_yaml(workspace, DEFAULT_CRON, zone), encoding="utf-8")
        header = _HEADER.format(timezone=toml.value(zone), cron=toml.value(DEFAULT_CRON))
        workspace.config.write_text("\n\n".join([header, *sections, _STUDY.format(**settings)]), encoding="utf-8")
    except OSError as error:
        raise UserError(
            f"{workspace.config} cannot be written: {error.strerror}. Choose another --workspace."
        ) from None
    say(f"Wrote {workspace.config}" + (", and prefect.yaml to schedule it." if deploying else "."))
    if found:
        say(f"The study main has {', '.join(found)}: calendar {study['calendar']}, transform {study['transform']}.")
    say("Next: pvarflow run" if found else "Next: name your files in it, then pvarflow run")


def _infer_study(found: list[Inspection]) -> dict[str, object]:
    """The coarsest series sets the calendar. Prices become returns; other series tend to have too many gaps to drop."""
    prices = all(inspection.series.kind == "price" for inspection in found)
    study = {"transform": "log-return" if prices else "none", "incomplete": "drop" if prices else "keep"}
    days = max((inspection.step.days for inspection in found), default=1)
    if days > 1:
        return study | {"calendar": "quarters" if days > 45 else "months", "week_start": "Mon"}
    for inspection in found:
        dates = pd.DatetimeIndex(inspection.values.index)
        shares = dates.day_of_week.value_counts(normalize=True)
        if (shares > 0.02).sum() <= 5:  # a rare special session does not make Saturday a trading day
            week = calendar_for(5, dates[dates.day_of_week.isin(shares.index[shares > 0.02])].normalize().unique())
            return study | {"calendar": "trading-week", "week_start": week.week_start if week else "Mon"}
    return study | {"calendar": "week" if found else "trading-week", "week_start": "Mon"}
