"""A model's residuals, with all that the checks on them need to know of how they were fitted."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from pvarcore._inference.signs import Units
from pvarcore._types import Array, Ints

_NEIGHBOURS = 21


class Slopes(NamedTuple):
    """A season's fitted `rows`, and the (rows, series, free parameters) derivatives of their residuals."""

    season: int
    rows: Ints
    derivatives: Array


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

    def scaled(self, scaling: Array) -> Array:
        """Each residual times its season's matrix."""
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
