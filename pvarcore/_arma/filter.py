"""The compiled recursion behind every ARMA fit. Import this module only where it is used: numba is slow to load."""

import numpy as np

from pvarcore._process.compiled import compiled
from pvarcore._types import Array, Ints

_KNOWN = 1e-13  # a state variance below this share of the error variance counts as zero


@compiled(error_model="numpy")
def innovations(
    y: Array,
    design: Array,
    regime: Ints,
    table: Array,
    slopes: Array,
    split: int,
    x: Array,
    dx: Array,
    cov: Array,
    dcov: Array,
) -> tuple[Array, Array, Array, Array]:
    """The Kalman filter and its derivatives, which become the plain ARMA recursion wherever the state is known.

    A row of `table` is a regime's variance, intercept, `split` AR and then its MA coefficients; `slopes` adds an axis
    of their derivatives. The state `x` holds the matching lags of y and e, and is updated in place, as are its
    covariance and the derivatives of both. For the innovations v with variances F, returns v / √F, log F, dv / √F and
    dF / F, all zero where y is NaN. y is net of `design` times the first free parameters.
    """
    rows, size, free = len(y), len(x), slopes.shape[2]
    z, log_variance = np.zeros(rows), np.zeros(rows)
    dz, dlog = np.zeros((rows, free)), np.zeros((rows, free))
    dmean, gain, dgain = np.empty(free), np.empty(size), np.empty((size, free))
    roots, logs = np.sqrt(table[:, 0]), np.log(table[:, 0])
    known, terms = not cov.any(), design.shape[1]
    for t in range(rows):
        r = regime[t]
        mean = table[r, 1]
        for k in range(free):
            dmean[k] = slopes[r, 1, k]
        for i in range(size):
            weight, value = table[r, 2 + i], x[i]
            mean += weight * value
            for k in range(free):
                dmean[k] += slopes[r, 2 + i, k] * value + weight * dx[i, k]
        for i in range(size - 1, 0, -1):
            if i != split:
                x[i] = x[i - 1]
                for k in range(free):
                    dx[i, k] = dx[i - 1, k]

        if known and not np.isnan(y[t]):
            error, scale, precision = y[t] - mean, 1 / roots[r], 1 / table[r, 0]
            z[t], log_variance[t], x[0] = error * scale, logs[r], y[t]
            for k in range(free):
                dz[t, k], dlog[t, k], dx[0, k] = -dmean[k] * scale, slopes[r, 0, k] * precision, 0.0
            for k in range(terms):
                dmean[k] += design[t, k]
                dz[t, k], dx[0, k] = -dmean[k] * scale, -design[t, k]
            if split < size:
                x[split] = error
                for k in range(free):
                    dx[split, k] = -dmean[k]
            continue

        x[0] = mean
        for k in range(free):
            dx[0, k] = dmean[k]
        if split < size:
            x[split] = 0.0
            dx[split] = 0.0
        _predict_covariance(table[r], slopes[r], split, cov, dcov, gain, dgain)
        known = False
        if not np.isnan(y[t]):
            error, variance = y[t] - mean, gain[0]
            for k in range(terms):
                dmean[k] += design[t, k]
            z[t], log_variance[t] = error / np.sqrt(variance), np.log(variance)
            for k in range(free):
                dz[t, k], dlog[t, k] = -dmean[k] / np.sqrt(variance), dgain[0, k] / variance
            known = _condition(error, dmean, gain, dgain, x, dx, cov, dcov) < _KNOWN * table[r, 0]
            if known:
                cov[:] = 0.0
                dcov[:] = 0.0
    return z, log_variance, dz, dlog


@compiled(error_model="numpy")
def _predict_covariance(
    row: Array, slopes: Array, split: int, cov: Array, dcov: Array, gain: Array, dgain: Array
) -> None:
    """Moves the state's covariance on by a step, and leaves in `gain` each state's covariance with the new y."""
    size, free = dgain.shape
    for i in range(size):
        gain[i] = 0.0
        dgain[i] = 0.0
        for j in range(size):
            gain[i] += cov[i, j] * row[2 + j]
            for k in range(free):
                dgain[i, k] += dcov[i, j, k] * row[2 + j] + cov[i, j] * slopes[2 + j, k]
    variance, dvariance = row[0], slopes[0].copy()
    for i in range(size):
        variance += row[2 + i] * gain[i]
        for k in range(free):
            dvariance[k] += slopes[2 + i, k] * gain[i] + row[2 + i] * dgain[i, k]
    for i in range(size - 1, -1, -1):
        gain[i] = variance if i == 0 else row[0] if i == split else gain[i - 1]
        for k in range(free):
            dgain[i, k] = dvariance[k] if i == 0 else slopes[0, k] if i == split else dgain[i - 1, k]
    for i in range(size - 1, -1, -1):
        for j in range(size - 1, -1, -1):
            if i == 0 or j == 0 or i == j == split:
                cov[i, j] = gain[max(i, j)]
                for k in range(free):
                    dcov[i, j, k] = dgain[max(i, j), k]
            else:
                fresh = i == split or j == split  # the new error is independent of the past
                cov[i, j] = 0.0 if fresh else cov[i - 1, j - 1]
                for k in range(free):
                    dcov[i, j, k] = 0.0 if fresh else dcov[i - 1, j - 1, k]


@compiled(error_model="numpy")
def _condition(
    error: float, dmean: Array, gain: Array, dgain: Array, x: Array, dx: Array, cov: Array, dcov: Array
) -> float:
    """Takes in an observed value, and returns the largest variance that the state keeps."""
    size, free = dgain.shape
    precision, largest = 1 / gain[0], 0.0
    for i in range(size):
        share = gain[i] / gain[0]
        x[i] += share * error
        for k in range(free):
            dshare = (dgain[i, k] - share * dgain[0, k]) * precision
            dx[i, k] += dshare * error - share * dmean[k]
            for j in range(size):
                dcov[i, j, k] -= dshare * gain[j] + share * dgain[j, k]
        for j in range(size):
            cov[i, j] -= share * gain[j]
        largest = max(largest, cov[i, i])
    return largest


@compiled(error_model="numpy")
def transition_product(weights: Array, regime: Ints, split: int) -> tuple[Array, float]:
    """The product of the state's transition matrices along the regimes, as a matrix and the log of a factor."""
    size = weights.shape[1]
    product, top, log_factor = np.eye(size), np.empty(size), 0.0
    for r in regime:
        for j in range(size):
            top[j] = 0.0
            for i in range(size):
                top[j] += weights[r, i] * product[i, j]
        largest = 0.0
        for i in range(size - 1, -1, -1):
            for j in range(size):
                product[i, j] = top[j] if i == 0 else 0.0 if i == split else product[i - 1, j]
                largest = max(largest, abs(product[i, j]))
        if largest > 1e50 or 0 < largest < 1e-50:
            product /= largest
            log_factor += np.log(largest)
    return product, log_factor
