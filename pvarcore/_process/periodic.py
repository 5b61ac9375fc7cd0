"""A periodic VAR or VARMA with known coefficients."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pvarcore._errors import InferenceError, SpecificationError, check_count
from pvarcore._process.noise import Noise, draw
from pvarcore._process.statespace import StateSpace, cycle_radius
from pvarcore._tables import Columns, cells
from pvarcore._types import Array, Ints, Seed, frozen

_BURN_IN = 500  # rows, at least; it also lets a GARCH forget its start


class Stacked(NamedTuple):
    """A cycle as one vector, season 1 first: Σ ar[k] Y(n−k) = Σ ma[k] E(n−k), k from 0, with Var E = sigma."""

    ar: Array
    ma: Array
    sigma: Array

    def reduced(self) -> Array:
        """The matrices A[k] of the ordinary form Y(n) = A[0] Y(n−1) + A[1] Y(n−2) + … + noise."""
        return -np.linalg.solve(self.ar[0], self.ar[1:])


@dataclass(frozen=True, eq=False, init=False)
class PeriodicProcess:
    """x(t) = intercept + Σ ar[k] x(t−k) + e(t) + Σ ma[k] e(t−k), with y = mean + x and each term that of t's season.

    `ar` and `ma` are (period, lags, series, series), `sigma` is the (period, series, series) covariance of e, and
    `mean` and `intercept` are (period, series). One lag needs no lag axis, and one series no series axes. `names` and
    `seasons` are their labels, by default y1, y2, … and 1, 2, ….

    >>> from pvarcore import PeriodicProcess
    >>> process = PeriodicProcess(ar=[1.2, 0.5], sigma=[1, 2])
    >>> process.stationary, round(process.spectral_radius, 2)
    (True, 0.6)
    >>> process.simulate(cycles=100, seed=1).shape
    (200, 1)
    """

    ar: Array
    ma: Array
    sigma: Array
    mean: Array
    intercept: Array
    names: tuple[str, ...]
    seasons: tuple[str, ...]

    def __init__(
        self,
        ar: ArrayLike | None,
        sigma: ArrayLike,
        *,
        ma: ArrayLike | None = None,
        mean: ArrayLike = 0.0,
        intercept: ArrayLike = 0.0,
        names: Sequence[str] | None = None,
        seasons: Sequence[str] | None = None,
    ) -> None:
        sigma = _covariances(sigma)
        period, series, _ = sigma.shape
        given: dict[str, Any] = {
            "ar": _coefficients("ar", ar, period, series),
            "ma": _coefficients("ma", ma, period, series),
            "sigma": sigma,
            "mean": _levels("mean", mean, period, series),
            "intercept": _levels("intercept", intercept, period, series),
            "names": tuple(names or (f"y{column + 1}" for column in range(series))),
            "seasons": tuple(seasons or (str(season + 1) for season in range(period))),
        }
        if (len(given["names"]), len(given["seasons"])) != (series, period):
            raise SpecificationError(f"sigma implies {series} names and {period} seasons. Give that many.")
        for name, value in given.items():
            object.__setattr__(self, name, value)

    @property
    def period(self) -> int:
        return len(self.sigma)

    def _nudged(self, ar: Array, ma: Array | None, sigma: Array) -> "PeriodicProcess":
        """Without the checks, so `sigma` must be positive definite."""
        nudged = object.__new__(PeriodicProcess)
        kept = {each.name: getattr(self, each.name) for each in fields(self)}
        vars(nudged).update(kept, ar=ar, ma=self.ma if ma is None else ma, sigma=sigma)
        return nudged

    @cached_property
    def spectral_radius(self) -> float:
        """How much the most persistent component keeps over a cycle. Single seasons may be explosive."""
        return cycle_radius(self.ar)

    @property
    def stationary(self) -> bool:
        """Whether the process is causal and periodically stationary: the spectral radius is below 1."""
        return self.spectral_radius < 1

    @cached_property
    def _state_space(self) -> StateSpace:
        return StateSpace.of(self.ar, self.ma, self.sigma, self.intercept)

    def stacked(self) -> Stacked:
        """The time-invariant form in whole cycles (Gladyshev, 1961)."""
        size = self.period * len(self.names)
        sigma = np.einsum("st,sij->sitj", np.eye(self.period), self.sigma).reshape(size, size)
        return Stacked(_stack(-self.ar), _stack(self.ma), sigma)

    def ma_weights(self, lags: int) -> Array:
        """(period, `lags` + 1, series, series): [season, k] is the weight of e(t−k) in y(t), for t in that season."""
        responses = self._responses(check_count("lags", lags))
        return np.stack([np.roll(responses[:, lag], lag, axis=0) for lag in range(lags + 1)], axis=1)

    def stationary_mean(self) -> Array:
        """(period, series): the expected value in each season, from `mean` and `intercept` together."""
        self._require_stationary("a mean")
        return self.mean + self._state_space.stationary_moments()[0][:, : len(self.names)]

    def autocovariances(self, lags: int) -> Array:
        """(period, `lags` + 1, series, series): entry [season, h] is Cov(y(t), y(t−h)), for t in that season."""
        self._require_stationary("autocovariances")
        series = len(self.names)
        cross = [self._state_space.stationary_moments()[1][:, :, :series]]
        for _ in range(check_count("lags", lags)):
            cross.append(self._state_space.transition @ np.roll(cross[-1], 1, axis=0))
        return np.stack(cross, axis=1)[:, :, :series]

    def irf(
        self, steps: int = 10, *, orthogonal: bool = True, generalised: bool = False, cumulative: bool = False
    ) -> pd.DataFrame:
        """Impulse responses: the columns are season (of the shock), horizon (0 to `steps`), response, shock and value.

        An `orthogonal` shock is one standard deviation, by the lower Cholesky factor of its season's `sigma`, so the
        order of the series matters. Otherwise it is one unit of a single error. A `generalised` shock is one standard
        deviation of its series, with what the other errors then are on average (Pesaran and Shin, 1998), which is the
        same in any order. `cumulative` responses add up those so far.
        """
        return self._tidy(self._impulses(steps, orthogonal, generalised, cumulative), 0)

    def _impulses(self, steps: int, orthogonal: bool, generalised: bool, cumulative: bool) -> Array:
        responses = self._responses(check_count("steps", steps))
        if generalised or orthogonal:
            responses = responses @ self._shocks(generalised=generalised)[:, None]
        return responses.cumsum(axis=1) if cumulative else responses

    def _shocks(self, *, generalised: bool) -> Array:
        """(season, error, shock)."""
        if generalised:
            return self.sigma / np.sqrt(np.diagonal(self.sigma, axis1=1, axis2=2))[:, None]
        return np.linalg.cholesky(self.sigma)

    def fevd(self, steps: int = 10) -> pd.DataFrame:
        """Each orthogonal shock's share of the forecast error variance, with the columns of `irf`.

        Horizons count from 1 to `steps`, and season is that of the first step forecast.
        """
        return self._tidy(self._shares(steps), 1)

    def _shares(self, steps: int) -> Array:
        squares = (self._responses(check_count("steps", steps, 1) - 1) @ np.linalg.cholesky(self.sigma)[:, None]) ** 2
        variance = np.zeros_like(squares)
        for delay in range(steps):  # the shock that comes `delay` steps after the first
            variance[:, delay:] += squares[self._later(delay), : steps - delay]
        return variance / variance.sum(axis=3, keepdims=True)

    def simulate(self, cycles: int, *, seed: Seed, noise: Noise = "gaussian") -> pd.DataFrame:
        """Whole `cycles` from season 1 on, after a burn-in that lets the process forget its start.

        `seed` is a number or a numpy Generator. `noise` is "gaussian", "product", "ratio", "square-product", "garch",
        `ProductNoise(m)`, `GARCH(alpha, beta)`, or a function of (generator, rows, series) with unit variance. It is
        scaled by the Cholesky factor of `sigma`.
        """
        self._require_stationary("simulation")
        memory = math.log(1e-8) / math.log(min(max(self.spectral_radius, 1e-8), 0.9999))
        burn = self.period * math.ceil(max(memory, _BURN_IN / self.period))
        season = np.arange(burn + self.period * check_count("cycles", cycles, 1)) % self.period
        return pd.DataFrame(self._path(season, seed, noise)[burn:], columns=list(self.names))

    def _path(self, season: Ints, seed: Seed, noise: Noise) -> Array:
        from pvarcore._process.recursions import varma

        standard = draw(noise, np.random.default_rng(seed), len(season), len(self.names))
        errors = np.einsum("tij,tj->ti", np.linalg.cholesky(self.sigma)[season], standard)
        path: Array = varma(np.ascontiguousarray(errors), season, self.ar, self.ma, self.intercept)
        return path + self.mean[season]

    def _require_stationary(self, what: str) -> None:
        if not self.stationary:
            raise InferenceError(
                f"There is no stationary distribution for {what}: the spectral radius over a cycle is "
                f"{self.spectral_radius:.4g}, not below 1. Difference the series, or change the coefficients."
            )

    def _responses(self, steps: int) -> Array:
        """(season of the shock, horizon, series, series) responses to unit errors."""
        space = self._state_space
        states = np.empty((steps + 1, self.period, *space.loading.shape))
        states[0] = space.loading
        transitions = space.transition.take(range(self.period + steps), axis=0, mode="wrap")
        for horizon in range(1, steps + 1):
            np.matmul(transitions[horizon : horizon + self.period], states[horizon - 1], out=states[horizon])
        return np.ascontiguousarray(states.swapaxes(0, 1)[:, :, : len(self.names)])

    def _tidy(self, values: Array, first: int) -> pd.DataFrame:
        return pd.DataFrame(self._cells(values, first))

    def _cells(self, values: Array, first: int) -> Columns:
        horizons = range(first, first + values.shape[1])
        return cells(season=self.seasons, horizon=horizons, response=self.names, shock=self.names) | {
            "value": values.ravel()
        }

    def _later(self, steps: int) -> Ints:
        """The season so many `steps` after each."""
        return np.arange(steps, steps + self.period) % self.period


def _covariances(sigma: ArrayLike) -> Array:
    values = np.asarray(sigma, dtype=float)
    values = values[:, None, None] if values.ndim == 1 else values
    if values.ndim != 3 or values.shape[1] != values.shape[2] or not values.size:
        raise SpecificationError(f"sigma must have shape (period, series, series) or (period,), not {values.shape}.")
    scale = np.sqrt(np.abs(np.diagonal(values, axis1=1, axis2=2))) + np.finfo(float).tiny ** 0.25
    correlations = values / (scale[:, :, None] * scale[:, None])
    are_fine = np.abs(correlations - correlations.mT).max(axis=(1, 2)) < 1e-8
    are_fine[are_fine] = np.linalg.eigvalsh(correlations[are_fine])[:, 0] > 0
    if not are_fine.all():
        raise SpecificationError(
            f"sigma must be symmetric and positive definite, unlike season {are_fine.argmin() + 1}'s."
        )
    return frozen(values)


def _coefficients(name: str, given: ArrayLike | None, period: int, series: int) -> Array:
    values = np.zeros((period, 0, series, series)) if given is None else np.asarray(given, dtype=float)
    shape = values.shape
    if values.ndim in (1, 3):
        values = values[:, None]
    if values.ndim == 2:
        values = values[:, :, None, None]
    if values.shape[:1] + values.shape[2:] != (period, series, series) or not np.isfinite(values).all():
        raise SpecificationError(
            f"{name} must be finite, with shape ({period}, lags, {series}, {series}), not {shape}."
        )
    return frozen(values)


def _levels(name: str, given: ArrayLike, period: int, series: int) -> Array:
    values = np.asarray(given, dtype=float)
    try:
        return frozen(np.broadcast_to(values.reshape(-1, 1) if series == 1 else values, (period, series)))
    except ValueError:
        raise SpecificationError(f"{name} must have shape ({period}, {series}), not {values.shape}.") from None


def _stack(coefficients: Array) -> Array:
    """The matrices, from power 0, of I + Σ coefficients[k] Lᵏ⁺¹ written in lags of whole cycles."""
    period, lags, series, _ = coefficients.shape
    stacked = np.zeros((1 + math.ceil(lags / period), period, series, period, series))
    for season, lag in product(range(period), range(lags + 1)):
        cycles, source = divmod(season - lag, period)
        stacked[-cycles, season, :, source] = coefficients[season, lag - 1] if lag else np.eye(series)
    return stacked.reshape(len(stacked), period * series, period * series)
