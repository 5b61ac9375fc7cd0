"""What the stages forecast and backtest share: the request for forecasts, and their rows."""

from typing import Any

import numpy as np
import pandas as pd

from pvarcore.pipeline import Columns
from pvarflow.config.layout import Layout
from pvarflow.tasks.job import Job

_UNKNOWN = "The regime is not known: averaged over the regimes, by their observed transitions."


def options_of(job: Job) -> dict[str, Any]:
    """As `pvarcore` takes them."""
    study, names = job.study, job.model.layout(job.study.layout).series
    floor = {name: 0.0 for name in names if job.run.config.series[study.source(name)].kind == "concentration"}
    own = job.model.model_dump(include={"intervals", "quantiles", "limits", "seed"})
    return own | {"floor": floor, "exchange": study.exchange}


def units_of(job: Job) -> dict[str, str | None]:
    names = job.model.layout(job.study.layout).series
    taken = {name: job.run.taken(job.study.source(name)) for name in names}
    return {name: last.unit if last else None for name, last in taken.items()}


def labelled(table: pd.DataFrame | Columns, layout: Layout, intervals: str, units: dict[str, str | None]) -> Columns:
    """Forecasts with what their views say of them."""
    columns = {str(name): np.asarray(values) for name, values in table.items() if name not in ("season", "std_error")}
    for name in [name for name in columns if name.startswith("original_")]:
        columns[name] = np.where(np.isinf(columns[name]), np.nan, columns[name])
    if "regime" in columns:
        columns["note"] = np.where(pd.isna(columns["regime"]), _UNKNOWN, np.array(None))
    columns["unit"] = np.array([units[name] for name in columns["series"]], dtype=object)
    return {**columns, "calendar": layout.calendar.name, "scale": layout.scale, "intervals": intervals}


def figures_of(table: pd.DataFrame | Columns) -> list[str]:
    """The columns for quantiles and limits, whose number the user chooses."""
    return [name for name in map(str, table) if name.endswith("]")]
