"""Fitting the lags and the level of a regression with periodic VAR errors in turn, from cross products alone."""

from collections.abc import Sequence
from itertools import groupby

import numpy as np
from scipy.linalg import block_diag, lapack

from pvarcore._data.sample import Sample
from pvarcore._inference.level import Level
from pvarcore._pvar.design import Design, cells_of
from pvarcore._pvar.structure import Parametrisation
from pvarcore._types import Array, Mask

_ITERATIONS, _TOLERANCE = 200, 1e-9  # on a step's squared length, in standard errors


def designs_with_level(sample: Sample, level: Level, orders: Sequence[int]) -> tuple[list[Design], Array]:
    """The regressions on the lags of the series, of a one and of the regressors; and the centre taken from each."""
    from pvarcore._pvar.turn_loops import lay_out

    y, x = np.array(sample.values.T, order="C"), np.ascontiguousarray(level.x.T)
    centre, found, end = np.zeros(len(y) + 1 + len(x)), [], 0
    if level.form.basis.size:  # the means take it up
        rows = slice(None) if level.seen.all() else level.seen
        centre[: len(y)], centre[len(y) + 1 :] = y[:, rows].sum(axis=1), x[:, rows].sum(axis=1)
        centre /= np.count_nonzero(level.seen)
    for order, group in groupby(orders):
        seasons = range(end, end := end + len(list(group)))
        stack = np.empty((len(seasons), (order + 1) * len(centre), sample.cycles))
        used = np.empty((len(seasons), sample.cycles), bool)
        lay_out(y, x, centre, level.seen, seasons.start - sample.first, sample.period, stack, used)
        cells = cells_of(len(y), order, False, (order + 1) * (1 + len(x)))
        found.append(Design(sample, seasons, order, False, cells, stack, used, used.sum(axis=1)))
    return found, centre


def by_turns(designs: list[Design], level: Level, mapping: Parametrisation | None) -> tuple[Array, Array, bool]:
    """GLS for the lags, which any linear `mapping` ties, and for the level. LinAlgError if they cannot be told apart.

    Gives the lags' free parameters, the centred (seasons and then regressors, series) level, and whether they settled.
    """
    from pvarcore._pvar import turn_loops as loops

    (period, terms), series, count = level.form.basis.shape, len(level.form.series), len(level.form.regressors)
    lags = 1 + max(design.order for design in designs)
    size, errors = lags * (series + 1 + count), lags * series
    gram, (orders, rows) = np.zeros((period, size, size)), np.empty((2, period), np.int64)
    for design in designs:
        own = slice(design.seasons.start, design.seasons.stop)
        loops.sort_by_lag(design.stack @ design.stack.mT, series, design.order, gram[own])
        orders[own], rows[own] = design.order, design.rows
    present = np.arange(1, lags) <= orders[:, None]
    # Free means need no product, which would be most of the work at a period of 365.
    spread = None if terms == period else np.kron(block_diag(level.form.basis, np.eye(count)), np.eye(series))
    cross, (moments, weights) = np.empty((period, errors, size)), np.zeros((2, period, errors, errors))
    filters, sigma = np.zeros((period, errors, series)), np.empty((period, series, series))
    filters[:, :series] = weights[:, :series, :series] = np.eye(series)  # so the first step is least squares
    (estimate, gradient), converged = np.zeros((2, period + count, series)), False
    curvature, tied = np.empty((estimate.size, estimate.size)), mapping and _Tied(mapping, present, filters)
    for iteration in range(_ITERATIONS):
        loops.error_moments(gram, estimate, cross, moments)
        moved = 0.0
        if iteration:
            if not tied:
                loops.fit_filters(moments, orders, filters)
            elif loops.weigh(gram, moments, filters, rows, sigma, weights):
                moved = tied.advance(moments, sigma)
            if not loops.weigh(gram, moments, filters, rows, sigma, weights):
                raise np.linalg.LinAlgError
            if converged:
                break
        loops.level_equations(gram, cross, weights, gradient, curvature)
        step, length = _step(gradient.ravel(), curvature, spread)
        estimate += step.reshape(estimate.shape)
        converged = iteration > 0 and length + moved < _TOLERANCE
    ar = tied.free if tied else -filters[:, series:].reshape(period, lags - 1, series, series).mT[present].ravel()
    return ar, estimate, converged


def _step(gradient: Array, lower: Array, spread: Array | None = None) -> tuple[Array, float]:
    """Newton's step from the curvature's `lower` triangle, within any `spread`, and its squared length."""
    if spread is not None:
        step, length = _step(gradient @ spread, spread.T @ (np.tril(lower) + np.tril(lower, -1).T) @ spread)
        return spread @ step, length
    _, step, failed = lapack.dposv(lower.T, gradient, False, True)
    if failed or not (length := float(step.dot(gradient))) < np.inf:
        raise np.linalg.LinAlgError
    return step, length


class _Tied:
    """Lags that are linear in their `free` parameters. It keeps the `filters` up to date."""

    def __init__(self, mapping: Parametrisation, present: Mask, filters: Array) -> None:
        series, self.free = filters.shape[2], mapping.start.copy()
        values, jacobian = mapping.expand(self.free)
        both, count = np.zeros((*present.shape, series, series, 1 + len(self.free))), present.sum() * series**2
        both[present] = np.column_stack([values, jacobian])[:count].reshape(-1, *both.shape[2:])
        both = both.swapaxes(2, 3).reshape(len(present), present.shape[1] * series, series, 1 + len(self.free))
        self._filters, self._slopes = filters, np.ascontiguousarray(both[..., 1:])
        filters[:, series:] = -both[..., 0]

    def advance(self, moments: Array, sigma: Array) -> float:
        """To the GLS estimate, returning the step's squared length."""
        period, lagged, series, size = self._slopes.shape
        if not size:
            return 0.0
        precision, flat = np.linalg.inv(sigma), self._slopes.reshape(-1, size)
        pull = moments[:, series:] @ self._filters @ precision
        weighted = (precision[:, None] @ self._slopes).reshape(period, lagged, -1)
        step, length = _step(pull.ravel() @ flat, flat.T @ (moments[:, series:, series:] @ weighted).reshape(-1, size))
        self.free += step
        self._filters[:, series:] -= self._slopes @ step
        return length
