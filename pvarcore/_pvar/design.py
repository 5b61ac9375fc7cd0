"""The series and their lags, laid out for all seasons' regressions at once, and the names of the coefficients."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache, reduce
from itertools import groupby

import numpy as np

from pvarcore._data.sample import Sample
from pvarcore._inference.kronecker import Kronecker, Square
from pvarcore._inference.names import Key, Names
from pvarcore._inference.regression import LeastSquares, least_squares, several_least_squares
from pvarcore._types import Array, Ints, Mask

AR_FIELDS = ("season", "lag", "equation", "regressor")
_MOST_FORMED = 64  # coefficients of a season; up to here the plain product is the faster


@cache
def cells_of(series: int, order: int, intercept: bool, extra: int) -> tuple[Ints, Ints]:
    """The equation and column of x of a season's intercepts, (lag, equation, regressor) and (extra, equation)."""
    lag, equation, regressor = np.indices((order, series, series)).reshape(3, -1)
    first = np.arange(series if intercept else 0)
    column, of_extra = np.indices((extra, series)).reshape(2, -1)
    columns = [0 * first, intercept + lag * series + regressor, intercept + order * series + column]
    return np.concatenate([first, equation, of_extra]), np.concatenate(columns)


@dataclass(frozen=True, eq=False)
class Design:
    """Consecutive seasons of one order, which are fitted together since a call costs more than a season's rows.

    `stack` is (seasons, columns of x and then of y, cycles), with zeros in the cycles that a season has not `used`.
    """

    sample: Sample
    seasons: range
    order: int
    intercept: bool
    cells: tuple[Ints, Ints]
    stack: Array
    used: Mask
    rows: Ints

    @property
    def width(self) -> int:
        """Of x."""
        return len(self.stack[0]) - len(self.sample.names)

    @cached_property
    def unrestricted(self) -> tuple[Array, Array, Array]:
        """Each season's coefficients, inverse and cross, as in `LeastSquares`."""
        if found := several_least_squares(self.stack, self.width, self.rows):
            return found
        fits = [self._by_qr(place)[:3] for place in range(len(self.seasons))]
        coefficients, inverse, cross = map(np.array, zip(*fits, strict=True))
        return coefficients, inverse, cross

    def _by_qr(self, place: int) -> LeastSquares:
        """Or a refusal that names the season and the cause."""
        both, names = self.stack[place][:, self.used[place]].T, self.sample.names
        lags = [f"lag {k + 1} of {x}" for k in range(self.order) for x in names]
        where, units = f"season {self.sample.seasons[self.seasons[place]]}", f"{self.sample.cycle_name}s"
        x, y = both[:, : self.width], both[:, self.width :]
        return least_squares(x, y, ["the intercept"] * self.intercept + lags, names, where, units)

    @property
    def sigma(self) -> Array:
        return self.unrestricted[2] / (self.rows - self.width)[:, None, None]

    @cached_property
    def leverage(self) -> Array:
        """(seasons, cycles), in each season's own least squares."""
        x = self.stack[:, : self.width]
        return np.einsum("sct,sct->st", self.unrestricted[1] @ x, x)

    def residuals(self, params: Array) -> Array:
        """(seasons, series, cycles), from all the seasons' parameters."""
        (equation, column), series = self.cells, len(self.sample.names)
        coefficients = np.empty((len(self.seasons), series, self.width + series))
        coefficients[:, equation, column] = -params.reshape(len(self.seasons), -1)
        coefficients[:, :, self.width :] = np.eye(series)
        return coefficients @ self.stack

    def scores(self, errors: Array) -> Array:
        """(seasons, parameters, cycles), for a design without regressors."""
        (seasons, series, cycles), first = errors.shape, self.intercept * errors.shape[1]
        scores = np.empty((seasons, len(self.cells[0]), cycles))
        scores[:, :first] = errors[:, :first]
        lags = self.stack[:, self.intercept : self.width].reshape(seasons, self.order, 1, series, cycles)
        by_lag = scores[:, first:].reshape(seasons, self.order, series, series, cycles)
        np.multiply(lags, errors[:, None, :, None], out=by_lag)
        return scores

    def squares(self, between_columns: Array, between_equations: Array) -> Iterable[Square]:
        """Each season's `kron` of symmetric matrices, which is formed only if it is small."""
        equation, column = self.cells
        if len(equation) <= _MOST_FORMED:
            return self.kron(between_columns, between_equations)
        pairs = zip(between_columns, np.broadcast_to(between_equations, self.unrestricted[2].shape), strict=True)
        return [Kronecker(*pair, equation, column) for pair in pairs]

    def kron(self, between_columns: Array, between_equations: Array) -> Array:
        """The Kronecker product, or several, with rows and columns in the order of a season's parameters."""
        equation, column = self.cells
        by_column = between_columns.take(column, -2).take(column, -1)
        return by_column * between_equations.take(equation, -2).take(equation, -1)


def centred_designs(
    sample: Sample, means: Array, orders: Sequence[int], *, intercept: bool, presample: int = 0
) -> list[Design]:
    """A row enters when it and all its lags are seen, or its `presample` lags if those are more."""
    reach, found, first = max(*orders, presample), [], 0
    values = _with_earlier(sample.filled - means.T[:, :, None], reach).swapaxes(0, 1)
    seen = _with_earlier(~reduce(np.logical_or, sample.gaps), reach)
    for order, group in groupby(orders):
        seasons = range(first, first := first + len(list(group)))
        lags = [slice(reach + seasons.start - lag, reach + first - lag) for lag in range(max(order, presample) + 1)]
        used = reduce(np.logical_and, [seen[lag] for lag in lags])
        mask = used[:, None].astype(float)
        stack = _masked([mask] * intercept + [values[lag] for lag in [*lags[1 : order + 1], lags[0]]], mask)
        cells = cells_of(len(sample.names), order, intercept, 0)
        found.append(Design(sample, seasons, order, intercept, cells, stack, used, mask.sum(axis=(1, 2)).astype(int)))
    return found


def _masked(parts: list[Array], mask: Array) -> Array:
    """Side by side."""
    stack, end = np.empty((len(mask), sum(part.shape[1] for part in parts), mask.shape[2])), 0
    for part in parts:
        np.multiply(part, mask, out=stack[:, end : (end := end + part.shape[1])])
    return stack


def _with_earlier(grid: Array, reach: int) -> Array:
    """(…, seasons, cycles), with the `reach` seasons before each cycle's first in front, and zeros before the data."""
    period, cycles = grid.shape[-2:]
    longer = np.zeros((*grid.shape[:-2], reach + period, cycles), grid.dtype)
    longer[..., reach:, :] = grid
    for place in reversed(range(reach)):
        longer[..., place, 1:] = longer[..., place + period, :-1]
    return longer


@lru_cache(maxsize=16)
def coefficient_names(
    seasons: tuple[str, ...], series: tuple[str, ...], orders: tuple[int, ...], intercept: bool
) -> Names:
    lags = [str(lag + 1) for lag in range(max(orders))]
    keys: list[Key] = []
    for season, order in zip(seasons, orders, strict=True):
        keys += [("intercept", (season, equation)) for equation in series if intercept]
        keys += [("ar", (season, lag, equation, x)) for lag in lags[:order] for equation in series for x in series]
    fields = {"ar": AR_FIELDS, "intercept": ("season", "equation")} if intercept else {"ar": AR_FIELDS}
    return Names(keys, fields, {"season": seasons, "lag": lags, "equation": series, "regressor": series})
