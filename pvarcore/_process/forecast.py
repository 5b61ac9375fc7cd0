"""Forecasts from a process and a history, as a table."""

import math
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from pvarcore._data.calendar import DAY, local_dates, usual_step
from pvarcore._data.frames import is_dated, rows_of
from pvarcore._data.sample import Data, Sample
from pvarcore._errors import DataError, SpecificationError, check_level
from pvarcore._process.periodic import PeriodicProcess
from pvarcore._process.statespace import cycle_radius
from pvarcore._types import Array, Ints

_FEW_DATES = 10  # too few to show a spacing


def history_like(fitted: Sample, history: Data | None, first_season: int) -> Sample:
    """The rows to forecast from: the fitted ones, or others of the same series."""
    if history is None:
        return fitted
    rows = rows_of(history)
    is_named = rows.columns != tuple(range(len(rows.names))) or set(fitted.names) <= set(rows.names)
    if is_named and not isinstance(history, pd.Series) and (len(rows.names) > 1 or np.ndim(history) > 1):
        if missing := [name for name in fitted.names if name not in rows.names]:
            raise DataError(f"The history lacks the fitted series {', '.join(missing)}.")
        rows = rows._replace(values=rows.values[:, [rows.names.index(name) for name in fitted.names]])
    if rows.values.shape[1] != len(fitted.names):
        raise DataError(f"The history has {len(rows.names)} series, but {len(fitted.names)} were fitted.")
    rows = rows._replace(names=fitted.names, columns=fitted.columns)
    if fitted.period == 1:  # there is no season to keep, and the history's spacing may be its own
        own = Sample.of_rows(rows, 1, first_season)
        return own if len(rows.values) > _FEW_DATES else Sample.of_rows(rows, 1, first_season, fitted.clock)
    clock = fitted.clock
    if is_dated(rows.index) and is_dated(fitted.index) and (clock is None or clock.joins):
        first_season, clock = _season_among(fitted, rows.index[0], first_season), None
    return Sample.of_rows(rows, fitted.period, first_season, clock)


def _season_among(fitted: Sample, date: Hashable, otherwise: int) -> int:
    """Where seasons count rows, as trading days do, only a fitted row says which season a date has."""
    [row] = fitted.given.labels.get_indexer(pd.Index([date]))
    if row < 0 and otherwise == 1:
        raise DataError(f"The history's season cannot be told from {date}. Start it on a date that was fitted.")
    return int(fitted.season[fitted.given.rows[row]]) + 1 if row >= 0 else otherwise


def rows_until(sample: Sample, origin: Hashable | None) -> int:
    """How many rows lie at or before `origin`, which is a date or a label of the index."""
    if origin is None:
        return len(sample.values)
    if is_dated(sample.index):
        rows = _rows_by(sample, origin)
    else:
        rows = int(sample.index.get_indexer_for(pd.Index([origin]))[-1]) + 1
    if not rows:
        raise SpecificationError(
            f"The origin {origin} is not in the data, which run {sample.index[0]} to {sample.index[-1]}."
        )
    return rows


def _rows_by(sample: Sample, origin: Hashable) -> int:
    """With at most one row a day, a date stands for its whole day, and in monthly data a month for itself."""
    read = sample.clock.read if sample.clock else local_dates
    dates, zone = read(sample.index), getattr(sample.given.labels, "tz", None)
    moment = origin.to_timestamp() if isinstance(origin, pd.Period) else pd.Timestamp(str(origin))
    if usual_step(dates) > DAY / 2 and moment == moment.normalize():
        is_span = usual_step(dates) > 20 * DAY and isinstance(origin, str | pd.Period) and len(str(origin)) <= 7
        span = pd.Period(str(origin)) if is_span else pd.Period(moment.date(), "D")
        moment = (origin if is_span and isinstance(origin, pd.Period) else span).end_time
    if zone:
        moment = moment.tz_convert(zone) if moment.tz else moment.tz_localize(zone, True, "shift_forward")
    return int((dates <= read(pd.DatetimeIndex([moment]))[0]).sum())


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
