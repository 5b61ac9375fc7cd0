"""What every fitted periodic model offers through the process that its estimates define."""

from abc import abstractmethod
from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pvarcore._data.sample import Data
from pvarcore._errors import check_count
from pvarcore._inference.diagnostics import DiagnosedResult
from pvarcore._inference.stationarity import stationarity_text
from pvarcore._process.forecast import forecast_table, history_like, rows_until, state_after
from pvarcore._process.noise import Noise
from pvarcore._process.periodic import PeriodicProcess
from pvarcore._types import Array, Seed


@dataclass(frozen=True, eq=False, repr=False)
class PeriodicResult(DiagnosedResult):
    @property
    @abstractmethod
    def process(self) -> PeriodicProcess:
        """The process with the estimated coefficients: its stacked form, weights, autocovariances and responses."""

    @property
    def seasons(self) -> tuple[str, ...]:
        """The seasons' labels, in the order of the result's arrays."""
        return self._sample.seasons

    @property
    def stationary(self) -> bool:
        """Whether the fitted process is periodically stationary, judged over a whole cycle.

        That is about the estimates alone. `summary` also says whether the data rule out a unit root.
        """
        return self.process.stationary

    def forecast(
        self,
        steps: int,
        level: float = 0.95,
        *,
        history: Data | None = None,
        origin: Hashable | None = None,
        first_season: int = 1,
        exog: Data | None = None,
    ) -> pd.DataFrame:
        """Forecasts for `steps` rows, with intervals of coverage `level`.

        The columns are series, horizon, date, season, mean, std_error, lower and upper. The forecasts follow the last
        row, or `origin`, of the fitted data or of another `history`, which if undated starts in `first_season`. Gaps
        are allowed for exactly. The intervals are Gaussian and take the estimates as known.

        `exog` has the regressors' values to come, unless those that were fitted were dated and went on. By date it may
        also hold those of a `history`; undated, it holds the history's rows and then the steps.
        """
        sample = history_like(self._sample, history, first_season)
        rows = rows_until(sample, origin)
        past, moved = sample.season[:rows], self._moved(sample, rows, check_count("steps", steps, 1), exog)
        state = state_after(self.process, sample.values[:rows] - self.process.mean[past] - moved[:rows], past)
        coming = (past[-1] + np.arange(1, steps + 1)) % sample.period
        mean, error = self.process._state_space.forecast(*state, coming)
        dates, labels = sample.labels_after(rows - 1, steps), {"season": np.array(self.seasons)[coming]}
        mean = mean + self.process.mean[coming] + moved[rows:]
        return forecast_table(self._sample.names, dates, labels, mean, error, level)

    def simulate(self, cycles: int, *, seed: Seed, noise: Noise = "gaussian") -> pd.DataFrame:
        """Whole `cycles` of the fitted process; for `seed` and `noise` see `PeriodicProcess.simulate`."""
        return self.process.simulate(cycles, seed=seed, noise=noise)

    def irf(self, steps: int = 10, *, orthogonal: bool = True) -> pd.DataFrame:
        """Impulse responses by the season of the shock; for `steps` and `orthogonal` see `PeriodicProcess.irf`."""
        return self.process.irf(steps, orthogonal=orthogonal)

    def fevd(self, steps: int = 10) -> pd.DataFrame:
        """Forecast error variance decomposition by season; for `steps` see `PeriodicProcess.fevd`."""
        return self.process.fevd(steps)

    @property
    def _sigma(self) -> Array:
        return self.process.sigma

    @property
    def _spectral_radius(self) -> float:
        return self.process.spectral_radius

    def _condition(self) -> str:
        radius = self.process.spectral_radius
        stationarity = stationarity_text(radius, self._steps, f"spectral radius {radius:.3g} over a cycle")
        return stationarity + ("" if self.converged else " The fit did NOT converge.") + "\n" + self._arch_verdict()
