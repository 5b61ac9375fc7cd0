"""The three criteria of an ARMA fit. They run the same filter, and differ only in the state that it starts from."""

import math
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from pvarcore._arma.form import FIRST_LAG, VARIANCE, Form, log_radius
from pvarcore._types import Array, Ints, Mask

_EDGE = -1e-7  # the largest log radius that counts as causal or invertible


class Innovations(NamedTuple):
    """For innovations v with variances F: v / √F, log F, dv / √F and dF / F. Rows that are gaps hold zeros.

    Most rows share their dF / F with their regime, so `dlogs` has its distinct values, and `which` each row's. From
    the row and the column of `corner` on, dv is zero.
    """

    z: Array
    log_variance: Array
    dz: Array
    dlogs: Array
    which: Ints
    corner: tuple[int, int] | None = None

    def reparametrised(self, dz: Array, dlogs: Array) -> "Innovations":
        return Innovations(self.z, self.log_variance, dz, dlogs, self.which)

    @property
    def dlog(self) -> Array:
        return self.dlogs[self.which]

    @property
    def deviance(self) -> float:
        """−2 log-likelihood, less rows × log 2π."""
        return float(self.log_variance.sum() + self.z @ self.z)

    @property
    def score(self) -> Array:
        return np.bincount(self.which, self.z**2 - 1, len(self.dlogs)) @ self.dlogs / 2 - self.z @ self.dz

    @property
    def information(self) -> Array:
        weighted = self.dlogs * np.sqrt(np.bincount(self.which, minlength=len(self.dlogs)) / 2)[:, None]
        row, column = self.corner or self.dz.shape
        whole, rest = np.concatenate([weighted, self.dz[:row]]), self.dz[row:, :column]
        information = whole.T @ whole
        information[:column, :column] += rest.T @ rest
        return information


class State(NamedTuple):
    mean: Array
    dmean: Array
    cov: Array
    dcov: Array

    @classmethod
    def zero(cls, form: Form) -> "State":
        size, free = form.slopes.shape[1] - FIRST_LAG, form.slopes.shape[2]
        return cls(np.zeros(size), np.zeros((size, free)), np.zeros((size, size)), np.zeros((size, size, free)))

    def run(self, form: Form, table: Array, y: Array, regimes: Ints, design: Array | None = None) -> Innovations:
        """Filters the rows, and leaves this state at the last of them."""
        from pvarcore._arma.filter import innovations

        design = np.empty((len(y), 0)) if design is None else design
        return Innovations(*innovations(y, design, regimes, table, form.slopes, form.split, form.in_mean, *self))


