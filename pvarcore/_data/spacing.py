"""Regular dates that follow no named calendar, such as six-hourly readings, weekly closes or a session's bars."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pvarcore._data.calendar import DAY, Calendar, calendar_for, microseconds
from pvarcore._types import Ints, Mask

_WEEK = 7 * DAY
_MONDAY = -3 * DAY  # 1970-01-01 was a Thursday
_MOST_BARS = 2000
_FIRST_DAYS = 15  # which show a week's days


@dataclass(frozen=True)
class Spacing:
    """Places dates at consecutive positions. `natural` is how many of them fill a day, a week or a year, if any do."""

    @property
    def natural(self) -> tuple[int, ...]:
        return ()

    @property
    def closure(self) -> int:
        """The positions in a week, for dates that pause at weekends and so may pause on holidays; otherwise 0."""
        return 0

    def _locate(self, dates: pd.DatetimeIndex) -> tuple[Ints, Mask]:
        raise NotImplementedError

    def _dates(self, positions: Ints) -> pd.DatetimeIndex:
        raise NotImplementedError


@dataclass(frozen=True)
class Steps(Spacing):
    """Intervals of `step` microseconds, the first of which starts at `origin`."""

    step: int
    origin: int

    @property
    def natural(self) -> tuple[int, ...]:
        return tuple(span // self.step for span in (DAY, _WEEK) if not span % self.step)

    def _locate(self, dates: pd.DatetimeIndex) -> tuple[Ints, Mask]:
        return (microseconds(dates) - self.origin) // self.step, np.ones(len(dates), bool)

    def _dates(self, positions: Ints) -> pd.DatetimeIndex:
        return pd.DatetimeIndex((positions * self.step + self.origin).astype("M8[us]"), name="date")


@dataclass(frozen=True)
class Months(Spacing):
    step: int

    @property
    def natural(self) -> tuple[int, ...]:
        return () if 12 % self.step else (12 // self.step,)

    def _locate(self, dates: pd.DatetimeIndex) -> tuple[Ints, Mask]:
        return dates.values.astype("M8[M]").astype(np.int64) // self.step, np.ones(len(dates), bool)

    def _dates(self, positions: Ints) -> pd.DatetimeIndex:
        return pd.DatetimeIndex((positions * self.step).astype("M8[M]").astype("M8[us]"), name="date")


@dataclass(frozen=True)
class Sessions(Spacing):
    """The same `times` of day, in microseconds, on each of a calendar's `days`."""

    days: Calendar
    times: tuple[int, ...]

    @property
    def natural(self) -> tuple[int, ...]:
        return len(self.times), len(self.times) * self.days.period

    @property
    def closure(self) -> int:
        return self.natural[1] if self.days.period == 5 else 0

    def _locate(self, dates: pd.DatetimeIndex) -> tuple[Ints, Mask]:
        days, inside = self.days._locate(dates)
        bar = np.searchsorted(self.times, microseconds(dates) % DAY, side="right") - 1
        return days * len(self.times) + bar, inside & (bar >= 0)

    def _dates(self, positions: Ints) -> pd.DatetimeIndex:
        days, bars = np.divmod(positions, len(self.times))
        return self.days._dates(days) + np.array(self.times)[bars].astype("m8[us]")


def spacing_of(dates: pd.DatetimeIndex) -> Spacing | None:
    """For increasing dates without a time zone; None if they are irregular. Rows may be absent."""
    stamps = microseconds(dates)
    if len(stamps) < 3:
        return None
    gaps = np.diff(stamps)
    usual, least = float(np.median(gaps)), int(gaps.min())
    if usual >= 27 * DAY and least >= 20 * DAY:
        months = np.diff(Months(1)._locate(dates)[0])
        if months.min() > 0 and not (gaps % _WEEK == 0).all() and _mostly(months, step := int(np.gcd.reduce(months))):
            return Months(step)
    days = np.diff(stamps // DAY)
    if days.min() > 0:
        return _by_day(dates, stamps, days)
    return _within_days(dates, stamps, gaps)


def _mostly(gaps: Ints, step: int) -> bool:
    return step > 0 and bool((gaps == step).mean() >= 0.25)


def _open_days(dates: pd.DatetimeIndex) -> Calendar:
    """A trading week, if a whole weekend has passed and no date is on one."""
    days = microseconds(dates) // DAY
    week = calendar_for(5, dates[np.append(0, np.flatnonzero(np.diff(days)) + 1)[:_FIRST_DAYS]])
    assert week
    days, inside = week._locate(dates)
    return week if inside.all() and days[-1] - days[0] >= 5 else Calendar("week")


def _by_day(dates: pd.DatetimeIndex, stamps: Ints, days: Ints) -> Spacing | None:
    if np.median(days) == 1 and (week := _open_days(dates)).period == 5:
        return Sessions(week, (0,))
    step, last = int(np.gcd.reduce(days)), int(stamps[-1] // DAY * DAY)
    if np.median(days) == 7 or step == 7:  # a holiday moves a weekly close to Thursday
        weekday = int(np.bincount((stamps - _MONDAY) // DAY % 7).argmax())
        weeks = Steps(_WEEK, _MONDAY + (weekday - 3) * DAY)
        if np.diff(weeks._locate(dates)[0]).min() > 0:
            return weeks
    return Steps(step * DAY, _MONDAY if step == 1 else last) if _mostly(days, step) else None


def _within_days(dates: pd.DatetimeIndex, stamps: Ints, gaps: Ints) -> Spacing | None:
    times, week = np.unique(stamps % DAY), _open_days(dates)
    step, days = int(np.gcd.reduce(gaps)), len(np.unique(stamps // DAY))
    pauses = week.period == 5 or len(times) < DAY // max(step, 1)
    if pauses and days > 2 and len(times) <= _MOST_BARS and len(stamps) >= 0.6 * days * len(times):
        return Sessions(week, tuple(times.tolist()))
    if _mostly(gaps, step):
        return Steps(step, _MONDAY + int(stamps[-1] - _MONDAY) % step)
    # Stamps that are a little late or early, or that summer time has moved by an hour.
    usual = int(np.round(np.median(gaps) / 6e7) * 6e7)
    if usual and not DAY % usual and (np.abs(gaps - usual) <= usual / 4).mean() > 0.9:
        steps = Steps(usual, _MONDAY - usual // 4)
        return steps if np.diff(steps._locate(dates)[0]).min() > 0 else None
    return None
