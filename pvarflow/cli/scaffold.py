"""The configuration that `init` writes."""

from collections.abc import Mapping
from itertools import product
from typing import Any

import pandas as pd

from pvarcore.pipeline import calendar_for
from pvarflow._errors import UsageError, UserError
from pvarflow.cli import toml
from pvarflow.cli.display import say
from pvarflow.cli.inspection import Inspection, inspect, plain_name, print_warnings
from pvarflow.config.load import Config
from pvarflow.config.schedule import DEFAULT_CRON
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


def write_workspace(
    workspace: Workspace, files: list[str], columns: list[str], names: list[str], flags: Mapping[str, Any]
) -> None:
    if workspace.config.exists():
        raise UsageError(f"{workspace.config} exists. Add to it with the lines that `pvarflow read FILE` prints.")
    found = _named_series(workspace, files, columns, names, flags)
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


def _named_series(
    workspace: Workspace, files: list[str], columns: list[str], names: list[str], flags: Mapping[str, Any]
) -> dict[str, Inspection]:
    """One for each file and column. By default it is named after whichever of the two tells it from the others."""
    choices = list(product(files, columns or [""]))
    if names and not len(names) == len(set(names)) == len(choices):
        raise UsageError(f"There are {len(choices)} series. Give --name once for each, with a name of its own.")
    found: dict[str, Inspection] = {}
    for place, (file, column) in enumerate(choices):
        inspection = inspect(file, workspace, {**flags, "value": column})
        print_warnings(inspection)
        if len(files) == 1:
            name = plain_name(column or inspection.stem)
        else:
            name = plain_name(f"{inspection.stem} {column}" if len(columns) > 1 else inspection.stem)
        found[names[place] if names else f"{name}_{place + 1}" if name in found else name] = inspection
    return found


def _infer_study(found: list[Inspection]) -> dict[str, object]:
    """The coarsest series sets the calendar. Prices become returns; other series tend to have too many gaps to drop."""
    prices = all(inspection.series.kind == "price" for inspection in found)
    study = {"transform": "log-return" if prices else "none", "incomplete": "drop" if prices else "keep"}
    days = max((inspection.step.days for inspection in found), default=1)
    if days > 135:
        raise UserError(
            f"The values are about {days} days apart, and the coarsest calendar is quarters. Use finer data."
        )
    if days > 1:
        return study | {"calendar": "quarters" if days > 45 else "months", "week_start": "Mon"}
    for inspection in found:
        dates = pd.DatetimeIndex(inspection.values.index)
        shares = dates.day_of_week.value_counts(normalize=True)
        if (shares > 0.02).sum() <= 5:  # a rare special session does not make Saturday a trading day
            week = calendar_for(5, dates[dates.day_of_week.isin(shares.index[shares > 0.02])].normalize().unique())
            return study | {"calendar": "trading-week", "week_start": week.week_start if week else "Mon"}
    return study | {"calendar": "week" if found else "trading-week", "week_start": "Mon"}
