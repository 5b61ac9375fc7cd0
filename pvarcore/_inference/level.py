"""The level of a regression with dependent errors, mean(season) + x′β, as parameters with names."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy.linalg import lapack

from pvarcore._data.calendar import WEEKDAYS
from pvarcore._data.frames import Data
from pvarcore._data.means import fourier_basis
from pvarcore._data.regressors import Regressors
from pvarcore._data.sample import Sample
from pvarcore._data.terms import Terms
from pvarcore._errors import DataError, SpecificationError
from pvarcore._inference.names import Key, Names
from pvarcore._types import Array, Ints, Mask, frozen

_COLLINEAR = 1e-11  # the share of a regressor's variance that the others leave
_SLOW_BLOCKS, _TREND_BLOCKS, _SLOW_SHARE = 12, 4, 0.3
_WEEKEND = ("Sat", "Sun")


@dataclass(frozen=True, eq=False)
class LevelForm:
    """The free parameters are a (columns of `basis`, then regressors; series) matrix, row by row.

    `basis` is (groups, terms), where the `groups` are the seasons or regimes that `field` names.
    """

    groups: tuple[str, ...]
    basis: Array
    regressors: tuple[str, ...]
    series: tuple[str, ...]
    field: str = "season"

    @property
    def size(self) -> int:
        return (self.basis.shape[1] + len(self.regressors)) * len(self.series)

    @cached_property
    def keys(self) -> list[Key]:
        rows = [("mean", group) for group in self.groups if self.basis.size] + [("exog", x) for x in self.regressors]
        return [(group, (label, series)) for group, label in rows for series in self.series]

    @cached_property
    def _contrasts(self) -> dict[str, Array]:
        """Each season's mean less the average season's, and the weekend's less the other days'."""
        count = len(self.groups)
        if self.field != "season" or self.basis.shape[1] < 2:
            return {}
        found = dict(zip(self.groups, np.eye(count) - 1 / count, strict=True))
        off = np.array([group.startswith(_WEEKEND) for group in self.groups])
        if count % 7 == 0 and off.any():
            found["weekend"] = off / off.sum() - ~off / (~off).sum()
        return found

    @cached_property
    def contrast_keys(self) -> list[Key]:
        return [("contrast", (label, series)) for label in self._contrasts for series in self.series]

    @cached_property
    def jacobian(self) -> Array:
        """Of `keys`, and then of `contrast_keys`."""
        terms, count = self.basis.shape[1], len(self.regressors)
        means = np.pad(self.basis, ((0, 0), (0, count)))[: len(self.groups) * bool(terms)]
        rows = [*means, *np.eye(terms + count)[terms:], *(weights @ means for weights in self._contrasts.values())]
        return np.kron(rows, np.eye(len(self.series)))

    def split(self, free: Array) -> tuple[Array, Array]:
        """The (groups, series) means and the (regressors, series) coefficients."""
        matrix, terms = free.reshape(-1, len(self.series)), self.basis.shape[1]
        return self.basis @ matrix[:terms], matrix[terms:]

    def among(self, names: Names, at: int) -> Names:
        """With `keys` at this place, and the contrasts last."""
        fields = {"exog": ("name", "series")} if self.regressors else {}
        fields |= {"mean": (self.field, "series")} if self.basis.size else {}
        fields |= {"contrast": ("contrast", "series")} if self._contrasts else {}
        named = (*names.labels.get("name", ()), *self.regressors)  # a structure's parameters have names too
        labels = {"name": named, "series": self.series, "contrast": tuple(self._contrasts)}
        keys = [*names.keys[:at], *self.keys, *names.keys[at:], *self.contrast_keys]
        return Names(keys, {**names.fields, **fields}, {**names.labels, **labels}, names.why_absent)


def mean_basis(count: int, mean: str, harmonics: int | None) -> Array:
    if mean == "fourier":
        return fourier_basis(count, harmonics or 0)[0]
    return np.eye(count) if mean in ("seasonal", "joint") else np.zeros((count, 0))


@dataclass(frozen=True, eq=False)
class Level:
    """`x` is (rows, regressors), and `group` is each row's season or regime. `seen` marks the rows with every value."""

    form: LevelForm
    regressors: Regressors
    x: Array
    group: Ints
    seen: Mask

    @classmethod
    def of(cls, sample: Sample, regressors: Regressors, form: LevelForm, group: Ints) -> Self:
        x = regressors.on(sample)
        return cls(form, regressors, x, group, ~np.isnan(x.sum(axis=1) + sample.values.sum(axis=1)))

    def masked(self, sample: Sample) -> Sample:
        """A gap in a regressor is a gap."""
        if self.seen.all() or not (gaps := np.isnan(self.x.sum(axis=1))).any():
            return sample
        return replace(sample, values=frozen(np.where(gaps, np.nan, sample.values.T)).T)

    @cached_property
    def design(self) -> Array:
        """(rows, terms and regressors), with zeros in the gaps."""
        design = np.hstack([self.form.basis[self.group], self.x])
        design[~self.seen] = 0
        return design

    def least_squares(self, values: Array) -> Array:
        """The free parameters if the errors were independent."""
        design = self.design
        scale = np.sqrt(np.einsum("ij,ij->j", design, design))
        gram, cross = design.T @ design / np.outer(scale, scale), design.T @ np.where(self.seen[:, None], values, 0)
        return (np.linalg.solve(gram, cross / scale[:, None]) / scale[:, None]).ravel()

    def fitted(self, free: Array) -> Array:
        means, beta = self.form.split(free)
        return means[self.group] + self.x @ beta

    @cached_property
    def slow(self) -> Mask:
        """Which regressors move so slowly that the sample holds few independent swings of them, as a step does."""
        return self._vary_between(_SLOW_BLOCKS)

    @cached_property
    def trends(self) -> int:
        """How many regressors are slow enough to pass for a random walk's path, which makes it look stationary."""
        return int(self._vary_between(_TREND_BLOCKS).sum())

    def _vary_between(self, blocks: int) -> Mask:
        x = self.x[self.seen] - self.x[self.seen].mean(axis=0)
        between = sum(len(part) * part.mean(axis=0) ** 2 for part in np.array_split(x, min(blocks, len(x))))
        return between > _SLOW_SHARE * (x**2).sum(axis=0)

    def check(self, means: Array | None = None) -> None:
        """Refuses a regressor that the others and the (groups, terms) `means` explain; by default its own basis."""
        basis, names = self.form.basis if means is None else means, self.form.regressors
        x, group = (self.x, self.group) if self.seen.all() else (self.x[self.seen], self.group[self.seen])
        counts = np.bincount(group, minlength=len(basis))
        if len(x) <= 2 * (basis.shape[1] + len(names)) or (counts > 0).sum() < basis.shape[1]:
            raise DataError(
                f"Too few rows: {len(x)} have every value, for {basis.shape[1]} means and {len(names)} regressors, and "
                f"each {self.form.field} needs some. Use a longer span, or fewer regressors."
            )
        if not names:
            return
        x = x - x[0] if basis.size else x
        gram = x.T @ x
        sizes = gram.diagonal().copy()
        if basis.size:
            cross = basis.T @ np.array([np.bincount(group, column, len(basis)) for column in x.T]).T
            gram -= cross.T @ lapack.dposv(basis.T * counts @ basis, cross)[1]
        _refuse_collinear(gram, sizes, names, self.form.field)


