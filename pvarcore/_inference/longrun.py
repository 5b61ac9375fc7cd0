"""Estimators of the long-run covariance of scores. They know no model."""

import math
from dataclasses import dataclass
from numbers import Real
from typing import NamedTuple, TypeAlias

import numpy as np

from pvarcore._errors import InferenceError, SpecificationError, check_choice, check_count
from pvarcore._inference.bandwidth import DATA_RULES, SIZE_RULES
from pvarcore._inference.criteria import CRITERIA, penalty
from pvarcore._inference.kernels import KERNELS, lag_weights, smooth
from pvarcore._types import Array

_ROWS_PER_COEFFICIENT = 10  # a selected autoregression of the scores may not be richer than this


class LongRun(NamedTuple):
    """The covariance of the scores' sum is left' @ right. The factors can be projected before they are multiplied."""

    left: Array
    right: Array
    settings: str

    def project(self, matrix: Array) -> "LongRun":
        left = self.left @ matrix
        return LongRun(left, left if self.right is self.left else self.right @ matrix, self.settings)

    def covariance(self) -> Array:
        product = self.left.T @ self.right
        return (product + product.T) / 2

    def variances(self) -> Array:
        variances: Array = np.einsum("ij,ij->j", self.left, self.right)
        return variances


def side_by_side(parts: list[LongRun]) -> LongRun:
    if len(parts) == 1:
        return parts[0]
    return LongRun(np.hstack([p.left for p in parts]), np.hstack([p.right for p in parts]), describe(parts))


def describe(parts: list[LongRun]) -> str:
    return "; ".join(dict.fromkeys(part.settings for part in parts))


