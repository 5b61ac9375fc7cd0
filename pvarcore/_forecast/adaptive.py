"""Errors whose scale follows the recent ones, and whose shape is that of the scaled residuals.

Beyond one step the shape comes from paths of resampled residuals: the filtered historical simulation of Barone-Adesi,
Giannopoulos and Vosper (1999).
"""

from typing import NamedTuple, Self

import numpy as np

from pvarcore._errors import DataError
from pvarcore._forecast.shapes import Shape, empirical
from pvarcore._forecast.system import Filtered, System
from pvarcore._forecast.volatility import Volatility, exponential, measured
from pvarcore._types import Array, Ints, Seed

LEAST_RESIDUALS, _MEAN_RUN = 30, 20
_PATHS, _MOST_STEPS = 5000, 30  # further ahead, the shape is that of the last step


def standardised(filtered: Filtered) -> Array:
    return filtered.errors / np.sqrt(filtered.variances)


class Adaptive(NamedTuple):
    """Each series' `volatility`, and the (rows, series) residuals `scaled` by it, with NaN in the gaps.

    The (groups, series) `factors` correct the fit's standard deviation in each season, and are in the `system`.
    """

    system: System
    volatility: list[Volatility]
    scaled: Array
    factors: Array

    @classmethod
    def of(cls, system: System, parameters: float) -> Self:
        """From the fitted rows. `parameters` counts those of an equation."""
        z = standardised(system.filter(0))
        if (complete := int((~np.isnan(z)).all(axis=1).sum())) < max(LEAST_RESIDUALS, 1.5 * parameters):
            raise DataError(
                f'Adaptive intervals need more residuals than these {complete}. Use intervals="gaussian", or a longer '
                "span."
            )
        scaled, models, deviations = z.copy(), [], np.sqrt(np.diagonal(system.sigma, axis1=1, axis2=2))
        factors = np.empty(deviations.shape)
        for at, column in enumerate(scaled.T):
            seen = ~np.isnan(column)
            groups = system.group[: len(seen)][seen]
            factors[:, at] = _seasonal_factors(column[seen], groups, deviations[:, at])
            column[seen] /= factors[groups, at]
            models.append(measured(column[seen]))
            column[seen] /= np.sqrt(models[-1].path(column[seen])[:-1])
        # Residuals are smaller than the errors, and forecast errors larger, by what estimation takes and adds.
        scaled *= np.sqrt((complete + parameters) / (complete - parameters))
        return cls(
            system._replace(sigma=system.sigma * factors[:, :, None] * factors[:, None]), models, scaled, factors
        )

    def scales(self, filtered: Filtered, groups: Ints, origins: Ints, passed: Ints) -> Array:
        """(origins, steps, series): the expected standard deviation of the errors, `passed` steps after the first."""
        z, columns = standardised(filtered) / self.factors[groups], []
        for model, column in zip(self.volatility, z.T, strict=True):
            columns.append(model.expected(model.after(column)[origins, None], passed))
        return np.sqrt(np.stack(columns, axis=2))

    def shapes(self, steps: int, seed: Seed, *, totals: bool) -> list[list[Shape]]:
        """By step and series, of the values' errors or of their `totals`."""
        first = [empirical(column[~np.isnan(column)]) for column in self.scaled.T]
        found = [first]
        if steps > 1:
            found += [list(map(empirical, step.T)) for step in self._paths(min(steps, _MOST_STEPS), seed, totals)[1:]]
        return found + found[-1:] * (steps - len(found))

    def _paths(self, steps: int, seed: Seed, totals: bool) -> Array:
        """(steps, paths, series) errors from a day of average volatility, in their standard errors."""
        system, generator, series = self.system, np.random.default_rng(seed), len(self.volatility)
        rows = self.scaled[~np.isnan(self.scaled).any(axis=1)]
        rows, space, size = rows - rows.mean(axis=0), system.space, len(system.space.loading)
        groups, model = np.resize(system.group, steps), Volatility(*np.array(self.volatility).T)
        state, total, variance = np.zeros((_PATHS, size)), np.zeros((_PATHS, series)), np.ones((_PATHS, series))
        errors, drawn = np.empty((steps, _PATHS, series)), np.zeros(_PATHS, dtype=np.int64)
        for step, group in enumerate(groups):
            # Runs of residuals stay together, since a scale that is wrong today is still wrong tomorrow.
            goes_on = (generator.random(_PATHS) > 1 / _MEAN_RUN) & (step > 0)
            drawn = np.where(goes_on, drawn + 1, generator.integers(len(rows), size=_PATHS)) % len(rows)
            z = rows[drawn] * np.sqrt(variance)
            variance = model.pushed(z) + model.memory * variance
            state = state @ space.transition[group].T + z * np.sqrt(system.sigma[group].diagonal()) @ space.loading.T
            total = total + state[:, :series]
            errors[step] = total if totals else state[:, :series]
        known, every = (np.zeros((1, size)), np.zeros((1, size, size))), np.ones((1, steps), dtype=bool)
        unmoved = system._replace(level=np.zeros((steps + 1, series)), drift=np.zeros((steps + 1, series)))
        scales = np.sqrt(model.expected(np.ones(series), np.arange(steps)[None, :, None]))
        moments = unmoved.ahead(known, np.zeros(1, dtype=np.int64), groups[None], scales, every)
        return errors / np.sqrt(moments.total_variance if totals else moments.variance)[0, :, None]


def _seasonal_factors(z: Array, groups: Ints, deviations: Array) -> Array:
    """A season's mean square depends on which storms fell in it, so its scale is taken again net of the volatility.

    Absolute errors measure it more steadily, and the seasons' are pooled as far as noise explains their spread.
    """
    counts, sizes = np.bincount(groups, minlength=len(deviations)), np.abs(z) / np.sqrt(exponential().path(z)[:-1])
    means = (np.bincount(groups, sizes, len(deviations)) + sizes.mean()) / (counts + 1)
    logs, noise = np.log(means * deviations), np.mean((sizes / means[groups] - 1) ** 2) / (counts + 1)
    centre = counts @ logs / len(z)
    spread = max(np.sum((logs - centre) ** 2) / max(len(logs) - 1, 1) - noise.mean(), 0)
    factors = np.exp(centre + (logs - centre) * spread / (spread + noise)) / deviations
    return factors * np.sqrt(np.mean((z / factors[groups]) ** 2))
