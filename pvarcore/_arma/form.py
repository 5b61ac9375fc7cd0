"""Which coefficients an ARMA has in each regime, and how they follow from its free parameters."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pvarcore._data.means import fourier_basis
from pvarcore._inference.level import LevelForm
from pvarcore._inference.names import Key, Names
from pvarcore._types import Array, Ints

VARIANCE, INTERCEPT, FIRST_LAG = 0, 1, 2  # the columns of a table of coefficients


@dataclass(frozen=True, eq=False)
class Form:
    """`field` is "season" or "regime". Seasons have a variance each; regimes share one, which is not a parameter.

    The free parameters are those of any `level`, any intercepts, the lags' and the variances.
    """

    field: str
    labels: tuple[str, ...]
    ar: tuple[int, ...]
    ma: tuple[int, ...]
    intercept: bool = False
    harmonics: int | None = None
    level: LevelForm | None = None

    @property
    def periodic(self) -> bool:
        return self.field == "season"

    @cached_property
    def split(self) -> int:
        """The lags of y in the state. There is always one, so that the filter has somewhere to put a prediction."""
        return max(*self.ar, 1)

    @cached_property
    def _cells(self) -> list[tuple[str, int, int, int]]:
        """Each reported parameter's group, regime, lag, and column of the table."""
        regimes = range(len(self.labels))
        cells = [("intercept", r, 0, INTERCEPT) for r in regimes if self.intercept]
        for group, orders, first in (("ar", self.ar, FIRST_LAG), ("ma", self.ma, FIRST_LAG + self.split)):
            cells += [(group, r, lag + 1, first + lag) for r in regimes for lag in range(orders[r])]
        return cells + [("sigma2", r, 0, VARIANCE) for r in regimes if self.periodic]

    @property
    def reported(self) -> int:
        return len(self._cells) + (len(self.level.keys) if self.level else 0)

    @property
    def in_level(self) -> int:
        return self.level.size if self.level else 0

    @cached_property
    def _structure(self) -> tuple[list[Key], Array]:
        """The Fourier terms, and the Jacobian of the reported parameters in the free ones."""
        if self.harmonics is None:
            return [], np.eye(len(self._cells))
        waves, terms = fourier_basis(len(self.labels), self.harmonics)
        slots = [(group, lag, term) for group, r, lag, _ in self._cells if lag and r == 0 for term in terms]
        first = len(self.labels) * self.intercept
        jacobian = np.zeros((len(self._cells), first + len(slots) + len(self.labels)))
        for row, (group, regime, lag, _) in zip(jacobian, self._cells, strict=True):
            if lag:
                start = first + slots.index((group, lag, terms[0]))
                row[start : start + len(terms)] = waves[regime]
            else:
                row[regime if group == "intercept" else first + len(slots) + regime] = 1
        return [("fourier", (term, group, str(lag))) for group, lag, term in slots], jacobian

    @cached_property
    def size(self) -> int:
        return self.in_level + self._structure[1].shape[1]

    @cached_property
    def in_mean(self) -> int:
        """How many of the free parameters, from the first, are not variances."""
        return self.size - len(self.labels) * self.periodic

    @cached_property
    def lagged(self) -> slice:
        """The free parameters behind the AR and MA coefficients."""
        return slice(self.in_level + len(self.labels) * self.intercept, self.in_mean)

    @cached_property
    def jacobian(self) -> Array | None:
        """Of all `names` in the free parameters; None where they are the same."""
        if self.harmonics is None and not self.level:
            return None
        rows = [np.pad(self._structure[1], ((0, 0), (self.in_level, 0)))]
        rows += [] if self.harmonics is None else [np.eye(self.size)[self.lagged]]
        if not self.level:
            return np.vstack(rows)
        level = np.pad(self.level.jacobian, ((0, 0), (0, self.size - self.in_level)))
        return np.vstack([level[: len(self.level.keys)], *rows, level[len(self.level.keys) :]])

    @cached_property
    def slopes(self) -> Array:
        """(regimes, columns, free parameters): the table's derivatives."""
        slopes = np.zeros((len(self.labels), FIRST_LAG + self.split + max(self.ma), self.size))
        slopes[[cell[1] for cell in self._cells], [cell[3] for cell in self._cells], self.in_level :] = self._structure[
            1
        ]
        return slopes

    def table(self, free: Array) -> Array:
        """(regimes, columns): variance, intercept, AR and MA coefficients."""
        table = self.slopes @ free
        if not self.periodic:
            table[:, VARIANCE] = 1
        return table

    def nearest(self, table: Array) -> Array:
        """The free parameters whose table is closest to this one. The columns of the Jacobian are orthogonal."""
        flat = self.slopes.reshape(table.size, self.size)
        return table.ravel() @ flat / np.maximum((flat * flat).sum(axis=0), 1e-300)

    def ar_of(self, table: Array) -> Array:
        return table[:, FIRST_LAG : FIRST_LAG + max(self.ar)]

    def ma_of(self, table: Array) -> Array:
        return table[:, FIRST_LAG + self.split :]

    @cached_property
    def names(self) -> Names:
        keys = [(g, (self.labels[r], str(lag)) if lag else (self.labels[r],)) for g, r, lag, _ in self._cells]
        fields: dict[str, tuple[str, ...]] = {"ar": (self.field, "lag"), "ma": (self.field, "lag")}
        fields_of = fields | {group: (self.field,) for group, _, lag, _ in self._cells if not lag}
        lags = [str(lag + 1) for lag in range(max(*self.ar, *self.ma))]
        labels: dict[str, Sequence[str]] = {self.field: self.labels, "lag": lags}
        if terms := self._structure[0]:
            fields_of["fourier"] = ("term", "part", "lag")
            labels |= {"term": list(dict.fromkeys(key[1][0] for key in terms)), "part": ("ar", "ma")}
        names = Names([*keys, *terms], fields_of, labels)
        return self.level.among(names, 0) if self.level else names


def log_radius(coefficients: Array, regimes: Ints) -> float:
    """The log of the spectral radius of the companion matrices' product along the regimes."""
    from pvarcore._arma.filter import transition_product

    lags = coefficients.shape[1]
    if not lags:
        return -math.inf
    product, log_factor = transition_product(np.ascontiguousarray(coefficients), regimes, lags)
    radius = abs(product[0, 0]) if lags == 1 else np.abs(np.linalg.eigvals(product)).max()
    return math.log(radius) + log_factor if radius else -math.inf
