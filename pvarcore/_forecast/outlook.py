"""Forecasts from any number of origins, as columns: the moments, the bounds, and the same in the source's unit."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pvarcore._data.calendar import DAY, Calendar, local_dates, usual_step
from pvarcore._data.sample import Sample
from pvarcore._data.terms import are_holidays
from pvarcore._errors import SpecificationError
from pvarcore._forecast.adaptive import Adaptive
from pvarcore._forecast.request import Request, of_series
from pvarcore._forecast.shapes import Shape, normal
from pvarcore._forecast.system import Filtered, System
from pvarcore._forecast.units import DIFFERENCES, Unit
from pvarcore._types import Array, Ints, Mask

LONGEST_CLOSURE = 10  # days


class Steps(NamedTuple):
    """The rows after some `origins`. `counted` is (origins, steps), and marks those to forecast: the open ones."""

    origins: Ints
    counted: Mask

    @classmethod
    def of(cls, origins: Ints, horizon: int, is_open: Mask) -> "Steps":
        """`is_open` covers the rows and enough after them."""
        counted = is_open[origins[:, None] + np.arange(1, len(is_open) - origins.max())]
        counted &= counted.cumsum(axis=1) <= horizon
        return cls(origins, counted[:, : np.flatnonzero(counted.any(axis=0))[-1] + 1])

    @property
    def rows(self) -> Ints:
        return self.origins[:, None] + np.arange(1, self.counted.shape[1] + 1)

    @property
    def horizon(self) -> Ints:
        return self.counted.cumsum(axis=1)


def coming_dates(sample: Sample, rows: int, horizon: int, exchange: str | None) -> "pd.Index[Any]":
    """The dates after the first `rows`, with enough to spare for any of the exchange's holidays."""
    if not exchange:
        return sample.labels_after(rows - 1, horizon)
    first = sample.labels_after(rows - 1, 5)
    if first.hasnans or (step := usual_step(local_dates(first))) > 2 * DAY:
        raise SpecificationError("An exchange's holidays need daily or hourly rows, indexed by date.")
    return sample.labels_after(rows - 1, _with_spare(horizon, step))


def open_dates(calendar: Calendar, last: pd.Timestamp, horizon: int, exchange: str | None) -> pd.DatetimeIndex:
    """Those that a forecast from `last` has."""
    dates = calendar.after(last, _with_spare(horizon, calendar._step) if exchange else horizon)
    return dates[open_on(dates, exchange)][:horizon]


def _with_spare(horizon: int, step: float) -> int:
    """`step` is in microseconds."""
    return horizon + horizon // 5 + LONGEST_CLOSURE * max(1, int(DAY // step))


def open_on(dates: "pd.Index[Any]", exchange: str | None) -> Mask:
    if not exchange:
        return np.ones(len(dates), dtype=bool)
    return are_holidays(local_dates(dates), {"exchange": exchange}) != 1


def levels_on(sample: Sample, request: Request) -> Array:
    """(rows, series) values in the source's unit."""
    if request.levels is not None:
        missing = [name for name in sample.names if name not in request.levels]
        own = request.levels.columns.tolist()
        columns = [0] if missing and len(sample.names) == 1 else [own.index(name) for name in sample.names]
        levels = request.levels if request.levels.index.equals(sample.index) else request.levels.reindex(sample.index)
        return levels.to_numpy()[:, columns]
    return Unit(request.transform or "none", -np.inf, np.zeros(1)).original(sample.values)


