"""Rules for a HAC bandwidth: from the sample size alone, or from the scores."""

import math
from collections.abc import Callable

import numpy as np
from scipy import fft

from pvarcore._inference.kernels import KERNELS, lag_weights, spectral_window
from pvarcore._types import Array

_FOLDS = 10


def _plus_one(lags: float) -> float:
    return math.floor(lags + 1e-9) + 1  # 0.75 × 64^(1/3) is 3, whatever the rounding


# All but "auto" are the rules in section 6 of Boubacar Maïnassara and Ursu (2023). "auto" is the bandwidth that they
# found best, 21 at 1,000 cycles, scaled down for shorter samples, where it over-rejects.
SIZE_RULES: dict[str, Callable[[int], float]] = {
    "auto": lambda n: max(min(21, 1 + n // 50), _plus_one(4 * (n / 100) ** (2 / 9)) if n > 1000 else 1),
    "log": math.log,
    "newey-west": lambda n: _plus_one(4 * (n / 100) ** (2 / 9)),
    "fourth-root": lambda n: _plus_one(n**0.25),
    "cube-root": lambda n: _plus_one(0.75 * n ** (1 / 3)),
    "square-root": lambda n: _plus_one(1.3 * n**0.5),
    "sample-size": float,
}


def andrews(scores: Array, kernel: str) -> float:
    """The AR(1) plug-in of Andrews (1991), with every score weighted equally."""
    now, before = scores[1:] - scores[1:].mean(axis=0), scores[:-1] - scores[:-1].mean(axis=0)
    varies = (before**2).sum(axis=0) > 0
    if not varies.any():
        return 0.0
    now, before = now[:, varies], before[:, varies]
    rho = (now * before).sum(axis=0) / (before**2).sum(axis=0)
    level = (((now - rho * before) ** 2).mean(axis=0)) ** 2 / (1 - rho) ** 4
    _, order, constant = KERNELS[kernel]
    curvature = 4 * rho**2 / ((1 - rho) ** 2 * (1 + rho) ** 2 if order == 1 else (1 - rho) ** 4)
    return float(constant * (len(scores) * (curvature @ level) / level.sum()) ** (1 / (2 * order + 1)))


def cross_validated(scores: Array, kernel: str) -> float:
    """The bandwidth with the best ten-fold cross-validated Whittle likelihood (Beltrão and Bloomfield, 1987).

    Each fold of frequencies is predicted by smoothing the periodogram of the other nine.
    """
    rows = len(scores)
    scores = scores[:, scores.any(axis=0)]
    if rows < 4 * _FOLDS or not scores.size:
        return 1.0
    periodogram = np.abs(fft.fft(scores.T)) ** 2
    frequency = np.minimum(np.arange(rows), rows - np.arange(rows))
    # Frequency zero is in no fold: fitted scores sum to zero, so it says nothing.
    held_out = (frequency % _FOLDS == np.arange(_FOLDS)[:, None]) & (frequency > 0)
    training = (~held_out & (frequency > 0)).astype(float)
    covariances, coverage = fft.rfft(periodogram[:, None] * training), fft.rfft(training)
    observed = periodogram[:, np.nonzero(held_out)[1]]

    def loss(bandwidth: float) -> float:
        taper = fft.irfft(spectral_window(lag_weights(kernel, bandwidth, rows // 2), rows), rows)[: rows // 2 + 1]
        predicted = fft.irfft(covariances * taper, rows)[:, held_out] / fft.irfft(coverage * taper, rows)[held_out]
        return float((np.log(predicted) + observed / predicted).sum()) if (predicted > 0).all() else math.inf

    return min((float(b) for b in np.geomspace(0.9, min(50, rows / 4), 30)), key=loss)


DATA_RULES: dict[str, Callable[[Array, str], float]] = {"andrews": andrews, "cv": cross_validated}
