"""What a fitted model of any family does with data: its own, or new."""

from abc import abstractmethod
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np
import pandas as pd

from pvarcore._data.prepare import Panel
from pvarcore._data.sample import Data, Sample
from pvarcore._errors import DataError, check_count
from pvarcore._forecast.adaptive import Adaptive
from pvarcore._forecast.history import history_like, rows_until
from pvarcore._forecast.outlook import LONGEST_CLOSURE, Steps, coming_dates, levels_on, open_on, outlook
from pvarcore._forecast.request import Request
from pvarcore._forecast.system import System
from pvarcore._inference.diagnostics import DiagnosedResult
from pvarcore._tables import Columns


class Beside(NamedTuple):
    """What comes with the values: regressors, and the regimes of the rows and of the steps to come."""

    exog: Data | None = None
    regimes: Iterable[Hashable] | None = None
    coming: Iterable[Hashable] = ()


@dataclass(frozen=True, eq=False, repr=False)
class Forecaster(DiagnosedResult):
    _group_column: ClassVar[str | None] = "season"

    @abstractmethod
    def _system(self, sample: Sample, rows: int, steps: int, beside: Beside) -> System:
        """For a sample's first `rows` and the `steps` after them. A regressor that is not known leaves NaN."""

    @property
    @abstractmethod
    def _without_seasons(self) -> Any:
        """The model of the same order and regressors that has no seasons or regimes."""

    @cached_property
    def _adaptive(self) -> Adaptive:
        series, sigma = len(self._sample.names), self._sigma
        variances = len(sigma) * series * (series + 1) // 2 if self._group_column == "season" else 1
        system = self._system(self._sample, len(self._sample.values), 0, Beside())
        return Adaptive.of(system, (self._parameter_count - variances) / series)

    def forecast(
        self,
        steps: int,
        level: float = 0.95,
        *,
        history: Data | Panel | None = None,
        origin: Hashable | None = None,
        first_season: int = 1,
        exog: Data | None = None,
        **options: Any,
    ) -> pd.DataFrame:
        """Forecasts for `steps` rows, with intervals of coverage `level`.

        The columns are series, horizon, date, any season, mean, std_error, lower and upper. The forecasts follow the
        last row, or `origin`, of the fitted data or of another `history`, which if undated starts in `first_season`.
        Gaps are allowed for exactly. `exog` has the regressors' values to come, unless the fitted ones were dated and
        went on. By date it may also hold those of a `history`; undated, it holds the history's rows and then the steps.

        The `options` are:

        - intervals: "gaussian", the default, has each season's average variance. "adaptive" follows the recent errors
          and takes the shape of the residuals, beyond one step by simulation from seed.
        - transform: the one that the data had. It adds original_mean, original_median, original_lower and
          original_upper, in the source's unit, none of them below any floor. A `Panel` as the history gives its own,
          and differences need that.
        - quantiles: probabilities, each of which adds quantile[p], and original_quantile[p].
        - limits: named values in the source's unit, each of which adds chance[name], that of exceeding it. A limit or
          the floor may be a mapping by series.
        - exchange: such as "XNYS". The dates skip its holidays.
        """
        return pd.DataFrame(self._forecast(steps, level, history, origin, first_season, Beside(exog), options))

    def predict(
        self, y: Data, *, first_season: int = 1, exog: Data | None = None, regimes: Iterable[Hashable] | None = None
    ) -> pd.DataFrame:
        """The one-step prediction of each row of new data `y`, from the rows before it and with no refit.

        `first_season`, `exog` and a regime ARMA's `regimes` are as in `fit`.
        """
        sample = self._history(y, first_season)
        return sample.frame(self._system(sample, len(sample.values), 0, Beside(exog, regimes)).filter(0).predicted)

    def _history(self, history: Data | Panel | None, first_season: int) -> Sample:
        return history_like(self._sample, history, first_season)

    def _forecast(
        self,
        horizon: int,
        level: float,
        history: Data | Panel | None,
        origin: Hashable | None,
        first_season: int,
        beside: Beside,
        options: Mapping[str, Any],
    ) -> Columns:
        request, sample = Request.of(level, history, options), self._history(history, first_season)
        request.check_series(sample.names)
        rows, names = rows_until(sample, origin), sample.names
        dates = coming_dates(sample, rows, check_count("steps", horizon, 1), request.exchange)
        steps = Steps.of(
            np.array([rows - 1]), horizon, np.append(np.ones(rows, bool), open_on(dates, request.exchange))
        )
        [counted] = steps.counted
        system = self._system(sample, rows, len(counted), beside)
        if self._level and np.isnan(system.level[rows:] + system.drift[rows:]).any():
            self._level.regressors.refuse_unknown(sample, rows, len(counted), beside.exog, sample is self._sample)
        filtered = (request.intervals != "adaptive" and system.evident()) or system.filter(1 + LONGEST_CLOSURE)
        if np.isnan(filtered.means[-1]).any():
            raise DataError(
                f"A forecast needs {system.order} complete rows in a run to start from, with any regressors."
            )
        adaptive, groups = self._adaptive if request.intervals == "adaptive" else None, system.groups_after(steps.rows)
        columns = outlook(system, filtered, steps, groups, adaptive, request, names, levels_on(sample, request))
        table: dict[str, Any] = {
            "series": np.tile(names, horizon),
            "horizon": np.arange(1, horizon + 1).repeat(len(names)),
            "date": dates[np.flatnonzero(counted).repeat(len(names))],
        }
        if self._group_column:
            table[self._group_column] = np.array([*self._seasons, None])[groups[0, counted].repeat(len(names))]
        return table | {name: values.ravel() for name, values in columns.items()}
