"""A regression with periodic VAR errors, by conditional Gaussian maximum likelihood.

It is a VAR in the series and the regressors' lags, whose coefficients are tied: those of lag l are −β ar[l]′. So the
estimator for structures serves, with all its inference.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pvarcore._data.sample import Sample
from pvarcore._errors import DataError
from pvarcore._inference.level import Level
from pvarcore._inference.names import Names
from pvarcore._inference.regression import inverse
from pvarcore._pvar.estimators import MaximumLikelihood
from pvarcore._pvar.structure import Parametrisation
from pvarcore._pvar.turns import by_turns, designs_with_level
from pvarcore._types import Array

_NULL_ITERATIONS = 20
_NULL_TOLERANCE = 1e-2  # a score test corrects for the rest, to first order


@dataclass(frozen=True, eq=False)
class Joint(MaximumLikelihood):
    """The free parameters are those of `mapping`, or else the AR coefficients themselves, and then the level's.

    The regressions are of the series and regressors less their `centre`.
    """

    method = "conditional maximum likelihood, jointly with the level"
    level: Level
    centre: Array
    is_free: bool

    @classmethod
    def of(
        cls, sample: Sample, level: Level, orders: Sequence[int], names: Names, mapping: Parametrisation | None
    ) -> "Joint":
        series, (found, centre) = len(sample.names), designs_with_level(sample, level, orders)
        for design in found:
            if design.rows.min() < (needed := (design.order + 1) * series + 2):
                place = int(np.argmax(design.rows < needed))
                raise DataError(
                    f"Too few {sample.cycle_name}s: season {sample.seasons[design.seasons[place]]} has "
                    f"{design.rows[place]} usable rows, and needs at least {needed}. Use a longer span, a lower order "
                    "or fewer series."
                )
        own = mapping or Parametrisation(names, np.zeros(len(names.keys)), _unchanged)
        return cls(found, own.names, own, level, centre, mapping is None)

    @property
    def lagged(self) -> int:
        return len(self.mapping.start)

    @property
    def reported(self) -> int:
        return self._coefficients + len(self.level.form.keys)

    @cached_property
    def all_names(self) -> Names:
        return self.level.form.among(self.names, self._coefficients)

    @cached_property
    def _coefficients(self) -> int:
        return sum(r.order * r.y.shape[1] ** 2 for r in self.regressions)

    def report(self, free: Array) -> tuple[Array, Array]:
        (values, own), level, count = (
            self.mapping.expand(free[: self.lagged]),
            self.level.form.jacobian,
            self._coefficients,
        )
        ours, theirs = np.pad(own, ((0, 0), (0, level.shape[1]))), np.pad(level, ((0, 0), (self.lagged, 0)))
        keys, levels = len(self.level.form.keys), theirs @ free
        return (
            np.concatenate([values[:count], levels[:keys], values[count:], levels[keys:]]),
            np.vstack([ours[:count], theirs[:keys], ours[count:], theirs[keys:]]),
        )

    @cached_property
    def _local(self) -> Array:
        """(seasons, 1 + regressors, level's rows): takes its matrix to the coefficients of a one and the centred x."""
        basis, count = self.level.form.basis, len(self.level.form.regressors)
        local = np.zeros((len(basis), 1 + count, basis.shape[1] + count))
        local[:, 0, : basis.shape[1]], local[:, 0, basis.shape[1] :] = basis, self.centre[len(self.centre) - count :]
        local[:, 1:, basis.shape[1] :] = np.eye(count)
        return local

    def _levels(self, free: Array) -> Array:
        """(seasons, 1 + regressors, series)."""
        series = len(self.level.form.series)
        levels = self._local @ free.reshape(-1, series)
        levels[:, 0] -= self.centre[:series]
        return levels

    def expand(self, free: Array) -> tuple[Array, Array]:
        values, own = self.mapping.expand(free[: self.lagged])
        levels, series = self._levels(free[self.lagged :]), len(self.level.form.series)
        params, jacobian, first = np.empty(self.spans[-1].stop), np.zeros((self.spans[-1].stop, len(free))), 0
        for r, span in zip(self.regressions, self.spans, strict=True):
            count, seasons = r.order * series**2, (r.season - np.arange(r.order + 1)) % len(levels)
            ar, slopes = values[first : first + count], own[first : first + count]
            filters = np.concatenate([np.eye(series)[None], -ar.reshape(r.order, series, series)])
            params[span] = np.concatenate([ar, (levels[seasons] @ filters.mT).ravel()])
            block, first = jacobian[span], first + count
            block[:count, : self.lagged] = slopes
            by_level = self._local[seasons][:, :, None, :, None] * filters[:, None, :, None, :]
            block[count:, self.lagged :] = by_level.reshape(r.size - count, -1)
            if count:
                by_ar = -levels[seasons[1:], None] @ slopes.reshape(r.order, series, series, self.lagged)
                tied = r.order * levels[0].size
                block[r.size - tied :, : self.lagged] = by_ar.swapaxes(1, 2).reshape(tied, self.lagged)
        return params, jacobian

    def _observed_information(self, jacobian: Array, residuals: list[Array], weights: Array) -> Array:
        """The lags multiply the level, so each can adapt to the other's error, and the likelihood is flatter."""
        series = len(self.level.form.series)
        mixed = np.zeros((self.lagged, self.level.form.size))
        for r, span, errors, weight in zip(self.regressions, self.spans, residuals, weights, strict=True):
            local = self._local[(r.season - 1 - np.arange(r.order)) % len(self._local)]
            first = r.x.shape[1] - r.order * local.shape[1]
            pull = (r.x[:, first:].T @ errors @ weight).reshape(r.order, local.shape[1], series)
            by_lag = np.kron((pull.mT @ local).reshape(-1, local.shape[2]), np.eye(series))
            mixed += jacobian[span][: len(by_lag), : self.lagged].T @ by_lag
        information = self._information(jacobian, weights)
        information[: self.lagged, self.lagged :] += mixed
        information[self.lagged :, : self.lagged] += mixed.T
        return information

    def _start(self) -> tuple[Array, Array]:
        sample = self.regressions[0].sample
        free = np.concatenate([self.mapping.start, self.level.least_squares(sample.values)])
        if any(inverse(sigma) is None for sigma in self.sigma(free)):
            raise np.linalg.LinAlgError
        return free, self.weights(free)

    def estimate(self) -> tuple[Array, bool]:
        try:
            if self.mapping.is_linear:
                free, converged = self._by_turns()
                if converged or self.is_free:
                    return free, converged
            return super().estimate()  # slower, but it moves the lags and the level together
        except np.linalg.LinAlgError:
            raise DataError(
                "The series are collinear with each other or with the regressors, or a season has too few rows to tell "
                "them apart. Leave out one that repeats another, or use a longer span."
            ) from None

    def climb(self, free: Array, linearise: Callable[[Array], tuple[Array, Array]]) -> Array:
        """From a point where a null holds to the likelihood's peak under it. `linearise` gives its values and slopes.

        The level of the unrestricted fit has adapted to the tested lags, and would make them look stronger.
        """
        for _ in range(_NULL_ITERATIONS):
            gradient, information = self._score_and_information(free, self.weights(free))
            (values, rows), covariance = linearise(free), inverse(information)
            if covariance is None:
                break
            step, directions = covariance @ gradient, covariance @ rows.T
            step -= directions @ np.linalg.solve(rows @ directions, values + rows @ step)
            if step @ information @ step < _NULL_TOLERANCE:
                return free + step
            deviance = self.deviance(free)
            share = next((each for each in (1, 0.3, 0.1) if self.deviance(free + each * step) < deviance), 0)
            if not share:
                break
            free = free + share * step
        return free

    def _by_turns(self) -> tuple[Array, bool]:
        basis, series = self.level.form.basis, len(self.level.form.series)
        lags, level, converged = by_turns(self.designs, self.level, None if self.is_free else self.mapping)
        means, effects = level[: len(basis)], level[len(basis) :]
        means += self.centre[:series] - self.centre[series + 1 :] @ effects
        terms = basis.T @ means / (basis * basis).sum(axis=0)[:, None]  # its columns are orthogonal
        return np.concatenate([lags, terms.ravel(), effects.ravel()]), converged


def _unchanged(free: Array) -> tuple[Array, Array]:
    return free, np.eye(len(free))
