"""What `read` and `init` make of a file: the pipeline's own reading and validation, without a store."""

import math
import os
import re
import sys
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self, get_args

import numpy as np
import pandas as pd
from pydantic import ValidationError

from pvarcore.pipeline import by_day
from pvarflow._errors import SourceError, UsageError
from pvarflow.cli.display import cell, say, table
from pvarflow.cli.toml import key, lines
from pvarflow.config.load import explain
from pvarflow.config.regressors import Aggregate
from pvarflow.config.series import Series
from pvarflow.sources import Reading, ReadOptions, load_files, read_files
from pvarflow.tasks.validate import bad_rows, sort_rows
from pvarflow.workspace import Workspace

_SHOWN = 5


@dataclass(frozen=True)
class Inspection:
    series: Series
    reading: Reading
    values: pd.Series
    rejected: pd.DataFrame

    @property
    def stem(self) -> str:
        return Path(self.series.file or "").name.partition(".")[0]

    @property
    def step(self) -> pd.Timedelta:
        steps = pd.Series(self.values.index).diff().dropna()
        return pd.Timedelta(steps.median()) if len(steps) else pd.Timedelta(days=1)

    @property
    def bad_share(self) -> float:
        return len(bad_rows(self.rejected)) / len(self.reading.rows)

    def tolerant(self) -> Self:
        """With a max_rejected that lets this file through."""
        if self.bad_share <= self.series.max_rejected:
            return self
        allowed = min(1.0, math.ceil(20 * self.bad_share + 1) / 20)
        return replace(self, series=self.series.model_copy(update={"max_rejected": allowed}))

    def section(self, name: str) -> list[str]:
        settings = self.series.model_dump(exclude_defaults=True)
        return [f"[series.{key(name)}]", *lines({"file": self.series.file, "kind": self.series.kind} | settings)]


def plain_name(text: str) -> str:
    """A name that needs no quotes in the configuration or in a hypothesis."""
    return re.sub(r"[\W_]+", "_", text.lower()).strip("_") or "series"


def inspect(file: str, workspace: Workspace, flags: Mapping[str, Any]) -> Inspection:
    """`file` is relative to the current folder, like any path on a command line, or failing that to the workspace."""
    series = _series(file, flags)
    if flags.get("aggregate") not in (None, *get_args(Aggregate)):
        raise UsageError(f"--aggregate cannot be {flags['aggregate']!r}. Choose {', '.join(get_args(Aggregate))}.")
    try:
        files, path = load_files(file, Path.cwd()), Path(file).expanduser().absolute()
    except SourceError:
        files, path = load_files(file, workspace.root), workspace.root / file
    try:
        reading = read_files(files, series.read_options)
    except SourceError as error:
        keys = re.findall(rf"\b({'|'.join(ReadOptions.model_fields.keys() & flags)}) = ", str(error))
        if not (options := [f"--{key.replace('_', '-')}" for key in dict.fromkeys(keys)]):
            raise
        raise SourceError(f"{error} On the command line, use {' and '.join(options)}.") from None
    kind = flags["kind"] or reading.kind
    valid, rejected = sort_rows(reading.rows, kind)
    if valid.empty:
        example = " The first is {} ({!r}): {}.".format(*rejected.iloc[0]) if len(rejected) else ""
        raise SourceError(f"{file} has no valid value in its {len(reading.rows)} rows.{example} Check --value.")
    path = Path(os.path.normpath(path))
    inside = path.is_relative_to(workspace.root)
    inferred = {"file": (path.relative_to(workspace.root) if inside else path).as_posix()}
    # Tomorrow's file may stop in mid-day, and so lack the sign that today's gives.
    if "after midnight" in reading.facts.get("stamps", ""):
        inferred["stamps"] = "end"
    series = series.model_copy(update=inferred | {"kind": kind})
    return Inspection(series, reading, valid.set_index("date")["value"], rejected)


