"""One season's regression, on the rows that it uses."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pvarcore._data.sample import Sample
from pvarcore._inference.regression import LeastSquares
from pvarcore._pvar.design import Design
from pvarcore._types import Array, Ints


@dataclass(frozen=True, eq=False)
class Regression:
    """One season: `y` is (rows, series), and `x` holds any intercept, then lag 1 of each series, lag 2, and so on.

    After those come any regressors, from lag 0.
    """

    design: Design
    place: int

    @property
    def season(self) -> int:
        return self.design.seasons[self.place]

    @property
    def order(self) -> int:
        return self.design.order

    @property
    def intercept(self) -> bool:
        return self.design.intercept

    @property
    def sample(self) -> Sample:
        return self.design.sample

    @property
    def cells(self) -> tuple[Ints, Ints]:
        return self.design.cells

    @property
    def size(self) -> int:
        return len(self.design.cells[0])

    @cached_property
    def cycles(self) -> Ints:
        return self.design.used[self.place].nonzero()[0]

    @cached_property
    def rows(self) -> Ints:
        return self.cycles * self.sample.period + self.season - self.sample.first

    @cached_property
    def x(self) -> Array:
        return self.design.stack[self.place, : self.design.width].take(self.cycles, axis=1).T

    @cached_property
    def y(self) -> Array:
        return self.design.stack[self.place, self.design.width :].take(self.cycles, axis=1).T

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
        coefficients, inverse, cross = (part[self.place] for part in self.design.unrestricted)
        return LeastSquares(coefficients, inverse, cross, len(self.cycles) - self.design.width)

    @cached_property
    def leverage(self) -> Array:
        """Of each row, in the season's own least squares."""
        return self.design.leverage[self.place, self.cycles]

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
        return self.design.kron(between_columns, between_equations)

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


def regressions(designs: Iterable[Design]) -> list[Regression]:
    return [Regression(design, place) for design in designs for place in range(len(design.seasons))]
