"""Each season's regression of the series on their lags, and the names of its coefficients."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache

import numpy as np

from pvarcore._data.sample import Sample
from pvarcore._inference.kronecker import Kronecker, Square
from pvarcore._inference.names import Key, Names
from pvarcore._inference.regression import LeastSquares, least_squares
from pvarcore._types import Array, Ints

AR_FIELDS = ("season", "lag", "equation", "regressor")
_MOST_FORMED = 64  # coefficients of a season; up to here the plain product is the faster


@cache
def _cells(series: int, order: int, intercept: bool, extra: int) -> tuple[Ints, Ints]:
    """The equation and column of x of a season's intercepts, (lag, equation, regressor) and (extra, equation)."""
    lag, equation, regressor = np.indices((order, series, series)).reshape(3, -1)
    first = np.arange(series if intercept else 0)
    column, of_extra = np.indices((extra, series)).reshape(2, -1)
    columns = [0 * first, intercept + lag * series + regressor, intercept + order * series + column]
    return np.concatenate([first, equation, of_extra]), np.concatenate(columns)


@dataclass(frozen=True, eq=False)
class Regression:
    """One season: `y` is (rows, series), and `x` holds any intercept, then lag 1 of each series, lag 2, and so on.

    After those come any `extra` columns.
    """

    season: int
    order: int
    intercept: bool
    cycles: Ints
    x: Array
    y: Array
    sample: Sample
    extra: int = 0

    @cached_property
    def rows(self) -> Ints:
        return self.cycles * self.sample.period + self.season - self.sample.first

    @property
    def size(self) -> int:
        return len(self.cells[0])

    @property
    def cells(self) -> tuple[Ints, Ints]:
        return _cells(self.y.shape[1], self.order, self.intercept, self.extra)

    @cached_property
    def places(self) -> Ints:
        """(columns of x, series): where each coefficient is among the season's parameters."""
        equation, column = self.cells
        places = np.empty((self.x.shape[1], self.y.shape[1]), dtype=int)
        places[column, equation] = np.arange(self.size)
        return places

    @cached_property
    def gram(self) -> Array:
        return self.x.T @ self.x

    @cached_property
    def unrestricted(self) -> LeastSquares:
        names = self.sample.names
        regressors = ["the intercept"] * self.intercept + [
            f"lag {k + 1} of {x}" for k in range(self.order) for x in names
        ]
        where = f"season {self.sample.seasons[self.season]}"
        return least_squares(self.x, self.y, regressors, names, where, f"{self.sample.cycle_name}s")

    @cached_property
    def leverage(self) -> Array:
        """Of each row, in the season's own least squares."""
        return np.einsum("ij,ij->i", self.x @ self.unrestricted.inverse, self.x)

    def flatten(self, matrix: Array) -> Array:
        """The season's parameters, from a (columns of x, series) matrix."""
        equation, column = self.cells
        return matrix[column, equation]

    def unflatten(self, params: Array) -> Array:
        """(columns of x, series, k) coefficients from the season's (parameters, k)."""
        equation, column = self.cells
        coefficients = np.empty((self.x.shape[1], self.y.shape[1], params.shape[1]))
        coefficients[column, equation] = params
        return coefficients

    def residuals(self, params: Array) -> Array:
        equation, column = self.cells
        coefficients = np.empty((self.y.shape[1], self.x.shape[1]))
        coefficients[equation, column] = params
        return (self.y.T - coefficients @ self.x.T).T  # every array here keeps its columns contiguous

    def kron(self, between_columns: Array, between_equations: Array) -> Array:
        """The Kronecker product, with rows and columns in the order of the season's parameters."""
        equation, column = self.cells
        return between_columns.take(column, 0).take(column, 1) * between_equations.take(equation, 0).take(equation, 1)

    def square(self, between_columns: Array, between_equations: Array) -> Square:
        """`kron` of symmetric matrices, which is formed only if it is small."""
        if self.size <= _MOST_FORMED:
            return self.kron(between_columns, between_equations)
        return Kronecker(between_columns, between_equations, *self.cells)

    def scores(self, errors: Array) -> Array:
        equation, column = self.cells
        return (self.x.T.take(column, axis=0) * errors.T.take(equation, axis=0)).T

    def fitted_covariance(self, covariance: Array, whitener: Array) -> Array:
        """(rows, series, series): that of each row's fitted values times `whitener`, from the season's parameters'."""
        (rows, columns), series = self.x.shape, self.y.shape[1]
        places = self.places.ravel()
        grid = covariance[np.ix_(places, places)].reshape(columns, series, columns, series).swapaxes(1, 2)
        grid = (whitener @ grid @ whitener.T).reshape(columns, columns * series**2)
        if columns > series**2:  # the order of the products that needs less memory
            half = (self.x @ grid).reshape(rows, columns, series**2)
            return np.einsum("tc,tck->tk", self.x, half).reshape(rows, series, series)
        pairs = (self.x[:, :, None] * self.x[:, None, :]).reshape(rows, columns**2)
        return (pairs @ grid.reshape(columns**2, series**2)).reshape(rows, series, series)


def regressions(
    sample: Sample, means: Array, orders: Sequence[int], *, intercept: bool, presample: int = 0
) -> list[Regression]:
    """A row enters when it and all its lags are observed, or its `presample` lags if those are more."""
    centred, series = sample.by_season - means.T[:, :, None], len(sample.names)
    found = []
    for season, order in enumerate(orders):
        needed = max(order, presample)
        skipped = min(-((season - needed) // sample.period), sample.cycles)  # cycles too early to have every lag
        stack = np.empty((intercept + (needed + 1) * series, sample.cycles - skipped))
        stack[:intercept] = 1
        for block, lag in enumerate((*range(1, order + 1), 0, *range(order + 1, needed + 1))):
            shift, source = divmod(season - lag, sample.period)
            place = slice(intercept + block * series, intercept + (block + 1) * series)
            stack[place] = centred[:, source, skipped + shift : sample.cycles + shift]
        cycles, gaps = np.arange(skipped, sample.cycles), np.isnan(stack).any(axis=0)
        if gaps.any():
            kept = np.flatnonzero(~gaps)
            cycles, stack = kept + skipped, stack.take(kept, axis=1)
        size = intercept + order * series
        found.append(
            Regression(season, order, intercept, cycles, stack[:size].T, stack[size : size + series].T, sample)
        )
    return found


@lru_cache(maxsize=16)
def coefficient_names(
    seasons: tuple[str, ...], series: tuple[str, ...], orders: tuple[int, ...], intercept: bool
) -> Names:
    lags = [str(lag + 1) for lag in range(max(orders))]
    keys: list[Key] = []
    for season, order in zip(seasons, orders, strict=True):
        keys += [("intercept", (season, equation)) for equation in series if intercept]
        keys += [("ar", (season, lag, equation, x)) for lag in lags[:order] for equation in series for x in series]
    fields = {"ar": AR_FIELDS, "intercept": ("season", "equation")} if intercept else {"ar": AR_FIELDS}
    return Names(keys, fields, {"season": seasons, "lag": lags, "equation": series, "regressor": series})
