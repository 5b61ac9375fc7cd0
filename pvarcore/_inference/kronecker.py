"""Matrices that are applied and never formed. With many series they would not fit in memory."""

from dataclasses import dataclass
from typing import Any, Protocol, Self, TypeAlias

import numpy as np

from pvarcore._types import Array, Ints


class Linear(Protocol):
    """A matrix, or anything that multiplies one as a matrix would."""

    def __matmul__(self, matrix: Array, /) -> Array: ...


class Identity:
    def __matmul__(self, matrix: Array) -> Array:
        return matrix


@dataclass(frozen=True, eq=False)
class Kronecker:
    """The product of two symmetric matrices, for parameters that each have an `equation` and a `column` of x."""

    between_columns: Array
    between_equations: Array
    equation: Ints
    column: Ints

    __array_ufunc__ = None  # or numpy would form the matrix to multiply by it

    def __len__(self) -> int:
        return len(self.equation)

    def __matmul__(self, matrix: Array) -> Array:
        grid = np.empty((len(self.between_columns), len(self.between_equations), matrix.shape[1]))
        grid[self.column, self.equation] = matrix
        mixed = (self.between_columns @ grid.reshape(len(grid), -1)).reshape(grid.shape)
        return (self.between_equations @ mixed)[self.column, self.equation]

    def __rmatmul__(self, matrix: Array) -> Array:
        return (self @ matrix.T).T

    def __array__(self, *_: Any, **__: Any) -> Array:
        by_column = self.between_columns.take(self.column, 0).take(self.column, 1)
        return by_column * self.between_equations.take(self.equation, 0).take(self.equation, 1)

    @property
    def T(self) -> Self:
        return self

    def diagonal(self) -> Array:
        return self.between_columns.diagonal()[self.column] * self.between_equations.diagonal()[self.equation]


Square: TypeAlias = Array | Kronecker
