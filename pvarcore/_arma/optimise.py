"""Fisher scoring with Levenberg-Marquardt damping, and a secant estimate of the curvature that scoring leaves out."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from pvarcore._arma.likelihood import Innovations
from pvarcore._types import Array

_ITERATIONS = 300
_TOLERANCE = 1e-10  # on the squared length of the remaining step, in standard errors
_TINY = np.finfo(float).tiny
_RIDGE = 1e-10  # so that a direction with no information at all does not count as a step still to take


class Solution(NamedTuple):
    free: Array
    deviance: float
    converged: bool
    information: Array


def _solve(matrix: Array, vector: Array) -> Array | None:
    _, solution, failed = lapack.dposv(matrix, vector)
    return None if failed else solution


def minimise(criterion: Callable[[Array], Innovations | None], start: Array) -> Solution:
    """`criterion` gives None outside the parameter space. Every step is invariant to the parameters' units."""
    point = criterion(start)
    if point is None or not len(start):
        return Solution(start, point.deviance if point else math.inf, point is not None, np.eye(len(start)))
    free, deviance, score, information = start, point.deviance, point.score, point.information
    missed, damping, identity = np.zeros_like(information), 0.0, np.eye(len(start))
    for _ in range(_ITERATIONS):
        scale = identity * (information.diagonal() + _TINY)
        remaining = _solve(information + _RIDGE * scale, score)
        if remaining is not None and remaining @ score < _TOLERANCE:
            return Solution(free, deviance, True, information)
        while True:
            step = _solve(information + missed + (damping + _RIDGE) * scale, score)
            point = None  # so that the next point can take its memory, which is still in the cache
            if step is not None and np.isfinite(step).all():
                point = criterion(free + step)
            trial = math.inf if point is None else point.deviance
            if step is not None and point is not None and trial <= deviance + 1e-13 * len(point.z):
                break
            if step is None and missed.any():
                missed[:] = 0
            elif (damping := max(8 * damping, 1e-3)) > 1e8:
                return Solution(free, deviance, False, information)
        previous, score = score, point.score
        free, deviance, information = free + step, trial, point.information
        missed, damping = _update(missed, step, previous - score, information), damping / 8 if damping > 1e-8 else 0.0
    return Solution(free, deviance, False, information)


def _update(missed: Array, step: Array, change: Array, information: Array) -> Array:
    """The sized secant update of Dennis, Gay and Welsch (1981)."""
    curvature, wanted = float(step @ change), change - information @ step
    if curvature <= 0:
        return missed
    if implied := abs(float(step @ missed @ step)):
        missed = missed * min(1.0, abs(step @ wanted) / implied)
    gap, direction = wanted - missed @ step, change / curvature
    half = (gap - (gap @ step) / 2 * direction)[:, None] * direction
    return missed + half + half.T
