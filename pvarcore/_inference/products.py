"""The products of residuals behind autocorrelations and portmanteau tests, with the effect of estimation on them.

The statistic is that of Duchesne and Lafaye de Micheaux (2013). For noise that is only uncorrelated, its weights come
from the long-run covariance of the products, as in Francq, Roy and Zakoïan (2005).
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pvarcore._errors import InferenceError
from pvarcore._inference.longrun import HAC, LongRun, Spectral, side_by_side
from pvarcore._inference.residuals import Regressors, Residuals
from pvarcore._types import Array, Ints

_MOST_KEPT = 100  # products, whose long-run covariance the test and the bands then share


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


@dataclass(frozen=True, eq=False)
class Products(ABC):
    """A season's sums of z(t) z(t − lag)', flattened from (lag, series, lagged series), each divided by √count.

    `now` is (rows, series), and `lagged` is (rows, lags, series) with that divisor. `pairs` counts the products at each
    lag. To first order, estimation adds a matrix, the effect, times the sum of the `scores`.
    """

    season: int
    block: int
    rows: Ints
    now: Array
    lagged: Array
    pairs: Ints
    scores: Scores

    @property
    def size(self) -> int:
        return int(self.lagged[0].size * self.now.shape[1])

    @cached_property
    def sums(self) -> Array:
        return np.tensordot(self.now, self.lagged, (0, 0)).swapaxes(0, 1).ravel()

    @property
    @abstractmethod
    def explained(self) -> Array:
        """The share of each sum's variance that estimation removes: the squared length of the effect's rows."""

    @abstractmethod
    def __matmul__(self, both: Array) -> Array:
        """Terms that are corrected for estimation, from (terms and then scores, units)."""

    @abstractmethod
    def terms_to_flip(self, factors: Array) -> Array:
        """(rows, products), each row times its factor."""

    def long_run(self, estimator: HAC | Spectral) -> LongRun:
        """The long-run covariance of the terms, corrected for estimation."""
        if estimator in self._long_runs:
            return self._long_runs[estimator]
        terms = self.scores.residuals.by_unit(self.rows, _terms(self.now, self.lagged))
        found = estimator._estimate(np.hstack([terms, self.scores.by_unit]), self)
        if self.size <= _MOST_KEPT:
            self._long_runs[estimator] = found
        return found

    @cached_property
    def flipped(self) -> dict[object, list[list[Array]]]:
        """Where `flipped_sums` keeps its last result. A fit flips its products by the same units every time."""
        return {}

    @cached_property
    def _long_runs(self) -> dict[HAC | Spectral, LongRun]:
        return {}


@dataclass(frozen=True, eq=False)
class SharedProducts(Products):
    """Under any parameters, which other seasons may share. The flips add the `effect` of their scores separately."""

    effect: Array

    @property
    def explained(self) -> Array:
        return np.einsum("ij,ij->i", self.effect, self.effect)

    def __matmul__(self, both: Array) -> Array:
        return both[: self.size] + self.effect @ both[self.size :]

    def terms_to_flip(self, factors: Array) -> Array:
        return _terms(self.now * factors, self.lagged)


@dataclass(frozen=True, eq=False)
class OwnProducts(Products):
    """Of a season with its own regressors, which `basis` spans. The effect is −`overlap` ⊗ `colour`, never formed.

    `colour` takes whitened residuals to `now`. Estimation just takes the regressors out of the lagged residuals.
    """

    basis: Array
    colour: Array

    @cached_property
    def overlap(self) -> Array:
        """(lags, series, regressors)."""
        return np.tensordot(self.lagged, self.basis, (0, 0))

    @property
    def explained(self) -> Array:
        return ((self.overlap**2).sum(axis=2)[:, None, :] * (self.colour**2).sum(axis=1)[:, None]).ravel()

    def __matmul__(self, both: Array) -> Array:
        scores = both[self.size :].reshape(len(self.colour), self.basis.shape[1], both.shape[1])
        removed = (self.overlap[:, None] @ np.tensordot(self.colour, scores, 1)).reshape(self.size, -1)
        return np.subtract(both[: self.size], removed, out=removed)

    def terms_to_flip(self, factors: Array) -> Array:
        return _terms(self.now * factors, self._net)

    def gram(self, by_lag: Array | float = 1.0) -> Array:
        """(rows, rows) inner products of the corrected terms, with a weight for each lag. It needs no term formed."""
        net = (self._net * np.sqrt(by_lag).reshape(-1, 1)).reshape(len(self.rows), -1)
        return (self.now @ self.now.T) * (net @ net.T)

    @cached_property
    def _net(self) -> Array:
        return self.lagged - np.tensordot(self.basis, self.overlap, (1, 2))


def _terms(now: Array, lagged: Array) -> Array:
    return (now[:, None, :, None] * lagged[:, :, None, :]).reshape(len(now), -1)


def products(
    residuals: Residuals, scaling: Array, lags: int, *, per_pair: bool, every_pair: bool
) -> Iterator[Products]:
    """Each season's products of the residuals times `scaling`.

    They are divided by the root of the lag's pairs, or else of the season's rows. Without `every_pair`, lag h leaves
    out the first h cycles, as the paper prints it.
    """
    z = residuals.scaled(scaling)
    padded = np.vstack([np.full((lags, z.shape[1]), np.nan), z])

    def factors(season: int, rows: Ints) -> tuple[Array, Array, Ints]:
        lagged = padded.take(rows[:, None] + lags - np.arange(1, lags + 1), axis=0)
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
        return z[rows], np.where(paired[:, :, None], lagged, 0) / np.sqrt(counts)[:, None], pairs

    for block, members in enumerate(residuals.blocks):
        if isinstance(members, Regressors):
            season, rows, basis = members.season, members.rows, np.linalg.qr(members.x)[0]
            root = np.linalg.cholesky(np.linalg.inv(residuals.sigma[season]))
            scores, colour = _own_scores(residuals, members, basis, root), scaling[season] @ np.linalg.inv(root).T
            yield OwnProducts(season, block, rows, *factors(season, rows), scores, basis, colour)
            continue
        standard = residuals.standard[block]
        scores = Scores(residuals, standard.rows, standard.values, standard.leverage, standard.root)
        for (season, rows, x, _), loading in zip(members, standard.loadings, strict=True):
            now, lagged, pairs = factors(season, rows)
            colour = scaling[season] @ np.linalg.inv(residuals.whitener[season])
            effect = np.tensordot(np.tensordot(lagged, x, (0, 0)), colour @ loading, 1).swapaxes(1, 2)
            effect = effect.reshape(lags * z.shape[1] ** 2, len(scores.root))
            yield SharedProducts(season, block, rows, now, lagged, pairs, scores, effect)


def _own_scores(residuals: Residuals, own: Regressors, basis: Array, root: Array) -> Scores:
    """Those of `Residuals.standard`, by (series, regressor). `root` is the Cholesky factor of the errors' precision."""
    errors = residuals.values[own.rows] @ root
    leverage = (basis**2).sum(axis=1) + residuals.mean_leverage[own.season]
    return Scores(residuals, own.rows, _terms(errors, basis[:, None]), leverage, np.empty((0, 0)))


