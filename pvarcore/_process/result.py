"""What every fitted periodic model offers through the process that its estimates define."""

from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from pvarcore._data.sample import Sample
from pvarcore._errors import check_level
from pvarcore._forecast.result import Beside, Forecaster
from pvarcore._forecast.system import System
from pvarcore._inference.outcome import warn_of
from pvarcore._inference.stationarity import stationarity_text
from pvarcore._process import responses
from pvarcore._process.noise import Noise
from pvarcore._process.periodic import PeriodicProcess
from pvarcore._types import Array, Seed


@dataclass(frozen=True, eq=False, repr=False)
class PeriodicResult(Forecaster):
    @property
    @abstractmethod
    def process(self) -> PeriodicProcess:
        """The process with the estimated coefficients: its stacked form, weights, autocovariances and responses."""

    @property
    def _polynomials(self) -> tuple[Array, Array | None]:
        """The ar and ma of `process`, which a family may have without the rest."""
        return self.process.ar, self.process.ma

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

    def _system(self, sample: Sample, rows: int, steps: int, beside: Beside) -> System:
        process, moved = self.process, self._moved(sample, rows, steps, beside.exog)
        seasons, space = (sample.first + np.arange(rows + steps)) % sample.period, process._state_space
        order, size = 0 if process.ma.size else max(process.ar.shape[1], 1), len(space.loading)
        start = np.full(size, np.nan), np.zeros((size, size))
        # In an autoregression nothing before the last complete rows matters.
        if process.stationary and not (order and _has_run(sample.values[:rows] + moved[:rows], order)):
            means, covariances = space.stationary_moments()
            start = means[seasons[0] - 1], covariances[seasons[0] - 1]
        return System(
            space,
            process.sigma,
            process.mean,
            sample.values[:rows],
            seasons,
            moved,
            np.zeros(moved.shape),
            start,
            order,
        )

    def simulate(self, cycles: int, *, seed: Seed, noise: Noise = "gaussian") -> pd.DataFrame:
        """Whole `cycles` of the fitted process; for `seed` and `noise` see `PeriodicProcess.simulate`."""
        return self.process.simulate(cycles, seed=seed, noise=noise)

    def irf(
        self,
        steps: int = 10,
        *,
        orthogonal: bool = True,
        generalised: bool = False,
        cumulative: bool = False,
        level: float | None = None,
    ) -> pd.DataFrame:
        """Impulse responses; for `steps`, `orthogonal`, `generalised` and `cumulative` see `PeriodicProcess.irf`.

        A `level` adds lower and upper, the ends of intervals that allow for dependent errors, each for one response.
        They are for a shock of the estimated size.
        """

        def impulses(process: PeriodicProcess) -> Array:
            return process._impulses(steps, orthogonal, generalised, cumulative)

        table = self.process._tidy(impulses(self.process), 0)
        if level is None:
            return table
        margin = responses.margins(self, impulses, check_level(level)).ravel()
        table.attrs["caution"] = self._caution
        warn_of(table.attrs["caution"])
        return table.assign(lower=table["value"] - margin, upper=table["value"] + margin)

    @cached_property
    def _stretches(self) -> list[PeriodicProcess]:
        return list(responses.stretches(self))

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


def _has_run(values: Array, length: int) -> bool:
    return bool((np.convolve(~np.isnan(values).any(axis=1), np.ones(length)) == length).any())
