"""Means, variances and correlations by season, with bands."""

from itertools import product

import numpy as np
import pandas as pd
from scipy import special

from pvarcore._data.means import seasonal_means
from pvarcore._data.sample import Data, Sample
from pvarcore._describe import margins
from pvarcore._errors import DataError, check_choice, check_count, check_level
from pvarcore._inference.longrun import HAC, Cov, resolve
from pvarcore._inference.outcome import together, warn_of
from pvarcore._inference.signs import outlasting
from pvarcore._inference.whiteness import drift_reach
from pvarcore._types import Array

_LEAST_CYCLES = 24  # for blocks of at least two


def _centred(y: Data, period: int, first_season: int) -> tuple[Sample, Array, Array]:
    """The sample, its (period, series) means, and its deviations from them as (series, season, cycle)."""
    sample = Sample.of(y, check_count("period", period, 1), first_season)
    sample.check_varies()
    means = seasonal_means(sample, "seasonal")
    deviations = sample.by_season - means.T[:, :, None]
    if len(flat := np.argwhere(np.fmin.reduce(deviations, 2) == np.fmax.reduce(deviations, 2))):
        name, season = sample.names[flat[0, 0]], sample.seasons[flat[0, 1]]
        raise DataError(f"{name} does not vary in season {season}. Give it a longer span, or check the period.")
    return sample, means, deviations


def periodic_moments(
    y: Data, period: int, level: float = 0.95, *, cov: Cov | None = None, first_season: int = 1
) -> pd.DataFrame:
    """Each series' count, mean and variance in each season, the last two with their `_lower` and `_upper` ends.

    The variance divides by the count. The intervals allow for few, correlated and heavy-tailed cycles, and warn where
    that is not enough. A `cov` gives plain normal intervals instead; "iid" takes the cycles as independent.

    `y` holds consecutive seasons, `period` to a cycle, as for `PVAR.fit`; undated rows start in `first_season`. `level`
    is the coverage of the intervals.
    """
    sample, means, deviations = _centred(y, period, first_season)
    counts, variances = (~np.isnan(deviations)).sum(axis=2), np.nanmean(deviations**2, axis=2)
    standard = deviations / np.sqrt(variances)[:, :, None]
    # The variance's interval is on the scale of logs, where it is nearer normal and cannot go below zero.
    if cov is None:
        warn_of(together(margins.caution(*pair) for pair in zip(sample.names, standard, strict=True)))
        widths = [margins.widened(each, check_level(level)) for each in standard]
    else:
        widths = [margins.normal(each, check_level(level), resolve(cov) or HAC(bandwidth=0)) for each in standard]
    mean, variance, counts = means.T.ravel(), variances.ravel(), counts.ravel()
    margin, factor = np.hstack(widths)[0] * np.sqrt(variance), np.exp(np.hstack(widths)[1])
    table = pd.DataFrame(product(sample.names, sample.seasons), columns=["series", "season"]).assign(count=counts)
    table = table.assign(mean=mean, mean_lower=mean - margin, mean_upper=mean + margin)
    return table.assign(variance=variance, variance_lower=variance / factor, variance_upper=variance * factor)


def _shifted(values: Array, lags: int) -> Array:
    """(lag from 0, series, season, cycle): the value that many rows before, NaN before the first."""
    series, period, cycles = values.shape
    in_time = np.pad(values.transpose(0, 2, 1).reshape(series, -1), ((0, 0), (lags, 0)), constant_values=np.nan)
    windows = [in_time[:, lags - lag : lags - lag + period * cycles] for lag in range(lags + 1)]
    return np.reshape(windows, (lags + 1, series, cycles, period)).transpose(0, 1, 3, 2)


def _autocovariances(sample: Sample, deviations: Array, lags: int) -> tuple[Array, Array, Array]:
    """(season, lag, series, lagged series) covariances, their divisors, and the sums of the squared products.

    As usual the divisor does not shrink for pairs that reach before the first row. It does for those lost to a gap.
    """
    lagged = _shifted(deviations, lags)
    now, before = np.nan_to_num(deviations), np.nan_to_num(lagged)
    row = np.arange(sample.period)[:, None] + sample.period * np.arange(sample.cycles) - sample.first
    counted = ~np.isnan(lagged) | (row < np.arange(lags + 1)[:, None, None, None])
    pairs = [(now, before), (1.0 * ~np.isnan(deviations), 1.0 * counted), (now**2, before**2)]
    sums, divisors, squares = (np.einsum("isn,ljsn->slij", *pair) for pair in pairs)
    divisors[divisors == 0] = np.nan
    return sums / divisors, divisors, squares


def _blocks(sample: Sample, deviations: Array, level: float) -> Array | None:
    """Where the series' correlations drift: (cycles, blocks) weights that take products to their blocks' deviations.

    They include the step from a normal to a t quantile.
    """
    standard = deviations / np.nanstd(deviations, axis=2, keepdims=True)
    rows = standard.transpose(2, 1, 0).reshape(-1, len(standard))[sample.first : sample.first + len(sample.values)]
    complete = np.flatnonzero(~np.isnan(rows).any(axis=1))
    reach = drift_reach(rows, complete) if sample.cycles >= _LEAST_CYCLES and len(complete) > _LEAST_CYCLES else 0
    if not reach:
        return None
    units = outlasting(reach, sample.cycle, complete, sample.cycle_name)
    block = np.minimum(units.of_row[np.searchsorted(sample.cycle, np.arange(sample.cycles))], units.size - 1)
    members = np.eye(units.size)[block]
    wider = special.stdtrit(units.size - 1, (1 + level) / 2) / special.ndtri((1 + level) / 2)
    return (members - members.mean(axis=0)) * wider * np.sqrt(units.size / (units.size - 1))


