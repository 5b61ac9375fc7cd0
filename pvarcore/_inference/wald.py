"""The Wald statistic, and the level that its test really has when the restrictions are too many for the sample."""

from typing import NamedTuple

import numpy as np
from scipy import special
from scipy.linalg import lapack

from pvarcore._errors import InferenceError
from pvarcore._types import Array

_WORST_CONDITION = 1e10
_WORST_LEVEL = 0.10  # for a nominal 5%


class Statistic(NamedTuple):
    """`level` is `robust_level`, and None under iid errors."""

    value: float
    df: int
    null: str
    settings: str
    level: float | None


def quadratic_form(values: Array, covariance: Array) -> float | None:
    """None if the covariance is singular or indefinite."""
    if len(values) == 1:
        return float(values[0] ** 2 / covariance[0, 0]) if covariance[0, 0] > 0 else None
    factor, failed = lapack.dpotrf(covariance, lower=True)
    if failed:
        return None
    root = lapack.dtrtri(factor, lower=True)[0]
    if not covariance.trace() * (root**2).sum() < _WORST_CONDITION:  # a bound, which mostly spares the eigenvalues
        eigenvalues = np.linalg.eigvalsh(covariance)
        if not eigenvalues[0] * _WORST_CONDITION > eigenvalues[-1]:
            return None
    return float(((root @ values) ** 2).sum())


def singular(size: int, where: str, settings: str) -> InferenceError:
    return InferenceError(
        f"The covariance of the {size} restrictions{where} is singular or indefinite under {settings}. Use the "
        "sign-flip test, fewer restrictions at once, or the bartlett kernel."
    )


def robust_level(influence: Array, smoothing: float) -> float:
    """As if the covariance were Wishart, with the variance that the (units, restrictions) influence implies for it.

    A few large units raise that variance, and so does `smoothing`: the sum of the squared weights on other lags.
    """
    influence = influence if influence[:, 0].all() else influence[influence.any(axis=1)]
    units, size = influence.shape
    if units <= size + 1:
        return 1.0

    def level(spread: float) -> float:
        df = 1 / (spread + smoothing / units)
        spare = df - size + 1
        return float(special.fdtrc(size, spare, special.chdtri(size, 0.05) * spare / (size * df))) if spare > 0 else 1.0

    if size > 1 and level(1 / units) > 0.995:  # even equal units would fail, so the factorisation can be spared
        return 1.0
    basis = influence / np.linalg.norm(influence) if size == 1 else np.linalg.qr(influence)[0]
    leverage = (basis**2).sum(axis=1)
    return level(max((leverage @ leverage - size / units) / (size * (size + 1)), 1 / units))


def iid_level(size: int, series: int, df: float) -> float:
    """The inverse of an error covariance from `df` degrees of freedom is too large, and the statistic with it."""
    return float(special.chdtrc(size, special.chdtri(size, 0.05) * max(df - series - 1, 0) / df))


def caution(level: float, size: int, sample: str) -> str:
    if level <= _WORST_LEVEL:
        return ""
    return (
        f"A Wald test of {size} restriction{'s' * (size > 1)} needs more than these {sample}: at 5% it would reject "
        f"roughly {min(level, 0.99):.0%} of true hypotheses. Use the sign-flip test."
    )
