"""The rows that a model is fitted to, with their seasons and cycles."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pvarcore._data.calendar import Calendar, calendar_for, calendar_with_removed_cycles, local_dates, show_date
from pvarcore._data.joins import JOINED
from pvarcore._errors import DataError, SpecificationError, check_count
from pvarcore._types import Array, Ints, frozen

Data: TypeAlias = pd.DataFrame | pd.Series | ArrayLike


class Given(NamedTuple):
    """The user's own rows: their places among a sample's, and their index."""

    rows: Ints
    labels: "pd.Index[Any]"


@dataclass(frozen=True, eq=False)
class Sample:
    """Consecutive seasons: `values` is (rows, series) with NaN in the gaps, and `first` counts seasons from 0.

    Where dates show that whole cycles were removed, they are put back as gaps, which adds to the `given` rows.
    """

    values: Array
    names: tuple[str, ...]
    index: "pd.Index[Any]"
    period: int
    first: int
    calendar: Calendar | None
    given: Given

    @classmethod
    def of(
        cls, y: Data, period: int, first_season: int = 1, calendar: Calendar | None = None, *, may_join: bool = True
    ) -> "Sample":
        """`may_join` lets a frame that `prepare` marked as joined stay so."""
        if check_count("first_season", first_season, 1) > period:
            raise SpecificationError(f"first_season must lie between 1 and the period, {period}, not {first_season}.")
        values, names, index = _unpack(y)
        given = Given(np.arange(len(values)), index)
        if not isinstance(index, pd.DatetimeIndex | pd.PeriodIndex):
            return cls(values, names, index, period, first_season - 1, None, given)
        dates = local_dates(index)
        _check_order(dates)
        calendar = calendar or calendar_for(period, dates)
        spacing = calendar_with_removed_cycles(dates) if period == 1 else calendar
        if spacing is None:
            return cls(values, names, index, period, first_season - 1, None, given)
        positions = _positions(dates, spacing)
        first = int(positions[0] % period)
        if first_season not in (1, first + 1):
            raise SpecificationError(f"The dates start in season {first + 1}, not {first_season}: omit first_season.")
        rows = positions - positions[0]
        if rows[-1] < len(rows) or (may_join and getattr(y, "attrs", {}).get(JOINED)):
            return cls(values, names, index, period, first, calendar, given)
        with_gaps = np.full((len(names), rows[-1] + 1), np.nan)
        with_gaps[:, rows] = values.T
        stamps = spacing._dates(np.arange(positions[0], positions[-1] + 1)).to_numpy(copy=True)
        stamps[rows] = dates.to_numpy()
        return cls(frozen(with_gaps).T, names, pd.DatetimeIndex(stamps), period, first, calendar, Given(rows, index))

    @property
    def seasons(self) -> tuple[str, ...]:
        return self.calendar.seasons if self.calendar else tuple(str(season + 1) for season in range(self.period))

    @property
    def cycles(self) -> int:
        """How many cycles the rows touch."""
        return -(-(self.first + len(self.values)) // self.period)

    @cached_property
    def by_season(self) -> Array:
        """The values as (series, season, cycle), with NaN before the first row and after the last."""
        grid = np.full((len(self.names), self.cycles * self.period), np.nan)
        grid[:, self.first : self.first + len(self.values)] = self.values.T
        return np.ascontiguousarray(grid.reshape(len(self.names), -1, self.period).transpose(0, 2, 1))

    @cached_property
    def season(self) -> Ints:
        return np.tile(np.arange(self.period), self.cycles)[self.first : self.first + len(self.values)]

    @cached_property
    def cycle(self) -> Ints:
        return np.repeat(np.arange(self.cycles), self.period)[self.first : self.first + len(self.values)]

    @property
    def cycle_name(self) -> str:
        return self.calendar.cycle if self.calendar else "cycle"

    def labels_after(self, row: int, steps: int) -> "pd.Index[Any]":
        """The dates of the seasons after a row; NaT where the rows are undated or their spacing is unknown."""
        if isinstance(self.index, pd.DatetimeIndex | pd.PeriodIndex):
            dates = local_dates(self.index)
            if self.calendar:
                return self.calendar.after(dates[row], steps)
            if len(dates) > 2 and (frequency := dates.freq or pd.DatetimeIndex(dates, freq="infer").freq):
                return pd.date_range(dates[row], periods=steps + 1, freq=frequency)[1:]
        return pd.DatetimeIndex([pd.NaT] * steps, dtype="M8[us]")

    def frame(self, values: Array) -> pd.DataFrame:
        """The given rows of a (rows, series) array, with the user's own index."""
        return pd.DataFrame(values[self.given.rows], index=self.given.labels, columns=list(self.names))

    def check_varies(self) -> None:
        values = self.by_season.reshape(len(self.names), -1)
        for name, least, most in zip(self.names, np.fmin.reduce(values, 1), np.fmax.reduce(values, 1), strict=True):
            if np.isnan(least):
                raise DataError(f"{name} has no values: every row is NaN.")
            if least == most and len(self.values) > 1:
                raise DataError(f"{name} is constant at {least:g}, so there is nothing to model. Leave it out.")


