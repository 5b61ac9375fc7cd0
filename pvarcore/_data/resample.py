"""Means of readings that are finer than the calendar, kept only where enough of the interval was observed."""

import numpy as np
import pandas as pd

from pvarcore._data.calendar import Calendar

MIN_HOURS = 18
_MIN_SHARE = MIN_HOURS / 24  # the same three quarters apply to the days of a month or a quarter


def _step_in_days(series: pd.Series) -> float:
    return float(np.median(np.diff(series.index.to_numpy()) / np.timedelta64(1, "D"))) if len(series) > 1 else np.inf


def _means(series: pd.Series, unit: str, needed: float = 1) -> pd.Series:
    groups = series.groupby(pd.DatetimeIndex(series.index).floor(unit))
    return groups.mean()[groups.size() >= needed]


def daily_means(series: pd.Series, min_hours: int = MIN_HOURS) -> pd.Series:
    """One value a day from a dated `series`: the mean of its hourly means, given `min_hours` observed hours.

    A series that is already daily only loses its time of day. A reading every three hours counts as three hours.
    """
    series = series.dropna().sort_index()
    step = _step_in_days(series)
    if step > 0.5:
        return _means(series, "D")
    return _means(_means(series, "h"), "D", min_hours / max(1.0, round(24 * step)))


def on_calendar(series: pd.Series, calendar: Calendar, min_hours: int) -> tuple[pd.Series, int]:
    """The series by calendar position, and how many of its values fell on dates that the calendar does not have."""
    series = _means(series, "h") if calendar.name == "hours" else daily_means(series, min_hours)
    dates = pd.DatetimeIndex(series.index)
    positions, inside = calendar._locate(dates)
    if calendar.name not in ("months", "quarters"):
        return pd.Series(series.to_numpy()[inside], index=positions[inside]), int((~inside).sum())
    groups = series.groupby(positions)
    means = groups.mean()
    held = means.index.to_numpy()
    step = _step_in_days(series)
    share_of_week = dates.day_of_week.nunique() / 7 if step == 1 else 1.0  # markets close at weekends
    days = (calendar._dates(held + 1) - calendar._dates(held)).days.to_numpy()
    return means[groups.size().to_numpy() >= _MIN_SHARE * np.floor(days * share_of_week / step + 0.25)], 0
