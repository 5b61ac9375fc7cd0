"""The likelihood-ratio test for periodic integration of Boswijk and Franses (1996), and the restricted fit."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from operator import mul
from typing import Any

import numpy as np
import pandas as pd

from pvarcore._data.sample import Data, Sample, single_series
from pvarcore._errors import InferenceError, check_choice, check_count
from pvarcore._inference.outcome import TestResult, warn_of
from pvarcore._inference.regression import least_squares
from pvarcore._levels.hegy_null import gaussian_null, simulated_rows, wild_null
from pvarcore._levels.terms import lags_of, unbroken
from pvarcore._process.statespace import cycle_radius
from pvarcore._types import Array, frozen

_LEVEL = 0.05
_OUT_OF_STEPS = 5


@dataclass(frozen=True, eq=False)
class PeriodicIntegration(TestResult):
    """`statistic` is the likelihood ratio, from `nobs` rows.

    `tau` is its root, negative if the unrestricted fit is stationary, and `pvalue_tau` the one-sided p-value against
    stationarity.

    The restricted fit is w(t) = intercept + Σ beta[k] w(t−k) + e(t), with w(t) = y(t) − alpha y(t−1), each term that of
    t's season, and a product of the alphas of 1. `alpha` and `intercept` are (period,), and `beta` is (period, order −
    1). `rss` and `unrestricted_rss` are the two sums of squared residuals.
    """

    tau: float
    pvalue_tau: float
    alpha: Array
    beta: Array
    intercept: Array
    rss: float
    unrestricted_rss: float
    nobs: int


def periodic_integration(
    y: Data,
    period: int,
    order: int = 1,
    *,
    trend: bool = False,
    draws: int = 1999,
    seed: int = 0,
    most_rows: int | None = None,
    first_season: int = 1,
    errors: str = "wild",
) -> PeriodicIntegration:
    """Tests that a periodic AR with seasonal intercepts has one unit root over the cycle; a small p-value rejects it.

    `y` holds one series' consecutive seasons, `period` to a cycle, as for `PVAR.fit`; undated rows start in
    `first_season`. `order` is that of the autoregression. Set `trend` for a series that drifts, which adds a trend for
    each season. The p-values are from `draws` simulated Dickey-Fuller statistics of the same sample size, up to
    `most_rows`, with `seed` and `errors` as in `hegy`.
    """
    check_choice("errors", errors, ("wild", "gaussian"))
    draws, seed = check_count("draws", draws, 1), check_count("seed", seed)
    sample = single_series(
        unbroken(y, check_count("period", period, 1), first_season), "The test for periodic integration"
    )
    lagged = lags_of(sample.values[:, 0], range(check_count("order", order, 1) + 1), order).T
    time = np.flatnonzero(~np.isnan(lagged).any(axis=1)) + order
    seasons, fits = [], []
    for season, label in enumerate(sample.seasons):
        rows = time[sample.season[time] == season]
        fixed, values = np.vander(rows.astype(float), 1 + trend, increasing=True), lagged[rows - order]
        names = ["the intercept", "the trend"][: 1 + trend] + [f"lag {lag + 1}" for lag in range(order)]
        fits.append(
            least_squares(
                np.hstack([fixed, values[:, 1:]]),
                values[:, :1],
                names,
                sample.names,
                f"season {label}",
                f"{sample.cycle_name}s",
            )
        )
        seasons.append((fixed, values))

    def restricted(alpha: Array) -> tuple[Array, Array]:
        """Given the alphas the rest is linear: the residuals, and each season's intercept, trend and betas."""
        residuals, coefficients = [], []
        for season, (fixed, values) in enumerate(seasons):
            w = values[:, :-1] - alpha[(season - np.arange(order)) % period] * values[:, 1:]
            x = np.hstack([fixed, w[:, 1:]])
            coefficients.append(np.linalg.lstsq(x, w[:, 0])[0])
            residuals.append(w[:, 0] - x @ coefficients[-1])
        return np.concatenate(residuals), np.array(coefficients)

    ar = np.array([fit.coefficients[-order:, 0] for fit in fits])[:, :, None, None]
    unrestricted = sum(float(fit.cross[0, 0]) for fit in fits)
    alpha = np.ones(period)
    if period > 1:
        # A season's triangular factor holds all that its rows say once the intercept and trend are taken out.
        factors = np.array([np.linalg.qr(np.hstack(season))[1][-order - 1 :, -order - 1 :] for season in seasons])
        alpha = _best_alpha(factors / unrestricted**0.5, [alpha, _dominant_path(ar)])
    residuals, coefficients = restricted(alpha)
    rss = float(residuals @ residuals)
    statistic = max(len(time) * np.log(rss / unrestricted), 0.0)
    tau = float(np.copysign(np.sqrt(statistic), cycle_radius(ar) - 1))
    terms = ("const", "trend")[: 1 + trend]
    if errors == "wild":
        steps = np.full(len(sample.values), np.nan)
        steps[time[np.argsort(sample.season[time], kind="stable")]] = residuals
        t = wild_null(steps, 1, 0, terms, draws=draws, seed=seed, most_rows=most_rows)[:, 0]
    else:
        t = gaussian_null(1, simulated_rows(len(time), most_rows), 0, terms, draws, seed)[:, 0]
    # The same ratio of likelihoods, from the t statistic of a regression with this one's degrees of freedom.
    null = np.sign(t) * np.sqrt(len(time) * np.log1p(t**2 / sum(fit.df for fit in fits)))
    pvalue_tau, caution = float((1 + (null <= tau).sum()) / (1 + draws)), ""
    if pvalue_tau <= _LEVEL and statistic < 15 + len(time) / 10 and _changes_reverse(sample):
        caution = (
            "Each change tends to undo the last, as under a negative MA term, which makes a unit root look stationary. "
            "The test cannot tell them apart at this order. Raise it."
        )
    warn_of(caution)
    return PeriodicIntegration(
        caution=caution,
        statistic=statistic,
        df=1,
        pvalue=float((1 + (null**2 >= statistic).sum()) / (1 + draws)),
        null=f"{sample.names[0]} is periodically integrated",
        method=f"Likelihood-ratio test of a periodic AR({order}), {draws} simulated draws",
        tau=tau,
        pvalue_tau=pvalue_tau,
        alpha=frozen(alpha),
        beta=frozen(coefficients[:, 1 + trend :]),
        intercept=frozen(coefficients[:, 0]),
        rss=rss,
        unrestricted_rss=unrestricted,
        nobs=len(time),
    )


