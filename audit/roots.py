"""The verdicts on unit roots, and samples that have them or do not."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from audit.noises import NOISES
from audit.outcomes import DRAWS, LEVEL, Outcome, observe
from audit.samples import cycles_text, dated, with_gaps
from pvarcore import PVAR, Calendar, LagAugmentedVAR, hegy, periodic_integration


@dataclass(frozen=True)
class Roots:
    """A random walk, or a `seasonal` one, whose steps have an MA term at the same lag.

    `early` is the errors' standard deviation in the first quarter of the sample. `warns` is as for a model's design.
    """

    noise: str
    calendar: str
    cycles: int
    seasonal: bool = True
    ma: float = 0.0
    early: float = 1.0
    gaps: str = ""
    warns: tuple[str, ...] = ()

    @property
    def label(self) -> str:
        parts = ["seasonal " * self.seasonal + "random walk", self.noise, cycles_text(self.calendar, self.cycles)]
        parts += [f"MA {self.ma}" * bool(self.ma), f"early errors × {self.early:g}" * (self.early != 1)]
        return ", ".join(filter(None, [*parts, self.gaps and f"gaps {self.gaps}"]))

    def null(self, generator: np.random.Generator) -> dict[str, Outcome]:
        y, period = self._sample(generator, 1.0), Calendar(self.calendar).period

        def too_few_lags() -> bool:
            added = LagAugmentedVAR(1, "auto", period).fit(y).extra_lags["lags"].item()
            return added < period

        found = self._tests(y, generator)
        return found | {"extra lags": observe(too_few_lags)} if self.seasonal else found

    def alternative(self, generator: np.random.Generator) -> dict[str, Outcome]:
        """A stationary AR(1) with a coefficient of 1 − 40 / rows."""
        return self._tests(self._sample(generator, 1 - 40 / (self.cycles * Calendar(self.calendar).period)), generator)

    def _tests(self, y: pd.DataFrame, generator: np.random.Generator) -> dict[str, Outcome]:
        period, seed, tables = Calendar(self.calendar).period, int(generator.integers(1 << 30)), []

        def single() -> pd.Series:
            tables.append(hegy(y, period, draws=DRAWS, seed=seed, most_rows=100 * period)["pvalue"] <= LEVEL)
            return tables[0].iloc[: -2 if self.seasonal else 1]

        found = {"HEGY": observe(single)}
        if self.seasonal:
            return found | {"HEGY jointly": Outcome(float(tables[0]["seasonal"]), found["HEGY"].warned)}
        return found | {
            "integration": observe(
                lambda: periodic_integration(y, period, 2, draws=DRAWS, seed=seed).pvalue_tau <= LEVEL
            ),
            "stationary": observe(lambda: "\nStationary" in PVAR(period, 1 + bool(self.ma)).fit(y).summary("iid")),
        }

    def _sample(self, generator: np.random.Generator, memory: float) -> pd.DataFrame:
        period = Calendar(self.calendar).period
        rows, step = self.cycles * period, period if self.seasonal and memory == 1 else 1
        errors = NOISES[self.noise](generator, rows + 200, 1)[200:]
        errors[: rows // 4] *= self.early
        between = [0.0] * (step - 1)
        values = lfilter([1, *between, self.ma * (memory == 1)], [1, *between, -memory], errors, axis=0)
        return with_gaps(dated(values, self.calendar), self.calendar, self.gaps, generator)