def single_series(sample: Sample, what: str) -> Sample:
    if len(sample.names) > 1:
        raise DataError(f"{what} takes one series, not {', '.join(sample.names)}. Give it each on its own.")
    sample.check_varies()
    return sample


def _unpack(y: Data) -> tuple[Array, tuple[str, ...], "pd.Index[Any]"]:
    labelled = y if isinstance(y, pd.DataFrame | pd.Series) else None
    try:
        values = np.asarray(y if labelled is None else labelled.values)
        if values.dtype.kind in "Mm":
            raise TypeError("these are dates")
        values = (np.where(pd.isna(values), np.nan, values) if values.dtype == object else values).astype(
            float, copy=False
        )
    except (TypeError, ValueError) as error:
        raise DataError(f"The data must be numbers, with any dates in the index ({error}).") from None
    if values.ndim not in (1, 2) or not values.size:
        raise DataError(
            f"The data must have a row for each date and a column for each series, not shape {values.shape}."
        )
    values = frozen(values.reshape(len(values), -1).T).T
    names = tuple(f"y{column + 1}" for column in range(values.shape[1]))
    if isinstance(y, pd.DataFrame) and not isinstance(y.columns, pd.RangeIndex):
        names = tuple(map(str, y.columns.tolist()))
    elif isinstance(y, pd.Series) and y.name is not None:
        names = (str(y.name),)
    if len(set(names)) < len(names):
        raise DataError(f"Each series needs a name of its own, but the columns are {', '.join(names)}.")
    index = pd.RangeIndex(len(values)) if labelled is None else labelled.index
    if np.isinf(values).any():
        row, column = np.argwhere(np.isinf(values))[0]
        raise DataError(f"{names[column]} is infinite at {index[row]}. Mark a gap with NaN.")
    return values, names, index


def _check_order(dates: pd.DatetimeIndex) -> None:
    stamps = dates.values.view(np.int64)
    if np.isnat(dates.values).any():
        raise DataError("A date is missing (NaT). Remove that row.")
    if len(wrong := np.flatnonzero(stamps[1:] <= stamps[:-1])):
        raise DataError(
            f"The dates must increase, but {dates[wrong[0] + 1]} follows {dates[wrong[0]]}. "
            "pvarcore.prepare sorts them and puts them on a calendar."
        )


def _positions(dates: pd.DatetimeIndex, calendar: Calendar) -> Ints:
    """The dates' places on the calendar. They must be consecutive seasons, though whole cycles may be absent."""
    positions, inside = calendar._locate(dates)
    steps = np.ones_like(positions)
    steps[1:] = positions[1:] - positions[:-1]
    odd = np.flatnonzero(~inside | (steps != 1))
    wrong = odd[~inside[odd] | (steps[odd] % calendar.period != 1)]
    if not len(wrong):
        return positions
    row = wrong[0]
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