def _series(file: str, flags: Mapping[str, Any]) -> Series:
    settings = {name: flags[name] for name in (*ReadOptions.model_fields, "kind") if flags.get(name)} | {"file": file}
    if unsplit := [pair for pair in settings.get("where", ()) if "=" not in pair]:
        raise UsageError(f"--where takes COLUMN=TEXT, such as parameter=so2, not {unsplit[0]!r}.")
    settings["where"] = dict(pair.split("=", 1) for pair in settings.get("where", ()))
    settings["missing"] = [_number_or_text(mark) for mark in settings.get("missing", ())]
    try:
        return Series.model_validate(settings)
    except ValidationError as error:
        raise UsageError("\n".join(f"--{line}" for line in explain(error, settings)).replace("_", "-")) from None


def _number_or_text(mark: str) -> float | str:
    return float(mark) if re.fullmatch(r"[-+]?\d+(\.\d*)?", mark) else mark


def daily(found: Inspection, aggregate: str | None, min_hours: int) -> pd.Series:
    how = aggregate or ("last" if found.series.kind == "price" else "mean")
    return by_day(found.values, how, min_hours)[0]


def print_warnings(found: Inspection) -> None:
    for warning in found.reading.warnings:
        say(f"Warning: {warning}", "yellow", stderr=True)
    if len(found.rejected):
        first = "{} ({!r}): {}".format(*found.rejected.iloc[0])
        say(f"Warning: rejected rows: {len(found.rejected)}. The first is {first}.", "yellow", stderr=True)
    if found.bad_share > found.series.max_rejected:
        say(
            f"Warning: {found.bad_share:.0%} of the rows are bad, so a run refuses this file unless max_rejected is "
            "raised, as init does. Check why they are.",
            "yellow",
            stderr=True,
        )


def print_csv(found: Inspection, values: pd.Series) -> None:
    print_warnings(found)
    stamps = values.index.to_numpy()
    dates = np.datetime_as_string(stamps, "D" if (stamps == stamps.astype("M8[D]")).all() else "s")
    pd.DataFrame({"date": dates, "value": values.to_numpy()}).to_csv(sys.stdout, index=False, lineterminator="\n")


def print_report(found: Inspection, values: pd.Series) -> None:
    rows = found.reading.rows
    facts = dict(found.reading.facts)
    if found.series.kind != found.reading.kind:
        facts["kind"] = f"{found.series.kind}, as set"
    facts["span"] = f"{cell(found.values.index[0])} to {cell(found.values.index[-1])}"
    facts["rows"] = f"{len(rows):,}, of which {len(found.values):,} valid values, usually {_interval(found.step)} apart"
    holes = pd.Series(found.values.index).diff()
    facts["gaps"] = f"{(rows['value'].isna() & (rows['problem'] == '')).sum():,} empty values"
    if len(holes) > 1:
        after = found.values.index[int(holes.iloc[1:].argmax())]
        facts["gaps"] += f"; the longest step is {_interval(pd.Timedelta(holes.max()))}, after {cell(after)}"
    facts["rejected rows"] = f"{len(found.rejected):,}"
    if values is not found.values:
        facts["daily values"] = f"{len(values):,}"
    table(("understood", "as"), facts.items())
    say()
    ends = pd.concat([values.iloc[:_SHOWN], values.iloc[_SHOWN:].iloc[-_SHOWN:]])
    table(("date", "value"), ((date, f"{value:.10g}") for date, value in ends.items()), right=(1,))
    if len(found.rejected):
        say()
        table(("rejected", "text", "reason"), found.rejected.iloc[: 2 * _SHOWN].itertuples(index=False))
    say("\n" + "\n".join(found.section(plain_name(found.series.value or found.stem))))
    print_warnings(found)


def _interval(step: pd.Timedelta) -> str:
    seconds = step.total_seconds()
    size, unit = next(
        ((s, u) for s, u in ((86400, "day"), (3600, "hour"), (60, "minute")) if seconds >= s), (1, "second")
    )
    return f"{seconds / size:.3g} {unit}" + "s" * (seconds != size)
