"""The verdicts that describe a series before any model, and samples for which they are true or false."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.signal import lfilter

from audit.noises import NOISES, Array
from audit.outcomes import DRAWS, LEVEL, Outcome, observe
from audit.samples import cycles_text, dated, with_gaps
from pvarcore import Calendar, periodic_acf, periodic_moments, periodic_pacf, periodicity_tests

_TESTS = {"mean": "periodic mean", "variance": "periodic variance", "autocorrelation": "periodic lag"}


@dataclass(frozen=True)
class Description:
    """An AR(1) with no seasons, plus `trend` a row. `warns` is as for a model's design."""

    noise: str
    calendar: str
    cycles: int
    memory: float = 0.0
    trend: float = 0.0
    gaps: str = ""
    warns: tuple[str, ...] = ()

    @property
    def label(self) -> str:
        kind = {0: "white noise", 1: "random walk"}.get(self.memory, f"lag {self.memory}")
        parts = [kind + " with a trend" * bool(self.trend), self.noise, cycles_text(self.calendar, self.cycles)]
        return ", ".join(filter(None, [*parts, self.gaps and f"gaps {self.gaps}"]))

    def null(self, generator: np.random.Generator) -> dict[str, Outcome]:
        period = Calendar(self.calendar).period
        y = self._sample(generator, np.zeros(period))
        found = self._tests(y, generator)
        if self.trend:
            return found

        def misses(column: str, truth: float) -> ArrayLike:
            table = periodic_moments(y, period)
            return (truth < table[f"{column}_lower"]) | (table[f"{column}_upper"] < truth)

        def outside(table: pd.DataFrame, column: str) -> ArrayLike:
            table = table[table["lag"] > bool(self.memory)]
            return table[column].abs() > table["upper"]

        verdicts = {
            "mean interval": partial(misses, "mean", 0),
            "variance interval": partial(misses, "variance", 1 / (1 - self.memory**2)),
            "pacf band": lambda: outside(periodic_pacf(y, period, 3), "pacf"),
        }
        if not self.memory:
            verdicts["acf band"] = lambda: outside(periodic_acf(y, period, 3), "acf")
        return found | {name: observe(verdict) for name, verdict in verdicts.items()}

    def alternative(self, generator: np.random.Generator) -> dict[str, Outcome]:
        """The mean, the errors' spread and the lag all follow a wave over the seasons, of size 5 / √rows."""
        period = Calendar(self.calendar).period
        wave = 5 / np.sqrt(self.cycles * period) * np.cos(2 * np.pi * np.arange(period) / period)
        found = self._tests(self._sample(generator, wave), generator)
        if self.memory == 1:  # a random walk keeps its lag
            del found["periodic lag"]
        return found

    def _sample(self, generator: np.random.Generator, wave: Array) -> pd.DataFrame:
        burn = len(wave) * (1 + 500 // len(wave))
        waves = np.resize(wave, burn + self.cycles * len(wave))
        errors = NOISES[self.noise](generator, len(waves), 1)[:, 0] * np.exp(waves) + waves
        if wave.any() and self.memory < 1:
            for t in range(1, len(errors)):
                errors[t] += (self.memory + waves[t] * np.sqrt(1 - self.memory**2)) * errors[t - 1]
        else:
            errors = lfilter([1], [1, -self.memory], errors)
        values = errors[burn:] + self.trend * np.arange(len(errors) - burn)
        return with_gaps(dated(values[:, None], self.calendar), self.calendar, self.gaps, generator)

    def _tests(self, y: pd.DataFrame, generator: np.random.Generator) -> dict[str, Outcome]:
        tables = []

        def compute() -> float:
            period, seed = Calendar(self.calendar).period, int(generator.integers(1 << 30))
            tables.append(periodicity_tests(y, period, draws=DRAWS, seed=seed))
            return 0

        observe(compute)
        return {
            _TESTS[row["test"]]: Outcome(float(row["pvalue"] <= LEVEL), "Unreliable" in row["note"])
            for row in tables[0].to_dict("records")
        }
