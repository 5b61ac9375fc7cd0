"""The rows that a forecast starts from."""

from collections.abc import Hashable

import numpy as np
import pandas as pd

from pvarcore._data.calendar import DAY, local_dates, usual_step
from pvarcore._data.frames import is_dated, rows_of
from pvarcore._data.prepare import Panel
from pvarcore._data.sample import Data, Sample
from pvarcore._errors import DataError, SpecificationError

_FEW_DATES = 10  # too few to show a spacing


def history_like(fitted: Sample, history: Data | Panel | None, first_season: int) -> Sample:
    """The rows to forecast from: the fitted ones, or others of the same series."""
    if history is None:
        return fitted
    if isinstance(history, Panel):
        history = history.history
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
