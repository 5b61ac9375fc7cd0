"""Where dated rows lie among consecutive seasons."""

from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pvarcore._data.calendar import (
    CALENDAR,
    DAY,
    Calendar,
    calendar_for,
    local_dates,
    microseconds,
    show_date,
    usual_step,
)
from pvarcore._data.spacing import Spacing, spacing_of
from pvarcore._errors import DataError, SpecificationError
from pvarcore._types import Ints

_MOST_GAPS_A_ROW = 1000


class Clock(NamedTuple):
    """`grid` gives each date a position, and (position + shift) % period is its season.

    It reads wall-clock times, or with `utc` instants. If it `joins`, closures of under a week are not gaps.
    """

    grid: Calendar | Spacing
    shift: int = 0
    utc: bool = False
    joins: bool = False

    def read(self, index: "pd.Index[Any]") -> pd.DatetimeIndex:
        if self.utc and isinstance(index, pd.DatetimeIndex) and index.tz:
            return index.tz_convert(None)
        return local_dates(index)

    def positions(self, index: "pd.Index[Any]") -> Ints:
        return self.grid._locate(self.read(index))[0]


def check_order(index: "pd.Index[Any]") -> None:
    if index.hasnans:
        raise DataError("A date is missing (NaT). Remove that row.")
    stamps = index.asi8  # type: ignore[attr-defined]
    if len(wrong := (stamps[1:] <= stamps[:-1]).nonzero()[0]):
        raise DataError(
            f"The dates must increase, but {index[wrong[0] + 1]} follows {index[wrong[0]]}. "
            "pvarcore.prepare sorts them and puts them on a calendar."
        )


def clock_for(index: "pd.Index[Any]", period: int, first_season: int, attrs: Mapping[Hashable, Any]) -> Clock | None:
    """The period's own calendar, or the dates' own spacing; None if they have none."""
    dates = local_dates(index)
    named = calendar_for(period, dates)
    if named and _suits(named, dates):
        return Clock(named)
    marked = _marked(dates, attrs)
    if named is None and marked and marked.period == period:
        return Clock(marked)
    if period == 1 and marked and marked.name == "days":
        return Clock(marked)
    is_zoned = getattr(index, "tz", None) is not None and usual_step(dates) < DAY / 2
    spacing = spacing_of(pd.DatetimeIndex(dates.unique()).sort_values() if is_zoned else dates)
    if spacing and period > 1 and any(not size % period for size in spacing.natural):
        if first_season == 1:
            return Clock(spacing)
        return Clock(spacing, first_season - 1 - int(spacing._locate(dates[:1])[0][0]))
    if is_zoned and not (spacing and spacing.closure):  # with no time of day to keep, summer time changes nothing
        spacing = spacing_of(pd.DatetimeIndex(index).tz_convert(None))
    if spacing is None:
        return None
    clock = Clock(spacing, 0, is_zoned and not spacing.closure, bool(spacing.closure and period % spacing.closure))
    return clock._replace(shift=first_season - 1 - int(clock.positions(index[:1])[0]))


def _marked(dates: pd.DatetimeIndex, attrs: Mapping[Hashable, Any]) -> Calendar | None:
    """The calendar that `prepare` used, if the dates are still its seasons: attrs outlive a resampling."""
    if CALENDAR not in attrs or len(dates) < 2:
        return None
    calendar = Calendar(*attrs[CALENDAR])
    positions, inside = calendar._locate(dates)
    return calendar if inside.all() and np.diff(positions).min() == 1 else None


def _suits(calendar: Calendar, dates: pd.DatetimeIndex) -> bool:
    """Finer dates are taken for a mistake, which the calendar then names, unless the period divides their day."""
    step = usual_step(dates)
    if not step:
        return True
    if step < 0.8 * calendar._step:
        return bool(DAY % (round(step / 6e7) * 60_000_000 * calendar.period or DAY + 1))
    return step < 1.5 * calendar._step or (calendar.name == "trading-week" and step < 5 * DAY)


def place(index: "pd.Index[Any]", clock: Clock, period: int, first_season: int) -> tuple[Ints, Ints, int]:
    """Each date's row among consecutive seasons, each row's position on the grid, and the first row's season from 0.

    Two dates share a row when the clocks go back.
    """
    dates, grid = clock.read(index), clock.grid
    positions, inside = grid._locate(dates)
    steps = positions[1:] - positions[:-1]
    if getattr(index, "tz", None) is not None and not clock.utc:
        moved = np.diff(microseconds(dates) - microseconds(pd.DatetimeIndex(index).tz_convert(None))) != 0
        steps = np.where(moved & (np.diff(microseconds(dates)) < DAY / 2), 1, steps)
    if isinstance(grid, Calendar) and period > 1:
        _check_calendar(dates, grid, positions, inside, steps)
    elif not inside.all() or (steps < 1).any():
        odd = dates[np.flatnonzero(~inside | np.r_[False, steps < 1])[0]]
        raise DataError(f"{show_date(odd)} does not follow the spacing of the fitted dates. Give rows like those.")
    first = int((positions[0] + clock.shift) % period)
    if first_season not in (1, first + 1):
        raise SpecificationError(f"The dates start in season {first + 1}, not {first_season}: omit first_season.")
    if (span := int(positions.max() - positions[0]) + 1) > _MOST_GAPS_A_ROW * len(positions):
        at = int(steps.argmax())
        raise DataError(f"The dates leap from {show_date(dates[at])} to {show_date(dates[at + 1])}. Check that date.")
    if not (clock.joins and isinstance(grid, Spacing)):
        return positions - positions[0], np.arange(positions[0], positions[0] + span), first
    kept = np.ones(span, bool)
    for at in np.flatnonzero((steps > 1) & (steps <= grid.closure)).tolist():
        kept[positions[at] + 1 - positions[0] : positions[at + 1] - positions[0]] = False
    return (np.cumsum(kept) - 1)[positions - positions[0]], positions[0] + np.flatnonzero(kept), first


def _check_calendar(dates: pd.DatetimeIndex, calendar: Calendar, positions: Ints, inside: Any, steps: Ints) -> None:
    """The dates must be consecutive seasons, though whole cycles may be absent."""
    if inside.all() and (steps[steps != 1] % calendar.period == 1).all():
        return
    steps = np.concatenate([[1], steps])
    row = int(np.argmax(~inside | (steps % calendar.period != 1)))
    if not inside[row]:
        fault = f"{show_date(dates[row])} is not in it"
    elif steps[row] < 1:
        fault = f"{show_date(dates[row])} is in the same season as the row before"
    else:
        skipped = show_date(calendar._dates(positions[row - 1 : row] + 1)[0])
        fault = f"they skip {skipped} and go on at {show_date(dates[row])}"
    raise DataError(
        f"With period {calendar.period} the dates must follow the calendar {calendar.name!r}, but {fault}. Fit "
        f"pvarcore.prepare(y, {calendar.name!r}).values, or pass y.to_numpy() if the rows are consecutive seasons."
    )
