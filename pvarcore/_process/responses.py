"""Intervals for impulse responses, by the delta method with the variance from long stretches of the sample.

Each stretch's scores and squared residuals move the coefficients and the error covariances by its share of their error.
The stretches are long enough to hold whatever dependence the errors have (Ibragimov and Müller, 2010).
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from scipy import special

from pvarcore._errors import InferenceError
from pvarcore._process.periodic import PeriodicProcess
from pvarcore._types import Array

if TYPE_CHECKING:
    from pvarcore._process.result import PeriodicResult

_STRETCHES, _FEWEST = 12, 5
_STEP = 1e-3  # of a stretch's share, for the derivative


def margins(fit: "PeriodicResult", responses: Callable[[PeriodicProcess], Array], level: float) -> Array:
    """Half the width of each interval, for a shock of the estimated size.

    That size is a standard deviation, which under heavy tails no sample pins down, so it is only the unit here.
    """
    centre, count = responses(fit.process), len(fit._stretches)
    squares = np.zeros(centre.shape)
    for process in fit._stretches:
        moved = responses(process)
        squares += ((moved * (_sizes(centre) / _sizes(moved)) - centre) / _STEP) ** 2
    return special.stdtrit(count - 1, (1 + level) / 2) * np.sqrt(squares * count / (count - 1))


def _sizes(responses: Array) -> Array:
    return np.diagonal(responses[:, 0], axis1=1, axis2=2)[:, None, None]


def stretches(fit: "PeriodicResult") -> Iterator[PeriodicProcess]:
    """The fitted process, moved a small step in the direction of each."""
    count = min(_STRETCHES, fit._cycles_fitted)
    if count < _FEWEST:
        raise InferenceError(f"Intervals for responses need at least {_FEWEST} cycles. Leave level out.")
    pulls = [_by_stretch(block.scores, count) @ block.bread.T for block in fit._corrected.blocks]
    sigmas = fit.process.sigma + _STEP * _spreads(fit, count)
    try:
        np.linalg.cholesky(sigmas)
    except np.linalg.LinAlgError:
        raise InferenceError("The residuals contradict the fitted variances, so responses have no intervals.") from None
    for pull, sigma in zip(np.hstack([np.zeros((count, 0)), *pulls]), sigmas, strict=True):
        ar, ma = replace(fit, _free=fit._free + _STEP * pull)._polynomials
        yield fit.process._nudged(ar, ma, sigma)


def _by_stretch(values: Array, count: int) -> Array:
    each, longer = divmod(len(values), count)
    return np.add.reduceat(values - values.mean(axis=0), each * np.arange(count) + np.minimum(np.arange(count), longer))


def _spreads(fit: "PeriodicResult", count: int) -> Array:
    """(stretches, seasons, series, series): each one's share in the error of the covariances."""
    rows, period = fit._fitted_rows, fit._sample.period
    found = np.zeros((count, *fit._sigma.shape))
    # Residuals are smaller than errors, and vary less, by what the fit took from each season.
    used = min(len(fit._free) / len(fit._sample.names) / period + 2, np.bincount(fit._sample.season[rows]).min() / 2)
    stretch = np.arange(len(rows)) * count // len(rows)
    for season in range(period):
        own = fit._sample.season[rows] == season
        errors = fit._resid[rows[own]]
        mean = errors.T @ errors / len(errors)
        members = stretch[own] == np.arange(count)[:, None]
        squares = (members[:, None] * errors.T) @ errors
        found[:, season] = (squares - members.sum(axis=1)[:, None, None] * mean) / (len(errors) - used)
    return found
