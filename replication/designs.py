"""The papers' data-generating processes."""

import numpy as np
from numpy.typing import NDArray

from pvarcore import PeriodicProcess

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
