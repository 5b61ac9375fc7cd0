"""What the stages forecast and backtest share: the request for forecasts, and their rows."""

from typing import Any

import numpy as np
import pandas as pd

from pvarflow.config.layout import Layout
from pvarflow.store.observations import last_taken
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
    taken = {name: last_taken(job.run.database, job.study.source(name)) for name in names}
    return {name: last.unit if last else None for name, last in taken.items()}


def labelled(table: pd.DataFrame, layout: Layout, intervals: str, units: dict[str, str | None]) -> pd.DataFrame:
    """Forecasts with what their views say of them."""
    table = table.drop(columns=["season", "std_error"], errors="ignore").replace([-np.inf, np.inf], np.nan)
    if "regime" in table:
        table["note"] = table["regime"].isna().map({True: _UNKNOWN, False: None})
    return table.assign(
        calendar=layout.calendar.name, scale=layout.scale, intervals=intervals, unit=table["series"].map(units)
    )


def figures_of(table: pd.DataFrame) -> list[str]:
    """The columns for quantiles and limits, whose number the user chooses."""
    return [name for name in table.columns if name.endswith("]")]
