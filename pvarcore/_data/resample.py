"""One value from readings that are finer than the calendar, kept only where enough of the interval was observed."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from pvarcore._data.calendar import DAY, HOUR, Calendar, local_dates, microseconds
from pvarcore._data.frames import Data, is_dated, rows_of
from pvarcore._errors import DataError, check_count
from pvarcore._types import Array, Ints, Mask

AGGREGATES = ("mean", "last", "max", "sum")
MIN_HOURS = 18
_MIN_SHARE = MIN_HOURS / 24  # the same three quarters apply to the days of a month or a quarter
_DAYS_OF_A_HABIT, _MONTHS_OF_A_HABIT = 7, 3
_LONGEST_CLOSURE = 10  # days before a month's end, for its last value to count as its close


class Resampled(NamedTuple):
    """`values` are by calendar position. The rest counts values `outside` the calendar, and `thin` intervals."""

    values: pd.Series
    outside: int
    thin: int
    combined: bool


def daily_means(series: Data, min_hours: int = MIN_HOURS) -> pd.Series:
    """One value a day from a dated `series`: the mean of its hourly means, given `min_hours` observed hours.

    A series that is already daily only loses its time of day, and so does a stretch of one. A reading every three hours
    counts as three hours. Days are those of the local clock.
    """
    rows = rows_of(series)
    if not is_dated(rows.index) or len(rows.names) > 1:
        raise DataError("daily_means takes one series, indexed by date. Set its index with pandas.to_datetime.")
    readings = pd.Series(rows.values[:, 0], local_dates(rows.index), name=getattr(series, "name", None))
    days = by_day(readings.dropna().sort_index(kind="stable"), "mean", check_count("min_hours", min_hours, 1))[0]
    zone = getattr(rows.index, "tz", None)
    return days.tz_localize(zone, ambiguous=np.ones(len(days), bool), nonexistent="shift_forward") if zone else days


def by_day(series: pd.Series, how: str, min_hours: int) -> tuple[pd.Series, int]:
    """A value for each day of sorted readings, and how many days had too few hours for one."""
    days = pd.DatetimeIndex(series.index).floor("D")
    if days.is_unique and (len(days) < 2 or np.median(np.diff(microseconds(series.index))) > DAY / 2):
        return series.set_axis(days), 0
    if how == "last":
        return series.groupby(days).last(), 0
    hours = series.groupby(pd.DatetimeIndex(series.index).floor("h")).agg(how)
    stamps = microseconds(hours.index)
    counts, steps = _habit(stamps // DAY, stamps / HOUR, _DAYS_OF_A_HABIT, 24)
    enough = (steps > 12) | (counts >= min_hours / np.round(steps))
    return hours.groupby(pd.DatetimeIndex(hours.index).floor("D")).agg(how)[enough], int((~enough).sum())


def _habit(groups: Ints, times: Array, window: int, alone: float, usual: str = "min") -> tuple[Ints, Array]:
    """Each group's count, and the usual time between readings around it, which is `alone` where each has only one.

    That is the finest spacing in the `window` of groups before it or in that after it, whichever is coarser. So a
    series may change its spacing, and one thin day among full ones is still thin. A group's own is its `usual` gap.
    """
    same = np.diff(groups) == 0
    distinct, counts = np.unique(groups, return_counts=True)
    own = pd.Series(np.diff(times)[same]).groupby(groups[1:][same]).agg(usual).reindex(distinct, fill_value=alone)
    before, after = own.rolling(window).min(), own[::-1].rolling(window).min()[::-1]
    return counts, np.nan_to_num(np.fmax(before.to_numpy(), after.to_numpy()), nan=own.min())


def on_calendar(series: pd.Series, calendar: Calendar, how: str, min_hours: int) -> Resampled:
    if calendar._step < DAY:
        return _within_days(series, calendar, how)
    days, thin = by_day(series, how, min_hours)
    positions, inside = calendar._locate(pd.DatetimeIndex(days.index))
    combined = len(days) + thin < len(series)
    if calendar._step == DAY or days.empty:
        return Resampled(days.set_axis(positions)[inside], int((~inside).sum()), thin, combined)
    values, enough = days.groupby(positions).agg(how), _covered(days, positions, calendar, how)
    in_progress = not enough[-1]
    return Resampled(values[enough], 0, thin + int((~enough).sum()) - in_progress, len(values) < len(series))


def _within_days(series: pd.Series, calendar: Calendar, how: str) -> Resampled:
    """A stretch of daily values belongs to no hour."""
    stamps = microseconds(series.index)
    counts, steps = _habit(stamps // DAY, stamps / HOUR, _DAYS_OF_A_HABIT, 24)
    timed = np.repeat(steps < 24, counts)
    values = series[timed].groupby(calendar._locate(pd.DatetimeIndex(series.index[timed]))[0]).agg(how)
    return Resampled(values, int((~timed).sum()), 0, len(values) < 0.99 * timed.sum())


def _covered(days: pd.Series, positions: Ints, calendar: Calendar, how: str) -> Mask:
    """The months or quarters with three quarters of their values; or for a last value, with one near their end."""
    dates, held = pd.DatetimeIndex(days.index), np.unique(positions)
    numbers = microseconds(dates) // DAY
    starts, ends = (microseconds(calendar._dates(held + later)) // DAY for later in (0, 1))
    counts, steps = _habit(positions, numbers, _MONTHS_OF_A_HABIT, np.finfo(float).max, "median")
    weekdays = set(dates.day_of_week[np.repeat(steps == 1, counts)])  # markets close at weekends
    if how != "last":
        share_of_week = np.where(steps == 1, len(weekdays) / 7, 1)
        return counts >= _MIN_SHARE * np.floor((ends - starts) * share_of_week / steps + 0.25)
    last = numbers[np.cumsum(counts) - 1]
    monthly = (steps >= 28) & (steps <= 31)  # its stamp may be anywhere in the last month
    enough = ends - last <= np.where(monthly, 31, np.maximum(steps + 1, _LONGEST_CLOSURE))
    if steps[-1] == 1:  # the newest must have no trading day left
        left = pd.date_range(dates[-1], periods=ends[-1] - last[-1])[1:]
        enough[-1] = weekdays.isdisjoint(left.day_of_week)
    elif steps[-1] < 28:
        enough[-1] = last[-1] + steps[-1] >= ends[-1]
    return enough