@dataclass(frozen=True)
class HAC:
    """A kernel estimator: lag h of the scores' autocovariance has weight k(h / bandwidth).

    Bartlett with bandwidth 21 is Newey-West with 20 lags. `bandwidth` is a number or a rule: "auto", "log",
    "newey-west", "fourth-root", "cube-root", "square-root", "sample-size", "andrews" or "cv". `prewhiten` filters the
    scores by a VAR(1) first (Andrews and Monahan, 1992). `leverage` uses leave-one-out residuals, as HC3 does.
    There is no degrees-of-freedom factor.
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

    def _estimate(self, scores: Array) -> LongRun:
        innovations, filtered = _filter(scores, 1) if self.prewhiten else (scores, scores)
        if not isinstance(self.bandwidth, str):
            bandwidth = self.bandwidth
        elif self.bandwidth in SIZE_RULES:
            bandwidth = SIZE_RULES[self.bandwidth](len(scores))
        else:
            bandwidth = DATA_RULES[self.bandwidth](innovations[_observed(innovations)], self.kernel)
        settings = f"HAC, {self.kernel} kernel, bandwidth {bandwidth:.3g}" if bandwidth else "HC"
        settings += ", prewhitened" * self.prewhiten + ", leverage-corrected" * self.leverage
        return LongRun(filtered, smooth(filtered, lag_weights(self.kernel, bandwidth, len(scores))), settings)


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

    def _estimate(self, scores: Array) -> LongRun:
        observed = scores[_observed(scores)]
        order = _select(observed, self.order, self.max_order) if isinstance(self.order, str) else self.order
        filtered = _filter(scores, order)[1] * math.sqrt(len(observed) / (len(observed) - order)) if order else scores
        return LongRun(filtered, filtered, f"spectral, order {order}" + ", leverage-corrected" * self.leverage)


Cov: TypeAlias = str | HAC | Spectral
NAMED: dict[str, HAC | Spectral | None] = {
    "iid": None,
    "hc": HAC(bandwidth=0),
    "hc3": HAC(bandwidth=0, leverage=True),
    "hac": HAC(),
    "hac3": HAC(leverage=True),
    "spectral": Spectral(),
}
DEFAULT_COV = "hac3"


def resolve(cov: Cov) -> HAC | Spectral | None:
    """The estimator that `cov` names; None stands for independent errors."""
    if isinstance(cov, HAC | Spectral):
        return cov
    check_choice("cov", cov, NAMED)
    return NAMED[cov]


def _observed(scores: Array) -> slice:
    """Without the empty rows at either end, which are cycles that lack this season."""
    rows = np.flatnonzero(scores.any(axis=1))
    return slice(rows[0], rows[-1] + 1) if len(rows) else slice(None)


def _orthonormal(scores: Array) -> tuple[Array, Array]:
    """Uncorrelated unit columns that span the scores, and the matrix that takes them back to the scores."""
    gram = scores.T @ scores
    scale = np.sqrt(np.diag(gram))
    scale[scale == 0] = 1
    values, vectors = np.linalg.eigh(gram / np.outer(scale, scale))
    kept = values > 1e-12 * values[-1]
    vectors, roots = vectors[:, kept], np.sqrt(values[kept])
    return scores @ (vectors / roots / scale[:, None]), (vectors * roots * scale[:, None]).T


def _lags_then_now(scores: Array, order: int) -> Array:
    """Rows of (lag 1, …, lag order, lag 0), from row `order` on."""
    rows = len(scores)
    return np.concatenate([scores[order - lag : rows - lag] for lag in (*range(1, order + 1), 0)], axis=1)


def _select(scores: Array, criterion: str, max_order: int | None) -> int:
    rows = len(scores)
    if max_order is None:
        max_order = min(int(rows ** (1 / 3) + 1e-9), rows // (_ROWS_PER_COEFFICIENT * scores.shape[1]))
    max_order = min(max_order, (rows - scores.shape[1] - 1) // (scores.shape[1] + 1))
    if max_order < 1 or not scores.any():
        return 0
    basis = _orthonormal(scores)[0]
    size = basis.shape[1]
    design = _lags_then_now(basis, max_order)
    try:
        factor = np.linalg.cholesky(design.T @ design)[-size:]
    except np.linalg.LinAlgError:
        raise InferenceError("The scores' lags are collinear. Lower the spectral estimator's max_order.") from None
    # One factorisation serves every order: leaving out a lag returns its block of the factor to the residuals.
    blocks = factor.reshape(size, max_order + 1, size).transpose(1, 0, 2)
    residual = np.cumsum((blocks @ blocks.transpose(0, 2, 1))[::-1], axis=0)[::-1]
    costs = penalty(criterion, len(design)) * size**2 * np.arange(max_order + 1)
    return int(np.argmin(len(design) * np.linalg.slogdet(residual)[1] + costs))


def _filter(scores: Array, order: int) -> tuple[Array, Array]:
    """The residuals of a VAR on the scores, and the same times Φ(1)⁻¹, both aligned with the scores' rows."""
    span = _observed(scores)
    rows = len(scores[span])
    if rows - order <= (order + 1) * scores.shape[1]:
        raise InferenceError(
            f"A VAR({order}) of {scores.shape[1]} scores cannot be fitted to {rows} rows of them. Lower the spectral "
            "order or turn prewhitening off."
        )
    innovations, filtered = np.zeros_like(scores), np.zeros_like(scores)
    if not scores.any():
        return innovations, filtered
    basis, back = _orthonormal(scores[span])
    size = basis.shape[1]
    design = _lags_then_now(basis, order)
    gram = design.T @ design
    try:
        coefficients = np.linalg.solve(gram[:-size, :-size], gram[:-size, -size:])
        recolour = np.linalg.solve(np.eye(size) - coefficients.reshape(order, size, size).sum(axis=0), back)
    except np.linalg.LinAlgError:
        raise InferenceError(f"The VAR({order}) of the scores is singular. Lower its order, or use HAC.") from None
    residuals = design[:, -size:] - design[:, :-size] @ coefficients
    innovations[span][order:], filtered[span][order:] = residuals @ back, residuals @ recolour
    return innovations, filtered
