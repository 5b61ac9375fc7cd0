"""The test for seasonal unit roots of Hylleberg, Engle, Granger and Yoo (1990), for any period."""

from fractions import Fraction
from functools import lru_cache

import numpy as np
import pandas as pd

from pvarcore._data.sample import Data, single_series
from pvarcore._errors import check_count
from pvarcore._inference.criteria import check_order, penalty
from pvarcore._inference.regression import least_squares
from pvarcore._levels.terms import Terms, check_terms, deterministic_terms, lags_of, unbroken
from pvarcore._types import Array

_NUMBERS_AT_A_TIME = 1 << 19


def _filters(period: int) -> tuple[Array, list[tuple[str, float, slice]]]:
    """Each regressor's weights on y(t−1), …, y(t−period), and each test's label, frequency and regressors."""
    angles = 2 * np.pi * np.arange(1, period + 1) / period
    weights, tests = [np.ones(period)], [("0", 0.0, slice(0, 1))]
    for harmonic in range(1, period // 2 + 1):
        waves = [np.cos(harmonic * angles), -np.sin(harmonic * angles)][: 1 + (2 * harmonic < period)]
        tests.append(
            (str(Fraction(harmonic, period)), harmonic / period, slice(len(weights), len(weights) + len(waves)))
        )
        weights += waves
    joint = [("seasonal", np.nan, slice(1, period)), ("all", np.nan, slice(0, period))] if period > 1 else []
    return np.array(weights), tests + joint


def _design(y: Array, period: int, lags: int, first: int) -> Array:
    """(…, regressors then the explained, rows): lagged seasonal differences, filtered levels, the difference."""
    difference = np.concatenate([np.zeros((*y.shape[:-1], period)), y[..., period:] - y[..., :-period]], axis=-1)
    levels = _filters(period)[0] @ lags_of(y, range(1, period + 1), first)
    return np.concatenate(
        [lags_of(difference, range(1, lags + 1), first), levels, lags_of(difference, [0], first)], axis=-2
    )


def _statistics(design: Array, terms: Array, period: int) -> Array:
    """(…, tests): t for one regressor and F for several. `terms` is an orthonormal basis of the deterministic part."""
    explained = design @ terms
    factor = np.linalg.cholesky(design @ design.mT - explained @ explained.mT)[..., -period - 1 :, -period - 1 :]
    root = np.linalg.inv(factor[..., :-1, :-1]) / np.sqrt(design.shape[-1] - design.shape[-2] + 1 - terms.shape[1])
    # In units of the residuals' length, so that the covariance is root' root.
    estimates = np.linalg.solve(factor[..., :-1, :-1].mT, factor[..., -1, :-1, None] / factor[..., -1:, -1:])
    covariance, statistics = root.mT @ root, []
    for _, _, tested in _filters(period)[1]:
        part, block = estimates[..., tested, :], covariance[..., tested, tested]
        value = (
            part / np.sqrt(block) if part.shape[-2] == 1 else part.mT @ np.linalg.solve(block, part) / part.shape[-2]
        )
        statistics.append(value[..., 0, 0])
    return np.stack(statistics, axis=-1)


@lru_cache(maxsize=32)
def null_statistics(period: int, rows: int, lags: int, terms: tuple[str | float, ...], draws: int, seed: int) -> Array:
    """(draws, tests) for Gaussian seasonal random walks that leave this many rows in the regression."""
    generator, first = np.random.default_rng(seed), period + lags
    basis = np.linalg.qr(
        deterministic_terms(terms, np.arange(first + 1, first + rows + 1), [str(s) for s in range(period)])[0]
    )[0]
    cycles, batch, found = -(-(rows + first) // period), max(1, _NUMBERS_AT_A_TIME // (rows * (first + 1))), []
    for done in range(0, draws, batch):
        walks = generator.standard_normal((min(batch, draws - done), cycles, period)).cumsum(axis=1)
        found.append(
            _statistics(_design(walks.reshape(len(walks), -1)[:, : rows + first], period, lags, first), basis, period)
        )
    return np.concatenate(found)


def simulated_rows(rows: int, most_rows: int | None) -> int:
    return rows if most_rows is None else min(rows, check_count("most_rows", most_rows, 50))


def hegy(
    y: Data,
    period: int,
    lags: int | str = "bic",
    deterministic: Terms = ("const", "seasonal"),
    *,
    max_lags: int | None = None,
    draws: int = 1999,
    seed: int = 0,
    most_rows: int | None = None,
    first_season: int = 1,
) -> pd.DataFrame:
    """Tests of a unit root at each frequency; a small p-value rejects it. Period 1 is the augmented Dickey-Fuller test.

    The rows are the frequencies in cycles per observation ("0", "1/4", "1/2"), then "seasonal" and "all" for the joint
    tests. The columns are frequency, type ("t" or "F"), statistic and pvalue. `lags` of the seasonal difference are
    added; a criterion chooses them up to `max_lags`, and `attrs["lags"]` has the choice. The p-values come from `draws`
    simulated series of the same length, with independent errors of one variance. `most_rows` caps that length,
    which saves time and changes little beyond 100 cycles.
    """
    terms = check_terms(deterministic, check_count("period", period, 1))
    sample = single_series(unbroken(y, period, first_season), "The HEGY test")
    values = sample.values[:, 0] - np.nanmean(sample.values) * bool({"const", "seasonal"} & set(terms))

    def regression(count: int, presample: int) -> tuple[Array, Array, float]:
        """The design, a basis of the deterministic terms, and the residuals' sum of squares."""
        first = period + presample
        design = _design(values, period, presample, first)
        usable = np.flatnonzero(~np.isnan(design).any(axis=0))
        design = np.delete(design[:, usable], slice(count, presample), axis=0)
        fixed, names = deterministic_terms(terms, sample.first + first + usable + 1, sample.seasons)
        names += [f"a lag of {sample.names[0]}"] * (len(design) - 1)
        fit = least_squares(
            np.hstack([fixed, design[:-1].T]), design[-1:].T, names, sample.names, "the HEGY regression", "rows"
        )
        return design, np.linalg.qr(fixed)[0], float(fit.cross[0, 0])

    chosen = check_order("lags", lags, 1, None)
    if isinstance(chosen, str):
        rows = int(np.count_nonzero(~np.isnan(values)))
        most = (
            min(int(12 * (rows / 100) ** 0.25), max(0, rows - 3 * period) // 8)
            if max_lags is None
            else check_count("max_lags", max_lags)
        )
        fits = [regression(count, most) for count in range(most + 1)]
        rows = fits[0][0].shape[1]
        chosen = int(
            np.argmin([rows * np.log(fit[2]) + penalty(chosen, rows) * count for count, fit in enumerate(fits)])
        )
    count = check_count("lags", chosen)
    design, basis, _ = regression(count, count)
    statistics, tests = _statistics(design, basis, period), _filters(period)[1]
    null = null_statistics(
        period,
        simulated_rows(design.shape[1], most_rows),
        count,
        terms,
        check_count("draws", draws, 1),
        check_count("seed", seed),
    )
    is_t = np.array([tested.stop - tested.start == 1 for _, _, tested in tests])
    reached = np.where(is_t, null <= statistics, null >= statistics).sum(axis=0)
    columns = {"frequency": [test[1] for test in tests], "type": np.where(is_t, "t", "F"), "statistic": statistics}
    table = pd.DataFrame(
        columns | {"pvalue": (1 + reached) / (1 + draws)}, pd.Index([test[0] for test in tests], name="root")
    )
    table.attrs = {"lags": count, "nobs": design.shape[1]}
    return table
