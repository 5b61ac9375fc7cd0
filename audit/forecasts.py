"""The test of equal accuracy in a backtest, and the intervals of impulse responses."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from audit.noises import NOISES
from audit.outcomes import LEVEL, Outcome, observe
from audit.samples import cycles_text
from pvarcore import PVAR, Calendar, PeriodicProcess, backtest_scores


@dataclass(frozen=True)
class Accuracy:
    """Two forecasters' errors are moving sums over `horizon` rows. They share a part, and their storms."""

    noise: str
    forecasts: int
    horizon: int
    warns: tuple[str, ...] = ()

    @property
    def label(self) -> str:
        return f"accuracy, {self.noise}, {self.forecasts} forecasts at horizon {self.horizon}"

    def null(self, generator: np.random.Generator) -> dict[str, Outcome]:
        return self._test(generator, 1.0)

    def alternative(self, generator: np.random.Generator) -> dict[str, Outcome]:
        return self._test(generator, 1 + 4 * np.sqrt(self.horizon / self.forecasts))

    def _test(self, generator: np.random.Generator, worse: float) -> dict[str, Outcome]:
        shocks = NOISES[self.noise](generator, self.forecasts + 300, 1).repeat(3, axis=1)
        shocks[:, 1:] *= generator.standard_normal((len(shocks), 2))
        shared, ours, theirs = lfilter(np.ones(self.horizon), [1], shocks, axis=0)[300:].T
        table = pd.DataFrame({"actual": shared, "mean": ours, "last_value": worse * theirs})
        table = table.assign(origin=0, series="y", horizon=self.horizon, lower=0.0, upper=0.0, level=0.95, turbulence=0)
        return {"equal accuracy": observe(lambda: backtest_scores(table)["pvalue"].iloc[-1] <= LEVEL)}


@dataclass(frozen=True)
class Responses:
    """A PVAR(1) of two series with `memory` as their own lag, in which the second leads the first."""

    noise: str
    calendar: str
    cycles: int
    memory: float
    warns: tuple[str, ...] = ()

    @property
    def label(self) -> str:
        return f"responses, {self.noise}, {cycles_text(self.calendar, self.cycles)}, lag {self.memory}"

    def null(self, generator: np.random.Generator) -> dict[str, Outcome]:
        period, ar = Calendar(self.calendar).period, np.array([[self.memory, 0.2], [0, self.memory]])

        def independent(generator: np.random.Generator, rows: int, series: int) -> np.ndarray:
            return np.hstack([NOISES[self.noise](generator, rows, 1) for _ in range(series)])

        process = PeriodicProcess([ar] * period, [[[1, 0.5], [0.5, 1]]] * period)
        fit = PVAR(period).fit(process.simulate(self.cycles, seed=generator, noise=independent))

        def missed(*, on_impact: bool) -> pd.Series:
            table = fit.irf(3, level=1 - LEVEL)
            is_wanted = ((table["horizon"] == 0) == on_impact) & (table["upper"] > table["lower"] + 1e-9)
            truth = process.irf(3)["value"]
            own = table[(table["horizon"] == 0) & (table["response"] == table["shock"])]
            sizes = (own["value"] / truth[own.index]).set_axis(pd.MultiIndex.from_frame(own[["season", "shock"]]))
            truth *= sizes[pd.MultiIndex.from_frame(table[["season", "shock"]])].to_numpy()
            return ~truth.between(table["lower"], table["upper"])[is_wanted]

        return {"impact": observe(lambda: missed(on_impact=True)), "response": observe(lambda: missed(on_impact=False))}

    def alternative(self, generator: np.random.Generator) -> dict[str, Outcome]:
        return {}
