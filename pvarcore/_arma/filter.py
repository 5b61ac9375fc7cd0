"""The compiled recursion behind every ARMA fit. Import this module only where it is used: numba is slow to load.

The kernels are loops over numbers alone, since each of numpy's array operations would take long to compile. So would
wrappers for calls from Python, which the inner ones do without.
"""

import math

import numpy as np

from pvarcore._process.compiled import compiled
from pvarcore._types import Array, Ints

_FADED = 1e-36
_KNOWN = 1e-13  # a state variance below this share of the error variance counts as zero


def innovations(
    y: Array, design: Array, regime: Ints, table: Array, slopes: Array, split: int, in_mean: int, *state: Array
) -> tuple[Array, Array, Array, Array, Ints, tuple[int, int]]:
    """The Kalman filter and its derivatives, which become the plain ARMA recursion wherever the state is known.

    A row of `table` is a regime's variance, intercept, `split` AR and then its MA coefficients; `slopes` adds an axis
    of their derivatives. The `state` is x, which holds the matching lags of y and e, its derivatives, its covariance
    and the derivatives of that. It is updated in place. y is net of `design` times the first free parameters, and those
    after the first `in_mean` are variances. Returns the fields of `Innovations`.
    """
    rows, (regimes, _, free) = len(y), slopes.shape
    z, log_variance, dz = np.empty(rows), np.empty(rows), np.zeros((rows, free))
    dlogs, which = np.empty((1 + regimes + rows, free)), np.empty(rows, np.intp)
    x, dx, cov, dcov = state
    used, settled = _run(
        y, design, regime, table, slopes, split, in_mean, x, dx, cov, dcov, z, log_variance, dz, dlogs, which
    )
    return z, log_variance, dz, dlogs[:used], which, (settled, in_mean)


@compiled(error_model="numpy")
def _run(
    y: Array,
    design: Array,
    regime: Ints,
    table: Array,
    slopes: Array,
    split: int,
    in_mean: int,
    x: Array,
    dx: Array,
    cov: Array,
    dcov: Array,
    z: Array,
    log_variance: Array,
    dz: Array,
    dlogs: Array,
    which: Ints,
) -> tuple[int, int]:
    """Fills the arrays from `z` on. `dlogs` gets zeros, each regime's row, and then those of unknown states.

    Returns how many those are, and the row from which the variances no longer move the predictions.
    """
    size, free, terms, regimes = len(x), slopes.shape[2], design.shape[1], len(table)
    scales, logs, dmean = np.empty(regimes), np.empty(regimes), np.empty(free)
    gain, dgain = np.empty(size), np.empty((size + 1, free))
    for r in range(regimes):
        scales[r], logs[r] = 1 / math.sqrt(table[r, 0]), math.log(table[r, 0])
        for k in range(free):
            dlogs[0, k], dlogs[1 + r, k] = 0.0, slopes[r, 0, k] / table[r, 0]
    known, used, width, settled = True, 1 + regimes, free, len(y)
    for i in range(size):
        for j in range(size):
            known = known and cov[i, j] == 0
    for t in range(len(y)):
        r, seen = regime[t], not math.isnan(y[t])
        if not (known and seen):
            width, settled = free, len(y)
        elif width > in_mean and _have_faded(dx, in_mean, table[r, 0]):
            width, settled = in_mean, t
        weight, value = table[r, 2], x[0]
        mean = table[r, 1] + weight * value
        for k in range(width):
            dmean[k] = slopes[r, 1, k] + slopes[r, 2, k] * value + weight * dx[0, k]
        for i in range(1, size):
            weight, value = table[r, 2 + i], x[i]
            mean += weight * value
            for k in range(width):
                dmean[k] += slopes[r, 2 + i, k] * value + weight * dx[i, k]
        for i in range(size - 1, 0, -1):
            if i != split:
                x[i] = x[i - 1]
                for k in range(width):
                    dx[i, k] = dx[i - 1, k]

        error = y[t] - mean
        if known and seen:
            scale = scales[r]
            z[t], log_variance[t], which[t], x[0] = error * scale, logs[r], 1 + r, y[t]
            for k in range(terms):
                dmean[k] += design[t, k]
            for k in range(width):
                dz[t, k], dx[0, k] = -dmean[k] * scale, 0.0
            for k in range(terms):
                dx[0, k] = -design[t, k]
            if split < size:
                x[split] = error
                for k in range(width):
                    dx[split, k] = -dmean[k]
            continue

        x[0], z[t], log_variance[t], which[t] = mean, 0.0, 0.0, 0
        for k in range(free):
            dx[0, k] = dmean[k]
        if split < size:
            x[split] = 0.0
            for k in range(free):
                dx[split, k] = 0.0
        _predict_covariance(table, slopes, r, split, cov, dcov, gain, dgain)
        known = False
        if seen:
            variance, scale = gain[0], 1 / math.sqrt(gain[0])
            for k in range(terms):
                dmean[k] += design[t, k]
            z[t], log_variance[t], which[t] = error * scale, math.log(variance), used
            for k in range(free):
                dz[t, k], dlogs[used, k] = -dmean[k] * scale, dgain[0, k] / variance
            used += 1
            known = _condition(error, dmean, gain, dgain, x, dx, cov, dcov, _KNOWN * table[r, 0])
    return used, settled