def _refuse_collinear(gram: Array, sizes: Array, names: Sequence[str], field: str) -> None:
    """`gram` is net of the means, and `sizes` is its diagonal before that."""
    root, failed = lapack.dpotrf(gram)
    if not failed and (root.diagonal() ** 2 > _COLLINEAR * sizes).all():
        return
    left = gram.copy()
    for at, name in enumerate(names):
        if left[at, at] > _COLLINEAR * sizes[at]:
            left[at + 1 :, at + 1 :] -= np.outer(left[at + 1 :, at], left[at, at + 1 :]) / left[at, at]
            continue
        if not sizes[at]:
            cause = "is constant on the rows that have values"
        elif gram[at, at] <= _COLLINEAR * sizes[at]:
            cause = f"depends only on the {field}, whose means the model has"
        else:
            shares = np.linalg.solve(gram[:at, :at], gram[:at, at]) * np.sqrt(gram.diagonal()[:at] / gram[at, at])
            cause = f"is collinear with {', '.join(names[n] for n in range(at) if abs(shares[n]) > 1e-4)}"
        raise DataError(f"The regressor {name} {cause}, so its effect cannot be told. Leave it out.")


def seasonal_form(
    mean: str, harmonics: int | None, seasons: tuple[str, ...], series: tuple[str, ...], regressors: tuple[str, ...]
) -> LevelForm:
    if mean == "intercept" or (mean == "none" and not regressors):
        raise SpecificationError(f'Regressors and tests of the means need means in the model, not mean="{mean}".')
    return LevelForm(seasons, mean_basis(len(seasons), mean, harmonics), regressors, series)


def seasonal_level(terms: Terms, mean: str, harmonics: int | None, sample: Sample, exog: Data | None) -> Level:
    regressors = Regressors.of(terms, exog, sample)
    form = seasonal_form(mean, harmonics, sample.seasons, sample.names, regressors.names)
    if terms.annual and sample.cycle_name == "year" and form.basis.shape[1] > 1:
        raise SpecificationError("annual is collinear with the seasons' means, which follow the year. Leave it out.")
    level = Level.of(sample, regressors, form, sample.season)
    level.check()
    return level


def regressors_text(level: Level | None) -> str:
    """For a headline."""
    if level is None or not level.form.regressors:
        return ""
    terms = level.regressors.terms
    names = [name for name in level.form.regressors[2 * terms.annual :] if not (terms.weekdays and name in WEEKDAYS)]
    grouped = [f"annual = {terms.annual}"] * bool(terms.annual) + ["weekdays"] * terms.weekdays
    return f", with {', '.join(grouped + names)}"
