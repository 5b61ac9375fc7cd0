"""Coefficients as a function of fewer free parameters: a linear subspace, or any smooth structure."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg

from pvarcore._errors import SpecificationError
from pvarcore._inference.hypothesis import LinearHypothesis, linear_form
from pvarcore._inference.names import Names
from pvarcore._types import Array

_LARGE = 1 << 18


@dataclass(frozen=True, eq=False)
class Subspace:
    """The restriction params = basis @ free + offset, among the parameters.

    `basis` has a row, and `offset` a value, for each of `params`, in order.
    """

    basis: ArrayLike
    offset: ArrayLike = 0.0


@dataclass(frozen=True, eq=False)
class Structure:
    """Autoregressive coefficients as a smooth `function` of a parameter vector, to be estimated from `start`.

    The function returns an array shaped like the result's `ar`. Its derivatives are numerical, so keep the parameters
    on a scale near 1. They are reported as theta[name], with `names` or else 1, 2, ….
    """

    function: Callable[[Array], ArrayLike]
    start: Sequence[float]
    names: Sequence[str] | None = None

    def __post_init__(self) -> None:
        start = np.asarray(self.start, dtype=float)
        if not callable(self.function) or start.ndim != 1 or not start.size or not np.isfinite(start).all():
            raise SpecificationError("A structure needs a function, and a list of finite numbers to start from.")
        if self.names is not None and not len(self.names) == len(set(self.names)) == len(start):
            raise SpecificationError(f"A structure with {len(start)} parameters needs {len(start)} different names.")


Restrictions: TypeAlias = LinearHypothesis | Subspace


class Affine(NamedTuple):
    """values = basis @ free + offset."""

    basis: Array
    offset: Array

    def expand(self, free: Array) -> tuple[Array, Array]:
        return self.basis @ free + self.offset, self.basis

    def restricted(self, restrictions: Restrictions | None, names: Names, reported: int) -> "Affine":
        """The part of this subspace in which the restrictions hold."""
        if restrictions is None:
            return self
        if isinstance(restrictions, Subspace):
            basis, offset = _checked(restrictions, reported)
            matrix = np.pad(
                _solve(basis.T, np.zeros(basis.shape[1])).basis.T, ((0, 0), (0, len(names.keys) - reported))
            )
            values = matrix[:, :reported] @ offset
        else:
            matrix, values = linear_form(restrictions, names, reported)
        inner = _solve(exact_product(matrix, self.basis), values - matrix @ self.offset)
        return Affine(exact_product(self.basis, inner.basis), self.basis @ inner.offset + self.offset)


def _checked(subspace: Subspace, size: int) -> tuple[Array, Array]:
    basis, offset = np.asarray(subspace.basis, dtype=float), np.asarray(subspace.offset, dtype=float).ravel()
    if basis.ndim != 2 or len(basis) != size or len(offset) not in (1, size) or not np.isfinite(basis).all():
        raise SpecificationError(f"A subspace needs a row of basis, and an offset, for each of the {size} parameters.")
    return basis, np.broadcast_to(offset, size)


def exact_product(left: Array, right: Array) -> Array:
    """A matrix product in which terms that cancel leave an exact zero."""
    used = left.any(axis=0)
    left, right = (left, right) if used.all() else (left[:, used], right[used])
    factor: Any = left
    if left.size > _LARGE:  # a wide model's hypothesis, which is nearly all zeros
        from scipy import sparse  # slow to load

        factor = sparse.csr_array(left)
    product = factor @ right
    return np.where(np.abs(product) > 1e-10 * (abs(factor) @ np.abs(right)), product, 0)


def _solve(matrix: Array, values: Array) -> Affine:
    """All solutions of matrix @ x = values.

    Elimination keeps a subset of x as the free parameters, and so its zeros.
    """
    size = matrix.shape[1]
    norms = np.abs(matrix).max(axis=1, initial=0)
    norms[norms == 0] = 1
    matrix, values = matrix / norms[:, None], values / norms
    q, r, pivots = linalg.qr(matrix, mode="economic", pivoting=True)
    rank = int((np.abs(np.diag(r)) > 1e-10).sum())
    solved = linalg.solve_triangular(r[:rank, :rank], np.column_stack([r[:rank, rank:], q[:, :rank].T @ values]))
    basis, offset = np.zeros((size, size - rank)), np.zeros(size)
    basis[pivots] = np.vstack([np.where(np.abs(solved[:, :-1]) > 1e-12, -solved[:, :-1], 0), np.eye(size - rank)])
    offset[pivots[:rank]] = solved[:, -1]
    if np.abs(matrix @ offset - values).max(initial=0) > 1e-8 * (1 + np.abs(values).max(initial=0)):
        raise SpecificationError("The restrictions contradict each other or the model's structure. Remove one of them.")
    return Affine(basis[:, np.argsort(pivots[rank:])], offset)
