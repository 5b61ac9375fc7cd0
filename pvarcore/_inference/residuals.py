"""Residual autocorrelations and portmanteau tests, with the effect of estimation on their distribution.

The statistic is that of Duchesne and Lafaye de Micheaux (2013). For noise that is only uncorrelated, its weights come
from the long-run covariance of the residuals' products, as in Francq, Roy and Zakoïan (2005).
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pvarcore._errors import InferenceError
from pvarcore._inference.longrun import HAC, LongRun, Spectral, side_by_side
from pvarcore._types import Array, Ints


class Slopes(NamedTuple):
    """A season's fitted `rows`, and the (rows, series, free parameters) derivatives of their residuals."""

    season: int
    rows: Ints
    derivatives: Array


@dataclass(frozen=True, eq=False)
class Residuals:
    """A model's residuals, (rows, series) with NaN where there is none, and each row's season and unit.

    `blocks` groups the seasons that share free parameters. `sigma` is each season's residual covariance.
    """

    values: Array
    season: Ints
    unit: Ints
    seasons: tuple[str, ...]
    sigma: Array
    blocks: list[list[Slopes]]
    period: int

    @cached_property
    def whitener(self) -> Array:
        return np.linalg.inv(np.linalg.cholesky(self.sigma))

    def scaled(self, scaling: Array) -> Array:
        """Each residual times its season's matrix."""
        scaled: Array = np.einsum("tij,tj->ti", scaling[self.season], self.values)
        return scaled

    def by_unit(self, rows: Ints, values: Array) -> Array:
        sums = np.zeros((self.unit[-1] + 1, values.shape[1]))
        np.add.at(sums, self.unit[rows], values)
        return sums


class Products(NamedTuple):
    """A season's sums of z(t) z(t − lag)', flattened from (lag, series, lagged series), each divided by √count.

    `terms` holds each unit's share of them. To first order, estimation adds `effect` @ (Σ `scores`), where the scores
    are scaled to have the identity as their information matrix. `pairs` counts the products at each lag.
    """

    season: int
    block: int
    terms: Array
    effect: Array
    scores: Array
    pairs: Ints

    @property
    def sums(self) -> Array:
        sums: Array = self.terms.sum(axis=0)
        return sums

    def long_run(self, estimator: HAC | Spectral) -> LongRun:
        """The long-run covariance of the terms, corrected for estimation."""
        return estimator._estimate(
            np.hstack([self.terms, self.scores]), np.hstack([np.eye(len(self.effect)), self.effect])
        )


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
        scores, root = _standard_scores(residuals, members)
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
            effect = effect.reshape(terms.shape[1], len(root)) @ root
            yield Products(season, block, residuals.by_unit(rows, terms), effect, scores, pairs)


def _standard_scores(residuals: Residuals, members: list[Slopes]) -> tuple[Array, Array]:
    """A block's Gaussian scores by unit, times a root of the inverse information matrix; and that root."""
    size = members[0].derivatives.shape[2]
    information, scores = np.zeros((size, size)), np.zeros((residuals.unit[-1] + 1, size))
    for season, rows, derivatives in members:
        whitener = residuals.whitener[season]
        whitened = whitener @ derivatives
        information += np.tensordot(whitened, whitened, axes=((0, 1), (0, 1)))
        scores -= residuals.by_unit(rows, np.einsum("ti,tik->tk", residuals.values[rows] @ whitener.T, whitened))
    try:
        root = np.linalg.inv(np.linalg.cholesky(information)).T
    except np.linalg.LinAlgError:
        raise InferenceError("The model's information matrix is singular. Lower its orders.") from None
    return scores @ root, root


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
