"""Starting values from the data, the fit itself, and the choice of orders."""

import math
import warnings
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import product
from typing import Any

import numpy as np
from scipy import special

from pvarcore._arma.form import FIRST_LAG, INTERCEPT, VARIANCE, Form, log_radius
from pvarcore._arma.likelihood import Likelihood
from pvarcore._arma.optimise import Solution, minimise
from pvarcore._errors import ConvergenceWarning, IdentificationWarning
from pvarcore._inference.criteria import penalty
from pvarcore._types import Array, Ints

Orders = tuple[tuple[int, ...], ...]  # AR and MA, by season
MAX_ORDER = 2
_ROWS_PER_LAG = 10  # in the long autoregression


def estimate(likelihood: Likelihood) -> Solution:
    """From the first start that leads to a solution; failing that, the best point that was reached."""
    attempts, level = [], _least_squares(likelihood)
    for start in _starts(likelihood.net(level)):
        start[: len(level)] = level
        attempts.append(minimise(likelihood.at, start))
        if attempts[-1].converged:
            return attempts[-1]
    return min(attempts, key=lambda attempt: attempt.deviance)


def _least_squares(likelihood: Likelihood) -> Array:
    """The level's parameters if the errors were independent."""
    if likelihood.design is None:
        return np.zeros(0)
    rows = slice(None) if likelihood.observed.all() else likelihood.observed
    x, y = likelihood.design[rows], likelihood.y[rows]
    x = x - x.mean(axis=0) if likelihood.form.intercept else x
    return np.linalg.solve(x.T @ x, y @ x)


def _lags(values: Array, count: int) -> Array:
    lags = np.zeros((count, len(values)))
    for lag in range(1, min(count + 1, len(values))):
        lags[lag - 1, lag:] = values[:-lag]
    return lags.T


def _regress(x: Array, y: Array, members: Ints, used: Array) -> tuple[Array, Array]:
    """Each group's coefficients on the columns that it uses, and the residuals. −1 pads the rows of `members`."""
    both = np.zeros((len(y) + 1, x.shape[1] + 1))
    both[:-1, :-1], both[:-1, -1] = x, y
    parts = both.take(members, axis=0)
    moments = (parts.mT @ parts)[:, :-1] * used[:, :, None]
    gram = moments[:, :, :-1] * used[:, None, :]
    ridge = 1e-8 * gram.trace(axis1=1, axis2=2) + np.finfo(float).tiny
    coefficients = np.linalg.solve(gram + ridge[:, None, None] * np.eye(x.shape[1]), moments[:, :, -1:])
    residuals = np.zeros(len(both))
    residuals[members] = parts[:, :, -1] - (parts[:, :, :-1] @ coefficients)[:, :, 0]
    return coefficients[:, :, 0], residuals[:-1]