def outlook(
    system: System,
    filtered: Filtered,
    steps: Steps,
    groups: Ints,
    adaptive: Adaptive | None,
    request: Request,
    names: Sequence[str],
    levels: Array,
) -> dict[str, Array]:
    """Each column is (counted steps, series), by origin and then by step. The system's rows end at the last origin.

    `filtered` has the states from `LONGEST_CLOSURE` rows before the first origin.
    """
    (origins, counted), horizon, series = steps, steps.horizon, len(names)
    kept = origins - len(system.values) + len(filtered.means)
    scales, last = np.ones((*counted.shape, series)), int(horizon.max())
    shapes = summed = [[normal()] * series] * last
    is_summed = request.transform in DIFFERENCES
    if adaptive:
        system = system._replace(sigma=adaptive.system.sigma)
        scales = adaptive.scales(filtered, system.group[: len(system.values)], origins, np.maximum(horizon - 1, 0))
        shapes = adaptive.shapes(last, request.seed, totals=False)
        summed = adaptive.shapes(last, request.seed, totals=True) if is_summed and last > 1 else shapes
    moments = system.ahead((filtered.means[kept], filtered.covs[kept]), origins, groups, scales, counted)
    mean, variance, total, total_variance = (part[counted] for part in moments)
    bases, horizon, of_origin = levels[origins], horizon[counted], np.nonzero(counted)[0]
    if request.closes and is_summed:
        bases, missed, doubt = _since_last_close(system, filtered, origins, levels)
        total, total_variance = total + missed[of_origin], total_variance + (doubt * scales[:, 0] ** 2)[of_origin]
    bases = bases[of_origin]
    columns: dict[str, Array] = {}
    for step in range(last):
        cells = np.flatnonzero(horizon == step + 1)
        for at, name in enumerate(names):
            floor = of_series(request.floor, name)
            unit = Unit(request.transform or "none", -np.inf if floor is None else floor, bases[cells, at])
            own = whole = _Law(mean[cells, at], np.sqrt(variance[cells, at]), shapes[step][at])
            if is_summed:
                whole = _Law(total[cells, at], np.sqrt(total_variance[cells, at]), summed[step][at])
            for column, values in _figures(own, whole, unit, request, name):
                if column not in columns:
                    columns[column] = np.empty(mean.shape)
                columns[column][cells, at] = values
    return columns


def _since_last_close(system: System, filtered: Filtered, origins: Ints, levels: Array) -> tuple[Array, Array, Array]:
    """(origins, series): the last level, and the mean and variance of the changes since, on days when others traded.

    A market that was shut, or whose file is late, catches up with those. After a long silence its level is not known.
    """
    first, series = len(system.values) - len(filtered.means), levels.shape[1]
    bases, (mean, variance) = levels[origins], np.zeros((2, len(origins), series))
    for back in range(LONGEST_CLOSURE):
        rows = np.maximum(origins - back, first)
        missed = np.isnan(bases) & ((origins - back >= first) & ~np.isnan(levels[rows]).all(axis=1))[:, None]
        change = filtered.means[rows - first, :series] + system.mean[system.group[rows]] + system.level[rows]
        mean += np.where(missed, change, 0)
        variance += np.where(missed, np.diagonal(filtered.covs[rows - first], axis1=1, axis2=2)[:, :series], 0)
        bases = np.where(np.isnan(bases), levels[np.maximum(rows - 1, 0)], bases)
        if not np.isnan(bases).any():
            break
    return bases, mean, variance


class _Law(NamedTuple):
    centre: Array
    scale: Array
    shape: Shape

    def quantile(self, probability: float) -> Array:
        return self.centre + self.scale * self.shape.quantile(probability)


def _figures(own: _Law, whole: _Law, unit: Unit, request: Request, name: str) -> Iterator[tuple[str, Array]]:
    """`own` is the law of the modelled value, and `whole` that of what `unit` takes back to the source's."""
    ends = {"lower": (1 - request.level) / 2, "upper": (1 + request.level) / 2}
    quantiles = {f"quantile[{each:g}]": each for each in request.quantiles}
    least = unit.least if request.intervals == "adaptive" else -np.inf
    yield from {"mean": own.centre, "std_error": own.scale * own.shape.spread}.items()
    for column, probability in (ends | quantiles).items():
        yield column, np.maximum(own.quantile(probability), least)
    if request.transform or request.floor is not None:
        values = unit.original(whole.centre[:, None] + whole.scale[:, None] * whole.shape.nodes)
        yield "original_mean", values @ whole.shape.weights
        for column, probability in ({"median": 0.5} | ends | quantiles).items():
            yield f"original_{column}", unit.original(whole.quantile(probability))
    for label, given in request.limits.items():
        limit = of_series(given, name)
        threshold = np.nan if limit is None else unit.transformed(limit)
        yield f"chance[{label}]", whole.shape.chance_above((threshold - whole.centre) / whole.scale)
