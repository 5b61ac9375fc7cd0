"""The configuration that `init` writes."""

from collections.abc import Mapping
from itertools import product
from typing import Any

from pvarflow._errors import UsageError, UserError
from pvarflow.cli import toml
from pvarflow.cli.display import say
from pvarflow.cli.inspection import Inspection, inspect, plain_name, print_warnings
from pvarflow.cli.proposal import Proposal, propose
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
_PLACEHOLDER_STUDY = {"series": ["first"], "calendar": "trading-week", "transform": "log-return", "incomplete": "drop"}
_STUDY = """\
[studies.main]
series = {series}
calendar = {calendar}  # trading-week | week | months | quarters | days | hours | half-hours | week-hours{more}
transform = {transform}  # none | log | sqrt | log1p | diff | log-return (100 × the difference of logs)
incomplete = {incomplete}  # drop: remove cycles that lack a value | keep: model around the gaps
{aggregate}  # for finer readings: mean | last (the default for prices) | max | sum
# exchange = "XNYS"  # forecasts skip its holidays
# start = 2010-01-01
# end = 2024-12-31
"""
_COMMENTS = {
    "order": 'one number, one for each season, or "bic"',
    "harmonics": '0: the seasons share their coefficients | "bic": the data choose | left out: each has its own',
    "annual": "harmonics of the year",
    "mean": "the seasons' means are estimated with the rest, so that they can be compared",
    "intervals": "they follow recent errors | gaussian",
    "backtest": "how the model would have forecast the last dates",
}
_LEVEL_HINTS = """\
# limits = { who = 45 }  # the chance of exceeding each, in the source's unit
# holidays = { country = "GB", subdivision = "ENG" }
# steps = { low_emission_zone = 2019-04-08 }  # a shift in the level from that date on
# regressors = [{ series = "wind", lag = 1 }]  # other series that this file declares
"""
_LAG_HINTS = """\
# quantiles = [0.01, 0.05]  # for value at risk
# hypotheses = { same_in_two_seasons = "ar[1,1,*,*] = ar[2,1,*,*]" }  # ar[season,lag,equation,regressor]
"""


def write_workspace(
    workspace: Workspace, files: list[str], columns: list[str], names: list[str], flags: Mapping[str, Any]
) -> None:
    if workspace.config.exists():
        raise UsageError(f"{workspace.config} exists. Add to it with the lines that `pvarflow read FILE` prints.")
    found = _named_series(workspace, files, columns, names, flags)
    proposal = propose(found, flags.get("aggregate")) if found else Proposal(_PLACEHOLDER_STUDY)
    sections = ["\n".join(inspection.section(name)) for name, inspection in found.items()] or [_PLACEHOLDER]
    try:
        workspace.root.mkdir(parents=True, exist_ok=True)
        zone = Config.model_construct().zone_name
        deployments = workspace.root / "prefect.yaml"
        if deploying := not deployments.exists():
            deployments.write_text(prefect_yaml(workspace, DEFAULT_CRON, zone), encoding="utf-8")
        header = _HEADER.format(timezone=toml.value(zone), cron=toml.value(DEFAULT_CRON))
        workspace.config.write_text("\n\n".join([header, *sections, _study_text(proposal)]), encoding="utf-8")
    except OSError as error:
        raise UserError(
            f"{workspace.config} cannot be written: {error.strerror}. Choose another --workspace."
        ) from None
    say(f"Wrote {workspace.config}" + (", and prefect.yaml to schedule it." if deploying else "."))
    if found:
        _explain(found, proposal, guessed=not flags["kind"])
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
        found[names[place] if names else f"{name}_{place + 1}" if name in found else name] = inspection.tolerant()
    return found


def _study_text(proposal: Proposal) -> str:
    keys = {name: toml.value(setting) for name, setting in proposal.keys.items()}
    more = [f"{name} = {keys[name]}" for name in ("week_start", "min_hours") if keys.get(name, '"Mon"') != '"Mon"']
    aggregate = f"aggregate = {keys['aggregate']}" if proposal.keys.get("aggregate") else '# aggregate = "max"'
    study = _STUDY.format(**keys | {"more": "".join(f"\n{line}" for line in more), "aggregate": aggregate})
    model = _model_text({**proposal.model.keys, **proposal.forecasts})
    if proposal.no_study:
        return _commented(f"{study}\n{model}", proposal.no_study)
    return f"{study}\n{_commented(model, proposal.no_model) if proposal.no_model else model}"


def _model_text(keys: Mapping[str, Any]) -> str:
    comments = [f"  # {_COMMENTS[name]}" if name in _COMMENTS else "" for name in keys]
    lines = "".join(f"{line}{comment}\n" for line, comment in zip(toml.lines(keys), comments, strict=True))
    return f"[studies.main.models.periodic]\n{lines}{_LEVEL_HINTS if 'harmonics' in keys else _LAG_HINTS}"


def _commented(text: str, reason: str) -> str:
    lines = [f"This is left out, because a run would refuse it. {' '.join(reason.split())}", *text.splitlines()]
    return "".join(f"# {line}\n" if line else "\n" for line in lines)


def _explain(found: dict[str, Inspection], proposal: Proposal, *, guessed: bool) -> None:
    keys = proposal.keys
    if proposal.no_study:
        say(f"The study is commented out, because a run would refuse it. {proposal.no_study}", "yellow")
    else:
        say(f"The study main has {', '.join(found)}: calendar {keys['calendar']}, transform {keys['transform']}.")
    if proposal.model.notes:
        say(f"Its model has {', '.join(toml.lines(proposal.model.keys))}. {' '.join(proposal.model.notes)}")
    if guessed:
        for name, inspection in found.items():
            say(f"The kind of {name} is a guess: {inspection.reading.facts['kind']}.")
        say("To change a kind, give --kind price, concentration or other, or edit the file. Prices become returns.")
    for note in proposal.notes:
        say(note)
    if keys["transform"] == "none" and (
        prices := [name for name, each in found.items() if each.series.kind == "price"]
    ):
        say(
            f'Warning: {", ".join(prices)} would be modelled in levels. Prices need transform = "log-return".', "yellow"
        )
    if proposal.no_model:
        say(f"Its model is commented out, because a run would refuse it. {proposal.no_model}", "yellow")
