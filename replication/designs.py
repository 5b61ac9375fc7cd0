"""The papers' data-generating processes."""

import numpy as np
from numpy.typing import NDArray

from pvarcore import PeriodicProcess, RegimeProcess

_TABLE_2 = [
    [[1.0, 0.05], [0.05, 1.5]],
    [[1.6, 0.3], [0.3, 0.5]],
    [[2.2, -0.2], [-0.2, 0.8]],
    [[2.5, -0.1], [-0.1, 1.2]],
    [[0.9, 0.0], [0.0, 1.7]],
]


def weak_pvar(second: float = 0.0) -> PeriodicProcess:
    """Section 6 of Boubacar Maïnassara and Ursu (2023): ar[*,1,y2,y2] is 0 in table 4 and 0.05 in table 6."""
    return PeriodicProcess([np.diag([first, second]) for first in (-1.43, 0.46, 1.23, 0.30, 0.90)], _TABLE_2)


def worked_example() -> PeriodicProcess:
    """Section 3.3 of the same paper."""
    return PeriodicProcess([np.diag([0.3, -0.6]), np.diag([-0.7, 0.15])], [np.diag([1.5, 2.5]), np.diag([1.0, 0.5])])


def fourier_pvar(period: int = 12, scale: float = 1.0) -> PeriodicProcess:
    """Section 5 of Duchesne and Lafaye de Micheaux (2013).

    Some seasons are explosive. Over a long period that is months on end, unless the coefficients are scaled down.
    """
    angle = 2 * np.pi * np.arange(1, period + 1)[:, None, None] / period
    level, sine, cosine = np.array([[[0.4, 0.2], [0.2, 0.3]], [[0.1, 0.4], [0.4, 0.2]], [[0.2, 0.1], [0.1, 0.2]]])
    ar = scale * (level + np.sin(angle) * sine + np.cos(angle) * cosine)
    return PeriodicProcess(ar, np.tile(np.eye(2), (period, 1, 1)))


def drifting_noise(generator: np.random.Generator, rows: int, series: int) -> NDArray[np.float64]:
    """η(t) ± η(t−1) / 2, whose sign lasts 50 rows on average: white, but its scores are correlated across cycles."""
    normal = generator.standard_normal((rows + 1, series))
    sign = generator.choice([-1, 1], series) * np.cumprod(
        np.where(generator.random((rows, series)) < 0.02, -1, 1), axis=0
    )
    return (normal[1:] + sign * normal[:-1] / 2) / np.sqrt(1.25)


def parma_model(number: int) -> PeriodicProcess:
    """Table 1 of Sarnaglia et al. (2024), whose φ is −ar."""
    ar = [0.7, 0.5] if number in (1, 3) else [1.0, 0.7]
    return PeriodicProcess(ar, [1.0, 1.0], ma=[0.4, 0.8] if number <= 2 else [0.6, 1.1])


def sulphur_dioxide() -> PeriodicProcess:
    """The weekly model in table 10 of the same paper."""
    ar, ma = [0.72, 1.14, 0.80, 0.89, 0.58, 0.61, 0.69], [-0.49, -0.75, -0.54, -0.50, 0, 0, -0.36]
    return PeriodicProcess(ar, [28.97, 28.38, 23.49, 19.56, 25.93, 32.85, 32.40], ma=ma)


def regime_arma(first_ma: float = 0.1) -> RegimeProcess:
    """Model (37) of Boubacar Maïnassara and Rabehasaina (2020)."""
    return RegimeProcess([0.9, -0.45], [first_ma, 0.85])


def markov_regimes(generator: np.random.Generator, rows: int, stay: float = 0.95) -> NDArray[np.int64]:
    """Regimes 1 and 2, each of which lasts to the next row with the chance `stay`."""
    return 1 + (generator.integers(2) + np.cumsum(generator.random(rows) > stay)) % 2


def seasonal_cointegration(generator: np.random.Generator, rows: int, alpha: float = 1.0) -> NDArray[np.float64]:
    """Section 6 of Gregoir (2010), from zero: unit roots at a quarter of a cycle, and errors with correlation 0.5."""
    path = generator.standard_normal((rows, 2)) @ np.linalg.cholesky([[1, 0.5], [0.5, 1]]).T
    for t in range(1, rows):
        path[t] += alpha * path[t - 1, 1], -path[t - 1, 0] / alpha
    return path