def _changes_reverse(sample: Sample) -> bool:
    changes = pd.Series(sample.values[:, 0]).diff()
    return bool((changes - changes.groupby(sample.season).transform("mean")).autocorr() < -0.25)


def _best_alpha(factors: Array, starts: list[Array]) -> Array:
    """The alphas with product one that fit best. `factors` is (period, order + 1, order + 1)."""
    from scipy import optimize  # slow to load

    period, order = len(factors), factors.shape[1] - 1
    earlier = (np.arange(period)[:, None, None] - np.arange(order)) % period
    now, before = factors[..., :-1].copy(), factors[..., 1:].copy()
    both_ways = np.array([np.eye(period - 1), -np.eye(period - 1)])

    def completed(free: Array) -> Array:
        return np.concatenate([free, 1 / np.multiply.reduce(free, axis=-1, keepdims=True)], axis=-1)

    def misfit(free: Array) -> Array:
        """For one set of alphas, or for a stack of them."""
        w = now - completed(free).take(earlier, axis=-1) * before
        if order == 2:  # one column needs no factorisation
            y, x = w[..., 0], w[..., 1]
            rest = y - x * (np.vecdot(x, y) / np.vecdot(x, x))[..., None]
        else:
            basis = np.linalg.qr(w[..., 1:])[0]
            rest = w[..., :1] - basis @ (basis.mT @ w[..., :1])
        return rest.reshape(*free.shape[:-1], -1)

    def jacobian(free: Array) -> Array:
        steps = 6e-6 * np.abs(free)
        above, below = misfit(free + both_ways * steps)
        return (above - below).T / (2 * steps)

    # The first step is no longer than the start, which keeps it from leaping over a zero. Only the better start is
    # followed to the end, since far from a unit root the last digits take most of the steps.
    search: Callable[..., Any] = partial(
        optimize.leastsq, misfit, Dfun=jacobian, full_output=True, factor=1, maxfev=300
    )
    rough = min((search(x[:-1], ftol=1e-5) for x in starts), key=lambda fit: fit[2]["fvec"] @ fit[2]["fvec"])
    free, *_, status = search(rough[0], xtol=1e-14, ftol=1e-14, gtol=1e-14)
    if status == _OUT_OF_STEPS:
        raise InferenceError("The periodically integrated fit did not converge: the series is far from a unit root.")
    return completed(free)


def _dominant_path(ar: Array) -> Array:
    """Starting alphas: the growth from season to season of the unrestricted fit's most persistent solution."""
    state, growth = [1.0] * ar.shape[1], np.ones(len(ar))
    for season, slopes in list(enumerate(ar[:, :, 0, 0].tolist())) * 20:
        value = sum(map(mul, slopes, state))
        growth[season] = scale = value or 1e-8
        state = [each / scale for each in (value, *state[:-1])]
    return growth / np.exp(np.log(np.abs(growth)).mean())
