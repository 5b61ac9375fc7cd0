"""Calendars: which season and cycle a date belongs to."""

import datetime as dt
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import numpy as np
import pandas as pd

from pvarcore._errors import SpecificationError, check_choice
from pvarcore._types import Array, Ints, Mask

WEEKDAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")
MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
PERIODS = {"trading-week": 5, "week": 7, "months": 12, "quarters": 4, "hours": 24, "days": 365}
PERIODS |= {"half-hours": 48, "week-hours": 168}
CALENDAR = "calendar"  # the key in a frame's attrs under which `prepare` leaves its calendar's name and week_start
HOUR = 3_600_000_000  # in microseconds
DAY = 24 * HOUR
_CYCLES = {"trading-week": "week", "week": "week", "week-hours": "week", "hours": "day", "half-hours": "day"}
_STEPS = {"months": 30 * DAY, "quarters": 91 * DAY, "hours": HOUR, "week-hours": HOUR, "half-hours": HOUR // 2}
# A model of period 48 or 168 numbers its seasons, unless `prepare` has named the calendar.
_BY_PERIOD = {5: "trading-week", 7: "week", 12: "months", 4: "quarters", 24: "hours", 365: "days"}
_EPOCH_WEEKDAY = 3  # 1970-01-01 was a Thursday
_LEAP_DAY = 59  # 29 February, counting the days of the year from 0


@dataclass(frozen=True)
class Calendar:
    """A repeating cycle of seasons.

    `name` is "trading-week" (5 seasons), "week" (7), "months" (12), "quarters" (4), "hours" (24), "half-hours"
    (48), "week-hours" (168) or "days" (365, without 29 February). `week_start` is the first day of a week: "Sun" makes
    a trading week Sunday to Thursday.
    """

    name: str
    week_start: str = "Mon"

    def __post_init__(self) -> None:
        check_choice("calendar", self.name, PERIODS)
        check_choice("week_start", self.week_start, WEEKDAYS)
        if self.week_start != "Mon" and self.cycle != "week":
            raise SpecificationError(f"week_start has no meaning in the calendar {self.name!r}. Remove it.")

    @property
    def period(self) -> int:
        """The number of seasons in a cycle."""
        return PERIODS[self.name]

    @property
    def cycle(self) -> str:
        """What one cycle is called: "week", "day" or "year"."""
        return _CYCLES.get(self.name, "year")

    @cached_property
    def seasons(self) -> tuple[str, ...]:
        """The seasons' labels, in order."""
        days = (WEEKDAYS * 2)[WEEKDAYS.index(self.week_start) :]
        if self.name == "week-hours":
            return tuple(f"{day}{hour:02d}h" for day in days[:7] for hour in range(24))
        if self.name == "half-hours":
            return tuple(f"{hour:02d}h{minute}" for hour in range(24) for minute in ("00", "30"))
        if self.cycle == "week":
            return days[: self.period]
        if self.name == "days":
            return tuple(f"{MONTHS[day.month - 1]}{day.day:02d}" for day in self._dates(np.arange(365)))
        if self.name == "hours":
            return tuple(f"{hour:02d}h" for hour in range(24))
        return MONTHS if self.name == "months" else ("Q1", "Q2", "Q3", "Q4")

    def _locate(self, dates: pd.DatetimeIndex) -> tuple[Ints, Mask]:
        """Each date's position, counted in seasons since 1970, and whether the calendar has that date at all."""
        stamps = dates.values
        inside = np.ones(len(stamps), dtype=bool)
        if self._step < DAY:
            return (microseconds(dates) + self._shift * DAY) // self._step, inside
        if self.name in ("months", "quarters"):
            return stamps.astype("M8[M]").astype(np.int64) // (12 // self.period), inside
        if self.cycle == "week":
            count = _day_numbers(stamps) + self._shift
            if self.period == 7:
                return count, inside
            week = count // 7
            count -= 2 * week  # the weekends so far
            week *= 5
            return count, count - week < 5
        days = stamps.astype("M8[D]")
        years = days.astype("M8[Y]")
        day = (days - years).astype(np.int64)
        leap = np.asarray(dates.is_leap_year)
        return years.astype(np.int64) * 365 + day - (leap & (day > _LEAP_DAY)), ~(leap & (day == _LEAP_DAY))

    def _dates(self, positions: Ints) -> pd.DatetimeIndex:
        """The moment at which each position starts."""
        cycle, season = np.divmod(positions, self.period)
        if self._step < DAY:
            stamps = (positions * self._step - self._shift * DAY).astype("M8[us]")
        elif self.name in ("months", "quarters"):
            stamps = (positions * (12 // self.period)).astype("M8[M]")
        elif self.cycle == "week":
            stamps = (cycle * 7 + season - self._shift).astype("M8[D]")
        else:
            starts = cycle.astype("M8[Y]").astype("M8[D]")
            leap = np.asarray(pd.DatetimeIndex(starts).is_leap_year)
            stamps = starts + (season + (leap & (season >= _LEAP_DAY))).astype("m8[D]")
        return pd.DatetimeIndex(stamps.astype("M8[us]"), name="date")

    @property
    def _shift(self) -> int:
        return _EPOCH_WEEKDAY - WEEKDAYS.index(self.week_start)

    @property
    def _step(self) -> int:
        """A season's length in microseconds, roughly for months and quarters."""
        return _STEPS.get(self.name, DAY)

    def range(self, start: str | dt.date, end: str | dt.date) -> pd.DatetimeIndex:
        """The start of every season from `start` to `end`, both included."""
        ends = pd.DatetimeIndex([start, end])
        first, last = self._locate(local_dates(ends))[0]
        dates = self._dates(np.arange(first - self.period, last + self.period))
        return dates[(dates >= ends[0]) & (dates <= ends[1])]

    def after(self, date: pd.Timestamp, steps: int) -> pd.DatetimeIndex:
        """The start of each of the `steps` seasons that follow that of `date`."""
        return self._dates(self._locate(local_dates(pd.DatetimeIndex([date])))[0][0] + np.arange(1, steps + 1))

    def season_of(self, dates: pd.DatetimeIndex) -> list[str | None]:
        """The season label of each of `dates`, or None for a date outside the calendar, such as a weekend."""
        positions, inside = self._locate(local_dates(dates))
        labels = np.array(self.seasons, dtype=object)[positions % self.period]
        labels[~inside] = None
        return list(labels)


def _day_numbers(stamps: Array) -> Ints:
    """Days since 1970; several times faster than a cast to datetime64[D]."""
    return stamps.view(np.int64) // _ticks_a_day(stamps.dtype)


@cache
def _ticks_a_day(dtype: np.dtype[Any]) -> int:
    return int(np.ones(1, "M8[D]").astype(dtype).view(np.int64)[0])


def microseconds(dates: "pd.Index[Any]") -> Ints:
    return dates.values.astype("M8[us]", copy=False).view(np.int64)


def usual_step(dates: pd.DatetimeIndex) -> float:
    """The median microseconds between the first dates; 0 for a single one."""
    stamps = dates.values[:64].astype("M8[us]", copy=False).view(np.int64)
    gaps = sorted((stamps[1:] - stamps[:-1]).tolist())
    return (gaps[len(gaps) // 2] + gaps[(len(gaps) - 1) // 2]) / 2 if gaps else 0.0


def local_dates(index: "pd.Index[Any]") -> pd.DatetimeIndex:
    """Wall-clock times: converting to UTC instead would move an exchange's midnight to the day before."""
    if isinstance(index, pd.PeriodIndex):
        return index.to_timestamp()
    assert isinstance(index, pd.DatetimeIndex)
    return index if index.tz is None else index.tz_localize(None)


_calendar = cache(Calendar)  # so that its labels are made once


def calendar_for(period: int, dates: pd.DatetimeIndex) -> Calendar | None:
    """The calendar with this period, if there is one; a trading week starts on the day after its weekend."""
    name = _BY_PERIOD.get(period)
    if name != "trading-week":
        return _calendar(name) if name else None
    present = {(day + _EPOCH_WEEKDAY) % 7 for day in _day_numbers(dates.values[:15]).tolist()}
    start = next((day for day in range(7) if not present & {(day + 5) % 7, (day + 6) % 7}), 0)
    return _calendar(name, WEEKDAYS[start])


def show_date(date: pd.Timestamp) -> str:
    return f"{date:%Y-%m-%d}" if date == date.normalize() else f"{date:%Y-%m-%d %H:%M}"
