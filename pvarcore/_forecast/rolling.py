"""The work of a backtest: a refit for each block of origins, and one pass of the filter through it."""

import warnings
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pvarcore._data.calendar import Calendar
from pvarcore._data.frames import as_dates, is_dated
from pvarcore._data.means import means_by
from pvarcore._data.prepare import Panel
from pvarcore._data.sample import Data, Sample
from pvarcore._errors import ConvergenceWarning, DataError, check_count
from pvarcore._forecast.outlook import LONGEST_CLOSURE, Steps, coming_dates, levels_on, open_on, outlook
from pvarcore._forecast.request import Request, of_series
from pvarcore._forecast.result import Beside, Forecaster
from pvarcore._forecast.units import DIFFERENCES
from pvarcore._types import Array, Ints, Mask

_RECENT = 20  # errors, whose mean square says how turbulent an origin was
_ALL = slice(None)
Refit = Callable[[pd.DataFrame], Forecaster]


@dataclass(frozen=True)
class Past:
    """All the rows, and the `values` of them that a model is fitted to: `whole` cycles, or any."""

    sample: Sample
    values: pd.DataFrame
    whole: int = 1
    calendar: Calendar | None = None

    @classmethod
    def of(cls, y: Data | Panel, period: int, *, every_value: bool) -> "Past":
        """`every_value` is for a model in levels, which must see those of dropped cycles too."""
        frame = y.history if isinstance(y, Panel) else y
        sample = Sample.of(frame, period, may_join=not every_value)
        if isinstance(y, Panel):
            whole = 1 if every_value or y.incomplete == "keep" else y.calendar.period
            return cls(sample, y.history if every_value else y.values, whole, y.calendar)
        values = sample.frame(sample.values)
        values.attrs = dict(getattr(frame, "attrs", {}))
        return cls(sample, values)

    @cached_property
    def _rows(self) -> Ints:
        given = self.sample.given
        is_all = len(self.values) == len(given.rows)
        return given.rows if is_all else given.rows[given.labels.get_indexer(self.values.index)]

    def until(self, origin: int) -> pd.DataFrame:
        return self.values.iloc[: len(self._rows_until(origin))]

    def _rows_until(self, origin: int) -> Ints:
        return self._rows[: np.searchsorted(self._rows, origin, side="right") // self.whole * self.whole]

    def beside(self, given: Any, values: pd.DataFrame) -> Any:
        """Regressors or regimes for the first rows. What is dated finds its own."""
        is_labelled = isinstance(given, pd.Series | pd.DataFrame) and is_dated(as_dates(given.index))
        if given is None or (is_labelled and is_dated(values.index)):
            return given
        if len(given) != len(self.values) or self.sample.given.reversed:
            raise DataError(
                f"Undated exog and regimes need a row for each of the {len(self.values)} fitted, oldest first."
            )
        return given[: len(values)]


@dataclass(frozen=True)
class Rolling:
    past: Past
    refit: Refit
    request: Request
    horizon: int
    beside: Beside
    exog_ahead: int | None
    regimes_ahead: int | None
    nonperiodic: bool

    def origins(self, last: int) -> Ints:
        """The rows with a value among those that precede the `last` ones."""
        values = self.past.sample.values
        if check_count("last", last, 1) >= len(values):
            raise DataError(f"A backtest of the last {last} rows needs more than these {len(values)}. Lower last.")
        rows = np.arange(len(values) - last - 1, len(values) - 1)
        return rows[~np.isnan(values[rows]).all(axis=1)]

    def _refits(self, origins: Ints, last: int, refit_every: int) -> Ints:
        """For each origin, the last row of its fit."""
        if check_count("refit_every", refit_every, 1) >= last:
            return np.full(len(origins), len(self.past.sample.values) - last - 1)
        return (origins + 1) // refit_every * refit_every - 1

    def fingerprints(self, last: int, refit_every: int, settings: str) -> pd.Series:
        """By origin, a text that changes with the `settings` and with anything that its forecasts depend on."""
        origins, past, dates = self.origins(last), self.past, self._dates
        refits, rows = self._refits(origins, last, refit_every), len(past.sample.values)
        seen = pd.DataFrame(np.hstack([past.sample.values, self._levels]), dates[:rows])
        fitted = np.append(np.uint64(0), _sums(past.values))[[len(past._rows_until(at)) for at in refits]]
        parts = [_sums(seen)[origins], fitted]
        for given, ahead in ((self.beside.exog, self.exog_ahead), (self.beside.regimes, self.regimes_ahead)):
            if isinstance(given, pd.Series | pd.DataFrame):
                known = len(dates) - rows if ahead is None else min(ahead, len(dates) - rows)
                parts.append(_sums(given.reindex(dates))[origins + known])
        salt = zlib.crc32(settings.encode())
        marks = pd.util.hash_pandas_object(pd.DataFrame(dict(enumerate([*parts, refits]))), index=False)
        return pd.Series([f"{salt:x} {mark:x}" for mark in marks.tolist()], dates[origins])

    def with_actuals(self, table: pd.DataFrame) -> pd.DataFrame:
        """Dated forecasts with the values that have come since."""
        sample = self.past.sample
        rows = self._dates.get_indexer(pd.Index(table["date"]))
        columns = pd.Index(sample.names).get_indexer(pd.Index(table["series"]))
        return table.assign(**{name: values[rows, columns] for name, values in self._actuals.items()})

    @property
    def _actuals(self) -> dict[str, Array]:
        sample = self.past.sample
        beyond = np.full((len(self._dates) - len(sample.values), len(sample.names)), np.nan)
        return {"actual": np.vstack([sample.values, beyond]), "original_actual": np.vstack([self._levels, beyond])}

    def forecasts(self, last: int, refit_every: int, wanted: Mask | slice = _ALL) -> pd.DataFrame:
        """From the `wanted` ones of the origins."""
        self.request.check_series(self.past.sample.names)
        origins, parts, failures, unconverged = self.origins(last)[wanted], [], [], 0
        refits = self._refits(origins, last, refit_every)
        for at in np.unique(refits).tolist():
            if (values := self.past.until(at)).empty:
                failures.append("There are no rows to fit before their origins. Lower last or refit_every.")
                continue
            try:
                with warnings.catch_warnings(action="ignore"):  # a fit to all the data says what there is to say
                    fit = self.refit(values)
                    parts.append(self._block(fit, at, origins[refits == at]))
                unconverged += not fit.converged
            except DataError as error:
                failures.append(str(error))
        if not parts:
            raise DataError(failures[-1] if failures else "No origin of the backtest has a value. Raise last.")
        if failures:
            warnings.warn(f"{len(failures)} of the backtest's refits are left out. {failures[-1]}", stacklevel=3)
        if unconverged:
            warnings.warn(f"{unconverged} of the backtest's refits did not converge.", ConvergenceWarning, stacklevel=3)
        return self._table({name: np.concatenate([part[name] for part in parts]) for name in parts[0]})

    @cached_property
    def _dates(self) -> "pd.Index[Any]":
        """Of the rows, and of enough after them."""
        sample, steps = self.past.sample, check_count("horizon", self.horizon, 1)
        coming = coming_dates(sample, len(sample.values), steps, self.request.exchange)
        if not isinstance(sample.index, pd.DatetimeIndex):
            own = sample.labels_after(0, len(sample.values) - 1)  # periods become their first days
            return own[:1].append([own, coming])
        return sample.index.append(sample.clock.read(coming) if sample.clock and not sample.index.tz else coming)

    @cached_property
    def _levels(self) -> Array:
        return levels_on(self.past.sample, self.request)

    @cached_property
    def _seasons(self) -> tuple[int, Ints]:
        """The period, and the season of each of `_dates`. A model without seasons still has a rival that knows them."""
        sample, calendar = self.past.sample, self.past.calendar
        period, first = sample.period, sample.first
        if calendar:
            period, first = calendar.period, calendar._locate(pd.DatetimeIndex(sample.index[:1]))[0][0]
        return period, (first + np.arange(len(self._dates))) % period

    def _block(self, fit: Forecaster, fitted_at: int, origins: Ints) -> dict[str, Array]:
        """Each column is (forecasts, series), or (forecasts,) if the series share it."""
        sample, first = self.past.sample, origins[0]
        is_open = np.append(np.ones(first, bool), open_on(self._dates[first:], self.request.exchange))
        steps = Steps.of(origins, self.horizon, is_open[: origins[-1] + 1 + len(self._dates) - len(sample.values)])
        columns, errors, groups = self._outlook(fit, steps, self.request)
        origin, row = (np.broadcast_to(each, groups.shape)[steps.counted] for each in (origins[:, None], steps.rows))
        columns |= {"origin": origin, "row": row, "horizon": steps.horizon[steps.counted]}
        if fit._group_column:
            columns[fit._group_column] = np.array([*fit._seasons, None])[groups[steps.counted]]
        columns["turbulence"] = np.column_stack([_recent_squares(column)[origin] for column in errors.T])
        columns |= dict(self._rivals(fitted_at, origin, row))
        if self.nonperiodic:
            columns |= dict(self._without_seasons(fit, fitted_at, steps, columns))
        is_known = ~np.isnan(columns["mean"]).any(axis=1)
        if self.beside.exog is not None and self.exog_ahead is not None:
            is_known &= columns["horizon"] <= self.exog_ahead
        if not is_known.any():
            raise DataError("A regressor is not known for the step after any origin. Give it a lag.")
        return {name: values[is_known] for name, values in columns.items()}

    def _outlook(self, fit: Forecaster, steps: Steps, request: Request) -> tuple[dict[str, Array], Array, Ints]:
        """The forecasts' columns, each row's one-step errors, and the groups that each origin knew of."""
        sample, origins, period = self.past.sample, steps.origins, fit._sample.period
        sample = replace(sample, period=period, first=sample.first % period)
        system = fit._system(sample, origins[-1] + 1, steps.counted.shape[1], self.beside)
        filtered = system.filter(origins[-1] + 1 - origins[0] + LONGEST_CLOSURE)
        groups = system.groups_after(steps.rows)
        if system.chances is not None and self.regimes_ahead is not None:
            groups = np.where(steps.rows - origins[:, None] > self.regimes_ahead, -1, groups)
        adaptive = fit._adaptive if request.intervals == "adaptive" else None
        columns = outlook(system, filtered, steps, groups, adaptive, request, sample.names, self._levels)
        return columns, filtered.errors, groups

    def _rivals(self, fitted_at: int, origin: Ints, row: Ints) -> Iterator[tuple[str, Array]]:
        """The plain ones. Where the model is of differences, the last value means no change."""
        sample, rows, (period, season) = self.past.sample, self.past._rows_until(fitted_at), self._seasons
        yield "seasonal_mean", means_by(sample.values[rows], season[rows], period)[season[row]]
        if self.request.transform in DIFFERENCES:
            yield "last_value", np.zeros((len(row), len(sample.names)))
        else:
            yield "last_value", pd.DataFrame(self._levels).ffill().to_numpy()[origin]
            yield "original_seasonal_mean", means_by(self._levels[rows], season[rows], period)[season[row]]

    def _without_seasons(
        self, fit: Forecaster, fitted_at: int, steps: Steps, own: dict[str, Array]
    ) -> Iterator[tuple[str, Array]]:
        values = self.past.until(fitted_at)
        try:
            rival = fit._without_seasons.fit(values, exog=self.past.beside(self.beside.exog, values))
            intervals = self.request.intervals if self.request.transform in ("sqrt", "log", "log1p") else "gaussian"
            request = replace(self.request, intervals=intervals, quantiles=(), limits={})
            columns = self._outlook(rival, steps, request)[0]
        except DataError:
            columns = {name: np.full(own["mean"].shape, np.nan) for name in own}
        yield "nonperiodic", columns["mean"]
        if "original_mean" in own:
            yield "original_nonperiodic", columns["original_mean"]

    def _table(self, columns: dict[str, Array]) -> pd.DataFrame:
        sample, origin, row = self.past.sample, columns.pop("origin"), columns.pop("row")
        series = len(sample.names)
        table: dict[str, Any] = {
            "origin": sample.index[origin.repeat(series)],
            "series": np.tile(sample.names, len(row)),
            "horizon": columns.pop("horizon").repeat(series),
            "date": self._dates[row.repeat(series)],
        }
        columns |= {name: values[row] for name, values in self._actuals.items()}
        for label, given in self.request.limits.items():
            limits = np.array([of_series(given, name) for name in sample.names], dtype=float)
            columns[f"limit[{label}]"] = np.tile(limits, (len(row), 1))
        table |= {
            name: values.ravel() if values.ndim > 1 else values.repeat(series) for name, values in columns.items()
        }
        scale = "level" if self.request.transform in (None, "none") else self.request.transform
        return pd.DataFrame(table | {"level": self.request.level, "scale": scale})


def _sums(rows: pd.Series | pd.DataFrame) -> NDArray[np.uint64]:
    """For each row, a hash of it and all before it."""
    return pd.util.hash_pandas_object(rows).to_numpy().cumsum()


def _recent_squares(errors: Array) -> Array:
    seen = ~np.isnan(errors)
    squares = np.convolve(np.append(0, errors[seen] ** 2), np.full(_RECENT, 1 / _RECENT))
    return squares[np.cumsum(seen)]
