"""Multivariate least squares, with the checks that say why a regression cannot be fitted."""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from pvarcore._errors import DataError
from pvarcore._types import Array, Ints

_COLLINEAR = 1e-7  # a column's part outside the span of those before it, relative to its length
_MOST_INFLATION = 1e3  # of a column's variance by the others, at which X'X costs three digits


class LeastSquares(NamedTuple):
    """`coefficients` is (regressors, series), `inverse` is (X'X)⁻¹, and `cross` is the residuals' E'E."""

    coefficients: Array
    inverse: Array
    cross: Array
    df: int

    @property
    def sigma(self) -> Array:
        return self.cross / self.df


@cache
def _upper(size: int) -> Array:
    return np.triu(np.ones((size, size)))


def least_squares(
    x: Array, y: Array, regressors: Sequence[str], series: Sequence[str], where: str, units: str
) -> LeastSquares:
    """By QR, since series in levels make X'X ill-conditioned. The names and `where` are for the error messages."""
    rows, size = x.shape
    if rows < size + len(series) + 1:
        raise DataError(
            f"Too few {units}: {where} has {rows} usable rows, and {size} regressors for {len(series)} series need at "
            f"least {size + len(series) + 1}. Use a longer span, a lower order or fewer series."
        )
    both = np.empty((rows, size + len(series)), order="F")
    both[:, :size], both[:, size:] = x, y
    factor = lapack.dgeqrf(both, overwrite_a=True)[0][: both.shape[1]] * _upper(both.shape[1])
    squares = factor * factor
    flat = (squares.diagonal() <= _COLLINEAR**2 * squares.sum(axis=0)).nonzero()[0]
    if len(flat) and flat[0] < size:
        raise DataError(
            f"The regressors of {where} are collinear: {regressors[flat[0]]} is constant there, or a combination of "
            "the others. Leave out a series that repeats another, or lower the order."
        )
    if len(flat):
        raise DataError(
            f"The residual covariance of {where} is singular: {series[flat[0] - size]} is constant there, or collinear "
            "with the other series and the lags. Leave that series out."
        )
    root, rest = lapack.dtrtri(factor[:size, :size])[0] if size else factor[:0, :0], factor[size:, size:]
    return LeastSquares(root @ factor[:size, size:], root @ root.T, rest.T @ rest, rows - size)


def several_least_squares(stack: Array, size: int, rows: Ints) -> tuple[Array, Array, Array] | None:
    """The coefficients, inverse and cross of each of (regressions, `size` regressors and then series, rows).

    Each has so many `rows`, and zeros in the rest. They come from X'X, so this is None if any needs `least_squares`.
    """
    if rows.min() <= stack.shape[1]:
        return None
    gram = stack @ stack.mT
    try:
        factor = np.linalg.cholesky(gram).mT
        whole = np.linalg.inv(factor)
    except np.linalg.LinAlgError:
        return None
    if not np.einsum("sij,sij,sii->si", whole, whole, gram).max() < _MOST_INFLATION:
        return None
    root, rest = whole[:, :size, :size], factor[:, size:, size:]
    return root @ factor[:, :size, size:], root @ root.mT, rest.mT @ rest


def inverse(information: Array) -> Array | None:
    """Of a positive definite matrix, whatever the units of its rows; None if it is singular or indefinite."""
    scale = np.sqrt(np.maximum(np.diag(information), np.finfo(float).tiny))
    try:
        factor = np.linalg.cholesky(information / np.outer(scale, scale))
    except np.linalg.LinAlgError:
        return None
    if not (np.diag(factor) > _COLLINEAR).all():
        return None
    root = (lapack.dtrtri(factor, lower=True)[0] if len(factor) else factor) / scale
    return root.T @ root
