"""Values that parse and are probably wrong: a slipped decimal, pence for pounds, a split, a mistyped year."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

Values = NDArray[np.float64]

_LEAST_VALUES = 20
_LEAST_LOG_STEP = 0.55  # a 2-for-1 split is 0.69, and the lira's devaluation of 2001 was 0.52
_LEAST_LOG_STEP_IF_FLAT = 2.0  # a policy rate can double
_STEP_MULTIPLE, _LEVEL_MULTIPLE = 6, 10
_NOISIEST_PRICE = 0.25  # a series whose large steps are beyond this does not move like a price
_LEAST_GAP, _GAP_SPACINGS = pd.Timedelta(days=28), 10
_MOST_STRAYS, _MOST_JUMPS = 3, 100


class Jump(NamedTuple):
    """`date` is that of the suspect value. A sample holds the jump if it has the dates from `first` to `last`."""

    date: pd.Timestamp
    first: pd.Timestamp
    last: pd.Timestamp
    finding: str


def find_jumps(series: pd.Series, kind: str) -> list[Jump]:
    """`series` is in order of date."""
    if len(series) < _LEAST_VALUES:
        return []
    steps = _log_steps(series.to_numpy(), kind)
    jumps = _far_values(series) if steps is None else _large_steps(series, steps)
    return [*list(jumps)[-_MOST_JUMPS:], *_stray_dates(series)]


def long_gap(dates: pd.Index) -> pd.Timedelta:
    """More than any holiday leaves between two values."""
    if len(dates) < 2:
        return _LEAST_GAP
    return max(_LEAST_GAP, _GAP_SPACINGS * pd.Timedelta(np.median(np.diff(dates.to_numpy()))))


def _large(sizes: Values) -> float:
    """The 98th percentile, with room above it for a few faults in a short series."""
    rank = min(len(sizes) - 1, max(4, len(sizes) // 50))
    return float(np.partition(sizes, -rank - 1)[-rank - 1])


def _log_steps(values: Values, kind: str) -> Values | None:
    """Of a series that moves like a price, in small ratios."""
    if kind == "concentration" or (values > 0).mean() < 0.98:
        return None
    steps = np.diff(np.log(np.maximum(values, 1e-12)))
    return steps if kind == "price" or _large(np.abs(steps)) < _NOISIEST_PRICE else None


def _large_steps(series: pd.Series, steps: Values) -> Iterator[Jump]:
    sizes, dates, values = np.abs(steps), series.index, series.to_numpy()
    typical = np.median(sizes)
    usual = min(_large(sizes), 15 * typical) if typical else _large(sizes)  # many faults must not hide each other
    gaps = np.diff(dates.to_numpy()).astype(float)
    drift = np.sqrt(np.maximum(1, gaps / (4 * np.median(gaps))))  # a price wanders further over a long gap
    least = _LEAST_LOG_STEP if typical else _LEAST_LOG_STEP_IF_FLAT
    previous = None
    for at in np.flatnonzero(sizes > np.maximum(least, _STEP_MULTIPLE * usual * drift)).tolist():
        if at > 2 and sizes[at] < _STEP_MULTIPLE * np.sort(sizes[max(0, at - 20) : at])[-3]:
            continue  # as in a storm, or when a rate nears zero
        comes_back = previous == at - 1 and abs(steps[at] + steps[at - 1]) < least
        first_is_odd = at == 0 and abs(steps[0] + steps[1]) >= least
        suspect = at if comes_back or first_is_odd else at + 1
        finding = f"goes from {values[at]:.10g} on {_day(dates[at])} to {values[at + 1]:.10g} on {_day(dates[at + 1])}"
        yield Jump(dates[suspect], dates[at], dates[at + 1], finding)
        previous = None if comes_back else at


def _far_values(series: pd.Series) -> Iterator[Jump]:
    """Smog builds up, and has happened before. A fault comes from nowhere, even if it then stays."""
    values, dates = series.to_numpy(), series.index
    early = max(_LEAST_VALUES, min(len(values) // 2, 730))
    distances = np.abs(values - np.median(values[:early]))
    moving = distances[:early][distances[:early] > 0]  # most hours have no rain
    if len(moving) < _LEAST_VALUES // 2:
        return
    gaps = np.diff(dates.to_numpy())
    after_outage = np.r_[False, gaps > 3 * np.median(gaps)]  # how it built up was not seen, but how it ebbs is
    beside = np.where(after_outage, np.r_[distances[1:], 0], np.r_[0, distances[:-1]])
    for at in np.flatnonzero(distances > _LEVEL_MULTIPLE * np.maximum(beside, _large(moving))).tolist():
        known = distances[: max(at, early)]
        known = known[known > 0]
        if distances[at] > max(_LEVEL_MULTIPLE * _large(known), 3 * np.partition(known, -5)[-5]):
            finding = f"is {values[at]:.10g} on {_day(dates[at])}, far beyond all its usual values"
            yield Jump(dates[at], dates[at], dates[at], finding)


def _stray_dates(series: pd.Series) -> Iterator[Jump]:
    """A few last values that lie long after the rest, and from which forecasts would start."""
    dates = series.index
    gaps = np.diff(dates.to_numpy())
    least = max(long_gap(dates), 2 * pd.Timedelta(gaps[:-_MOST_STRAYS].max()))  # some monitors rest every winter
    for at in range(len(dates) - _MOST_STRAYS, len(dates)):
        if (gap := dates[at] - dates[at - 1]) > least:
            finding = (
                f"has a value, {series.iloc[at]:.10g}, dated {_day(dates[at])}: {gap.days} days after the one before"
            )
            yield Jump(dates[at], dates[at - 1], dates[at], finding)


def _day(date: pd.Timestamp) -> str:
    return f"{date:%Y-%m-%d %H:%M}".removesuffix(" 00:00")
