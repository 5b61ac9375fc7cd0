"""The ready-made hypotheses of a PVAR with free coefficients, tested from each season's own factorisation.

A season's information is X'X ⊗ Σ⁻¹. A hypothesis about some columns of X, in one equation or in all, keeps that form,
so its test needs neither a restriction matrix nor a refit. The results are those of the general tests.
"""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import linalg

from pvarcore._inference.intervals import Lines
from pvarcore._inference.signflip import leak_factor, with_leak
from pvarcore._inference.signs import Units
from pvarcore._inference.tangent import leverage_factor
from pvarcore._pvar.regression import Regression
from pvarcore._types import Array, Ints

_NUMBERS_AT_A_TIME = 1 << 20


class Pattern(NamedTuple):
    """In each season of `columns`, those columns of x have zero coefficients, in one `equation` or else in all.

    The first `tied` of the columns have instead the same coefficients in every season.
    """

    columns: dict[int, range]
    equation: int | None = None
    tied: int = 0

    @property
    def equations(self) -> slice:
        return slice(None) if self.equation is None else slice(self.equation, self.equation + 1)

    def size(self, series: int) -> int:
        """The number of independent restrictions."""
        return (sum(map(len, self.columns.values())) - self.tied) * (series if self.equation is None else 1)


class Columns(NamedTuple):
    """Some columns of a season's x, with the others partialled out.

    `basis` is (rows, columns) and orthonormal, and `weight` its rows' squared length. `root` takes the columns'
    coefficients to those of the basis, and `estimates` are the latter: (columns, series).
    """

    regression: Regression
    basis: Array
    weight: Array
    root: Array
    estimates: Array


