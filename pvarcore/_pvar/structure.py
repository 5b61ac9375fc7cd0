"""How a restricted or structured PVAR's coefficients follow from its free parameters."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pvarcore._data.means import fourier_basis
from pvarcore._errors import SpecificationError
from pvarcore._inference.hypothesis import numerical_jacobian
from pvarcore._inference.names import Key, Names
from pvarcore._inference.restrictions import Affine, Restrictions, Structure
from pvarcore._types import Array, Mask


class Parametrisation(NamedTuple):
    """`expand(free)` gives the value of each of `names`, with any structural parameters last, and their Jacobian."""

    names: Names
    start: Array
    expand: Callable[[Array], tuple[Array, Array]]
    is_linear: bool = True


def linear(names: Names, harmonics: int | None, restrictions: Restrictions | None) -> Parametrisation:
    """Free or Fourier coefficients, under any linear restrictions. Intercepts are never smoothed."""
    reported = len(names.keys)
    basis: Array
    if harmonics is None:
        basis = np.eye(reported)
    else:
        waves, terms = fourier_basis(len(names.labels["season"]), harmonics)
        is_ar = _is_ar(names)
        cells = [labels[1:] for group, labels in names.keys if group == "ar" and labels[0] == names.labels["season"][0]]
        basis = _embed(is_ar, np.kron(waves, np.eye(len(cells))))
        keys: list[Key] = [("fourier", (term, *cell)) for term in terms for cell in cells]
        names = _extended(names, keys, "fourier", ("term", *names.fields["ar"][1:]), terms)
    affine = Affine(basis, np.zeros(len(basis))).restricted(restrictions, names, reported)
    return Parametrisation(names, np.zeros(affine.basis.shape[1]), affine.expand)


@dataclass(frozen=True, eq=False)
class _Smooth:
    """A class and not a closure, so that a fit can be pickled."""

    structure: Structure
    is_ar: Mask
    shape: tuple[int, ...]
    present: Mask

    def coefficients(self, theta: Array) -> Array:
        values = np.asarray(self.structure.function(theta.copy()), dtype=float)
        if np.squeeze(values).shape != tuple(size for size in self.shape if size != 1):
            raise SpecificationError(f"The structure's function must return shape {self.shape}, not {values.shape}.")
        return values.reshape(self.shape)[self.present].ravel()

    def expand(self, free: Array) -> tuple[Array, Array]:
        intercepts, theta = np.split(free, [(~self.is_ar).sum()])
        values = np.concatenate([np.empty(len(self.is_ar)), theta])
        values[np.flatnonzero(~self.is_ar)], values[np.flatnonzero(self.is_ar)] = intercepts, self.coefficients(theta)
        jacobian = numerical_jacobian(self.coefficients, theta, 1e-5 * np.maximum(np.abs(theta), 0.1))
        return values, _embed(self.is_ar, jacobian)


def smooth(names: Names, structure: Structure, orders: tuple[int, ...]) -> Parametrisation:
    is_ar, series = _is_ar(names), len(names.labels["equation"])
    present = np.arange(max(orders)) < np.array(orders)[:, None]
    form = _Smooth(structure, is_ar, (len(orders), max(orders), series, series), present)
    start = np.asarray(structure.start, dtype=float)
    if not np.isfinite(form.coefficients(start)).all():
        raise SpecificationError("The structure's function is not finite at its start. Start elsewhere.")
    labels = [str(name) for name in structure.names or range(1, len(start) + 1)]
    names = _extended(names, [("theta", (label,)) for label in labels], "theta", ("name",), labels)
    return Parametrisation(names, np.concatenate([np.zeros((~is_ar).sum()), start]), form.expand, is_linear=False)


def _is_ar(names: Names) -> Mask:
    return np.array([group == "ar" for group, _ in names.keys], dtype=bool)


def _embed(is_ar: Mask, jacobian: Array) -> Array:
    """The Jacobian of (coefficients, structural parameters) in (intercepts, structural parameters)."""
    intercepts, structural = np.flatnonzero(~is_ar), jacobian.shape[1]
    full = np.zeros((len(is_ar) + structural, len(intercepts) + structural))
    full[intercepts, np.arange(len(intercepts))] = 1
    full[np.flatnonzero(is_ar), len(intercepts) :] = jacobian
    full[len(is_ar) :, len(intercepts) :] = np.eye(structural)
    return full


def _extended(names: Names, keys: list[Key], group: str, fields: tuple[str, ...], labels: list[str]) -> Names:
    return Names([*names.keys, *keys], {**names.fields, group: fields}, {**names.labels, fields[0]: labels})