def _banded(table: pd.DataFrame, error: Array, level: float) -> pd.DataFrame:
    margin = special.ndtri((1 + check_level(level)) / 2) * error.ravel()
    return table.assign(std_error=error.ravel(), lower=-margin, upper=margin)


def periodic_acf(
    y: Data, period: int, lags: int = 6, noise: str = "weak", level: float = 0.95, *, first_season: int = 1
) -> pd.DataFrame:
    """The correlation of each series in a season with each series, itself included, from 0 to `lags` rows before.

    The columns are season, lag, series, lagged, acf, std_error, lower and upper. The band is around zero, for a series
    that is white noise: independent under `noise="iid"`, and under "weak" only uncorrelated.

    `y` holds consecutive seasons, `period` to a cycle, as for `PVAR.fit`; undated rows start in `first_season`. `level`
    is the coverage of the band.
    """
    check_choice("noise", noise, ("iid", "weak"))
    sample, _, deviations = _centred(y, period, first_season)
    covariances, divisors, squares = _autocovariances(sample, deviations, check_count("lags", lags, 1))
    spread = np.sqrt(np.diagonal(covariances[:, 0], axis1=1, axis2=2))
    scale = spread[:, None, :, None] * spread[(np.arange(period)[:, None] - np.arange(lags + 1)) % period][:, :, None]
    cells = product(sample.seasons, range(lags + 1), sample.names, sample.names)
    table = pd.DataFrame(cells, columns=["season", "lag", "series", "lagged"]).assign(acf=(covariances / scale).ravel())
    if noise == "weak" and (blocks := _blocks(sample, deviations, check_level(level))) is not None:
        now, before = np.nan_to_num(deviations), np.nan_to_num(_shifted(deviations, lags))
        in_blocks = sum(np.einsum("isn,ljsn->slij", now * block, before) ** 2 for block in blocks.T)
        squares = np.maximum(squares, in_blocks)
    table = _banded(table, divisors**-0.5 if noise == "iid" else np.sqrt(squares) / divisors / scale, level)
    return table[(table["lag"] > 0) | (table["series"] != table["lagged"])].reset_index(drop=True)


def periodic_pacf(
    y: Data, period: int, lags: int = 6, noise: str = "weak", level: float = 0.95, *, first_season: int = 1
) -> pd.DataFrame:
    """The correlation of each series in a season with its value up to `lags` rows before, given those between.

    See Sakai (1982). The columns are series, season, lag, pacf, variance (that of the Yule-Walker prediction error with
    this many lags), std_error, lower and upper. The band is around zero, for a periodic AR of lower order with the
    `noise` of `periodic_acf`. With gaps only the stretches that are complete count, and the entry is NaN if they are
    too few.

    `y` holds consecutive seasons, `period` to a cycle, as for `PVAR.fit`; undated rows start in `first_season`. `level`
    is the coverage of the band.
    """
    check_choice("noise", noise, ("iid", "weak"))
    sample, _, deviations = _centred(y, period, first_season)
    covariances, divisors, _ = _autocovariances(sample, deviations, check_count("lags", lags, 1))
    lagged, steps = _shifted(deviations, lags), np.arange(lags + 1)
    later, apart = np.minimum.outer(steps, steps), np.abs(np.subtract.outer(steps, steps))
    rows, blocks = [], _blocks(sample, deviations, check_level(level)) if noise == "weak" else None
    has_gaps = np.isnan(sample.values).sum(axis=0) > 0
    for column, season, lag in product(range(len(sample.names)), range(period), range(1, lags + 1)):
        matrix = covariances[(season - later) % period, apart, column, column][: lag + 1, : lag + 1]
        window, count = lagged[: lag + 1, column, season], divisors[season, lag, column, column]
        if has_gaps[column]:  # covariances from different pairs contradict each other, the more the higher they are
            complete = window[:, ~np.isnan(window).any(axis=0)]
            count = complete.shape[1]
            matrix = complete @ complete.T / max(count, 1)
        if not (np.isfinite(matrix).all() and np.linalg.eigvalsh(matrix)[0] > 1e-12 * matrix[0, 0]):
            rows.append((np.nan, np.nan, np.nan))
            continue
        precision, error = np.linalg.inv(matrix), count**-0.5
        if noise == "weak":  # from the two ends' residuals given the values between them
            ends = np.nan_to_num(np.linalg.solve(precision[np.ix_([0, lag], [0, lag])], precision[[0, lag]]) @ window)
            products = ends[0] * ends[1]
            squares = max(products @ products, 0 if blocks is None else ((products @ blocks) ** 2).sum())
            error = np.sqrt(squares / (ends**2).sum(axis=1).prod()) if ends.any() else np.nan
        rows.append((-precision[0, lag] / np.sqrt(precision[0, 0] * precision[lag, lag]), 1 / precision[0, 0], error))
    pacf, variance, errors = np.transpose(rows)
    table = pd.DataFrame(product(sample.names, sample.seasons, range(1, lags + 1)), columns=["series", "season", "lag"])
    return _banded(table.assign(pacf=pacf, variance=variance), errors, level)
