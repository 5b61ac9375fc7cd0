"""A VAR fitted to scores, for prewhitening and for the spectral estimator."""

from functools import cached_property, lru_cache

import numpy as np
from scipy.linalg import lapack

from pvarcore._errors import InferenceError
from pvarcore._inference.criteria import penalty
from pvarcore._types import Array, Ints

_ROWS_PER_COEFFICIENT = 10  # a selected VAR may not be richer than this
_RIDGE = 1e-12  # for a direction that only an edge row has, whose lags are then all zero


@lru_cache(maxsize=64)
def _layout(order: int, size: int) -> tuple[Ints, Ints]:
    """For regressors (lag 1, …, lag order, lag 0): where each pair is in the autocovariances, and each edge value."""
    lag, column = np.repeat([*range(1, order + 1), 0], size), np.tile(np.arange(size), order + 1)
    apart = lag - lag[:, None]
    later, earlier = np.where(apart >= 0, column[:, None], column), np.where(apart >= 0, column, column[:, None])
    edge_rows = np.concatenate([np.arange(order, 2 * order), np.arange(3 * order, 4 * order)])
    return (np.abs(apart) * size + later) * size + earlier, column * 4 * order + edge_rows[:, None] - lag


class ScoreVAR:
    """Least squares with no intercept, on orthonormal columns that span the scores, so that units do not matter."""

    def __init__(self, scores: Array, span: slice) -> None:
        self._shape, self._span, self._columns = scores.shape, span, scores[span].T
        self.rows = self._columns.shape[1]

    @cached_property
    def _orthonormal(self) -> tuple[Array, Array]:
        """The basis, and what takes it back to the scores. Scores too many for any lag never need it."""
        gram = self._columns @ self._columns.T
        scale = np.sqrt(gram.diagonal()) + np.finfo(float).tiny ** 0.25
        values, vectors, _ = lapack.dsyevd(gram / scale / scale[:, None])
        kept = values > 1e-12 * values[-1]
        vectors, roots = vectors[:, kept], np.sqrt(values[kept])
        return (vectors / roots / scale[:, None]).T @ self._columns, vectors * roots * scale[:, None]

    @property
    def _basis(self) -> Array:
        return self._orthonormal[0]

    def _factor(self, order: int) -> Array:
        """The Cholesky factor of the cross-products of (lag 1, …, lag order, lag 0), over the rows from `order` on.

        Over all rows, with zeros beyond the ends, they are just autocovariances. The rows at the ends are then removed.
        """
        size = len(self._basis)
        padded = np.zeros((size, self.rows + 2 * order))
        padded[:, order:-order] = self._basis
        if size == 1:
            sums = np.correlate(padded[0, order:], self._basis[0])
        else:
            sums = np.array([self._basis @ padded[:, order - lag : -order - lag].T for lag in range(order + 1)])
        pairs, edges = _layout(order, size)
        ends = np.concatenate([padded[:, : 2 * order], padded[:, -2 * order :]], axis=1).take(edges)
        gram = sums.take(pairs) - ends.T @ ends
        gram.flat[:: len(gram) + 1] += _RIDGE
        factor, failed = lapack.dpotrf(gram, lower=True)
        if failed:
            raise InferenceError("The scores' lags are collinear. Lower the spectral order, or use HAC without them.")
        return factor

    def select(self, criterion: str, max_order: int | None) -> int:
        """The order, from 0, that is best on the rows that every candidate can use."""
        columns = self._shape[1]
        if max_order is None:
            max_order = min(int(self.rows ** (1 / 3) + 1e-9), self.rows // (_ROWS_PER_COEFFICIENT * columns))
        max_order = min(max_order, (self.rows - columns - 1) // (columns + 1))
        if max_order < 1 or not len(self._basis):
            return 0
        size = len(self._basis)
        # One factorisation serves every order: leaving out a lag returns its block of the factor to the residuals.
        blocks = self._factor(max_order)[-size:].reshape(size, max_order + 1, size).transpose(1, 0, 2)
        residual = (blocks @ blocks.transpose(0, 2, 1))[::-1].cumsum(axis=0)[::-1]
        rows = self.rows - max_order
        costs = penalty(criterion, rows) * size**2 * np.arange(max_order + 1)
        return int((rows * np.linalg.slogdet(residual)[1] + costs).argmin())

    def filter(self, order: int) -> tuple[Array, Array]:
        """The residuals, and the same times Φ(1)⁻¹, both in the scores' units and aligned with their rows."""
        columns = self._shape[1]
        if self.rows - order <= (order + 1) * columns:
            raise InferenceError(
                f"A VAR({order}) of {columns} scores cannot be fitted to {self.rows} rows of them. Lower the spectral "
                "order or turn prewhitening off."
            )
        both, size, back = np.zeros((2 * columns, self._shape[0])), len(self._basis), self._orthonormal[1]
        if size:
            factor = self._factor(order)
            solved = lapack.dtrtrs(factor[:-size, :-size], factor[-size:, :-size].T, lower=True, trans=1)[0]
            coefficients = solved.reshape(order, size, size).transpose(0, 2, 1)
            residuals = self._basis[:, order:].copy()
            for lag, matrix in enumerate(coefficients, 1):
                residuals -= matrix @ self._basis[:, order - lag : -lag]
            try:
                recolour = back @ np.linalg.inv(np.eye(size) - coefficients.sum(axis=0))
            except np.linalg.LinAlgError:
                raise InferenceError(f"The VAR({order}) of the scores has a unit root. Use HAC instead.") from None
            both[:, self._span][:, order:] = np.concatenate([back, recolour]) @ residuals
        return both[:columns].T, both[columns:].T
