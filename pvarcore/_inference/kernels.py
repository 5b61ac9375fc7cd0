"""HAC kernels: a weight function, and the constants of its optimal bandwidth in Andrews (1991)."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import fft

from pvarcore._types import Array


class Kernel(NamedTuple):
    weight: Callable[[Array], Array]
    order: int
    constant: float


def _parzen(x: Array) -> Array:
    return np.where(x <= 0.5, 1 - 6 * x**2 + 6 * x**3, 2 * np.maximum(1 - x, 0) ** 3)


def _quadratic_spectral(x: Array) -> Array:
    z = 1.2 * np.pi * np.where(x == 0, 1, x)
    return np.where(x == 0, 1, 3 * (np.sin(z) / z - np.cos(z)) / z**2)


KERNELS = {
    "truncated": Kernel(lambda x: np.where(x <= 1, 1.0, 0.0), 2, 0.6611),
    "bartlett": Kernel(lambda x: np.maximum(1 - x, 0), 1, 1.1447),
    "parzen": Kernel(_parzen, 2, 2.6614),
    "tukey-hanning": Kernel(lambda x: (1 + np.cos(np.pi * np.minimum(x, 1))) / 2, 2, 1.7462),
    "quadratic-spectral": Kernel(_quadratic_spectral, 2, 1.3221),
}


def lag_weights(kernel: str, bandwidth: float, rows: int) -> Array:
    """k(lag / bandwidth) from lag 0 to the last lag that has any weight."""
    if bandwidth == 0:
        return np.ones(1)
    lags = rows if kernel == "quadratic-spectral" else min(rows, int(bandwidth) + 1)
    return KERNELS[kernel].weight(np.arange(lags) / bandwidth)


def spectral_window(weights: Array, size: int) -> Array:
    """The transform of the two-sided weights, wrapped around a circle of `size` points."""
    one_sided: Array = fft.rfft(weights, size).real
    return 2 * one_sided - weights[0]


def smooth(scores: Array, weights: Array) -> Array:
    """Row t becomes Σ_s k(|t − s|) scores[s], so that scores' @ smooth(scores) is the HAC sum."""
    if not weights[1:].any():
        return scores
    size = fft.next_fast_len(len(scores) + len(weights), real=True)
    smoothed: Array = fft.irfft(fft.rfft(scores.T, size) * spectral_window(weights, size), size)
    return smoothed[:, : len(scores)].T