@dataclass(frozen=True, eq=False)
class Likelihood:
    """`method` is "exact", "whittle" (whole cycles, no gaps) or "least-squares".

    Under least squares, `skipped` marks values that serve only as lags. `design` has the columns of the form's level.
    """

    form: Form
    method: str
    y: Array
    regimes: Ints
    skipped: Mask | None = None
    design: Array | None = None

    @cached_property
    def observed(self) -> Array:
        """The rows that count in the criterion."""
        return ~np.isnan(self.y) if self.skipped is None else ~np.isnan(self.y) & ~self.skipped

    @cached_property
    def _cycle(self) -> Ints:
        """The seasons of one cycle, from that of the first row."""
        return (self.regimes[0] + np.arange(len(self.form.labels))) % len(self.form.labels)

    @cached_property
    def _nothing(self) -> Array:
        return np.full(len(self._cycle), np.nan)

    def net(self, free: Array) -> "Likelihood":
        """With the level at these parameters taken out of the series."""
        return self if self.design is None else replace(self, y=self.y - self.design @ free[: self.design.shape[1]])

    def at(self, free: Array) -> Innovations | None:
        """None outside the parameter space. Causality and invertibility are judged over the whole cycle."""
        form, table = self.form, self.form.table(free)
        if not form.periodic:
            return self.net(free)._least_squares(table)
        memory = log_radius(-form.ma_of(table), self._cycle)
        if not (table[:, VARIANCE].min() > 0 and max(memory, log_radius(form.ar_of(table), self._cycle)) < _EDGE):
            return None
        state = self._stationary(table) if self.method == "exact" else self._circular(table, memory)
        return state.run(form, table, self.net(free).y, self.regimes, self.design)

    def from_zero(self, table: Array) -> tuple[Innovations, State]:
        """The recursion (5) of Boubacar Maïnassara and Rabehasaina (2020) with unit variance, and its last state."""
        state = State.zero(self.form)
        if self.form.intercept:  # the data are then not centred, and zero would be a wild value
            state.mean[: self.form.split] = np.nanmean(self.y)
            if self.design is not None:
                state.dmean[: self.form.split, : self.design.shape[1]] = -self.design[~np.isnan(self.y)].mean(axis=0)
        found = state.run(self.form, table, self.y, self.regimes, self.design)
        if self.skipped is not None:
            for part in (found.z, found.log_variance, found.dz, found.which):
                part[self.skipped] = 0
        return found, state

    def common_variance(self, free: Array) -> float:
        z = self.net(free).from_zero(self.form.table(free))[0].z
        return float(z @ z / self.observed.sum())

    def _least_squares(self, table: Array) -> Innovations | None:
        """With the common variance concentrated out."""
        z, log_variance, dz, dlogs, which, corner = self.from_zero(table)[0]
        if not 0 < np.abs(z).max() < 1e100:
            return None
        scale = math.sqrt(z @ z / self.observed.sum())
        return Innovations(
            z / scale, log_variance + 2 * math.log(scale) * self.observed, dz / scale, dlogs, which, corner
        )

    def _stationary(self, table: Array) -> State:
        """The fixed point of a cycle with nothing observed. A second cycle, from there, gives its derivatives."""
        cycle = self._product(table[:, FIRST_LAG:], self.form.split)
        size = len(cycle)
        for_cov = _summed((cycle[:, None, :, None] * cycle[:, None]).reshape(size**2, -1))
        state = State.zero(self.form)
        state.run(self.form, table, self._nothing, self._cycle)
        for_mean = _summed(cycle)
        mean, cov = for_mean @ state.mean, (for_cov @ state.cov.ravel()).reshape(size, size)
        state = State(mean.copy(), np.zeros(state.dmean.shape), cov.copy(), np.zeros(state.dcov.shape))
        state.run(self.form, table, self._nothing, self._cycle)
        dcov = for_cov @ state.dcov.reshape(size**2, -1)
        return State(mean, for_mean @ state.dmean, cov, dcov.reshape(state.dcov.shape))

    def _circular(self, table: Array, memory: float) -> State:
        """The state in which the recursion ends, if it also starts there.

        Each season's mean squared residual is then the variance (3.7) of Sarnaglia et al. (2024), with no transform.
        """
        form, period, rows = self.form, len(self._cycle), len(self.y)
        lags = max(form.ma)
        start = max(0, rows - period * (lags + math.ceil(-46 / memory)))  # what precedes it has faded below 1e-20

        def from_errors(errors: Array | float) -> State:
            state = State.zero(form)
            state.mean[: form.split], state.mean[form.split :] = self.y[start - 1 - np.arange(form.split)], errors
            state.run(form, table, self.y[start:], self.regimes[start:])
            return state

        state = from_errors(0.0)
        if start or not lags:
            return state
        carried = np.linalg.matrix_power(self._product(-form.ma_of(table), lags), rows // period)
        solve = _summed(carried)
        state = from_errors(solve @ state.mean[form.split :])
        state.dmean[form.split :] = solve @ state.dmean[form.split :]
        return state

    def _product(self, weights: Array, split: int) -> Array:
        from pvarcore._arma.filter import transition_product

        product, log_factor = transition_product(np.ascontiguousarray(weights), self._cycle, split)
        return product * math.exp(log_factor)


def _summed(matrix: Array) -> Array:
    """(I − matrix)⁻¹, the sum of the powers of a stable matrix. numpy's inverse takes longer to check than to solve."""
    identity = _identity(len(matrix))
    return np.ascontiguousarray(lapack.dgesv(identity - matrix, identity)[2])


@cache
def _identity(size: int) -> Array:
    return np.eye(size)
