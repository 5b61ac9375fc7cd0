"""Residual autocorrelations and portmanteau tests, with the effect of estimation on their distribution.

The statistic is that of Duchesne and Lafaye de Micheaux (2013). For noise that is only uncorrelated, its weights come
from the long-run covariance of the residuals' products, as in Francq, Roy and Zakoïan (2005).
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from pvarcore._errors import InferenceError
from pvarcore._inference.longrun import HAC, LongRun, Spectral, side_by_side
from pvarcore._types import Array, Ints

_NEIGHBOURS = 21


class Slopes(NamedTuple):
    """A season's fitted `rows`, and the (rows, series, free parameters) derivatives of their residuals."""

    season: int
    rows: Ints
    derivatives: Array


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
    blocks: list[list[Slopes]]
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
        scaled: Array = np.einsum("tij,tj->ti", scaling[self.season], self.values)
        return scaled

    def by_unit(self, rows: Ints, values: Array) -> Array:
        sums = np.zeros((self.unit[-1] + 1, values.shape[1]))
        np.add.at(sums, self.unit[rows], values)
        return sums


@dataclass(frozen=True, eq=False)
class Scores:
    """A block's Gaussian scores in its `rows`, scaled by `root` to have the identity as their information matrix."""

    residuals: Residuals
    rows: Ints
    values: Array
    leverage: Array
    root: Array

    @cached_property
    def by_unit(self) -> Array:
        return self.residuals.by_unit(self.rows, self.values)

    @property
    def with_variances(self) -> Array:
        extra = self.residuals.variance_scores
        return self.values if extra is None else self.values + extra[self.rows] @ self.root


class Products(NamedTuple):
    """A season's sums of z(t) z(t − lag)', flattened from (lag, series, lagged series), each divided by √count.

    `terms` holds the share of each of its `rows`. To first order, estimation adds `effect` @ (Σ `scores`). `pairs`
    counts the products at each lag.
    """

    season: int
    block: int
    rows: Ints
    terms: Array
    effect: Array
    scores: Scores
    pairs: Ints

    @property
    def sums(self) -> Array:
        sums: Array = self.terms.sum(axis=0)
        return sums

    def long_run(self, estimator: HAC | Spectral) -> LongRun:
        """The long-run covariance of the terms, corrected for estimation."""
        both = np.hstack([self.scores.residuals.by_unit(self.rows, self.terms), self.scores.by_unit])
        return estimator._estimate(both, np.hstack([np.eye(len(self.effect)), self.effect]))


def products(
    residuals: Residuals, scaling: Array, lags: int, *, per_pair: bool, every_pair: bool
) -> Iterator[Products]:
    """Each season's products of the residuals times `scaling`.

    They are divided by the root of the lag's pairs, or else of the season's rows. Without `every_pair`, lag h leaves
    out the first h cycles, as the paper prints it.
    """
    z = residuals.scaled(scaling)
    series = z.shape[1]
    padded = np.vstack([np.full((lags, series), np.nan), z])
    for block, members in enumerate(residuals.blocks):
        scores = _standard_scores(residuals, members)
        for season, rows, derivatives in members:
            lagged = padded[rows[:, None] + lags - np.arange(1, lags + 1)]
            paired = ~np.isnan(lagged[:, :, 0])
            pairs = paired.sum(axis=0)
            if not every_pair:
                paired &= residuals.unit[rows, None] >= np.arange(1, lags + 1)
            if not paired.any(axis=0).all():
                raise InferenceError(
                    f"Season {residuals.seasons[season]} has no pair of residuals at lag "
                    f"{paired.any(axis=0).argmin() + 1}. Use fewer lags."
                )
            counts = pairs if per_pair else np.full(lags, len(rows))
            lagged = np.where(paired[:, :, None], lagged, 0) / np.sqrt(counts)[:, None]
            terms = (z[rows, None, :, None] * lagged[:, :, None, :]).reshape(len(rows), -1)
            effect = np.tensordot(lagged, scaling[season] @ derivatives, axes=(0, 0)).transpose(0, 2, 1, 3)
            effect = effect.reshape(terms.shape[1], len(scores.root)) @ scores.root
            yield Products(season, block, rows, terms, effect, scores, pairs)


def _standard_scores(residuals: Residuals, members: list[Slopes]) -> Scores:
    whitened = np.concatenate([residuals.whitener[season] @ derivatives for season, _, derivatives in members])
    errors = np.concatenate([residuals.values[rows] @ residuals.whitener[season].T for season, rows, _ in members])
    rows, (count, series, size) = np.concatenate([member.rows for member in members]), whitened.shape
    flat = whitened.reshape(count * series, size)
    try:
        root = np.linalg.inv(np.linalg.cholesky(flat.T @ flat)).T
    except np.linalg.LinAlgError:
        raise InferenceError("The model's information matrix is singular. Lower its orders.") from None
    standard = (flat @ root).reshape(whitened.shape)
    leverage = np.einsum("tik,tik->t", standard, standard) / series + residuals.mean_leverage[residuals.season[rows]]
    order = np.argsort(rows)
    return Scores(residuals, rows[order], -np.einsum("ti,tik->tk", errors, standard)[order], leverage[order], root)


def iid_weights(parts: list[Products]) -> Array:
    """Eigenvalues of I − effect effect'. At most one for each free parameter is not 1, so the problem is small."""
    weights = np.ones(sum(len(part.effect) for part in parts))
    blocks: dict[int, list[Array]] = {}
    for part in parts:
        blocks.setdefault(part.block, []).append(part.effect)
    explained = np.concatenate([np.linalg.svd(np.vstack(effects), compute_uv=False) for effects in blocks.values()])
    weights[: len(explained)] = np.maximum(1 - explained**2, 0)
    return weights


def weak_weights(long_runs: list[LongRun]) -> Array:
    """Eigenvalues of the joint long-run covariance, from whichever side of it is the smaller."""
    joint = side_by_side(long_runs)
    units, size = joint.left.shape
    if size <= units:
        return np.maximum(np.linalg.eigvalsh(joint.covariance()), 0)
    return np.maximum(np.linalg.eigvals(joint.right @ joint.left.T).real, 0)
