"""The sign-flip test that all seasons have the same mean, and the transforms that let it ask about any series."""

import numpy as np
from scipy import linalg

from pvarcore._data.sample import Sample
from pvarcore._errors import check_count
from pvarcore._inference.outcome import TestResult
from pvarcore._inference.signflip import UNITS_PER_RESTRICTION, sign_flip, studentiser
from pvarcore._inference.signs import distinct, in_blocks
from pvarcore._pvar.result import PVARResult
from pvarcore._types import Array

_LEAST_CYCLES = 10
_PRIOR_CYCLES = 200
_REWEIGHTINGS = 15


def filtered(sample: Sample, values: Array) -> Array:
    """The series less its trend and the part that its last value predicts.

    Any one filter keeps equal means equal. This one is the first difference of a random walk, and spares white noise
    the correlation that differences would give it.
    """
    before, time = np.append(np.nan, values[:-1]), np.arange(len(values), dtype=float)
    rows = np.flatnonzero(~np.isnan(values + before))
    columns, season = np.array([values, before, time])[:, rows], sample.season[rows]
    centred = np.array([each - np.bincount(season, each)[season] / np.bincount(season)[season] for each in columns])
    memory, trend = np.linalg.lstsq(centred[1:].T, centred[0])[0]
    return values - memory * before - trend * time


def distances(fit: PVARResult) -> Array:
    """Of each row from its season's median regression on the lags, which extends Brown and Forsythe (1974).

    Squares are so skewed that their test rejects too often, and in least squares one wild value would raise all the
    distances of its season.
    """
    regressions, found = fit._estimator.regressions, np.full(len(fit._sample.values), np.nan)
    counts, size = np.array([len(r.y) for r in regressions]), regressions[0].x.shape[1]
    # All the seasons at once, padded with rows of zeros.
    x = np.zeros((len(counts), size, counts.max()))
    y, distance = np.zeros((2, len(counts), 1, counts.max()))
    for r, count in zip(regressions, counts, strict=True):
        x[r.season, :, :count], y[r.season, :, :count] = r.x.T, r.y.T
        distance[r.season, :, :count] = np.abs(fit._resid[r.rows].T)
    least = 1e-3 * distance.sum(axis=2, keepdims=True) / counts[:, None, None]
    for _ in range(_REWEIGHTINGS):
        weighted = x / np.maximum(distance, least)
        distance = np.abs(y - np.linalg.solve(weighted @ x.mT, weighted @ y.mT).mT @ x)
    for r, count in zip(regressions, counts, strict=True):
        found[r.rows] = own = distance[r.season, 0, :count]
        # The fit passes through a row for each coefficient, and those say nothing of the spread.
        found[r.rows[np.argsort(own)[:size]]] = np.nan
    return found


def equal_means(sample: Sample, values: Array, draws: int, seed: int) -> TestResult:
    """A value is correlated with its neighbours, but the contrasts between a cycle's seasons cancel most of that.

    So whole cycles share a sign, in blocks as long as their number allows.
    """
    rows = np.flatnonzero(~np.isnan(values))
    season, values, period = sample.season[rows], values[rows], sample.period
    counts, cycles = np.bincount(season, minlength=period), len(distinct(sample.cycle[rows]))
    # In skewed data a low mean comes with a low variance, which would then give it more weight. So the seasons'
    # variances count only as far as there are many cycles to measure them.
    squares = np.bincount(season, (values - values.mean()) ** 2, period)
    weights = (counts + _PRIOR_CYCLES) / (squares + _PRIOR_CYCLES * values.var())
    errors = (values - np.average(values, weights=weights[season])) * np.sqrt(weights / counts)[season]
    contrasts = linalg.null_space(np.sqrt(weights * counts)[None])
    signs = UNITS_PER_RESTRICTION * max(period - 1, 3)
    if cycles < _LEAST_CYCLES:
        units = in_blocks(np.arange(len(sample.values)), rows, 1, "row")
    else:
        units = in_blocks(sample.cycle, rows, max(1, cycles // signs), sample.cycle_name)
    sums = np.bincount(units.of_row[rows] * period + season, errors, units.size * period)
    sums = sums.reshape(-1, period) @ contrasts
    if cycles >= signs and (own := studentiser(sums)) is not None:
        sums = sums @ own
    statistic, pvalue = sign_flip(sums, sums, units, check_count("draws", draws, 1), seed)
    method = f"Sign-flip test, {draws} draws, {units.text}"
    return TestResult(statistic, period - 1, pvalue, "the seasons' means are equal", method, caution=units.caution)
