"""Means, variances and correlations by season, with bands."""

import pandas as pd

from pvarcore._data.sample import Data
from pvarcore._describe.deviations import Deviations
from pvarcore._inference.longrun import Cov


def periodic_moments(
    y: Data, period: int, level: float = 0.95, *, cov: Cov | None = None, first_season: int = 1
) -> pd.DataFrame:
    """Each series' count, mean and variance in each season, the last two with their `_lower` and `_upper` ends.

    The variance divides by the count. The intervals allow for few, correlated and heavy-tailed cycles, and warn where
    that is not enough. A `cov` gives plain normal intervals instead; "iid" takes the cycles as independent.

    `y` holds consecutive seasons, `period` to a cycle, as for `PVAR.fit`; undated rows start in `first_season`. `level`
    is the coverage of the intervals.
    """
    return pd.DataFrame(Deviations.of(y, period, first_season).moments(level, cov))


def periodic_acf(
    y: Data, period: int, lags: int = 6, noise: str = "weak", level: float = 0.95, *, first_season: int = 1
) -> pd.DataFrame:
    """The correlation of each series in a season with each series, itself included, from 0 to `lags` rows before.

    The columns are season, lag, series, lagged, acf, std_error, lower and upper. The band is around zero, for a series
    that is white noise: independent under `noise="iid"`, and under "weak" only uncorrelated.

    `y` holds consecutive seasons, `period` to a cycle, as for `PVAR.fit`; undated rows start in `first_season`. `level`
    is the coverage of the band.
    """
    return pd.DataFrame(Deviations.of(y, period, first_season).acf(lags, noise, level))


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
    return pd.DataFrame(Deviations.of(y, period, first_season).pacf(lags, noise, level))
