"""Estimators of the long-run covariance of scores. They know no model."""

import math
from dataclasses import dataclass
from numbers import Real
from typing import NamedTuple, TypeAlias

import numpy as np

from pvarcore._errors import SpecificationError, check_choice, check_count
from pvarcore._inference.bandwidth import DATA_RULES, SIZE_RULES
from pvarcore._inference.criteria import CRITERIA
from pvarcore._inference.kernels import KERNELS, smooth, smoothing, weighted_sum
from pvarcore._inference.kronecker import Linear, Square
from pvarcore._inference.prewhiten import ScoreVAR
from pvarcore._types import Array

EVERY_UNIT = slice(None)


class LongRun(NamedTuple):
    """The covariance of the scores' sum is left' @ right.

    `smoothing` is what the other lags add to the estimate's variance, as a multiple of its variance without them.
    """

    left: Array
    right: Array
    settings: str
    smoothing: float = 0.0

    def covariance(self) -> Array:
        product = self.left.T @ self.right
        return (product + product.T) / 2

    def variances(self) -> Array:
        variances: Array = np.einsum("ij,ij->j", self.left, self.right)
        return variances


def side_by_side(parts: list[LongRun]) -> LongRun:
    if len(parts) == 1:
        return parts[0]
    left = np.concatenate([part.left.T for part in parts]).T
    symmetric = all(part.left is part.right for part in parts)
    return LongRun(left, left if symmetric else np.concatenate([part.right.T for part in parts]).T, describe(parts))


def describe(parts: list[LongRun]) -> str:
    return "; ".join(dict.fromkeys(part.settings for part in parts))


@dataclass(frozen=True)
class HAC:
    """A kernel estimator: lag h of the scores' autocovariance has weight k(h / bandwidth).

    `kernel` is "bartlett", "parzen", "quadratic-spectral", "tukey-hanning" or "truncated". Bartlett with bandwidth 21
    is Newey-West with 20 lags. `bandwidth` is a number or a rule: "auto", "log", "newey-west", "fourth-root",
    "cube-root", "square-root", "sample-size", "andrews" or "cv". `prewhiten` filters the scores by a VAR(1) first
    (Andrews and Monahan, 1992). `leverage` uses leave-one-out residuals, as HC3 does. There is no degrees-of-freedom
    factor.
    """

    kernel: str = "bartlett"
    bandwidth: float | str = "auto"
    prewhiten: bool = False
    leverage: bool = False

    def __post_init__(self) -> None:
        check_choice("kernel", self.kernel, KERNELS)
        if isinstance(self.bandwidth, str):
            check_choice("bandwidth", self.bandwidth, [*SIZE_RULES, *DATA_RULES])
        elif not isinstance(self.bandwidth, Real) or not 0 <= float(self.bandwidth) < math.inf:
            raise SpecificationError(f"bandwidth must be a rule's name or a number from 0 up, not {self.bandwidth!r}.")

    @property
    def _is_tuned(self) -> bool:
        """Whether anything but the number of scores decides how they are weighted."""
        return self.prewhiten or self.bandwidth in DATA_RULES

    def _estimate(self, scores: Array, rows: Linear, span: slice = EVERY_UNIT) -> LongRun:
        """For `rows` @ the scores' sum, tuned on the units in `span`."""
        innovations, filtered = ScoreVAR(scores, span).filter(1) if self.prewhiten else (scores, scores)
        bandwidth = self._bandwidth(len(scores), innovations[span][int(self.prewhiten) :])
        projected = (rows @ filtered.T).T  # keeps each column contiguous
        added = smoothing(self.kernel, bandwidth, len(scores)) + 2 * self.prewhiten
        return LongRun(projected, smooth(projected, self.kernel, bandwidth), self._settings(bandwidth), added)

    def _untuned(self, parts: list[tuple[Square, Array]]) -> tuple[Array, str]:
        """The covariance and settings for all of these breads, each with its (columns, units) scores, at once."""
        bandwidth = self._bandwidth(parts[0][1].shape[1], parts[0][1].T)
        return weighted_sum(parts, self.kernel, bandwidth), self._settings(bandwidth)

    def _bandwidth(self, units: int, tuned_on: Array) -> float:
        if not isinstance(self.bandwidth, str):
            return self.bandwidth
        if self.bandwidth in SIZE_RULES:
            return SIZE_RULES[self.bandwidth](units)
        return DATA_RULES[self.bandwidth](tuned_on, self.kernel)

    def _settings(self, bandwidth: float) -> str:
        settings = f"HAC, {self.kernel} kernel, bandwidth {bandwidth:.3g}" if bandwidth else "HC"
        return settings + ", prewhitened" * self.prewhiten + ", leverage-corrected" * self.leverage


@dataclass(frozen=True)
class Spectral:
    """The spectral density at zero of a VAR fitted to the scores (Berk, 1974).

    `order` is a number, or the criterion that chooses it: "aic", "bic" or "hq". `max_order` defaults to the cube root
    of the number of scores, and leaves ten of them for each coefficient of an equation. The VAR has no intercept, and
    its residual covariance divides by its number of rows. `leverage` is as in `HAC`.
    """

    order: int | str = "aic"
    max_order: int | None = None
    leverage: bool = False

    def __post_init__(self) -> None:
        if isinstance(self.order, str):
            check_choice("order", self.order, CRITERIA)
        else:
            check_count("order", self.order)
        if self.max_order is not None:
            check_count("max_order", self.max_order)

    def _estimate(self, scores: Array, rows: Linear, span: slice = EVERY_UNIT) -> LongRun:
        """For `rows` @ the scores' sum, tuned on the units in `span`."""
        model = ScoreVAR(scores, span)
        order = model.select(self.order, self.max_order) if isinstance(self.order, str) else self.order
        filtered = model.filter(order)[1] * math.sqrt(model.rows / (model.rows - order)) if order else scores
        projected = (rows @ filtered.T).T
        settings = f"spectral, order {order}" + ", leverage-corrected" * self.leverage
        return LongRun(projected, projected, settings, 2.0 * order)


Cov: TypeAlias = str | HAC | Spectral
NAMED: dict[str, HAC | Spectral | None] = {
    "iid": None,
    "hc": HAC(bandwidth=0),
    "hc3": HAC(bandwidth=0, leverage=True),
    "hac": HAC(),
    "hac3": HAC(leverage=True),
    "spectral": Spectral(),
}
DEFAULT_COV = "hac3"  # for one coefficient, the least over-rejection in the worst measured design; see docs/tests.md


def resolve(cov: Cov) -> HAC | Spectral | None:
    """The estimator that `cov` names; None stands for independent errors."""
    if isinstance(cov, HAC | Spectral):
        return cov
    check_choice("cov", cov, NAMED)
    return NAMED[cov]
