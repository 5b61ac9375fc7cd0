"""The HEGY regression's statistics, and their distribution on simulated seasonal random walks."""

from collections.abc import Callable, Iterator
from fractions import Fraction
from functools import cache, lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from pvarcore._errors import check_count
from pvarcore._levels.terms import deterministic_terms, lags_of
from pvarcore._types import Array, Ints

_NUMBERS_AT_A_TIME, _FEW_LAGS, _MOST_KEPT = 1 << 19, 40, 1 << 21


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
    # In units of the residuals' standard deviation, in which the estimates have the covariance root' root.
    effects = factor[..., -1, :-1] / factor[..., -1, -1:] * np.sqrt(rows - gram.shape[-1] + 1)
    root = np.linalg.inv(factor[..., :-1, :-1])
    estimates, variances = (effects[..., None, :] @ root)[..., 0, :], np.einsum("...ij,...ij->...j", root, root)
    t, statistics = estimates / np.sqrt(variances), []
    for _, frequency, tested in filters(period)[1]:
        first, size = tested.start, tested.stop - tested.start
        if size == 1:
            statistics.append(t[..., first])
        elif np.isnan(frequency):  # a joint test is of the last regressors
            statistics.append((effects[..., tested] ** 2).mean(axis=-1))
        else:
            a, b = t[..., first], t[..., first + 1]
            r = np.vecdot(root[..., first], root[..., first + 1]) / np.sqrt(variances[..., tested].prod(axis=-1))
            statistics.append((a**2 + b**2 - 2 * r * a * b) / (1 - r**2) / 2)
    return np.stack(statistics, axis=-1)


class Walks(NamedTuple):
    """Seasonal random walks of `length` rows, and a regression on the rows `usable` after the presample."""

    period: int
    length: int
    lags: int
    terms: tuple[str | float, ...]
    usable: Ints | slice = slice(None)

    def batches(self, draws: int) -> tuple[int, ...]:
        first = self.period + self.lags
        batch = max(1, _NUMBERS_AT_A_TIME // ((self.length - first) * (first + 1)))
        return tuple(min(batch, draws - done) for done in range(0, draws, batch))

    def statistics(self, errors: Callable[[int, int], Array], draws: int) -> Array:
        """(draws, tests). `errors(count, cycles)` gives (cycles, period, count) steps."""
        first = self.period + self.lags
        cycles, found = -(-self.length // self.period), []
        is_unbroken = isinstance(self.usable, slice) and first <= _FEW_LAGS
        if is_unbroken:
            basis, weights, shifted = _in_lags(self.period, self.length, self.lags, self.terms)
        else:
            basis = self.basis()
        for count in self.batches(draws):
            steps = errors(count, cycles)
            for last, step in pairwise(steps):  # cumsum is several times as slow along this axis
                step += last
            walks = steps.reshape(-1, count)[: self.length]
            if is_unbroken:
                explained = (walks.T @ shifted).reshape(count, first + 1, -1)
                found.append(weights @ (_lag_products(walks, first) - explained @ explained.mT) @ weights.T)
            else:
                design = design_of(walks.T.copy(), self.period, self.lags, first)[..., self.usable]
                explained = design @ basis
                found.append(design @ design.mT - explained @ explained.mT)
        return _statistics(np.concatenate(found), len(basis) - basis.shape[1], self.period)

    def basis(self) -> Array:
        """Of the deterministic terms."""
        time = np.arange(self.period + self.lags + 1, self.length + 1)[self.usable]
        return np.linalg.qr(deterministic_terms(self.terms, time, [str(season) for season in range(self.period)])[0])[0]


@lru_cache(maxsize=4)
def _in_lags(period: int, length: int, lags: int, terms: tuple[str | float, ...]) -> tuple[Array, Array, Array]:
    """The terms' basis, each regressor's weights on the lags of an unbroken walk, and the basis shifted by each lag."""
    basis, first = Walks(period, length, lags, terms).basis(), period + lags
    weights = design_of(np.eye(first + 1)[::-1], period, lags, first)[:, :, 0].T
    return basis, weights, np.hstack([np.pad(basis, ((first - lag, lag), (0, 0))) for lag in range(first + 1)])


def _lag_products(walks: Array, first: int) -> Array:
    """(walks, lags from 0 to `first`, the same): sums over the rows from `first` on, of (rows, walks) values.

    Those of two later lags differ from their predecessors' only by a product at each end.
    """
    length = len(walks)
    products = np.empty((first + 1, first + 1, walks.shape[1]))
    for lag in range(first + 1):
        products[0, lag] = products[lag, 0] = np.einsum("tk,tk->k", walks[first:], walks[first - lag : length - lag])
    head, tail = walks[:first][::-1], walks[length - first :][::-1]
    change = head[:, None] * head - tail[:, None] * tail
    for lag in range(1, first + 1):
        products[lag, 1:] = products[lag - 1, :-1] + change[lag - 1]
    return products.transpose(2, 0, 1)


@lru_cache(maxsize=32)
def gaussian_null(period: int, rows: int, lags: int, terms: tuple[str | float, ...], draws: int, seed: int) -> Array:
    """(draws, tests) under independent errors of one variance, with this many rows in the regression."""
    generator, walks = np.random.default_rng(seed), Walks(period, rows + period + lags, lags, terms)

    def errors(count: int, cycles: int) -> Array:
        return generator.standard_normal((count, cycles, period)).transpose(1, 2, 0).copy()

    return walks.statistics(errors, draws)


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
    sizes = _filled(by_cycle)
    if (rows := simulated_rows(len(usable), most_rows)) < len(usable):
        # Without an MA term the lags only use up degrees of freedom, so they shrink with the sample.
        kept = lags if seasonal_ma else round(lags * rows / len(usable))
        walks = Walks(period, rows + period + kept, kept, terms)
        sizes = sizes[np.linspace(0, len(sizes) - 1, -(-walks.length // period)).round().astype(int)]
    source = _kept_signs if draws * sizes.size <= _MOST_KEPT else _signs
    signs = iter(source(walks.batches(draws), len(sizes), period, seed))

    def errors(count: int, cycles: int) -> Array:
        steps = next(signs) * sizes[:, :, None]
        if seasonal_ma:
            steps[1:] += seasonal_ma * steps[:-1]
        return steps

    return walks.statistics(errors, draws)


def _signs(counts: tuple[int, ...], cycles: int, period: int, seed: int) -> Iterator[Array]:
    """Batches of (cycles, period, count)."""
    generator = np.random.default_rng(seed)
    for count in counts:
        yield (1 - 2 * generator.integers(2, size=(count, cycles, period), dtype=np.int8)).transpose(1, 2, 0).copy()


@lru_cache(maxsize=16)
def _kept_signs(counts: tuple[int, ...], cycles: int, period: int, seed: int) -> list[Array]:
    """Under `most_rows`, station after station asks for the same."""
    return list(_signs(counts, cycles, period, seed))


def _filled(by_cycle: Array) -> Array:
    """A gap takes its season's last value before it, or else the first after it, or else a typical size."""
    seen = ~np.isnan(by_cycle)
    source = np.maximum.accumulate(np.where(seen, np.arange(len(seen))[:, None], seen.argmax(axis=0)))
    filled = np.take_along_axis(by_cycle, source, axis=0)
    return filled if seen.any(axis=0).all() else np.nan_to_num(filled, nan=float(np.nanstd(by_cycle)))


def simulated_rows(rows: int, most_rows: int | None) -> int:
    return rows if most_rows is None else min(rows, check_count("most_rows", most_rows, 50))
