"""The state-space form of a VARMA whose coefficients change by season.

The state stacks y(t), …, y(t−p+1) and e(t), …, e(t−q+1), so it is known exactly wherever those are.
"""

from typing import NamedTuple

import numpy as np

from pvarcore._types import Array


def companion(coefficients: Array) -> Array:
    """(seasons, size, size) companion matrices of (seasons, lags, series, series) coefficients."""
    seasons, lags, series, _ = coefficients.shape
    matrices = np.tile(np.eye(max(lags, 1) * series, k=-series), (seasons, 1, 1))
    matrices[:, :series, : lags * series] = coefficients.transpose(0, 2, 1, 3).reshape(seasons, series, -1)
    return matrices


def cycle_radius(coefficients: Array) -> float:
    """The largest eigenvalue, in modulus, of the companion matrices' product over a cycle."""
    matrices = companion(coefficients)
    product, log_scale = np.eye(matrices.shape[1]), 0.0
    for matrix in matrices:
        product = matrix @ product
        if not (scale := np.abs(product).max()):
            return 0.0
        product, log_scale = product / scale, log_scale + np.log(scale)  # 365 factors could overflow
    return float(np.abs(np.linalg.eigvals(product)).max() * np.exp(min(log_scale, 700)))


class StateSpace(NamedTuple):
    """state(t) = drift[season] + transition[season] @ state(t−1) + loading @ e(t), with shock = Var(loading @ e)."""

    transition: Array
    loading: Array
    shock: Array
    drift: Array

    @classmethod
    def of(cls, ar: Array, ma: Array, sigma: Array, intercept: Array) -> "StateSpace":
        seasons, series = intercept.shape
        top = companion(ar)
        split, lags = top.shape[1], ma.shape[1]
        size = split + lags * series
        transition, loading = np.zeros((seasons, size, size)), np.eye(size, series)
        transition[:, :split, :split] = top
        if lags:
            transition[:, :series, split:] = companion(ma)[:, :series]
            transition[:, split:, split:] = np.eye(lags * series, k=-series)
            loading[split : split + series] = np.eye(series)
        return cls(transition, loading, loading @ sigma @ loading.T, intercept @ np.eye(series, size))

    def predict(self, season: int, mean: Array, covariance: Array) -> tuple[Array, Array]:
        step = self.transition[season]
        return self.drift[season] + step @ mean, step @ covariance @ step.T + self.shock[season]

    def stationary_moments(self) -> tuple[Array, Array]:
        """The state's mean and covariance in each season. The process must be stationary."""
        size = self.transition.shape[1]
        mean: Array = np.zeros(size)
        cycle, covariance = np.eye(size), np.zeros((size, size))
        for season, step in enumerate(self.transition):
            cycle, (mean, covariance) = step @ cycle, self.predict(season, mean, covariance)
        mean = np.linalg.solve(np.eye(size) - cycle, mean)
        for _ in range(64):  # each pass doubles the number of past cycles in the sum
            covariance, cycle = covariance + cycle @ covariance @ cycle.T, cycle @ cycle
            if np.abs(cycle).max() < 1e-100:
                break
        moments = []
        for season in range(len(self.transition)):
            moments.append(self.predict(season, mean, covariance))
            mean, covariance = moments[-1]
        return np.array([m for m, _ in moments]), np.array([c for _, c in moments])
