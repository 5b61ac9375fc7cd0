"""A model's regressors, for the rows that it fits and for those that it forecasts."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from pvarcore._data.aligning import places_of
from pvarcore._data.calendar import local_dates, microseconds, show_date
from pvarcore._data.frames import Data, Rows, is_dated, rows_of
from pvarcore._data.sample import Sample
from pvarcore._data.terms import Terms
from pvarcore._errors import DataError, SpecificationError
from pvarcore._types import Array


@dataclass(frozen=True, eq=False)
class Regressors:
    """The calendar's `terms`, and then the columns of the user's `exog`. The trend is zero at `start`."""

    terms: Terms
    exog: Rows | None
    start: int

    @classmethod
    def of(cls, terms: Terms, exog: Data | None, sample: Sample) -> Self:
        start = int(microseconds(local_dates(sample.index))[0]) if is_dated(sample.index) else 0
        found = cls(terms, None if exog is None else _named(exog), start)
        if twice := [name for name in found.names if found.names.count(name) > 1]:
            raise SpecificationError(f"Two regressors are called {twice[0]}. Rename one.")
        return found

    @cached_property
    def names(self) -> tuple[str, ...]:
        return (*self.terms._term_names, *(self.exog.names if self.exog else ()))

    def on(self, sample: Sample) -> Array:
        """(rows, regressors), with NaN in the gaps."""
        columns = self._from_dates(sample.index, np.arange(len(sample.values)))
        for name, date in (self.terms.steps or {}).items():
            if not columns[self.names.index(str(name))].any():
                raise DataError(f"The step {name} starts on {date}, after the fitted dates, so it has no effect yet.")
        if self.exog:
            for name, column in zip(self.exog.names, _on_rows(self.exog, sample).T, strict=True):
                if np.isnan(column).all():
                    raise DataError(f"The regressor {name} has no value on any date of the series.")
                columns.append(column)
        return np.array(columns, dtype=float).reshape(len(columns), len(sample.values)).T

    def until(self, sample: Sample, rows: int, steps: int, exog: Data | None, *, is_fitted: bool) -> Array:
        """For a sample's first `rows` and the `steps` after them, with NaN for what is not known.

        Dated `exog` adds to what the fit had. Undated, it holds the steps, after the rows of a sample not fitted.
        """
        dates = sample.labels_after(rows - 1, steps)
        past = self._from_dates(sample.index[:rows], np.arange(rows))
        coming = self._from_dates(dates, np.arange(rows, rows + steps))
        columns = [np.concatenate(parts) for parts in zip(past, coming, strict=True)]
        if self.exog:
            columns += list(self._given(sample, rows, dates, exog, is_fitted).T)
        elif exog is not None:
            raise SpecificationError("The model was fitted without exog, so its forecasts take none.")
        return np.array(columns, dtype=float).reshape(len(columns), rows + steps).T

    def refuse_unknown(self, sample: Sample, rows: int, steps: int, exog: Data | None, is_fitted: bool) -> None:
        x, dates = self.until(sample, rows, steps, exog, is_fitted=is_fitted), sample.labels_after(rows - 1, steps)
        if len(unknown := np.argwhere(np.isnan(x[rows:]))):
            step, column = unknown[0]
            when = f"step {step + 1}" if dates.hasnans else show_date(dates[step])
            raise DataError(
                f"The forecast needs {self.names[column]} at {when}, which is not known. Give it in exog, forecast "
                "fewer steps, or fit a lag of it."
            )

    def _from_dates(self, index: "pd.Index[Any]", rows: Array) -> list[Array]:
        if not self.terms._term_names:
            return []
        is_usable = is_dated(index) and not index.hasnans
        if self.start and not is_usable:
            raise DataError("The model's calendar terms need regular dates. Index the rows as the fitted ones were.")
        return self.terms._columns(local_dates(index) if is_usable else None, rows, self.start)

    def _given(self, sample: Sample, rows: int, dates: "pd.Index[Any]", exog: Data | None, is_fitted: bool) -> Array:
        assert self.exog
        values = np.full((max(len(sample.values), rows + len(dates)), len(self.exog.names)), np.nan)
        new = None if exog is None else _named(exog, self.exog.names)
        for source in filter(None, [self.exog, new]):
            if is_dated(source.index) and is_dated(sample.index):
                found = np.vstack([_on_rows(source, sample, sparse=True)[:rows], _on_dates(source, dates, sample)])
                values[: len(found)] = np.where(np.isnan(found), values[: len(found)], found)
            elif source is self.exog:
                values[: len(sample.values)] = _on_rows(source, sample) if is_fitted else np.nan
            else:
                own = 0 if is_fitted else len(sample.given.rows)
                if len(source.values) < own + len(dates) * is_fitted:
                    what = f"the {own} of the history and then " * bool(own)
                    raise DataError(f"exog has {len(source.values)} rows, and needs {what}one for each step.")
                values[sample.given.rows[:own]] = source.values[:own]
                coming = values[rows if is_fitted else len(sample.values) :][: len(source.values) - own]
                coming[:] = source.values[own : own + len(coming)]
        return values[: rows + len(dates)]


def _named(exog: Data, wanted: tuple[str, ...] | None = None) -> Rows:
    """Unnamed columns are x1, x2, …, or the `wanted` ones in order."""
    rows = rows_of(exog)
    if np.isinf(rows.values).any():
        raise DataError("A regressor is infinite. Mark a gap with NaN.")
    if rows.names == tuple(f"y{column + 1}" for column in rows.columns if isinstance(column, int)):
        names = tuple(f"x{column + 1}" for column in range(len(rows.names)))
        rows = rows._replace(names=wanted if wanted and len(wanted) == len(names) else names)
    if wanted is None:
        return rows
    if missing := [name for name in wanted if name not in rows.names]:
        raise DataError(f"exog lacks the fitted regressors {', '.join(missing)}.")
    return rows._replace(values=rows.values[:, [rows.names.index(name) for name in wanted]], names=wanted)


def _on_dates(exog: Rows, dates: "pd.Index[Any]", sample: Sample) -> Array:
    places = np.full(len(dates), -1) if dates.hasnans else places_of(dates, exog.index, exog.values, sample, "exog")
    return np.where(places[:, None] < 0, np.nan, exog.values[places])


def _on_rows(exog: Rows, sample: Sample, *, sparse: bool = False) -> Array:
    """By date if both are dated, and otherwise in order."""
    given = sample.given
    if is_dated(exog.index) and is_dated(given.labels):
        values = exog.values if exog.index.equals(given.labels) else _on_dates(exog, given.labels, sample)
        if not sparse and np.count_nonzero(np.isnan(values).all(axis=1)) > 0.9 * len(values):
            raise DataError("exog has hardly any of the series' dates. Give it a row for each of them.")
    elif len(exog.values) == len(given.rows):
        values = exog.values[::-1] if given.reversed != exog.reversed else exog.values
    else:
        raise DataError(f"exog has {len(exog.values)} rows, but the series has {len(given.rows)}. Give one for each.")
    if sample.positions is None:
        return values
    spread = np.full((len(sample.values), values.shape[1]), np.nan)
    spread[given.rows] = values
    return spread
