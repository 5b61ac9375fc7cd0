"""The HEGY regression's statistics, and their distribution on simulated seasonal random walks."""

from collections.abc import Callable
from fractions import Fraction
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from pvarcore._errors import check_count
from pvarcore._levels.terms import deterministic_terms, lags_of
from pvarcore._types import Array, Ints

_NUMBERS_AT_A_TIME, _FEW_LAGS = 1 << 19, 40


@cache
def filters(period: int) -> tuple[Array, list[tuple[str, float, slice]]]:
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


def design_of(y: Array, period: int, lags: int, first: int) -> Array:
    """(…, regressors then the explained, rows): lagged seasonal differences, filtered levels, the difference."""
    difference = np.concatenate([np.zeros((*y.shape[:-1], period)), y[..., period:] - y[..., :-period]], axis=-1)
    levels = filters(period)[0] @ lags_of(y, range(1, period + 1), first)
    return np.concatenate(
        [lags_of(difference, range(1, lags + 1), first), levels, lags_of(difference, [0], first)], axis=-2
    )


def statistics_of(design: Array, terms: Array, period: int) -> Array:
    """(…, tests): t for one regressor and F for several. `terms` is an orthonormal basis of the deterministic part."""
    explained = design @ terms
    return _statistics(design @ design.mT - explained @ explained.mT, len(terms) - terms.shape[1], period)


def _statistics(gram: Array, rows: int, period: int) -> Array:
    """From the design's cross products and its rows, both net of the deterministic part."""
    factor = np.linalg.cholesky(gram)[..., -period - 1 :, -period - 1 :]
    root = np.linalg.inv(factor[..., :-1, :-1]) / np.sqrt(rows - gram.shape[-1] + 1)
    # In units of the residuals' length, so that the covariance is root' root.
    estimates = np.linalg.solve(factor[..., :-1, :-1].mT, factor[..., -1, :-1, None] / factor[..., -1:, -1:])
    covariance, statistics = root.mT @ root, []
    for _, _, tested in filters(period)[1]:
        part, block = estimates[..., tested, :], covariance[..., tested, tested]
        value = (
            part / np.sqrt(block) if part.shape[-2] == 1 else part.mT @ np.linalg.solve(block, part) / part.shape[-2]
        )
        statistics.append(value[..., 0, 0])
    return np.stack(statistics, axis=-1)


class Walks(NamedTuple):
    """Seasonal random walks of `length` rows, and a regression on the rows `usable` after the presample."""

    period: int
    length: int
    lags: int
    terms: tuple[str | float, ...]
    usable: Ints | slice = slice(None)

    def statistics(self, errors: Callable[[int, int], Array], draws: int) -> Array:
        """(draws, tests). `errors(count, cycles)` gives (count, cycles, period) steps."""
        first, seasons = self.period + self.lags, [str(season) for season in range(self.period)]
        time = np.arange(first + 1, self.length + 1)[self.usable]
        basis = np.linalg.qr(deterministic_terms(self.terms, time, seasons)[0])[0]
        cycles, found = -(-self.length // self.period), []
        is_unbroken = isinstance(self.usable, slice) and first <= _FEW_LAGS
        batch = max(1, _NUMBERS_AT_A_TIME // ((self.length - first) * (first + 1)))
        if is_unbroken:
            # Every regressor is a sum of lags of the walk, and each lag's part in the terms is a product with these.
            weights = design_of(np.eye(first + 1)[::-1], self.period, self.lags, first)[:, :, 0].T
            shifted = np.hstack([np.pad(basis, ((first - lag, lag), (0, 0))) for lag in range(first + 1)])
        for done in range(0, draws, batch):
            walks = errors(min(batch, draws - done), cycles).cumsum(axis=1)
            walks = walks.reshape(len(walks), -1)[:, : self.length]
            if is_unbroken:
                explained = (walks @ shifted).reshape(len(walks), first + 1, -1)
                found.append(weights @ (_lag_products(walks, first) - explained @ explained.mT) @ weights.T)
            else:
                design = design_of(walks, self.period, self.lags, first)[..., self.usable]
                explained = design @ basis
                found.append(design @ design.mT - explained @ explained.mT)
        return _statistics(np.concatenate(found), len(basis) - basis.shape[1], self.period)


def _lag_products(walks: Array, first: int) -> Array:
    """(walks, lags from 0 to `first`, the same): sums over the rows from `first` on.

    Those of two later lags differ from their predecessors' only by a product at each end.
    """
    length = walks.shape[1]
    products = np.empty((len(walks), first + 1, first + 1))
    for lag in range(first + 1):
        products[:, 0, lag] = products[:, lag, 0] = np.vecdot(walks[:, first:], walks[:, first - lag : length - lag])
    head, tail = walks[:, :first][:, ::-1], walks[:, length - first :][:, ::-1]
    change = head[:, :, None] * head[:, None] - tail[:, :, None] * tail[:, None]
    for lag in range(1, first + 1):
        products[:, lag, 1:] = products[:, lag - 1, :-1] + change[:, lag - 1]
    return products


@lru_cache(maxsize=32)
def gaussian_null(period: int, rows: int, lags: int, terms: tuple[str | float, ...], draws: int, seed: int) -> Array:
    """(draws, tests) under independent errors of one variance, with this many rows in the regression."""
    generator, walks = np.random.default_rng(seed), Walks(period, rows + period + lags, lags, terms)
    return walks.statistics(lambda count, cycles: generator.standard_normal((count, cycles, period)), draws)


def wild_null(
    residuals: Array,
    period: int,
    lags: int,
    terms: tuple[str | float, ...],
    *,
    draws: int,
    seed: int,
    most_rows: int | None,
    seasonal_ma: float = 0.0,
) -> Array:
    """(draws, tests) when the errors are the residuals with random signs (Cavaliere and Taylor, 2008).

    That keeps any change in their variance. `residuals` has every row of the series, with NaN where there is none. Of
    more than `most_rows`, evenly spaced cycles stand for all.
    """
    by_cycle = np.pad(residuals, (0, -len(residuals) % period), constant_values=np.nan).reshape(-1, period)
    usable = np.flatnonzero(~np.isnan(residuals[period + lags :]))
    walks = Walks(period, len(residuals), lags, terms, usable if np.diff(usable).max(initial=1) > 1 else slice(None))
    sizes = pd.DataFrame(by_cycle).ffill().bfill().fillna(np.nanstd(residuals)).to_numpy()
    if (rows := simulated_rows(len(usable), most_rows)) < len(usable):
        # Without an MA term the lags only use up degrees of freedom, so they shrink with the sample.
        kept = lags if seasonal_ma else round(lags * rows / len(usable))
        walks = Walks(period, rows + period + kept, kept, terms)
        sizes = sizes[np.linspace(0, len(sizes) - 1, -(-walks.length // period)).round().astype(int)]
    generator = np.random.default_rng(seed)

    def errors(count: int, cycles: int) -> Array:
        steps = sizes * (1 - 2 * generator.integers(2, size=(count, cycles, period), dtype=np.int8))
        steps[:, 1:] += seasonal_ma * steps[:, :-1]
        return steps

    return walks.statistics(errors, draws)


def simulated_rows(rows: int, most_rows: int | None) -> int:
    return rows if most_rows is None else min(rows, check_count("most_rows", most_rows, 50))
