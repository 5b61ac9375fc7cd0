"""Tests in a PVAR of many series whose seasons share their coefficients, where they are linearised at the estimates."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.signal import lfilter

from audit.noises import NOISES
from audit.outcomes import DRAWS, LEVEL, Outcome, observe
from audit.samples import cycles_text, dated
from pvarcore import PVAR

_SERIES = 11
_NULLS = {
    "granger": [f"ar[*,*,y{effect},y{effect + 1}] = 0" for effect in (1, 3, 5, 7)],
    "annual": ["exog[annual_sin1,y9] = 0; exog[annual_cos1,y9] = 0"],
    "equal means": ["mean[*,y10] = mean[1,y10]"],
}


@dataclass(frozen=True)
class Wide:
    """Daily series, each with `memory` as its own lag."""

    noise: str
    cycles: int
    memory: float
    order: int = 1
    warns: tuple[str, ...] = ()

    @property
    def label(self) -> str:
        span = cycles_text("week", self.cycles)
        return f"PVAR({self.order}) of {_SERIES} series, {self.noise}, {span}, lag {self.memory}"

    def null(self, generator: np.random.Generator) -> dict[str, Outcome]:
        return self._test(generator, 0.0)

    def alternative(self, generator: np.random.Generator) -> dict[str, Outcome]:
        return self._test(generator, 1.0)

    def _test(self, generator: np.random.Generator, size: float) -> dict[str, Outcome]:
        day = np.arange(7 * self.cycles)
        y = lfilter([1], [1, -self.memory], NOISES[self.noise](generator, len(day), _SERIES), axis=0)
        y[1:, 0:8:2] += lfilter([0.15 * size], [1, -self.memory], y[:-1, 1:8:2], axis=0)
        y[:, 8] += 0.6 * size * np.cos(2 * np.pi * day / 365.25)
        y[:, 9] -= 0.3 * size * (day % 7 > 4)
        fit = PVAR(7, self.order, harmonics=0, annual=1).fit(dated(y, "week"))

        def rejected(nulls: list[str]) -> list[bool]:
            return [fit.score_test(null, DRAWS, generator).pvalue <= LEVEL for null in nulls]

        return {verdict: observe(partial(rejected, nulls)) for verdict, nulls in _NULLS.items()}
