"""When a Wald test has too many restrictions for its sample: the level that it really has, roughly."""

import numpy as np
from scipy import special

from pvarcore._types import Array

_WORST_LEVEL = 0.10  # for a nominal 5%


def robust_level(influence: Array, smoothing: float) -> float:
    """As if the covariance were Wishart, with the variance that the (units, restrictions) influence implies for it.

    A few large units raise that variance, and so does `smoothing`: the sum of the squared weights on other lags.
    """
    influence = influence[influence.any(axis=1)]
    units, size = influence.shape
    if units <= size + 1:
        return 1.0
    leverage = (np.linalg.qr(influence)[0] ** 2).sum(axis=1)
    df = 1 / (max((leverage @ leverage - size / units) / (size * (size + 1)), 1 / units) + smoothing / units)
    spare = df - size + 1
    return float(special.fdtrc(size, spare, special.chdtri(size, 0.05) * spare / (size * df))) if spare > 0 else 1.0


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
