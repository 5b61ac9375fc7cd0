"""An ARMA with known coefficients in each regime, and what follows if the regimes are a Markov chain."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from functools import reduce
from numbers import Real

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pvarcore._arma.form import log_radius
from pvarcore._errors import DataError, SpecificationError, check_count, suggest
from pvarcore._process.noise import Noise
from pvarcore._process.periodic import PeriodicProcess
from pvarcore._process.statespace import companion
from pvarcore._types import Ints, Seed

_LARGEST_MOMENT_MATRIX = 2048


def label_text(label: Hashable) -> str:
    """A label as parameter names write it: 1.0 is regime 1."""
    return str(int(label)) if isinstance(label, float | np.floating) and float(label).is_integer() else str(label)


def codes_of(regimes: Iterable[Hashable], labels: Sequence[str]) -> Ints:
    """Each regime's place among the labels, and −1 for one that is missing."""
    codes, distinct = pd.factorize(pd.Series(list(regimes), dtype=object))
    for label in map(label_text, distinct):
        if label not in labels:
            raise DataError(f"The model has no regime {label!r}. {suggest(label, labels)}")
    return np.array([*(labels.index(label_text(label)) for label in distinct), -1])[codes]


@dataclass(frozen=True, eq=False, init=False)
class RegimeProcess:
    """x(t) = intercept + Σ ar[k] x(t−k) + e(t) + Σ ma[k] e(t−k), with y = mean + x and each term that of t's regime.

    `ar` and `ma` are (regimes, lags), or (regimes,) for one lag. `regimes` are their labels, by default 1, 2, …. `mean`
    and `intercept` are one number or one for each regime, `sigma2` is the variance of e, and `name` that of the series.
    """

    _by_regime: PeriodicProcess

    def __init__(
        self,
        ar: ArrayLike,
        ma: ArrayLike | None = None,
        sigma2: float = 1.0,
        *,
        mean: ArrayLike = 0.0,
        intercept: ArrayLike = 0.0,
        regimes: Sequence[Hashable] | None = None,
        name: str = "y1",
    ) -> None:
        if not isinstance(sigma2, Real):
            raise SpecificationError("sigma2 is one number: the regimes share their error variance.")
        labels = None if regimes is None else [label_text(label) for label in regimes]
        variances = np.full(len(np.atleast_1d(ar)), sigma2)
        process = PeriodicProcess(ar, variances, ma=ma, mean=mean, intercept=intercept, names=[name], seasons=labels)
        object.__setattr__(self, "_by_regime", process)

    @property
    def regimes(self) -> tuple[str, ...]:
        return self._by_regime.seasons

    def simulate(self, regimes: Iterable[Hashable], *, seed: Seed, noise: Noise = "gaussian") -> pd.Series:
        """A value for each of these `regimes`. The path starts from zero and runs through them once more as a burn-in.

        `seed` and `noise` are as in `PeriodicProcess.simulate`.
        """
        codes = self._known(regimes)
        burn = codes[-500:]
        path = self._by_regime._path(np.concatenate([burn, codes]), seed, noise)[len(burn) :, 0]
        return pd.Series(path, regimes.index if isinstance(regimes, pd.Series) else None, name=self._by_regime.names[0])

    def lyapunov_exponent(self, regimes: Iterable[Hashable]) -> float:
        """The mean log growth of the AR part, per step, along these `regimes`. Below zero, it is stationary."""
        codes = self._known(regimes)
        return log_radius(self._by_regime.ar[:, :, 0, 0], codes) / len(codes)

    def moment_radius(self, transition: ArrayLike, moment: int = 2) -> float:
        """The growth factor of an even `moment` when the regimes are a Markov chain. Below 1, that moment is finite.

        `transition[i, j]` is the chance of regime j after i. Condition (A5a) of Boubacar Maïnassara and Rabehasaina
        (2020) is that the radius of moment 8 is below 1.
        """
        chances, steps = np.asarray(transition, dtype=float), companion(self._by_regime.ar)
        if chances.shape != (len(steps),) * 2 or chances.min() < 0 or not np.allclose(chances.sum(axis=1), 1):
            raise SpecificationError(f"transition must be {len(steps)} × {len(steps)}, with rows that sum to 1.")
        if check_count("moment", moment, 2) % 2 or len(steps) * steps.shape[1] ** moment > _LARGEST_MOMENT_MATRIX:
            raise SpecificationError(f"moment must be even, and low enough for the AR order, not {moment}.")
        powers = np.array([reduce(np.kron, [step] * moment) for step in steps])
        operator = np.einsum("ij,jab->jaib", chances, powers).reshape(len(steps) * powers.shape[1], -1)
        return float(np.abs(np.linalg.eigvals(operator)).max())

    def _known(self, regimes: Iterable[Hashable]) -> Ints:
        codes = codes_of(regimes, self.regimes)
        if not len(codes) or codes.min() < 0:
            raise DataError("Give at least one regime, and none that is missing.")
        return codes
