"""White noises with variance 1, made to break tests. Their shocks are correlated 0.7 across the series."""

from collections.abc import Callable

import numpy as np
from numba import njit
from numpy.typing import NDArray
from scipy.signal import lfilter

Array = NDArray[np.float64]
Noise = Callable[[np.random.Generator, int, int], Array]


def gaussian(generator: np.random.Generator, rows: int, series: int) -> Array:
    common, own = generator.standard_normal((rows, 1)), generator.standard_normal((rows, series))
    return np.sqrt(0.7) * common + np.sqrt(0.3) * own


def _student(generator: np.random.Generator, normal: Array, df: int) -> Array:
    return normal * np.sqrt((df - 2) / generator.chisquare(df, (len(normal), 1)))


def _volatility(shocks: Array, memory: float, spread: float) -> Array:
    """With a mean square of 1. Its log-variance is an AR(1) with this standard deviation."""
    return np.exp(lfilter([spread * np.sqrt(1 - memory**2)], [1, -memory], shocks, axis=0) / 2 - spread**2 / 4)


@njit(cache=True)
def _gjr(shocks: Array) -> Array:
    errors, variance = np.empty_like(shocks), np.ones(shocks.shape[1])
    for t in range(len(shocks)):
        errors[t] = np.sqrt(variance) * shocks[t]
        variance = 0.012 + (0.02 + 0.12 * (errors[t] < 0)) * errors[t] ** 2 + 0.9 * variance
    return errors


def gjr(generator: np.random.Generator, rows: int, series: int) -> Array:
    """GJR-GARCH with α = 0.02, γ = 0.12 and β = 0.9. The shocks are t(6), with falls × 1.15 and rises × 0.85."""
    shocks = _student(generator, gaussian(generator, rows, series), 6)
    mean = -0.15 * 0.75  # E|t| is 0.75 for a t(6) with variance 1
    return _gjr((shocks - 0.15 * np.abs(shocks) - mean) / np.sqrt(1 + 0.15**2 - mean**2))


def sv(generator: np.random.Generator, rows: int, series: int) -> Array:
    """One log-variance for all series, AR(1) 0.97 with standard deviation 1 and leverage −0.6. The shocks are t(8)."""
    normal = gaussian(generator, rows + 1, series)
    news = -0.6 * normal[:-1, :1] + 0.8 * generator.standard_normal((rows, 1))
    return _student(generator, normal[1:], 8) * _volatility(news, 0.97, 1.0)


def pollution(generator: np.random.Generator, rows: int, series: int) -> Array:
    """exp(0.6 z), standardised, times a volatility whose log-variance is AR(1) 0.9 with standard deviation 0.6."""
    shocks = (np.exp(0.6 * gaussian(generator, rows, series) - 0.18) - 1) / np.sqrt(np.expm1(0.36))
    return shocks * _volatility(generator.standard_normal((rows, 1)), 0.9, 0.6)


def product(generator: np.random.Generator, rows: int, series: int) -> Array:
    """z(t) z(t−1) z(t−2)."""
    normal = gaussian(generator, rows + 2, series)
    return normal[2:] * normal[1:-1] * normal[:-2]


def drifting(generator: np.random.Generator, rows: int, series: int) -> Array:
    """z(t) ± z(t−1) / 2, whose sign lasts 50 rows on average: white, but its scores are correlated across cycles."""
    normal = gaussian(generator, rows + 1, series)
    turns = np.where(generator.random((rows, series)) < 0.02, -1, 1)
    return (normal[1:] + generator.choice([-1, 1], series) * turns.cumprod(axis=0) * normal[:-1] / 2) / np.sqrt(1.25)


NOISES: dict[str, Noise] = {noise.__name__: noise for noise in (gaussian, gjr, sv, pollution, product, drifting)}