@compiled(error_model="numpy", no_cpython_wrapper=True)
def _have_faded(dx: Array, in_mean: int, variance: float) -> bool:
    """Whether the state's derivatives in the variances, which die out once it is known, are below any rounding."""
    for i in range(len(dx)):
        for k in range(in_mean, dx.shape[1]):
            if dx[i, k] * dx[i, k] * variance > _FADED:
                return False
    return True


@compiled(error_model="numpy", no_cpython_wrapper=True)
def _predict_covariance(
    table: Array, slopes: Array, r: int, split: int, cov: Array, dcov: Array, gain: Array, dgain: Array
) -> None:
    """Moves the state's covariance on by a step, and leaves in `gain` each state's covariance with the new y.

    The row of `dgain` after those gathers the derivatives of its variance.
    """
    size, free, variance = len(cov), dgain.shape[1], table[r, 0]
    for k in range(free):
        dgain[size, k] = slopes[r, 0, k]
    for i in range(size):
        gain[i] = 0.0
        for k in range(free):
            dgain[i, k] = 0.0
        for j in range(size):
            gain[i] += cov[i, j] * table[r, 2 + j]
            for k in range(free):
                dgain[i, k] += dcov[i, j, k] * table[r, 2 + j] + cov[i, j] * slopes[r, 2 + j, k]
        variance += table[r, 2 + i] * gain[i]
        for k in range(free):
            dgain[size, k] += slopes[r, 2 + i, k] * gain[i] + table[r, 2 + i] * dgain[i, k]
    for i in range(size - 1, -1, -1):
        gain[i] = variance if i == 0 else table[r, 0] if i == split else gain[i - 1]
        for k in range(free):
            dgain[i, k] = dgain[size, k] if i == 0 else slopes[r, 0, k] if i == split else dgain[i - 1, k]
    for i in range(size - 1, -1, -1):
        for j in range(size - 1, -1, -1):
            if i == 0 or j == 0 or i == j == split:
                place = j if i == 0 else i
                cov[i, j] = gain[place]
                for k in range(free):
                    dcov[i, j, k] = dgain[place, k]
            else:
                fresh = i == split or j == split  # the new error is independent of the past
                cov[i, j] = 0.0 if fresh else cov[i - 1, j - 1]
                for k in range(free):
                    dcov[i, j, k] = 0.0 if fresh else dcov[i - 1, j - 1, k]


@compiled(error_model="numpy", no_cpython_wrapper=True)
def _condition(
    error: float, dmean: Array, gain: Array, dgain: Array, x: Array, dx: Array, cov: Array, dcov: Array, least: float
) -> bool:
    """Takes in an observed value. If that leaves no variance of `least` or more, the state is known, and keeps none."""
    size, free, precision, known = len(x), len(dmean), 1 / gain[0], True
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
        known = known and not cov[i, i] >= least
    if known:
        for i in range(size):
            for j in range(size):
                cov[i, j] = 0.0
                for k in range(free):
                    dcov[i, j, k] = 0.0
    return known


@compiled(error_model="numpy")
def transition_product(weights: Array, regime: Ints, split: int) -> tuple[Array, float]:
    """The product of the state's transition matrices along the regimes, as a matrix and the log of a factor."""
    size = weights.shape[1]
    product, top, log_factor = np.empty((size, size)), np.empty(size), 0.0
    for i in range(size):
        for j in range(size):
            product[i, j] = 1.0 if i == j else 0.0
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
            for i in range(size):
                for j in range(size):
                    product[i, j] /= largest
            log_factor += math.log(largest)
    return product, log_factor
