"""HAC kernels: a weight function, and the constants of its optimal bandwidth in Andrews (1991)."""

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import fft

from pvarcore._inference.kronecker import Square
from pvarcore._types import Array

_COLUMNS_AT_A_TIME = 32
_WIDEST_BAND = 64  # beyond this the FFT is the faster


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
    lags = rows if kernel == "quadratic-spectral" else min(rows, int(bandwidth) + 1)
    return KERNELS[kernel].weight(np.arange(lags) / bandwidth)


def spectral_window(weights: Array, size: int) -> Array:
    """The transform of the two-sided weights, wrapped around a circle of `size` points."""
    one_sided: Array = fft.rfft(weights, size).real
    return 2 * one_sided - weights[0]


def smooth(scores: Array, kernel: str, bandwidth: float) -> Array:
    """Row t becomes Σ_s k(|t − s| / bandwidth) scores[s], so that scores' @ smooth(scores) is the HAC sum."""
    rows, columns = scores.shape
    if bandwidth == 0:
        return scores
    if columns > _COLUMNS_AT_A_TIME:  # so that the work stays in the cache
        parts = np.array_split(scores, -(-columns // _COLUMNS_AT_A_TIME), axis=1)
        return np.concatenate([smooth(part, kernel, bandwidth).T for part in parts]).T
    if kernel == "quadratic-spectral" or bandwidth > _WIDEST_BAND:
        weights = lag_weights(kernel, bandwidth, rows)
        size = fft.next_fast_len(rows + len(weights), real=True)
        return fft.irfft(fft.rfft(scores.T, size) * spectral_window(weights, size), size)[:, :rows].T
    # The columns are laid end to end, with zeros between them, in stretches twice as long as the kernel reaches. Half a
    # stretch of delay leaves each with two others to meet, and two matrix products do it all.
    first, second = _bands(kernel, bandwidth)
    width = len(first)
    padded = np.zeros((columns * (rows // width + 2) + 1, width))
    padded[:-1].reshape(columns, -1)[:, width // 2 : width // 2 + rows] = scores.T
    smoothed = padded[:-1] @ first
    smoothed += padded[1:] @ second
    return smoothed.reshape(columns, -1)[:, :rows].T


def weighted_sum(parts: list[tuple[Square, Array]], kernel: str, bandwidth: float) -> Array:
    """The HAC sum of each pair's matrix times its (columns, rows) scores, all of them jointly."""
    columns, rows, width = sum(len(matrix) for matrix, _ in parts), parts[0][1].shape[1], int(bandwidth)
    if kernel != "bartlett" or width != bandwidth or not 0 < width <= rows:
        scores = np.concatenate([matrix @ own for matrix, own in parts])
        product = scores @ smooth(scores.T, kernel, bandwidth)
        return (product + product.T) / 2
    # Bartlett's weights count the windows of `width` rows that two rows share, so this is the windows' sums squared.
    # The columns are laid end to end, with zeros between them, and the windows double until they are wide enough.
    line = np.zeros(columns * (rows + width - 1) + width - 1)
    rest = line[width - 1 :].reshape(columns, -1)[:, :rows]
    for matrix, own in parts:
        np.matmul(np.asarray(matrix), own, out=rest[: len(matrix)])
        rest = rest[len(matrix) :]
    sums, reach = line, 1
    for digit in f"{width:b}"[1:]:
        sums, reach = sums[:-reach] + sums[reach:], 2 * reach
        if digit == "1":
            sums, reach = sums[:-1] + line[reach:], reach + 1
    sums = sums.reshape(columns, -1)
    return sums @ sums.T / width


@lru_cache(maxsize=32)
def _bands(kernel: str, bandwidth: float) -> Array:
    reach = max(int(bandwidth), 4)
    lags = np.abs(np.arange(-reach, 3 * reach)[:, None] - np.arange(2 * reach))
    return KERNELS[kernel].weight(lags / bandwidth).reshape(2, 2 * reach, 2 * reach)


@lru_cache(maxsize=32)
def smoothing(kernel: str, bandwidth: float, rows: int) -> float:
    """The sum of the squared weights on the lags other than zero, on both sides."""
    return 2 * float((lag_weights(kernel, bandwidth, rows)[1:] ** 2).sum()) if bandwidth else 0.0
