"""A fitted model on some data, as a linear system: its errors so far, and its moments ahead of any origins."""

from typing import NamedTuple

import numpy as np

from pvarcore._process.statespace import StateSpace
from pvarcore._types import Array, Ints, Mask


class Filtered(NamedTuple):
    """(rows, series) one-step predictions, errors and their variances; and the state at each of the last rows."""

    predicted: Array
    errors: Array
    variances: Array
    means: Array
    covs: Array


class Moments(NamedTuple):
    """Each is (origins, steps, series). `total` is the sum of the values from the first step on."""

    mean: Array
    variance: Array
    total: Array
    total_variance: Array


class System(NamedTuple):
    """y(t) = `mean`[group] + `level`(t) + the state's first entries, to which each step adds `drift`(t).

    `group`, `level` and `drift` cover the rows of `values` and then the steps to come. A group is a season or a regime.
    Where it is not `known`, `chances` gives that of each after each. `start` is the state before the first
    row. `order` is that of a pure autoregression, and otherwise 0.
    """

    space: StateSpace
    sigma: Array
    mean: Array
    values: Array
    group: Ints
    level: Array
    drift: Array
    start: tuple[Array, Array]
    order: int
    chances: Array | None = None
    known: Mask | None = None

    def groups_after(self, rows: Ints) -> Ints:
        """As they are known beforehand: a gap's regime is only guessed afterwards."""
        return self.group[rows] if self.known is None else np.where(self.known[rows], self.group[rows], -1)

    def filter(self, origins: int) -> Filtered:
        """Keeps the state at the last `origins` rows."""
        from pvarcore._forecast.kalman import run

        (rows, series), space, size = self.values.shape, self.space, len(self.start[0])
        group, origins = self.group[:rows].astype(np.int64), min(origins, rows)
        level = self.mean[group] + self.level[:rows]
        drift = space.drift[group, :series] + self.drift[:rows]
        errors, predicted, variances = np.empty((3, rows, series))
        means, covs = np.empty((origins, size)), np.empty((origins, size, size))
        # Fresh copies in one layout, since the filter changes the state and is compiled once for each layout.
        given = (self.values - level, drift, space.transition, space.shock, *self.start)
        values, drift, transition, shock, mean, cov = (np.array(part, float, order="C") for part in given)
        run(values, group, drift, transition, shock, self.order, mean, cov, errors, predicted, variances, means, covs)
        return Filtered(predicted + level, errors, variances, means, covs)

    def evident(self) -> Filtered | None:
        """Only the last state, where an autoregression's last rows are that state. It spares loading the filter."""
        rows = np.arange(len(self.values))[: -self.order - 1 : -1]
        state = (self.values[rows] - (self.mean[self.group[rows]] + self.level[rows])).reshape(1, -1)
        if state.size != len(self.start[0]) or np.isnan(state).any():
            return None
        none = self.values[:0]
        return Filtered(none, none, none, state, np.zeros((1, state.size, state.size)))

    def ahead(self, state: tuple[Array, Array], origins: Ints, groups: Ints, scales: Array, counted: Mask) -> Moments:
        """From the `state` at each row of `origins`, through (origins, steps) `groups`.

        `scales` multiplies each step's errors, by series. Only the `counted` steps enter the totals.
        """
        series, size = self.values.shape[1], state[0].shape[1]
        blocks = np.tile(scales[:, 0], size // series)  # a gap's uncertainty is as large as errors are now
        # The totals are further entries of the state. It has a branch for each group that the last step may have had.
        means = np.pad(state[0], ((0, 0), (0, series)))[:, None]
        covs = np.pad(state[1] * blocks[:, :, None] * blocks[:, None], ((0, 0), (0, series), (0, series)))[:, None]
        branches, weights = self.group[origins][:, None], np.ones((len(origins), 1))
        found = np.empty((4, *scales.shape))
        for step in range(groups.shape[1]):
            rows = origins + step + 1
            branches, shares = self._branch(branches, weights, groups[:, step])
            weights = shares.sum(axis=2)
            means, covs = _mixed(shares / np.where(weights > 0, weights, 1)[:, :, None], means, covs)
            level = self.mean[branches] + self.level[rows, None]
            means, covs = self._step(means, covs, branches, rows, level, scales[:, step], counted[:, step])
            outputs = np.concatenate([means[..., :series] + level, means[..., size:]], axis=2)
            variances = np.diagonal(covs, axis1=2, axis2=3)[..., np.r_[:series, size : size + series]]
            mean = np.einsum("ob,obs->os", weights, outputs)
            variance = np.einsum("ob,obs->os", weights, variances + (outputs - mean[:, None]) ** 2)
            found[:, :, step] = mean[:, :series], variance[:, :series], mean[:, series:], variance[:, series:]
        return Moments(*found)

    def _branch(self, branches: Ints, weights: Array, groups: Ints) -> tuple[Ints, Array]:
        """The next (origins, branches), and the (origins, next, last) chance of each pair."""
        if (groups >= 0).all():
            return groups[:, None], weights[:, None]
        assert self.chances is not None
        every = np.arange(len(self.chances))
        following = np.where((groups < 0)[:, None, None], self.chances[branches], groups[:, None, None] == every)
        return np.tile(every, (len(groups), 1)), (weights[:, :, None] * following).mT

    def _step(
        self, means: Array, covs: Array, branches: Ints, rows: Ints, level: Array, scales: Array, counted: Mask
    ) -> tuple[Array, Array]:
        space, series = self.space, level.shape[2]
        size, adds = len(space.loading), counted[:, None, None]
        step = np.zeros(covs.shape)
        step[..., :size, :size] = space.transition[branches]
        step[..., size:, :size], step[..., size:, size:] = step[..., :series, :size] * adds[..., None], np.eye(series)
        pushed = space.drift[branches]
        pushed[..., :series] += self.drift[rows, None]
        pushed = np.concatenate([pushed, (pushed[..., :series] + level) * adds], axis=2)
        loading = np.concatenate([np.broadcast_to(space.loading, (len(rows), size, series)), adds * np.eye(series)], 1)
        loading = (loading * scales[:, None])[:, None]
        return (
            pushed + (step @ means[..., None])[..., 0],
            step @ covs @ step.mT + loading @ self.sigma[branches] @ loading.mT,
        )


def _mixed(shares: Array, means: Array, covs: Array) -> tuple[Array, Array]:
    """The moments of each new branch, which is a mixture of the old ones with these (origins, new, old) shares."""
    if shares.shape[1:] == (1, 1):
        return means, covs
    mixed = shares @ means
    apart = means[:, None] - mixed[:, :, None]
    return mixed, np.einsum("onb,obij->onij", shares, covs) + (apart * shares[..., None]).mT @ apart