def iid_weights(parts: list[Products]) -> Array:
    """Eigenvalues of I − effect effect'. At most one for each free parameter is not 1, so the problem is small."""
    weights, found = np.ones(sum(part.size for part in parts)), []
    blocks: dict[int, list[Array]] = {}
    for part in parts:
        if isinstance(part, OwnProducts):  # whitened, so its colour is a rotation
            found.append(np.repeat(np.linalg.svd(np.vstack(list(part.overlap)), compute_uv=False), len(part.colour)))
        elif isinstance(part, SharedProducts):
            blocks.setdefault(part.block, []).append(part.effect)
    explained = np.concatenate([*(each**2 for each in found), *map(_squared_singular_values, blocks.values())])
    weights[: len(explained)] = np.maximum(1 - explained, 0)
    return weights


def _squared_singular_values(stacked: list[Array]) -> Array:
    if sum(map(len, stacked)) <= stacked[0].shape[1]:
        return np.linalg.svd(np.vstack(stacked), compute_uv=False) ** 2
    return _eigenvalues(np.sum([each.T @ each for each in stacked], axis=0), symmetric=True)


def weak_weights(parts: list[Products], estimator: HAC | Spectral) -> list[Array]:
    """Eigenvalues of each season's long-run covariance and then of the joint one, from whichever side is smaller."""
    units = parts[0].scores.residuals.units
    if sum(part.size for part in parts) <= units:
        long_runs = [part.long_run(estimator) for part in parts]
        own = [_eigenvalues(each.covariance(), symmetric=True) for each in long_runs]
        return [*own, own[0] if len(own) == 1 else _eigenvalues(side_by_side(long_runs).covariance(), symmetric=True)]
    weights, joint, all_symmetric = [], np.zeros((units, units)), True
    for part in parts:  # one at a time, since each is as large as the products
        if isinstance(part, OwnProducts) and part.size > units and _ignores_lags(estimator):
            by_unit = part.scores.residuals.by_unit
            by_units, symmetric = by_unit(part.rows, by_unit(part.rows, part.gram()).T), True
        else:
            long_run = part.long_run(estimator)
            by_units, symmetric = long_run.right @ long_run.left.T, long_run.left is long_run.right
        if part.size <= units:
            weights.append(_eigenvalues(long_run.covariance(), symmetric=True))
        else:
            weights.append(_eigenvalues(by_units, symmetric=symmetric))
        joint, all_symmetric = joint + by_units, all_symmetric and symmetric
    return [*weights, weights[0] if len(parts) == 1 else _eigenvalues(joint, symmetric=all_symmetric)]


def _ignores_lags(estimator: HAC | Spectral) -> bool:
    """Of products that outnumber the units, which leaves a criterion no order but zero."""
    if isinstance(estimator, Spectral):
        return isinstance(estimator.order, str) or not estimator.order
    return estimator.bandwidth == 0 and not estimator.prewhiten


def _eigenvalues(matrix: Array, *, symmetric: bool) -> Array:
    return np.maximum(np.linalg.eigvalsh(matrix) if symmetric else np.linalg.eigvals(matrix).real, 0)
