"""A model's residuals, with all that the checks on them need to know of how they were fitted."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from pvarcore._errors import InferenceError
from pvarcore._inference.signs import Units
from pvarcore._types import Array, Ints

_NEIGHBOURS = 21


class Slopes(NamedTuple):
    """A season's fitted `rows`. Their residuals' derivatives are `x` @ `loading`, which are too many to form.

    `x` is (rows, columns), and `loading` is (columns, series, free parameters).
    """

    season: int
    rows: Ints
    x: Array
    loading: Array


class Standard(NamedTuple):
    """A block's Gaussian scores in its `rows`, scaled by `root` to have the identity as their information matrix.

    `loadings` are those of its seasons, whitened and scaled alike.
    """

    rows: Ints
    values: Array
    leverage: Array
    root: Array
    loadings: list[Array]


class Regressors(NamedTuple):
    """A season that is fitted on its own, with the (rows, columns) `x` in every equation and no restrictions."""

    season: int
    rows: Ints
    x: Array


@dataclass(frozen=True, eq=False)
class Residuals:
    """A model's residuals, (rows, series) with NaN where there is none, and each row's season and unit.

    `blocks` groups the seasons that share free parameters. `sigma` is each season's residual covariance, and
    `mean_leverage` the weight of one of its values in any subtracted mean. `place` is each row's in the sample.
    `variance_scores` are the typical sizes of the scores that come from the variances of predictions across gaps.
    """

    values: Array
    season: Ints
    unit: Ints
    seasons: tuple[str, ...]
    sigma: Array
    blocks: list[list[Slopes] | Regressors]
    period: int
    mean_leverage: Array
    place: Ints | slice
    variance_scores: Array | None = None

    @cached_property
    def whitener(self) -> Array:
        return np.linalg.inv(np.linalg.cholesky(self.sigma))

    @cached_property
    def local_variance(self) -> Array:
        """The mean square of the whitened residuals around each row."""
        squares = pd.Series((self.scaled(self.whitener) ** 2).mean(axis=1))
        return squares.rolling(_NEIGHBOURS, min_periods=1, center=True).mean().to_numpy() + np.finfo(float).eps

    @cached_property
    def standard(self) -> dict[int, Standard]:
        """Of the blocks that have slopes, by their number."""
        return {at: self._standardise(block) for at, block in enumerate(self.blocks) if isinstance(block, list)}

    def _standardise(self, members: list[Slopes]) -> Standard:
        loadings = [self.whitener[member.season] @ member.loading for member in members]
        information = sum(
            np.tensordot(own, np.tensordot(member.x.T @ member.x, own, 1), ((0, 1), (0, 1)))
            for member, own in zip(members, loadings, strict=True)
        )
        try:
            root = np.linalg.inv(np.linalg.cholesky(information)).T
        except np.linalg.LinAlgError:
            raise InferenceError("The model's information matrix is singular. Lower its orders.") from None
        loadings, values, leverage = [np.tensordot(own, root, 1) for own in loadings], [], []
        for (season, rows, x, _), own in zip(members, loadings, strict=True):
            errors = self.values[rows] @ self.whitener[season].T
            values.append(-np.tensordot(x[:, :, None] * errors[:, None], own, 2))
            spread = np.tensordot(own, own, ((1, 2), (1, 2))) / errors.shape[1]
            leverage.append(np.einsum("tc,tc->t", x @ spread, x) + self.mean_leverage[season])
        rows = np.concatenate([member.rows for member in members])
        order = np.argsort(rows)
        return Standard(rows[order], np.concatenate(values)[order], np.concatenate(leverage)[order], root, loadings)

    def scaled(self, scaling: Array) -> Array:
        """Each residual times its season's matrix."""
        if self.values.shape[1] == 1:
            return self.values * scaling[:, 0].take(self.season, axis=0)
        scaled = np.empty(self.values.shape)
        for season, matrix in enumerate(scaling):
            rows = np.flatnonzero(self.season == season)
            scaled[rows] = self.values[rows] @ matrix.T
        return scaled

    def by_unit(self, rows: Ints, values: Array) -> Array:
        """The rows must increase."""
        sums = np.zeros((self.units, values.shape[1]))
        units, collected = Units(self.unit, self.units, "").collect(rows, values)
        sums[units] = collected
        return sums

    @property
    def units(self) -> int:
        return int(self.unit[-1] + 1)
