"""Forecasts from a process and a history, as a table."""

from collections.abc import Hashable

import numpy as np
import pandas as pd
from scipy import special

from pvarcore._data.calendar import local_dates
from pvarcore._data.sample import Data, Sample
from pvarcore._errors import DataError, SpecificationError, check_level
from pvarcore._process.periodic import PeriodicProcess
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


def state_after(process: PeriodicProcess, centred: Array, seasons: Ints) -> tuple[Array, Array]:
    """The mean and covariance of the state at the last row, given every observed value."""
    space, order = process._state_space, max(process.ar.shape[1], 1)
    if not process.ma.size:
        # In an autoregression nothing before the last `order` complete rows matters.
        complete = np.convolve(~np.isnan(centred).any(axis=1), np.ones(order))[: len(centred)] == order
        if complete.any():
            known = np.flatnonzero(complete)[-1] + 1
            state = centred[known - order : known][::-1].ravel()
            return space.filter(state, np.zeros((len(state), len(state))), centred[known:], seasons[known:])
    if not process.stationary:
        raise DataError(f"A model that is not stationary needs {order} complete rows in a run to forecast from.")
    means, covariances = space.stationary_moments()
    return space.filter(means[seasons[0] - 1], covariances[seasons[0] - 1], centred, seasons)


def forecast_table(
    process: PeriodicProcess, state: tuple[Array, Array], seasons: Ints, dates: "pd.Index[pd.Timestamp]", level: float
) -> pd.DataFrame:
    """A row for each step and series. `seasons` and `dates` are those of the steps."""
    quantile, series = special.ndtri((1 + check_level(level)) / 2), len(process.names)
    means, errors = process._state_space.forecast(*state, seasons)
    mean, error = (means + process.mean[seasons]).ravel(), errors.ravel()
    return pd.DataFrame(
        {
            "series": np.tile(process.names, len(seasons)),
            "horizon": np.repeat(np.arange(1, len(seasons) + 1), series),
            "date": dates.repeat(series),
            "season": np.repeat(np.array(process.seasons)[seasons], series),
            "mean": mean,
            "std_error": error,
            "lower": mean - quantile * error,
            "upper": mean + quantile * error,
        }
    )
