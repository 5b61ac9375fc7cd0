"""The verdicts on regressors and on the seasons' means, and Granger's test under a shared annual cycle."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import holidays
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.signal import lfilter

from audit.noises import NOISES, Array
from audit.outcomes import DRAWS, LEVEL, Outcome, observe
from audit.samples import cycles_text, dated, dates, with_gaps
from pvarcore import PARMA, PVAR, Calendar, LagAugmentedVAR, RegimeARMA

_BURN = 200
_WEATHER_MEMORY = 0.95
_ROWS = {
    "weather": "exog[weather,y1]",
    "holiday": "exog[holidays,y1]",
    "step": "exog[step,y1]",
    "trend": "exog[trend,y1]",
    "weekend": "contrast[weekend,y1]",
}


def _angle(index: pd.DatetimeIndex) -> Array:
    return 2 * np.pi * index.day_of_year.to_numpy() / 365.25


@dataclass(frozen=True)
class Effects:
    """Each series is an AR(1) with this `memory` and any `ma` term, whose seasons differ in variance.

    The model has a trend, a step after 60% of the rows, and a persistent regressor, the weather. Days also have
    holidays and an annual cycle, which all series share. `gaps` and `warns` are as for a model's design.
    """

    family: str
    noise: str
    calendar: str
    cycles: int
    series: int = 1
    memory: float = 0.0
    ma: float = 0.0
    gaps: str = ""
    warns: tuple[str, ...] = ()

    @property
    def label(self) -> str:
        parts = [f"{self.family}(1{', 1' * bool(self.ma)}) with regressors", self.noise]
        parts += [cycles_text(self.calendar, self.cycles), f"{self.series} series" * (self.series > 1)]
        parts += [f"lag {self.memory}" * bool(self.memory), self.gaps and f"gaps {self.gaps}"]
        return ", ".join(filter(None, parts))

    def null(self, generator: np.random.Generator) -> dict[str, Outcome]:
        return self._verdicts(self._fit(generator, 0.0), generator)

    def alternative(self, generator: np.random.Generator) -> dict[str, Outcome]:
        return self._verdicts(self._fit(generator, 3.0), generator)

    @property
    def _period(self) -> int:
        return Calendar(self.calendar).period

    def _verdicts(self, fit: Any, generator: np.random.Generator) -> dict[str, Outcome]:
        tables = []

        def tabulate() -> bool:
            tables.append(fit.effects(draws=DRAWS, seed=generator))
            return False

        def rejects(hypothesis: str) -> Callable[[], ArrayLike]:
            return lambda: fit.score_test(hypothesis, DRAWS, generator).pvalue <= LEVEL

        warned = observe(tabulate).warned
        excludes_zero = (tables[0]["lower"] > 0) | (tables[0]["upper"] < 0)
        found = {
            name: Outcome(float(excludes_zero[row]), warned) for name, row in _ROWS.items() if row in excludes_zero
        }
        tests = {"weather test": f"{_ROWS['weather']} = 0", "step test": f"{_ROWS['step']} = 0"}
        if self.family in ("PVAR", "PARMA"):
            tests["equal means"] = "mean[*,y1] = mean[1,y1]"
        if self.series > 1:
            tests["granger"] = f"ar[{'*,' * (self.family == 'PVAR')}*,y1,y2] = 0"
        return found | {name: observe(rejects(hypothesis)) for name, hypothesis in tests.items()}

    def _fit(self, generator: np.random.Generator, size: float) -> Any:
        """Each effect on y1 is about `size` of its standard errors."""
        period, rows = self._period, self.cycles * self._period
        index, is_daily = dates(self.calendar, rows), self.calendar in ("week", "trading-week")
        terms: dict[str, Any] = {"trend": True, "steps": {"step": index[rows * 3 // 5]}}
        terms |= {"annual": 2, "holidays": {"country": "US"}} if is_daily else {}
        weather = lfilter([1], [1, -_WEATHER_MEMORY], generator.standard_normal(_BURN + rows))[_BURN:]
        values = 5 + self._errors(generator, size / np.sqrt(rows))
        if is_daily:
            values += (2 * np.cos(_angle(index)) + np.sin(2 * _angle(index)))[:, None]
        if size:
            values[:, 0] += size * self._one_error_each(index, terms, weather)
        y = with_gaps(dated(values, self.calendar), self.calendar, self.gaps, generator)
        exog = pd.DataFrame({"weather": weather}, index)
        with warnings.catch_warnings(action="ignore"):  # the tests repeat what matters to them
            if self.family == "PVAR":
                return PVAR(period, 1, **terms).fit(y, exog=exog)
            if self.family == "PARMA":
                return PARMA(period, 1, int(bool(self.ma)), harmonics=0, **terms).fit(y, exog=exog)
            if self.family == "regime ARMA":
                return RegimeARMA(1, int(bool(self.ma)), **terms).fit(y, y.index.day_of_week > 4, exog=exog)
            return LagAugmentedVAR(1, 1, period, **terms).fit(y, exog=exog)

    def _errors(self, generator: np.random.Generator, cross: float) -> Array:
        """y2 enters y1's equation with the coefficient `cross`."""
        rows = self.cycles * self._period
        shocks = NOISES[self.noise](generator, _BURN + rows, self.series)
        if self.family in ("PVAR", "PARMA"):
            shocks *= np.exp(0.2 * np.cos(2 * np.pi * np.arange(-_BURN, rows) / self._period))[:, None]
        if self.series > 1:
            shocks[1:, 0] += 2 * cross * shocks[:-1, 1]
        return lfilter([1, self.ma], [1, -self.memory], shocks, axis=0)[_BURN:]

    def _one_error_each(self, index: pd.DatetimeIndex, terms: dict[str, Any], weather: Array) -> Array:
        """The sum of the regressors, each times the standard error that its coefficient has under iid shocks."""
        rows = np.arange(len(index))
        columns = [rows, index >= terms["steps"]["step"], weather]
        if "annual" in terms:
            closed = holidays.country_holidays("US", years=set(index.year))
            columns.append(index.isin(pd.to_datetime(list(closed))))
            columns += [wave(k * _angle(index)) for k in (1, 2) for wave in (np.sin, np.cos)]
        if self.family in ("PVAR", "PARMA"):
            columns.append(rows % self._period >= 0.7 * self._period)  # in a week, the weekend
        x = np.column_stack(columns) - np.mean(columns, axis=1)
        whitened = lfilter([1, -self.memory], [1, self.ma], x, axis=0)[1:]
        if self.family == "lag-augmented":  # its regressors move the steps, and not the level
            whitened, x = x, lfilter([1], [1, -self.memory], x, axis=0)
        whitened = whitened - whitened.mean(axis=0)
        return x @ np.sqrt(np.diag(np.linalg.inv(whitened.T @ whitened)))
