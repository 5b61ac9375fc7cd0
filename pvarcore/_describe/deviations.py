"""A sample less its seasons' means, from which its moments and correlations follow."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy import special

from pvarcore._data.means import seasonal_means
from pvarcore._data.sample import Data, Sample
from pvarcore._describe import margins
from pvarcore._errors import DataError, check_choice, check_count, check_level
from pvarcore._inference.longrun import HAC, Cov, resolve
from pvarcore._inference.outcome import together, warn_of
from pvarcore._inference.signs import outlasting
from pvarcore._inference.whiteness import drift_reach
from pvarcore._tables import Columns, cells
from pvarcore._types import Array

_LEAST_CYCLES = 24  # for blocks of at least two


@dataclass(frozen=True, eq=False)
class Deviations:
    """`means` is (period, series), and `values` is (series, season, cycle) with NaN in the gaps."""

    sample: Sample
    means: Array
    values: Array

    @classmethod
    def of(cls, y: Data | Sample, period: int, first_season: int = 1) -> Self:
        sample = Sample.of(y, check_count("period", period, 1), first_season)
        sample.check_varies()
        means = seasonal_means(sample, "seasonal")
        values = sample.by_season - means.T[:, :, None]
        if len(flat := np.argwhere(np.fmin.reduce(values, 2) == np.fmax.reduce(values, 2))):
            name, season = sample.names[flat[0, 0]], sample.seasons[flat[0, 1]]
            raise DataError(f"{name} does not vary in season {season}. Give it a longer span, or check the period.")
        return cls(sample, means, values)

    @cached_property
    def _variances(self) -> Array:
        return (_zeroed(self.values) ** 2).sum(axis=2) / self.sample.season_sums[0]

    @property
    def _standard(self) -> Array:
        return self.values / np.sqrt(self._variances)[:, :, None]

    def moments(self, level: float = 0.95, cov: Cov | None = None) -> Columns:
        sample, standard = self.sample, self._standard
        # The variance's interval is on the scale of logs, where it is nearer normal and cannot go below zero.
        if cov is None:
            warn_of(together(margins.caution(*pair) for pair in zip(sample.names, standard, strict=True)), stacklevel=4)
            widths = [margins.widened(each, check_level(level)) for each in standard]
        else:
            widths = [margins.normal(each, check_level(level), resolve(cov) or HAC(bandwidth=0)) for each in standard]
        mean, variance = self.means.T.ravel(), self._variances.ravel()
        margin, factor = np.hstack(widths)[0] * np.sqrt(variance), np.exp(np.hstack(widths)[1])
        return cells(series=sample.names, season=sample.seasons) | {
            "count": sample.season_sums[0].ravel().astype(np.int64),
            "mean": mean,
            "mean_lower": mean - margin,
            "mean_upper": mean + margin,
            "variance": variance,
            "variance_lower": variance / factor,
            "variance_upper": variance * factor,
        }

    def _shifted(self, lags: int) -> Array:
        """(season, lag from 0, series, cycle): the value that many rows before, NaN before the first."""
        (series, period, cycles), early = self.values.shape, -(-lags // self.sample.period)
        padded = np.concatenate([np.full((series, period, early), np.nan), self.values], axis=2)
        shifted = np.empty((period, lags + 1, series, cycles))
        for lag in range(lags + 1):
            back, apart = divmod(lag, period)
            shifted[apart:, lag] = padded[:, : period - apart, early - back :][:, :, :cycles].swapaxes(0, 1)
            if apart:
                shifted[:apart, lag] = padded[:, -apart:, early - back - 1 :][:, :, :cycles].swapaxes(0, 1)
        return shifted

    def _autocovariances(self, lagged: Array) -> tuple[Array, Array]:
        """(season, lag, series, lagged series) covariances and their divisors.

        As usual the divisor does not shrink for pairs that reach before the first row. It does for those lost to a gap.
        """
        sample, seen = self.sample, ~np.isnan(lagged)
        row = np.arange(sample.period)[:, None] + sample.period * np.arange(sample.cycles) - sample.first
        counted = seen | (row[:, None] < np.arange(lagged.shape[1])[:, None])[:, :, None]
        divisors, values = (1.0 * seen[:, :1]) @ (1.0 * counted).mT, np.where(seen, lagged, 0)
        divisors[divisors == 0] = np.nan
        return values[:, :1] @ values.mT / divisors, divisors

    @cached_property
    def _blocks(self) -> Array | None:
        """Where the series' correlations drift: (cycles, blocks) weights from products to blocks' deviations."""
        sample = self.sample
        rows = self._standard.T.reshape(-1, len(sample.names))[sample.first : sample.first + len(sample.values)]
        complete = np.flatnonzero(~np.isnan(rows).any(axis=1))
        reach = drift_reach(rows, complete) if sample.cycles >= _LEAST_CYCLES and len(complete) > _LEAST_CYCLES else 0
        if not reach:
            return None
        units = outlasting(reach, sample.cycle, complete, sample.cycle_name)
        block = np.minimum(units.of_row[np.searchsorted(sample.cycle, np.arange(sample.cycles))], units.size - 1)
        members = np.eye(units.size)[block]
        return (members - members.mean(axis=0)) * np.sqrt(units.size / (units.size - 1))

    def _wider_blocks(self, level: float) -> Array | None:
        """With the step from a normal to a t quantile."""
        if (blocks := self._blocks) is None:
            return None
        return blocks * special.stdtrit(blocks.shape[1] - 1, (1 + level) / 2) / special.ndtri((1 + level) / 2)

    def acf(self, lags: int = 6, noise: str = "weak", level: float = 0.95) -> Columns:
        check_choice("noise", noise, ("iid", "weak"))
        sample, lagged, level = self.sample, self._shifted(check_count("lags", lags, 1)), check_level(level)
        covariances, divisors = self._autocovariances(lagged)
        spread = np.sqrt(np.diagonal(covariances[:, 0], axis1=1, axis2=2))
        earlier = (np.arange(sample.period)[:, None] - np.arange(lags + 1)) % sample.period
        scale, errors = spread[:, None, :, None] * spread[earlier][:, :, None], divisors**-0.5
        if noise == "weak":
            values = _zeroed(lagged)
            squares = values[:, :1] ** 2 @ (values**2).mT
            if (blocks := self._wider_blocks(level)) is not None:
                squares = np.maximum(squares, sum((values[:, :1] * block @ values.mT) ** 2 for block in blocks.T))
            errors = np.sqrt(squares) / divisors / scale
        table = cells(season=sample.seasons, lag=range(lags + 1), series=sample.names, lagged=sample.names)
        table |= {"acf": (covariances / scale).ravel()} | _bands(errors, level)
        kept = (table["lag"] > 0) | (table["series"] != table["lagged"])
        return {name: values[kept] for name, values in table.items()}

    def pacf(self, lags: int = 6, noise: str = "weak", level: float = 0.95) -> Columns:
        check_choice("noise", noise, ("iid", "weak"))
        sample, lagged, level = self.sample, self._shifted(check_count("lags", lags, 1)), check_level(level)
        covariances, divisors = (np.diagonal(each, axis1=2, axis2=3) for each in self._autocovariances(lagged))
        steps = np.arange(lags + 1)
        season = (np.arange(sample.period)[:, None, None] - np.minimum.outer(steps, steps)) % sample.period
        matrices = np.moveaxis(covariances[season, np.abs(steps - steps[:, None])], -1, 0)
        windows, has_gaps = np.moveaxis(lagged, 2, 0), np.isnan(sample.values).any(axis=0)
        blocks, found = self._wider_blocks(level) if noise == "weak" else None, []
        for lag in range(1, lags + 1):
            matrix, counts = matrices[..., : lag + 1, : lag + 1].copy(), divisors[:, lag].T.copy()
            is_complete = ~np.isnan(windows[:, :, : lag + 1]).any(axis=2, keepdims=True)
            complete = np.where(is_complete, windows[:, :, : lag + 1], 0)
            if has_gaps.any():  # covariances from different pairs contradict each other, the more the higher they are
                counts[has_gaps] = np.maximum(is_complete.sum(axis=(2, 3)), 1)[has_gaps]
                matrix[has_gaps] = (complete @ complete.mT / counts[..., None, None])[has_gaps]
            found.append(_partial(matrix, counts, complete if noise == "weak" else None, blocks))
        pacf, variance, errors = np.stack(found, axis=-1)
        table = cells(series=sample.names, season=sample.seasons, lag=range(1, lags + 1))
        return table | {"pacf": pacf.ravel(), "variance": variance.ravel()} | _bands(errors, level)


def _partial(matrix: Array, counts: Array, windows: Array | None, blocks: Array | None) -> Array:
    """Of each (…, lags, lags) covariance: its two ends' partial correlation, the prediction variance, and the error.

    That is robust if it has the (…, lags, cycles) `windows`. All three are NaN where the covariance is singular.
    """
    identity, is_usable = np.eye(matrix.shape[-1]), np.isfinite(matrix).all(axis=(-2, -1), keepdims=True)
    is_usable &= np.linalg.eigvalsh(np.where(is_usable, matrix, identity))[..., :1, None] > 1e-12 * matrix[..., :1, :1]
    ends = np.linalg.inv(np.where(is_usable, matrix, identity))[..., [0, -1], :]
    error = counts**-0.5
    if windows is not None:  # from the two ends' residuals given the values between them
        residuals = np.linalg.solve(ends[..., [0, -1]], ends) @ windows
        products, sizes = residuals[..., 0, :] * residuals[..., 1, :], np.vecdot(residuals, residuals).prod(axis=-1)
        squares = np.vecdot(products, products)
        squares = squares if blocks is None else np.maximum(squares, ((products @ blocks) ** 2).sum(axis=-1))
        error = np.sqrt(squares / np.where(sizes > 0, sizes, np.nan))
    first, between, last = ends[..., 0, 0], ends[..., 0, -1], ends[..., 1, -1]
    return np.where(is_usable[..., 0, 0], [-between / np.sqrt(first * last), 1 / first, error], np.nan)


def _zeroed(values: Array) -> Array:
    return np.where(np.isnan(values), 0, values)


def _bands(error: Array, level: float) -> Columns:
    margin = special.ndtri((1 + level) / 2) * error.ravel()
    return {"std_error": error.ravel(), "lower": -margin, "upper": margin}
