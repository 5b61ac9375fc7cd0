"""Dates for seasons that the data do not have, written as the data write theirs: month ends, 16:00, a time zone."""

from typing import Any

import numpy as np
import pandas as pd

from pvarcore._data.calendar import DAY, microseconds
from pvarcore._data.placing import Clock
from pvarcore._types import Ints

_RECENT = 24
_DAYS_OF_A_MONTH = (pd.offsets.MonthEnd(0), pd.offsets.BMonthEnd(0), pd.offsets.BMonthBegin(0))


def stamped(positions: Ints, clock: Clock, given: "pd.Index[Any]") -> pd.DatetimeIndex:
    """The dates of these positions, in the convention of the last of the `given` ones."""
    dates, grid = clock.read(given[-_RECENT:]), clock.grid
    starts, wanted = grid._dates(grid._locate(dates)[0]), grid._dates(positions)
    offsets = microseconds(dates) - microseconds(starts)
    if offsets.any():
        is_monthly = np.diff(microseconds(grid._dates(np.arange(2))))[0] >= 28 * DAY and (starts.day == 1).all()
        wanted = _in_months(wanted, dates, starts) if is_monthly else wanted + np.timedelta64(_usual(offsets), "us")
    zone = getattr(given, "tz", None)
    if zone is None:
        return wanted
    if clock.utc:
        return wanted.tz_localize("UTC").tz_convert(zone)
    return wanted.tz_localize(zone, ambiguous=np.ones(len(wanted), bool), nonexistent="shift_forward")


def _usual(numbers: Ints) -> int:
    distinct, counts = np.unique(numbers, return_counts=True)
    return int(distinct[counts.argmax()])


def _in_months(wanted: pd.DatetimeIndex, dates: pd.DatetimeIndex, starts: pd.DatetimeIndex) -> pd.DatetimeIndex:
    def months(index: pd.DatetimeIndex) -> Any:
        return index.values.astype("M8[M]")

    late = _usual((months(dates) - months(starts)).astype(np.int64))  # December's quarters, or a fiscal year's
    firsts, own, day = months(wanted) + late, pd.DatetimeIndex(months(dates).astype("M8[us]")), _usual(dates.day.values)
    days = pd.DatetimeIndex(firsts.astype("M8[us]"), name="date")
    fits = {rule: np.mean(own + rule == dates.normalize()) for rule in _DAYS_OF_A_MONTH}
    rule = max(fits, key=fits.__getitem__)
    if fits[rule] > np.mean(dates.day == day):
        days += rule
    else:
        days += (np.minimum(day, days.days_in_month.values) - 1).astype("m8[D]")
    return days + np.timedelta64(_usual(microseconds(dates) % DAY), "us")
