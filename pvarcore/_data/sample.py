"""The rows that a model is fitted to, with their seasons and cycles."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pvarcore._data.calendar import Calendar
from pvarcore._data.frames import Data as Data
from pvarcore._data.frames import Rows, is_dated, rows_of
from pvarcore._data.joins import JOINED
from pvarcore._data.placing import Clock, check_order, clock_for, place
from pvarcore._data.stamping import stamped
from pvarcore._errors import DataError, SpecificationError, check_count
from pvarcore._types import Array, Ints, Mask


class Given(NamedTuple):
    """The user's own rows: their places among a sample's, and their index. They came newest first if `reversed`."""

    rows: Ints
    labels: "pd.Index[Any]"
    reversed: bool = False


@dataclass(frozen=True, eq=False)
class Sample:
    """Consecutive seasons: `values` is (rows, series) with NaN in the gaps, and `first` counts seasons from 0.

    Where dates show that rows are absent, they are put back as gaps, which adds to the `given` rows. `columns` are the
    user's own labels for `names`.
    """

    values: Array
    names: tuple[str, ...]
    period: int
    first: int
    clock: Clock | None
    given: Given
    columns: tuple[Hashable, ...]
    positions: Ints | None = None  # on the clock's grid, if rows were put back

    @classmethod
    def of(cls, y: "Data | Sample", period: int, first_season: int = 1, *, may_join: bool = True) -> "Sample":
        """`may_join` lets a frame that `prepare` marked as joined stay so."""
        if isinstance(y, Sample):  # from one of our own tools
            return y
        return cls.of_rows(rows_of(y), period, first_season, may_join=may_join)

    @classmethod
    def of_rows(
        cls, data: Rows, period: int, first_season: int, clock: Clock | None = None, *, may_join: bool = True
    ) -> "Sample":
        if check_count("first_season", first_season, 1) > period:
            raise SpecificationError(f"first_season must lie between 1 and the period, {period}, not {first_season}.")
        values, index = data.values, data.index
        if np.isinf(values).any():
            row, column = np.argwhere(np.isinf(values))[0]
            raise DataError(f"{data.names[column]} is infinite at {index[row]}. Mark a gap with NaN.")
        given = Given(np.arange(len(values)), index, data.reversed)
        if is_dated(index):
            check_order(index)
            clock = clock or clock_for(index, period, first_season, data.attrs)
        if not is_dated(index) or clock is None:
            return cls(values, data.names, period, first_season - 1, None, given, data.columns)
        rows, positions, first = place(index, clock, period, first_season)
        if (len(positions) == len(rows) and np.array_equal(rows, given.rows)) or (may_join and data.attrs.get(JOINED)):
            return cls(values, data.names, period, first, clock, given, data.columns)
        with_gaps = np.full((len(data.names), len(positions)), np.nan)
        if getattr(index, "tz", None) is None or (rows[1:] > rows[:-1]).all():
            for own, column in zip(with_gaps, values.T, strict=True):
                own[rows] = column
        else:  # the hour that comes twice when clocks go back
            with_gaps[:, np.unique(rows)] = pd.DataFrame(values).groupby(rows).mean().to_numpy().T
        with_gaps.flags.writeable = False
        return cls(with_gaps.T, data.names, period, first, clock, given._replace(rows=rows), data.columns, positions)

    @cached_property
    def index(self) -> "pd.Index[Any]":
        """A label for every row. Dating those that were put back is slow, and a fit seldom needs it."""
        if self.positions is None or self.clock is None:
            return self.given.labels
        return _with_gaps(self.given.labels, self.given.rows, self.positions, self.clock)

    @property
    def calendar(self) -> Calendar | None:
        return self.clock.grid if self.clock and self.period > 1 and isinstance(self.clock.grid, Calendar) else None

    def names_of(self, series: Hashable | Sequence[Hashable]) -> list[str]:
        """One series or several, each by its name, its column's own label, or a part of that which no other has."""
        is_group = isinstance(series, Sequence | np.ndarray | pd.Index | set) and not isinstance(series, str)
        is_column = isinstance(series, tuple) and series in self.columns
        return [self._name_of(each) for each in (series if is_group and not is_column else [series])]  # type: ignore[union-attr]

    def _name_of(self, label: Hashable) -> str:
        if label in self.names:
            return str(label)
        pairs = list(zip(self.names, self.columns, strict=True))
        found = [name for name, own in pairs if label == own or (isinstance(own, tuple) and label in own)]
        return found[0] if len(found) == 1 else str(label)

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
        return self.on_grid(self.values.T, np.nan)

    def on_grid(self, columns: Array, outside: float) -> Array:
        """(columns, rows) as (columns, season, cycle)."""
        grid = columns
        if len(self.values) < self.cycles * self.period:
            grid = np.full((len(columns), self.cycles * self.period), outside, columns.dtype)
            grid[:, self.first : self.first + len(self.values)] = columns
        return np.ascontiguousarray(grid.reshape(len(columns), -1, self.period).transpose(0, 2, 1))

    @cached_property
    def gaps(self) -> Mask:
        """Where `by_season` is NaN."""
        return np.isnan(self.by_season)

    @cached_property
    def filled(self) -> Array:
        """`by_season` with zeros in the gaps."""
        values = self.by_season.copy()
        np.putmask(values, self.gaps, 0)
        return values

    @cached_property
    def season_sums(self) -> tuple[Ints, Array]:
        """(series, season): how many values there are, and their sum."""
        return self.cycles - np.add.reduce(self.gaps, axis=2, dtype=np.int32), self.filled.sum(axis=2)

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
        if self.clock is None:
            return pd.DatetimeIndex([pd.NaT] * steps, dtype="M8[us]")
        position = self.clock.positions(self.index[row : row + 1])[0]
        return stamped(position + np.arange(1, steps + 1), self.clock, self.given.labels)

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


def _with_gaps(index: "pd.Index[Any]", rows: Ints, positions: Ints, clock: Clock) -> pd.DatetimeIndex:
    """A date for every row: the user's own where there is one. They are as the clock reads them, without a zone."""
    read = clock.read(index)
    stamps = stamped(positions, clock, read).to_numpy(copy=True)
    stamps[rows] = read.to_numpy()
    return pd.DatetimeIndex(stamps)