@dataclass(frozen=True, eq=False)
class Tie:
    """Coefficients that the seasons share, among each one's (columns, series) coefficients of its basis, whitened."""

    loadings: list[Array]  # (columns, tied)
    whiteners: list[Array]

    @cached_property
    def _factor(self) -> tuple[Array, bool]:
        pairs = zip(self.loadings, self.whiteners, strict=True)
        columns, equations = zip(*((each.T @ each, whitener.T @ whitener) for each, whitener in pairs), strict=True)
        size = len(columns[0]) * len(equations[0])
        information = np.tensordot(columns, equations, (0, 0)).swapaxes(1, 2).reshape(size, size)  # Σ of their krons
        return linalg.cho_factor(information, check_finite=False)

    def removed(self, values: list[Array]) -> list[Array]:
        """Each season's (…, columns, series) values, less what shared coefficients explain of them."""
        seasons = list(zip(values, self.loadings, self.whiteners, strict=True))
        pull = np.sum([loading.T @ own @ whitener for own, loading, whitener in seasons], axis=0)
        flat = pull.reshape(-1, len(self._factor[0]))
        shared = linalg.cho_solve(self._factor, flat.T, check_finite=False).T.reshape(pull.shape)
        return [own - loading @ shared @ whitener.T for own, loading, whitener in seasons]

    def tested_leverage(self, parts: list[Columns]) -> list[Array]:
        """Each row's leverage in the differences between the seasons, as `Piece.split` measures it."""
        tied, series = self.loadings[0].shape[1], len(self.whiteners[0])
        covariance = linalg.cho_solve(self._factor, np.eye(tied * series), check_finite=False)
        covariance = covariance.reshape(tied, series, tied, series).transpose(0, 2, 1, 3).reshape(tied**2, -1)
        found = []
        for part, loading, whitener in zip(parts, self.loadings, self.whiteners, strict=True):
            x, own = part.basis @ loading, np.empty(len(part.basis))
            step = max(1, _NUMBERS_AT_A_TIME // tied**2)
            for rows in (slice(start, start + step) for start in range(0, len(x), step)):
                shared = (_products(x[rows], x[rows]) @ covariance).reshape(-1, series, series)
                gram = part.weight[rows, None, None] * np.eye(series) - whitener @ shared @ whitener.T
                trace = np.trace(gram, axis1=1, axis2=2)
                own[rows] = (gram**2).sum(axis=(1, 2)) / np.where(trace > 0, trace, 1)
            found.append(own)
        return found


@dataclass(frozen=True, eq=False)
class Patterns:
    """`params` are each season's coefficients, and `mean_leverage` is as for a tangent."""

    regressions: list[Regression]
    params: list[Array]
    mean_leverage: Array
    _known: dict[tuple[int, range], Columns] = field(default_factory=dict)
    _whitening: dict[tuple[int, int | None], Array] = field(default_factory=dict)

    @cached_property
    def _errors(self) -> list[Array]:
        return [regression.residuals(own) for regression, own in zip(self.regressions, self.params, strict=True)]

    def _columns(self, season: int, columns: range) -> Columns:
        if (season, columns) not in self._known:
            regression = self.regressions[season]
            inverse = regression.unrestricted.inverse[:, columns]
            root = _whitener(inverse[columns])
            basis, estimates = regression.x @ (inverse @ root.T), self.params[season][regression.places[columns]]
            self._known[season, columns] = Columns(regression, basis, (basis**2).sum(axis=1), root, root @ estimates)
        return self._known[season, columns]

    def _whitener_of(self, season: int, equation: int | None) -> Array:
        if (season, equation) not in self._whitening:
            own = Pattern({}, equation).equations
            self._whitening[season, equation] = _whitener(self.regressions[season].unrestricted.sigma[own, own])
        return self._whitening[season, equation]

    def _parts(self, pattern: Pattern) -> list[Columns]:
        return [self._columns(season, columns) for season, columns in pattern.columns.items()]

    def _distances(self, pattern: Pattern) -> tuple[list[Array], list[Array]]:
        """Each season's estimates less their GLS fit under the null, in iid standard errors, and its whitener."""
        parts, own = self._parts(pattern), pattern.equations
        whiteners = [self._whitener_of(season, pattern.equation) for season in pattern.columns]
        distances = [part.estimates[:, own] @ whitener.T for part, whitener in zip(parts, whiteners, strict=True)]
        return _tie(pattern, parts, whiteners).removed(distances) if pattern.tied else distances, whiteners

    def distance(self, pattern: Pattern) -> Array:
        """Its squared length is the Wald statistic under iid errors."""
        return np.concatenate([each.ravel() for each in self._distances(pattern)[0]])

    def standardised(self, pattern: Pattern, season: int, values: Array) -> Array:
        """The tested columns of a season's (units, coefficients) values, in the units of `distance`."""
        columns, own = pattern.columns[season], pattern.equations
        part = self._columns(season, columns)
        if len(columns) == 1 and pattern.equation is not None:  # as in each of a wide study's pairwise tests
            place = part.regression.places[columns[0], pattern.equation]
            return values[:, place, None] * (part.root * self._whitener_of(season, pattern.equation))
        chosen = values.T[part.regression.places[columns.start : columns.stop : columns.step, own]]
        chosen = (part.root @ chosen.reshape(len(columns), -1)).reshape(chosen.shape)
        return (self._whitener_of(season, pattern.equation) @ chosen).reshape(-1, len(values)).T

    def contributions(self, pattern: Pattern, units: Units, *, evenly: bool) -> tuple[Array, Array]:
        """As `signflip.contributions`, up to a rotation. With tied columns they outnumber the restrictions."""
        parts, own = self._parts(pattern), pattern.equations
        shifts = [part.estimates[:, own] for part in parts]
        if pattern.tied:
            shifts = [np.linalg.solve(w, distance.T).T for distance, w in zip(*self._distances(pattern), strict=True)]
        pairs = zip(parts, shifts, strict=True)
        errors = [self._errors[part.regression.season][:, own] + part.basis @ shift for part, shift in pairs]
        whiteners = [_whitener(each.T @ each / len(each)) for each in errors]
        errors = [each @ whitener.T for each, whitener in zip(errors, whiteners, strict=True)]
        totals = [part.basis.T @ each for part, each in zip(parts, errors, strict=True)]
        tie, leverages = _tie(pattern, parts, whiteners), [part.weight for part in parts]
        if pattern.tied:
            totals, leverages = tie.removed(totals), tie.tested_leverage(parts)
        explained, rest = [], []
        for part, each, total, tested in zip(parts, errors, totals, leverages, strict=True):
            whole = part.regression.leverage + self.mean_leverage[part.regression.season]
            factor = (leverage_factor(whole - tested) if evenly else leverage_factor(whole, tested))[:, None]
            fitted = part.basis @ total
            explained.append(factor * fitted if evenly else fitted)
            rest.append(factor * (each - fitted))

        def summed(values: list[Array], over: Units) -> Array:
            sums = [np.zeros((over.size, *total.shape)) for total in totals]
            for part, each, into in zip(parts, values, sums, strict=True):
                over.add(into.reshape(over.size, -1), part.regression.rows, _products(part.basis, each))
            return np.hstack([each.reshape(over.size, -1) for each in (tie.removed(sums) if pattern.tied else sums)])

        if not units.halves:
            return summed(errors, units), summed([a + b for a, b in zip(explained, rest, strict=True)], units)
        repaired = with_leak(summed(rest, units), summed(rest, units.halves))
        return summed(errors, units), summed(explained, units) + repaired

    def lines(self, places: Ints, units: Units) -> Lines:
        """As `intervals.lines`, for the coefficients at these places among all the seasons'."""
        level, slope = np.zeros((2, units.size, len(places)))
        in_halves, first = np.zeros((units.halves.size if units.halves else 0, len(places))), 0
        for r, errors in zip(self.regressions, self._errors, strict=True):
            chosen = np.flatnonzero((first <= places) & (places < first + r.size))
            equation, column = (cell[places[chosen] - first] for cell in r.cells)
            pull, first = r.x @ r.unrestricted.inverse, first + r.size
            weight = pull**2 / r.unrestricted.inverse.diagonal()
            pull *= leverage_factor(r.leverage[:, None] + self.mean_leverage[r.season], weight)
            values = pull[:, column] * errors[:, equation]
            units.add(level, r.rows, values, chosen)
            units.add(slope, r.rows, weight[:, column], chosen)
            if units.halves:
                units.halves.add(in_halves, r.rows, values, chosen)
        if units.halves:
            level *= leak_factor(level, in_halves, axis=0)
        return Lines(level, slope, np.ones(len(places)))


def _tie(pattern: Pattern, parts: list[Columns], whiteners: list[Array]) -> Tie:
    return Tie([part.root[:, : pattern.tied] for part in parts], whiteners)


def _whitener(covariance: Array) -> Array:
    return covariance**-0.5 if len(covariance) == 1 else np.linalg.inv(np.linalg.cholesky(covariance))


def _products(left: Array, right: Array) -> Array:
    """Each row's outer product, flattened."""
    return (left[:, :, None] * right[:, None, :]).reshape(len(left), -1)
