"""A model near some parameters, as a regression whose errors have unit variance. The sign flips need no more of it."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from pvarcore._inference.signs import Units
from pvarcore._types import Array, Ints

_NUMBERS_AT_A_TIME = 1 << 22
_LEAST_REMAINDER = 0.01  # a row that decides a coefficient alone has no residual left to scale up


class Group(NamedTuple):
    """Rows with one error covariance, whitened by it. `errors` is (rows, equations).

    `loading` takes (free parameters, k) directions to (columns of `x`, equations, k), so that x @ loading is the change
    of the fitted values along each. `leverage` is each row's block of the hat matrix: (rows, equations, equations), or
    (rows,) for multiples of the identity. It includes any mean that was subtracted. `span` holds the free parameters
    that the rows depend on.
    """

    rows: Ints
    x: Array
    errors: Array
    leverage: Array
    loading: Callable[[Array], Array]
    span: slice

    def score(self, directions: Array) -> Array:
        return np.tensordot(self.x.T @ self.errors, self.loading(directions), 2)

    def pieces(self, directions: Array) -> Iterator["Piece"]:
        loading = self.loading(directions)
        columns, equations, size = loading.shape
        step = max(1, _NUMBERS_AT_A_TIME // (equations * size))
        for part in (slice(start, start + step) for start in range(0, len(self.rows), step)):
            slopes = (self.x[part] @ loading.reshape(columns, -1)).reshape(-1, equations, size)
            yield Piece(self.rows[part], slopes, self.errors[part], self.leverage[part])


class Piece(NamedTuple):
    """Some of a group's rows, with their (rows, equations, k) slopes along directions of unit information."""

    rows: Ints
    slopes: Array
    errors: Array
    leverage: Array

    @property
    def contributions(self) -> Array:
        """(rows, k): each row's part in the score along each direction."""
        return np.einsum("tek,te->tk", self.slopes, self.errors)

    def split(self, total: Array, *, evenly: bool, corrected: bool) -> tuple[Array, Array]:
        """The contributions in two parts: what their `total` explains, and the rest, `corrected` for leverage or not.

        The directions must be orthogonal, and the errors those of the null that removes them all. `evenly` spreads the
        factor over both parts. That suits many restrictions, where the two parts compete for the same variance.
        """
        # Either product has the same trace and sum of squares, so the smaller one serves.
        is_narrow = self.slopes.shape[2] < self.slopes.shape[1]
        gram = self.slopes.mT @ self.slopes if is_narrow else self.slopes @ self.slopes.mT
        weight, whole = np.trace(gram, axis1=1, axis2=2), self.leverage
        if whole.ndim > 1:
            whole = _share(np.einsum("tek,tek->t", self.slopes, whole @ self.slopes), weight)
        own, tested = _share((gram**2).sum(axis=(1, 2)), weight), self.slopes @ total
        factor = (leverage_factor(whole - own) if evenly else leverage_factor(whole, own))[:, None]
        factor = factor if corrected else np.ones_like(factor)
        parts = [factor * tested if evenly else tested, factor * (self.errors - tested)]
        explained, rest = np.einsum("tek,ite->itk", self.slopes, parts)
        return explained, rest

    def single_factors(self, weight: Array) -> Array:
        """(rows, k): the factors when a null removes one direction. `weight` is the slopes' squared length."""
        if self.leverage.ndim == 1:
            return leverage_factor(self.leverage[:, None], weight)
        return leverage_factor(_share((self.slopes * (self.leverage @ self.slopes)).sum(axis=1), weight), weight)


class Tangent(NamedTuple):
    """`times` multiplies a (free parameters, k) matrix by the inverse of the expected information."""

    times: Callable[[Array], Array]
    groups: list[Group]

    def moved(self, step: Array) -> "Tangent":
        """With the errors that the free parameters would leave after this step, and all else as it is."""
        changes = (group.x @ group.loading(step[:, None])[:, :, 0] for group in self.groups)
        pairs = zip(self.groups, changes, strict=True)
        return Tangent(self.times, [group._replace(errors=group.errors - change) for group, change in pairs])

    def unit_factors(self, directions: Array, units: Units, *, jointly: bool) -> Array:
        """(units, k) leverage factors of whole units, when a null removes each direction, or all `jointly`.

        Slow regressors take a little from each row of a block, and all in the same direction, so its sum loses far more
        than the rows' leverages say. This is the block's loss under iid errors, as in Bell and McCaffrey (2002).
        """
        size, count = directions.shape
        cross = np.zeros((units.size, size, count))  # each unit's information, times the directions
        for group in self.groups:
            loading = group.loading(np.eye(size)).reshape(-1, size)
            own, of_row = group.loading(directions), units.of_row[group.rows]
            for unit in np.unique(of_row):
                x = group.x[of_row == unit]
                cross[unit] += loading.T @ (x.T @ x @ own.reshape(len(own), -1)).reshape(-1, count)
        fitted = self.times(np.hstack(list(cross))).reshape(size, units.size, count)
        lost, gram = np.einsum("upk,puk->uk", cross, fitted), directions.T @ cross
        weight = np.diagonal(gram, axis1=1, axis2=2)
        if not jointly:
            return leverage_factor(_share(lost, weight), weight)
        weight = weight.sum(axis=1)
        return leverage_factor(_share(lost.sum(axis=1), weight), _share((gram**2).sum(axis=(1, 2)), weight))[:, None]


def leverage_factor(leverage: Array, tested: Array | float = 0.0) -> Array:
    """Residuals are smaller than errors by √(1 − leverage), so a flipped one is scaled up by this.

    The `tested` part of the leverage needs no such repair, as the fit under the null leaves it in the residual.
    """
    return np.sqrt(_remainder(tested) / _remainder(leverage))


def _remainder(leverage: Array | float) -> Array:
    return np.minimum(np.maximum(1 - leverage, _LEAST_REMAINDER), 1)


def _share(part: Array, whole: Array) -> Array:
    return part / np.where(whole > 0, whole, 1)
