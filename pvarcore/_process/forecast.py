"""Forecasts from a process and a history, as a table."""

import math
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from pvarcore._data.calendar import local_dates
from pvarcore._data.sample import Data, Sample
from pvarcore._errors import DataError, SpecificationError, check_level
from pvarcore._process.periodic import PeriodicProcess
from pvarcore._process.statespace import cycle_radius
from pvarcore._types import Array, Ints


def history_like(fitted: Sample, history: Data | None, first_season: int) -> Sample:
    """The rows to forecast from: the fitted ones, or others of the same series."""
    if history is None:
        return fitted
    if isinstance(history, pd.DataFrame) and not isinstance(history.columns, pd.RangeIndex):
        columns = {str(column): column for column in history.columns}
        if missing := [name for name in fitted.names if name not in columns]:
            raise DataError(f"The history lacks the fitted series {', '.join(missing)}.")
        history = history[[columns[name] for name in fitted.names]]
    sample = Sample.of(history, fitted.period, first_season, fitted.calendar)
    if len(sample.names) != len(fitted.names):
        raise DataError(f"The history has {len(sample.names)} series, but {len(fitted.names)} were fitted.")
    return sample


def rows_until(sample: Sample, origin: Hashable | None) -> int:
    """How many rows lie at or before `origin`, which is a date or a label of the index."""
    if origin is None:
        return len(sample.values)
    if isinstance(sample.index, pd.DatetimeIndex | pd.PeriodIndex):
        rows = int(local_dates(sample.index).searchsorted(pd.Timestamp(str(origin)).tz_localize(None), side="right"))
    else:
        rows = int(sample.index.get_indexer_for(pd.Index([origin]))[-1]) + 1
    if not rows:
        raise SpecificationError(
            f"The origin {origin} is not in the data, which run {sample.index[0]} to {sample.index[-1]}."
        )
    return rows


def last_complete_run(values: Array, length: int) -> int:
    """The row after the last `length` complete rows in a run, or 0 if there are none."""
    ends = np.convolve(~np.isnan(values).any(axis=1), np.ones(length))[: len(values)] == length
    return int(np.flatnonzero(ends)[-1]) + 1 if ends.any() else 0


def state_after(process: PeriodicProcess, centred: Array, seasons: Ints) -> tuple[Array, Array]:
    """The mean and covariance of the state at the last row, given every observed value."""
    space, order = process._state_space, max(process.ar.shape[1], 1)
    # In an autoregression nothing before the last `order` complete rows matters.
    if not process.ma.size and (known := last_complete_run(centred, order)):
        state = centred[known - order : known][::-1].ravel()
        return space.filter(state, np.zeros((len(state), len(state))), centred[known:], seasons[known:])
    if not process.stationary:
        raise DataError(f"A model that is not stationary needs {order} complete rows in a run to forecast from.")
    memory = max(process.spectral_radius, cycle_radius(-process.ma), 1e-3)
    if memory < 1:  # earlier rows have faded below 1e-17
        recent = slice(-process.period * (len(space.loading) + math.ceil(-40 / math.log(memory))), None)
        centred, seasons = centred[recent], seasons[recent]
    means, covariances = space.stationary_moments()
    return space.filter(means[seasons[0] - 1], covariances[seasons[0] - 1], centred, seasons)


def forecast_table(
    names: Sequence[str], dates: "pd.Index[Any]", labels: Mapping[str, Array], mean: Array, error: Array, level: float
) -> pd.DataFrame:
    """A row for each step and series, from (steps, series) means and standard errors. `labels` has a value a step."""
    quantile, mean, error = special.ndtri((1 + check_level(level)) / 2), mean.ravel(), error.ravel()
    steps = pd.DataFrame({"horizon": np.arange(1, len(dates) + 1), "date": dates, **labels})
    table = steps.loc[steps.index.repeat(len(names))].reset_index(drop=True)
    table.insert(0, "series", np.tile(names, len(dates)))
    return table.assign(mean=mean, std_error=error, lower=mean - quantile * error, upper=mean + quantile * error)
