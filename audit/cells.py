"""One verdict on one design: its size and power, and whether the size is within its bounds."""

import math
from functools import partial
from typing import NamedTuple, Protocol

import numpy as np

from audit.outcomes import VERDICTS, Outcome
from pvarcore import ModelError
from replication.montecarlo import replicate

LEAST, MOST = 0.03, 0.075
ERRORS_ALLOWED = 2.5
MOST_REFUSED = 0.05
# These promise a bound and not a level, and say so.
ONE_SIDED = ("stability", "extra lags", "stationary", "response")
_SAMPLES_PER_POWER_SAMPLE = 4


class Case(Protocol):
    @property
    def label(self) -> str: ...
    @property
    def warns(self) -> tuple[str, ...]: ...
    def null(self, generator: np.random.Generator) -> dict[str, Outcome]: ...
    def alternative(self, generator: np.random.Generator) -> dict[str, Outcome]: ...


class Rate(NamedTuple):
    value: float
    error: float
    samples: int

    @classmethod
    def of(cls, found: np.ndarray) -> "Rate":
        found = found[~np.isnan(found)]
        return cls(found.mean(), found.std() / math.sqrt(len(found)), len(found))


class Cell(NamedTuple):
    """`silent` is the share of false findings with no warning, which is what counts if the verdict `warns`."""

    verdict: str
    size: Rate
    silent: Rate
    refused: float
    power: Rate | None
    warns: bool

    @property
    def fault(self) -> str:
        """Empty unless a bound is missed by more than chance explains."""
        if self.refused > MOST_REFUSED and not self.warns:
            return f"refused in {self.refused:.0%} of the samples"
        rate = self.silent if self.warns else self.size
        if rate.value > MOST + _chance(MOST, rate):
            return f"above {MOST:.1%}" + " with no warning" * self.warns
        if not self.warns and self.verdict not in ONE_SIDED and rate.value < LEAST - _chance(LEAST, rate):
            return f"below {LEAST:.0%}"
        return ""


def _chance(bound: float, rate: Rate) -> float:
    """The error of a rate that is truly at the bound. A share of several parts varies less than a single finding."""
    binomial = math.sqrt(rate.value * (1 - rate.value) / rate.samples)
    steadier = rate.error / binomial if binomial else 1
    return ERRORS_ALLOWED * steadier * math.sqrt(bound * (1 - bound) / rate.samples)


def as_array(case: Case, null: bool, generator: np.random.Generator) -> np.ndarray:
    """(verdicts, found and warned), with −1 for a verdict that does not apply, and all NaN if the fit was refused."""
    try:
        outcomes = case.null(generator) if null else case.alternative(generator)
    except ModelError:
        return np.full((len(VERDICTS), 2), np.nan)
    return np.array([outcomes.get(verdict, (-1, 0)) for verdict in VERDICTS], dtype=float)


def measure(case: Case, samples: int) -> list[Cell]:
    null = replicate(f"size: {case.label}", partial(as_array, case, True), samples)
    count = max(samples // _SAMPLES_PER_POWER_SAMPLE, 2)
    return cells_of(case, null, replicate(f"power: {case.label}", partial(as_array, case, False), count))


def cells_of(case: Case, null: np.ndarray, alternative: np.ndarray) -> list[Cell]:
    """From stacks of `as_array`."""
    cells = []
    for verdict, (found, warned), (detected, _) in zip(
        VERDICTS, null.transpose(1, 2, 0), alternative.transpose(1, 2, 0), strict=True
    ):
        if (found < 0).any():
            continue
        refused = float(np.isnan(found).mean())
        found = np.zeros(len(found)) if refused == 1 else found
        power = Rate.of(detected) if (detected >= 0).any() else None
        silent = Rate.of(found * (1 - np.nan_to_num(warned)))
        cells.append(Cell(verdict, Rate.of(found), silent, refused, power, verdict in case.warns))
    return cells
