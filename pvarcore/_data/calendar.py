"""Calendars: which season and cycle a date belongs to."""

import datetime as dt
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from pvarcore._errors import SpecificationError, check_choice
from pvarcore._types import Array, Ints, Mask

WEEKDAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")
MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
PERIODS = {"trading-week": 5, "week": 7, "months": 12, "quarters": 4, "hours": 24, "days": 365}
_CYCLES = {"trading-week": "week", "week": "week", "hours": "day"}
_EPOCH_WEEKDAY = 3  # 1970-01-01 was a Thursday
_LEAP_DAY = 59  # 29 February, counting the days of the year from 0


@dataclass(frozen=True)
class Calendar:
    """A repeating cycle of seasons.

    `name` is "trading-week" (5 seasons), "week" (7), "months" (12), "quarters" (4), "hours" (24) or "days" (365,
    without 29 February). `week_start` is the first day of a week: "Sun" makes a trading week Sunday to Thursday.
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
        if self.cycle == "week":
            first = WEEKDAYS.index(self.week_start)
            return (WEEKDAYS * 2)[first : first + self.period]
        if self.name == "days":
            return tuple(f"{MONTHS[day.month - 1]}{day.day:02d}" for day in self._dates(np.arange(365)))
        if self.name == "hours":
            return tuple(f"{hour:02d}h" for hour in range(24))
        return MONTHS if self.name == "months" else ("Q1", "Q2", "Q3", "Q4")

    def _locate(self, dates: pd.DatetimeIndex) -> tuple[Ints, Mask]:
        """Each date's position, counted in seasons since 1970, and whether the calendar has that date at all."""
        stamps = dates.values
        inside = np.ones(len(stamps), dtype=bool)
        if self.name == "hours":
            return stamps.astype("M8[h]").astype(np.int64), inside
        if self.name in ("months", "quarters"):
            return stamps.astype("M8[M]").astype(np.int64) // (12 // self.period), inside
        if self.cycle == "week":
            count = _day_numbers(stamps) + self._shift
            week = count // 7
            return count - (7 - self.period) * week, count - 7 * week < self.period
        days = stamps.astype("M8[D]")
        years = days.astype("M8[Y]")
        day = (days - years).astype(np.int64)
        leap = np.asarray(dates.is_leap_year)
        return years.astype(np.int64) * 365 + day - (leap & (day > _LEAP_DAY)), ~(leap & (day == _LEAP_DAY))

    def _dates(self, positions: Ints) -> pd.DatetimeIndex:
        """The moment at which each position starts."""
        cycle, season = np.divmod(positions, self.period)
        if self.name == "hours":
            stamps = positions.astype("M8[h]")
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
    return stamps.view(np.int64) // np.ones(1, "M8[D]").astype(stamps.dtype).view(np.int64)[0]


def local_dates(index: pd.DatetimeIndex | pd.PeriodIndex) -> pd.DatetimeIndex:
    """Wall-clock times: converting to UTC instead would move an exchange's midnight to the day before."""
    if isinstance(index, pd.PeriodIndex):
        return index.to_timestamp()
    return index if index.tz is None else index.tz_localize(None)


def calendar_for(period: int, dates: pd.DatetimeIndex) -> Calendar | None:
    """The calendar with this period, if there is one; a trading week starts on the day after its weekend."""
    name = next((name for name, size in PERIODS.items() if size == period), None)
    if name != "trading-week":
        return Calendar(name) if name else None
    present = set(((_day_numbers(dates.values[:15]) + _EPOCH_WEEKDAY) % 7).tolist())
    start = next((day for day in range(7) if not present & {(day + 5) % 7, (day + 6) % 7}), 0)
    return Calendar(name, WEEKDAYS[start])


def calendar_with_removed_cycles(dates: pd.DatetimeIndex) -> Calendar | None:
    """For a model without seasons: the calendar whose consecutive seasons these dates are, but for whole cycles."""
    if len(dates) < 3:
        return None
    days = float(np.diff(dates.values[:9]).min() / np.timedelta64(1, "D"))
    periods = (24,) if days < 0.5 else (7, 5, 365) if days < 20 else (12, 4)
    for calendar in filter(None, (calendar_for(period, dates) for period in periods)):
        positions, inside = calendar._locate(dates)
        steps = np.diff(positions)
        if inside.all() and (steps % calendar.period == 1).all() and np.median(steps) == 1:
            return calendar if steps.max() > 1 else None
    return None


def show_date(date: pd.Timestamp) -> str:
    return f"{date:%Y-%m-%d}" if date == date.normalize() else f"{date:%Y-%m-%d %H:%M}"
