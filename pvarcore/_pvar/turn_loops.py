"""The compiled loops of `turns`. Import this module only where it is used, since numba is slow to load.

`gram` is each season's cross products of (lag 0, 1, …; the series, a one and the regressors). `level` is (each season's
mean and then each regressor's coefficient, series). `filters` takes the (lag; series) errors to the innovations.
"""

import numpy as np

from pvarcore._process.compiled import compiled
from pvarcore._types import Array, Ints, Mask


@compiled()
def lay_out(y: Array, x: Array, centre: Array, seen: Mask, first: int, period: int, stack: Array, used: Mask) -> None:
    """Fills a `Design`'s `stack` and `used` from (columns, rows) values. Its first cell is row `first`."""
    (seasons, columns, cycles), series, width = stack.shape, len(y), len(centre)
    order = columns // width - 1
    for place in range(seasons):
        is_used = used[place]
        for cycle in range(cycles):
            row = first + place + cycle * period
            is_used[cycle] = order <= row < len(seen)
            for lag in range(order + 1):
                is_used[cycle] = is_used[cycle] and seen[row - lag]
        for lag in range(order + 1):
            for column in range(width):
                target, middle = stack[place, _column(lag, column, series, width, order)], centre[column]
                if column == series:
                    for cycle in range(cycles):
                        target[cycle] = is_used[cycle]
                    continue
                source = y[column] if column < series else x[column - series - 1]
                for cycle in range(cycles):
                    target[cycle] = source[first + place + cycle * period - lag] - middle if is_used[cycle] else 0.0


@compiled(no_cpython_wrapper=True)
def _column(lag: int, column: int, series: int, width: int, order: int) -> int:
    """Its place in a `Design`."""
    if column >= series:
        return order * series + lag * (width - series) + column - series
    return (lag - 1) * series + column if lag else (order + 1) * width - series + column


@compiled()
def sort_by_lag(products: Array, series: int, order: int, gram: Array) -> None:
    """Copies a `Design`'s cross products into its seasons' `gram`."""
    size = products.shape[1]
    width, places = size // (order + 1), np.empty(size, np.int64)
    for at in range(size):
        places[at] = _column(at // width, at % width, series, width, order)
    for season in range(len(products)):
        for row in range(size):
            for column in range(size):
                gram[season, row, column] = products[season, places[row], places[column]]


@compiled(no_cpython_wrapper=True)
def _row_of_level(season: int, lag: int, regressor: int, period: int) -> int:
    return period + regressor - 1 if regressor else (season - lag) % period


@compiled()
def error_moments(gram: Array, level: Array, cross: Array, moments: Array) -> None:
    """Sets each season's `cross` products of the errors with the columns of `gram`, and the errors' own `moments`."""
    (period, size, _), series = gram.shape, level.shape[1]
    regressors = len(level) - period + 1
    width = series + regressors
    effects = np.empty((moments.shape[1], regressors))
    for season in range(period):
        for error in range(len(effects)):
            lag, i = divmod(error, series)
            own, source = cross[season, error], gram[season, lag * width + i]
            for column in range(size):
                own[column] = source[column]
            for r in range(regressors):
                effect = effects[error, r] = level[_row_of_level(season, lag, r, period), i]
                source = gram[season, lag * width + series + r]
                for column in range(size):
                    own[column] -= effect * source[column]
        for error in range(len(effects)):
            lag, i = divmod(error, series)
            for other in range(error + 1):
                total = cross[season, other, lag * width + i]
                for r in range(regressors):
                    total -= effects[error, r] * cross[season, other, lag * width + series + r]
                moments[season, error, other] = moments[season, other, error] = total


@compiled(error_model="numpy", no_cpython_wrapper=True)
def _eliminate(system: Array) -> None:
    """Leaves the solutions in the last columns, and the pivots of the matrix in the first on its diagonal."""
    size, columns = system.shape
    for pivot in range(size):
        for column in range(pivot + 1, columns):
            system[pivot, column] /= system[pivot, pivot]
        for row in range(size):
            factor = system[row, pivot] if row != pivot else 0.0
            for column in range(pivot + 1, columns):
                system[row, column] -= factor * system[pivot, column]


@compiled(error_model="numpy")
def fit_filters(moments: Array, orders: Ints, filters: Array) -> None:
    """Sets each season's lags to their least squares."""
    series = filters.shape[2]
    for season in range(len(moments)):
        size = orders[season] * series
        system = np.empty((size, size + series))
        for row in range(size):
            for column in range(size + series):
                system[row, column] = moments[season, series + row, series + column if column < size else column - size]
        _eliminate(system)
        for row in range(size):
            for i in range(series):
                filters[season, series + row, i] = -system[row, size + i]


@compiled(error_model="numpy")
def weigh(gram: Array, moments: Array, filters: Array, rows: Ints, sigma: Array, weights: Array) -> bool:
    """Sets each season's `sigma`, and its `weights` of the (lag; series) errors: filters × sigma⁻¹ × filters′.

    False if the model leaves nothing of some series but rounding.
    """
    period, size, series = filters.shape
    system, half = np.empty((series, series + size)), np.empty((series, size))
    for season in range(period):
        for i in range(series):
            for a in range(size):
                system[i, series + a], half[i, a] = filters[season, a, i], 0.0
                for b in range(size):
                    half[i, a] += moments[season, a, b] * filters[season, b, i]
        for i in range(series):
            for j in range(series):
                total = 0.0
                for a in range(size):
                    total += half[i, a] * system[j, series + a]
                system[i, j] = sigma[season, i, j] = total / rows[season]
        _eliminate(system)
        for i in range(series):
            if not system[i, i] * rows[season] > 1e-12 * max(moments[season, i, i], gram[season, i, i]):
                return False
        for a in range(size):
            for b in range(size):
                total = 0.0
                for i in range(series):
                    total += filters[season, a, i] * system[i, series + b]
                weights[season, a, b] = total
    return True


@compiled()
def level_equations(gram: Array, cross: Array, weights: Array, gradient: Array, curvature: Array) -> None:
    """Sets the log-likelihood's `gradient` in the level, and at fixed `weights` its `curvature`'s lower triangle."""
    period, series = len(gram), gradient.shape[1]
    count, lags = len(gradient) - period, weights.shape[1] // series
    width, rows = series + 1 + count, np.empty((lags, 1 + count), np.uint64)
    gradient.fill(0)
    curvature.fill(0)
    for season in range(period):
        for lag in range(lags):
            for r in range(1 + count):
                rows[lag, r] = _row_of_level(season, lag, r, period) * series
        for error in range(lags * series):
            lag, i = divmod(error, series)
            for other in range(lags * series):
                (other_lag, j), weight = divmod(other, series), weights[season, error, other]
                # An unsigned index spares the check for one that counts from the end, which is half of the work.
                a, b = np.uint64(lag * width + series), np.uint64(other_lag * width + series)
                for r in range(np.uint64(1 + count)):
                    row = rows[lag, r] + np.uint64(i)
                    gradient.flat[row] += weight * cross[season, other, a + r]
                    for q in range(r + np.uint64(1)):
                        curvature[row, rows[other_lag, q] + np.uint64(j)] += weight * gram[season, a + r, b + q]
