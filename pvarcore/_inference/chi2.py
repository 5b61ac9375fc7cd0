"""The distribution of a weighted sum of χ²(1) variables.

The tail is the inverse Laplace transform of the moment generating function, integrated along a contour through its
saddlepoint. There the integrand has the size of the answer and does not oscillate, so the far tail keeps its relative
accuracy; Imhof's (1961) integral gets it as a difference from one half.
"""

import math
from functools import lru_cache
from itertools import product
from typing import overload

import numpy as np
from numpy.typing import ArrayLike

from pvarcore._errors import InferenceError, SpecificationError
from pvarcore._types import Array

_STEPS = (0.04, 0.01, 0.0025)  # of the trapezoid rule, whose error is squared when the step is halved
_NODES = 96  # evaluated at a time
_BENDS = (0.5, 0.2, 0.05, 0.0)


@overload
def weighted_chi2_sf(x: float, weights: ArrayLike) -> float: ...
@overload
def weighted_chi2_sf(x: Array | list[float], weights: ArrayLike) -> Array: ...
def weighted_chi2_sf(x: ArrayLike, weights: ArrayLike) -> float | Array:
    """P(Σ weights[j] Z[j]² > `x`) for independent standard normal Z. The `weights` may have either sign."""
    weights = np.asarray(weights, dtype=float).ravel()
    if not np.isfinite(weights).all() or not weights.any():
        raise SpecificationError("The weights must be finite, and at least one must differ from zero.")
    scale = np.abs(weights).max()
    distinct, counts = np.unique(weights[np.abs(weights) > 1e-100 * scale] / scale, return_counts=True)
    points = np.asarray(x, dtype=float)
    tails = np.array([_survival(float(point) / float(scale), distinct, counts / 2) for point in points.ravel()])
    return tails.reshape(points.shape) if points.ndim else float(tails[0])


def _survival(x: float, weights: Array, halves: Array) -> float:
    if math.isnan(x):
        return math.nan
    # Integrate the smaller tail; the lower tail is the upper tail of the negated sum.
    if x >= 2 * halves @ weights:
        return _upper_tail(x, weights, halves)
    return 1 - _upper_tail(-x, -weights[::-1], halves[::-1])


def _upper_tail(x: float, weights: Array, halves: Array) -> float:
    if (weights[-1] < 0 and x > -1e-100) or x > 1e100:
        return 0.0
    saddle = _saddlepoint(x, weights, halves)
    slopes = 2 * weights / (1 - 2 * weights * saddle)
    log_peak = -halves @ np.log1p(-2 * weights * saddle) - saddle * x
    if log_peak < -750:  # Chernoff's bound already underflows
        return 0.0
    width = 1 / math.sqrt(halves @ (slopes * saddle) ** 2 + 1)  # relative to the saddlepoint
    for step, bend in product(_STEPS, _BENDS):
        total = _integrate(x * saddle, slopes * saddle, halves, width, math.copysign(bend, x), step)
        if total is not None:
            return min(max(math.exp(log_peak) * total, 0.0), 1.0)
    raise InferenceError("The weighted χ² tail did not converge for these weights.")


def _saddlepoint(x: float, weights: Array, halves: Array) -> float:
    """The minimum of K(t) − t x − log t between 0 and the first pole. The contour needs it only roughly."""
    low, high = 0.0, 0.5 / weights[-1] if weights[-1] > 0 else (halves.sum() + 1) / -x
    t, poles = float(high) / 2, 0.5 / weights
    for _ in range(400):
        slopes = t / (poles - t)
        weighted = halves * slopes
        gradient, curvature = float(halves.dot(slopes)) - x * t - 1, float(weighted.dot(slopes)) + 1  # times t and t²
        if gradient * gradient < 1e-3 * curvature:
            break
        low, high = (t, high) if gradient < 0 else (low, t)
        newton = t * (1 - gradient / curvature)
        t = newton if low < newton < high else (low + high) / 2
        if weights[-1] * t > 0.5 - 1e-12:  # so far out that the tail underflows
            break
    return float(t)


@lru_cache(maxsize=32)
def _hyperbola(first: int, step: float, bend: float) -> Array:
    """Its nodes from the `first`, and its slope at each."""
    u = np.arange(first, first + _NODES) * step
    return np.array([bend * (np.cosh(u) - 1) + 1j * np.sinh(u), bend * np.sinh(u) + 1j * np.cosh(u)])


def _integrate(x: float, slopes: Array, halves: Array, width: float, bend: float, step: float) -> float | None:
    """The integral along a hyperbola, bent so that exp(−t x) decays.

    With weights of both signs a bend can make the integrand grow or oscillate instead. Then the result is None.
    """
    even, odd = -width / 2, 0.0  # the node at the saddlepoint counts half
    for first in range(0, round(160 / step), _NODES):
        offset, tangent = width * _hyperbola(first, step, bend)
        # The logarithms of 1 − offset × slope, by their parts, which is several times as fast.
        real, imaginary = 1 - offset.real[:, None] * slopes, offset.imag[:, None] * slopes
        sizes, angles = np.log(real**2 + imaginary**2) @ halves / 2, np.arctan2(imaginary, real) @ halves
        exponent = 1j * angles - sizes - x * offset
        negligible = np.flatnonzero(exponent.real < -42)
        stop = negligible[0] if len(negligible) else _NODES
        if (exponent.real[:stop] > 2).any():
            return None
        terms = (np.exp(exponent[:stop]) * (tangent / (1 + offset))[:stop]).imag
        even, odd = even + terms[::2].sum(), odd + terms[1::2].sum()
        if len(negligible):
            break
    return (even + odd) * step / math.pi if abs(even - odd) < 1e-8 * (even + odd) else None