def _starts(likelihood: Likelihood) -> Iterator[Array]:
    """Hannan and Rissanen's (1982) regressions, by regime and then pooled; at last an autoregression."""
    form, regimes, seen = likelihood.form, likelihood.regimes, likelihood.observed
    count, rows = len(form.labels), np.flatnonzero(seen)
    sizes = np.bincount(regimes[rows], minlength=count)
    means = np.bincount(regimes[rows], likelihood.y[rows], count) / sizes * form.intercept
    y = np.where(seen, likelihood.y - means[regimes], 0)
    apart = np.full((count, sizes.max()), -1)
    apart[np.arange(sizes.max()) < sizes[:, None]] = rows[np.argsort(regimes[rows], kind="stable")]
    ar, ma = np.array([form.ar, form.ma])[:, :, None]
    used = np.hstack([np.arange(form.split) < ar, np.arange(max(form.ma)) < ma])
    pooled: tuple[Ints, Any, int] = (rows[None], used.any(axis=0, keepdims=True), len(rows))
    by_regime = (apart, used, int(sizes.min())) if sizes.min() >= _ROWS_PER_LAG * used.shape[1] else pooled
    for (members, columns, fewest), with_ma in ((by_regime, True), (pooled, True), (by_regime, False)):
        errors = np.zeros(len(y))
        if with_ma and max(form.ma):
            length = max(form.split + 1, min(2 * used.shape[1] + 4, fewest // _ROWS_PER_LAG))
            errors = _regress(_lags(y, length), y, members, np.ones((len(members), length)))[1]
        x = np.hstack([_lags(y, form.split), _lags(errors, max(form.ma))])
        table = np.zeros(form.slopes.shape[:2])
        table[:, FIRST_LAG:], residuals = _regress(x, y, members, columns)
        table[:, VARIANCE] = np.bincount(regimes, residuals**2, count) / sizes + 1e-12 * (y @ y) / len(rows)
        table = _stabilised(form, form.table(form.nearest(table)), regimes)
        if form.intercept:
            explained = (form.ar_of(table)[regimes] * _lags(means[regimes], max(form.ar))).sum(axis=1)
            table[:, INTERCEPT] = means - np.bincount(regimes[rows], explained[rows], count) / sizes
        yield form.nearest(table)


def _stabilised(form: Form, table: Array, regimes: Ints) -> Array:
    """Roots that are on or inside the unit circle are moved just outside it."""
    path = np.arange(len(form.labels)) if form.periodic else regimes
    for part, sign in ((form.ar_of(table), 1), (form.ma_of(table), -1)):
        if (excess := log_radius(sign * part, path) / len(path) + 0.01) > 0:
            part *= math.exp(-excess) ** np.arange(1, part.shape[1] + 1)
    return table


def doubt(likelihood: Likelihood, solution: Solution) -> str | None:
    """Why the data hardly tell the AR from the MA part, if that is so."""
    form = likelihood.form
    both = [bool(p and q) for p, q in zip(form.ar, form.ma, strict=True)]
    if not any(both):
        return None
    lower = [tuple(order - cut for order, cut in zip(orders, both, strict=True)) for orders in (form.ar, form.ma)]
    reduced = replace(likelihood, form=replace(form, ar=lower[0], ma=lower[1]))
    df = form.size - reduced.form.size
    if form.level:  # it hardly moves with the orders, and holding it is much quicker
        reduced = replace(reduced.net(solution.free), design=None, form=replace(reduced.form, level=None))
    gain = _least_deviance(reduced) - solution.deviance
    # A strict level, because with a common factor the likelihood ratio is larger than χ² would have it.
    if gain < special.chdtri(df, 0.001):
        return (
            "The AR and MA parts nearly have a common factor: with one lag less in each, twice the log-likelihood "
            f"falls by only {max(gain, 0):.1f} for {df} parameters. The standard errors are unreliable. "
            "Lower both orders."
        )
    information = solution.information[form.lagged, form.lagged]
    errors = np.sqrt(np.abs(np.diag(np.linalg.inv(information + 1e-12 * np.diag(np.diag(information) + 1)))))
    if errors.max() > 1:
        own = replace(form, level=None)
        names = own.names.index[own.reported :] if own.jacobian is not None else own.names.index[own.lagged]
        return (
            f"The data hardly identify {names[int(errors.argmax())]}, whose standard error is "
            f"{errors.max():.2g}: an AR and an MA term nearly cancel there, as in a common factor. Lower an order."
        )
    return None


def _least_deviance(likelihood: Likelihood) -> float:
    form, seen = likelihood.form, likelihood.observed
    if not form.periodic or form.in_mean:
        return estimate(likelihood).deviance
    # Only the seasons' variances are left, and they have a closed form.
    regimes = likelihood.regimes[seen]
    sizes = np.bincount(regimes)
    return float(sizes @ (np.log(np.bincount(regimes, likelihood.y[seen] ** 2) / sizes) + 1))


def warn(converged: bool, doubted: str | None) -> None:
    if not converged:
        message = (
            "The fit did not converge: the best point found is at the edge of causality or invertibility, or on a flat "
            "ridge. Lower the orders, or check whether the series needs a difference or has one too many."
        )
        warnings.warn(message, ConvergenceWarning, stacklevel=3)
    if doubted:
        warnings.warn(doubted, IdentificationWarning, stacklevel=3)


def select(
    likelihood: Likelihood, criterion: str, chosen: tuple[bool, bool], *, common: bool
) -> tuple[Likelihood, Solution]:
    """The best fit with up to this form's orders. `chosen` says whether the AR and the MA orders are open.

    Common orders are all tried. From the best, one season at a time then takes any orders that lower the criterion,
    until none does. A candidate that does not converge is passed over.
    """
    widest, period = likelihood.form, len(likelihood.form.labels)
    rows = int(likelihood.observed.sum())
    cost = penalty(criterion, rows if widest.harmonics is not None else rows // period)
    fits: dict[Orders, tuple[Likelihood, Solution]] = {}

    def value(orders: Orders, near: Orders | None = None) -> float:
        if orders not in fits:
            candidate = replace(likelihood, form=replace(widest, ar=orders[0], ma=orders[1]))
            solution = minimise(candidate.at, _carried_over(*fits[near], candidate.form)) if near else None
            fits[orders] = candidate, solution if solution and solution.converged else estimate(candidate)
        solution = fits[orders][1]
        return solution.deviance + cost * len(solution.free) if solution.converged else math.inf

    limits = list(zip((widest.ar, widest.ma), chosen, strict=True))
    uniform = [[(order,) * period for order in range(top[0] + 1)] if free else [top] for top, free in limits]
    best, previous = min(product(*uniform), key=value), None
    while not common and best != previous:
        previous = best
        for season in range(period):
            options = [
                [(*now[:season], order, *now[season + 1 :]) for order in range(top[season] + 1)] if free else [now]
                for now, (top, free) in zip(best, limits, strict=True)
            ]
            best = min((best, *product(*options)), key=partial(value, near=best))
    return fits[best]


def _carried_over(likelihood: Likelihood, solution: Solution, form: Form) -> Array:
    """A fit's estimates as the start of a form with other orders; new coefficients are zero."""
    level, old, new = form.in_level, replace(likelihood.form, level=None), replace(form, level=None)
    estimates = dict(zip(old.names.keys, solution.free[level:], strict=True))
    return np.array([*solution.free[:level], *(estimates.get(key, 0.0) for key in new.names.keys)])
