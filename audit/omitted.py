"""The portmanteau's power against an omitted second lag."""

from dataclasses import dataclass

import numpy as np

from audit.noises import NOISES
from audit.outcomes import DRAWS, LEVEL, Outcome, observe
from audit.samples import cycles_text
from pvarcore import PVAR, Calendar, PeriodicProcess


@dataclass(frozen=True)
class Omitted:
    """A PVAR(1) is fitted to series that each have `lag` as their own second one, in all seasons or `once` a cycle."""

    noise: str
    calendar: str
    cycles: int
    series: int
    lag: float
    once: bool = False
    warns: tuple[str, ...] = ()

    @property
    def label(self) -> str:
        omitted = f"{self.lag} omitted" + " in one season" * self.once
        return f"{self.noise}, {cycles_text(self.calendar, self.cycles)}, {self.series} series, {omitted}"

    def null(self, generator: np.random.Generator) -> dict[str, Outcome]:
        return self._test(generator, 0.0)

    def alternative(self, generator: np.random.Generator) -> dict[str, Outcome]:
        return self._test(generator, self.lag)

    def _test(self, generator: np.random.Generator, lag: float) -> dict[str, Outcome]:
        period, identity = Calendar(self.calendar).period, np.eye(self.series)
        ar = np.zeros((period, 2, self.series, self.series))
        ar[: 1 if self.once else period, 1] = lag * identity
        y = PeriodicProcess(ar, [identity] * period).simulate(self.cycles, seed=generator, noise=NOISES[self.noise])
        fit = PVAR(period).fit(y)
        return {"portmanteau": observe(lambda: fit.portmanteau(draws=DRAWS, seed=generator)["pvalue"]["all"] <= LEVEL)}
