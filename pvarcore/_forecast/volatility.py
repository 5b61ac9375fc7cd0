"""How a series' error variance follows its recent errors, as a multiple of the season's own."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import blas

from pvarcore._types import Array, Ints

_HALF_LIFE, _PULL = 15, 0.05  # rows; the long-run variance's weight, which keeps a stuck series' above zero
_LEAST_FOR_GARCH, _LEVERAGE_SPAN, _LEVERAGE_Z = 250, 10, -2.0


class Volatility(NamedTuple):
    """v(t+1) = `base` + (`news` + `falls` × [z < 0]) z(t)² + `memory` v(t): Glosten, Jagannathan and Runkle (1993)."""

    base: float
    news: float
    falls: float
    memory: float

    @property
    def persistence(self) -> float:
        return self.news + self.falls / 2 + self.memory

    def expected(self, variance: Array, steps: Ints) -> Array:
        """So many `steps` after it was `variance`."""
        long_run = self.base / (1 - self.persistence)
        return long_run + (variance - long_run) * self.persistence**steps

    def pushed(self, z: Array) -> Array:
        return self.base + (self.news + self.falls * (z < 0)) * z**2

    def path(self, z: Array) -> Array:
        """The variance before each of `z`, which has no gaps, and after the last."""
        return self._remembered(np.append(1.0, self.pushed(z)))

    def _remembered(self, values: Array, *, backwards: bool = False) -> Array:
        """Each value plus `memory` times the result before it, as a banded solve: scipy.signal is slow to load."""
        band = np.full((2, len(values)), -self.memory, order="F")
        return blas.dtbsv(1, band, values, lower=True, trans=backwards, diag=True)

    def deviance(self, z: Array) -> float:
        variance = self.path(z)[:-1]
        return float(np.log(variance).sum() + z**2 @ (1 / variance))

    def deviance_and_gradient(self, z: Array) -> tuple[float, Array]:
        variance = self.path(z)[:-1]
        ratio = z**2 / variance
        # What a change in each row's push does to the deviance of all the later rows.
        pull = self._remembered(((1 - ratio) / variance)[1:], backwards=True)
        weighted = pull * z[:-1] ** 2
        gradient = np.array([pull.sum(), weighted.sum(), weighted @ (z[:-1] < 0), pull @ variance[:-1]])
        return float(np.log(variance).sum() + ratio.sum()), gradient

    def after(self, z: Array) -> Array:
        """The variance of the row after each of `z`. A gap leaves it as it was."""
        seen = ~np.isnan(z)
        return self.path(z[seen])[np.cumsum(seen)]


def exponential() -> Volatility:
    memory = 0.5 ** (1 / _HALF_LIFE)
    return Volatility((1 - memory) * _PULL, (1 - memory) * (1 - _PULL), 0.0, memory)


def measured(z: Array) -> Volatility:
    """An asymmetric GARCH where falls raise the variance, as in shares, and it is better by AIC. Else the exponential.

    Elsewhere a GARCH gains little, and reverts to a variance that a pollutant has left behind years ago.
    """
    plain = exponential()
    if len(z) < _LEAST_FOR_GARCH or not _has_leverage(z, np.sqrt(plain.path(z)[:-1])):
        return plain
    garch = _garch(z)
    return garch if garch.deviance(z) + 2 * len(garch) < plain.deviance(z) else plain


def _has_leverage(z: Array, scale: Array) -> bool:
    """Whether the errors after a fall are larger than after a rise, both beside the `scale` before it."""
    later = np.convolve(np.abs(z[1:]), np.ones(_LEVERAGE_SPAN), "valid") / scale[:-_LEVERAGE_SPAN]
    scaled = (z / scale)[:-_LEVERAGE_SPAN]
    products = (scaled - scaled.mean()) * (later - later.mean())
    return bool(products.sum() < _LEVERAGE_Z * np.sqrt(products @ products))


def _garch(z: Array) -> Volatility:
    """By Gaussian quasi-likelihood. The bounds make every candidate stationary."""
    from scipy.optimize import minimize

    def candidate(free: Array) -> Volatility:
        base, persistence, reaction, asymmetry = free.tolist()
        news = persistence * reaction
        return Volatility(base, news * (1 - asymmetry), 2 * news * asymmetry, persistence - news)

    def criterion(free: Array) -> tuple[float, Array]:
        deviance, (base, news, falls, memory) = candidate(free).deviance_and_gradient(z)
        _, persistence, reaction, asymmetry = free
        shift = news * (1 - asymmetry) + 2 * falls * asymmetry - memory  # from the memory to the news
        gradient = [base, memory + reaction * shift, persistence * shift, persistence * reaction * (2 * falls - news)]
        return deviance / len(z), np.array(gradient) / len(z)

    bounds = [(1e-4, 1), (0.5, 0.998), (0.001, 0.5), (0, 1)]
    return candidate(minimize(criterion, np.array([0.02, 0.98, 0.08, 0.6]), jac=True, bounds=bounds).x)
