"""The distribution of a forecast error in standard errors: the normal, or that of a sample."""

from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np
from scipy import special

from pvarcore._types import Array, frozen

_NODES = 100
_TAIL, _DECADES = 0.05, np.arange(1, 10)


class Shape(NamedTuple):
    """`points` are its quantiles at the normal's quantiles `scores`. A mean is a sum over `nodes` with `weights`."""

    points: Array
    scores: Array
    nodes: Array
    weights: Array
    spread: float

    def quantile(self, probability: float) -> float:
        return float(np.interp(special.ndtri(probability), self.scores, self.points))

    def chance_above(self, z: Array) -> Array:
        return special.ndtr(-np.interp(z, self.points, self.scores))


@cache
def normal() -> Shape:
    nodes, weights = special.roots_hermitenorm(_NODES)
    ends = np.array([-40.0, 0.0, 40.0])
    return Shape(ends, ends, nodes, weights / weights.sum(), 1.0)


def empirical(errors: Array) -> Shape:
    """Centred. Beyond the sample's ends the tails fall exponentially, so that no record is called impossible."""
    points, count = np.sort(errors - errors.mean()), len(errors)
    tail = max(2, int(_TAIL * count))
    low, high = points[tail] - points[:tail].mean(), points[-tail:].mean() - points[-tail - 1]
    beyond = np.log(10) * _DECADES
    starts = np.unique(np.linspace(0, count, _NODES, endpoint=False).astype(int))
    sizes = np.diff(starts, append=count)
    return Shape(
        np.concatenate([points[0] - low * beyond[::-1], points, points[-1] + high * beyond]),
        _scores(count),
        np.add.reduceat(points, starts) / sizes,
        sizes / count,
        float(points.std()),
    )


@lru_cache(maxsize=16)  # the series and horizons of one forecast share a few counts
def _scores(count: int) -> Array:
    """A new error falls in each of the count + 1 intervals between a sample's with the same chance."""
    outer = special.ndtri(10.0**-_DECADES / (count + 1))
    return frozen(np.concatenate([outer[::-1], special.ndtri(np.arange(1, count + 1) / (count + 1)), -outer]))
