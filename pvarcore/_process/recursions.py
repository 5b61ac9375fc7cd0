"""Compiled loops for simulation. Import this module only where it is used, since numba is slow to load."""

import numpy as np

from pvarcore._process.compiled import compiled
from pvarcore._types import Array, Ints


@compiled()
def varma(errors: Array, season: Ints, ar: Array, ma: Array, intercept: Array) -> Array:
    """The path from zero starting values, where row t uses the coefficients of season[t]."""
    path = errors.copy()
    rows, series = errors.shape
    for t in range(rows):
        now = season[t]
        for i in range(series):
            path[t, i] += intercept[now, i]
            for j in range(series):
                for lag in range(min(ar.shape[1], t)):
                    path[t, i] += ar[now, lag, i, j] * path[t - 1 - lag, j]
                for lag in range(min(ma.shape[1], t)):
                    path[t, i] += ma[now, lag, i, j] * errors[t - 1 - lag, j]
    return path


@compiled()
def garch(normal: Array, alpha: float, beta: float) -> Array:
    errors = np.empty_like(normal)
    for column in range(normal.shape[1]):
        variance = 1.0
        for t in range(len(normal)):
            errors[t, column] = np.sqrt(variance) * normal[t, column]
            variance = 1 - alpha - beta + alpha * errors[t, column] ** 2 + beta * variance
    return errors
