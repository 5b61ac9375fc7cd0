"""Conditions A1 to A5 of Sarnaglia et al. (2024), which together are enough for a PARMA to be identified."""

from collections.abc import Mapping
from dataclasses import dataclass
from types import MappingProxyType

import numpy as np
from numpy.typing import ArrayLike

from pvarcore._arma.form import FIRST_LAG, VARIANCE, Form
from pvarcore._arma.information import information_per_cycle, least_eigenvalue
from pvarcore._errors import SpecificationError
from pvarcore._process.periodic import PeriodicProcess
from pvarcore._process.statespace import companion, cycle_radius
from pvarcore._types import Array

_ZERO = 1e-8
_MEANINGS = {
    "A1": "the AR order is the same in every season",
    "A2": "the MA order is the same in every season",
    "A3": "the process is causal and invertible",
    "A4": "the AR and MA parts have no common factor",
    "A5": "the highest lags of the stacked form have full rank",
}


@dataclass(frozen=True)
class Identifiability:
    """`conditions` says whether each of "A1" to "A5" holds.

    The `verdict` is "identified" if A3 and A4 hold with A1, or with A2 and A5. The conditions are not necessary, so
    otherwise it is "inconclusive", unless A3 fails or the information matrix is singular: then "not identified".
    """

    conditions: Mapping[str, bool]
    verdict: str

    @property
    def failed(self) -> tuple[str, ...]:
        return tuple(name for name, holds in self.conditions.items() if not holds)

    def __str__(self) -> str:
        why = {
            "identified": "Identified: A3 and A4 hold, with A1 or with A2 and A5.",
            "inconclusive": "Inconclusive: the conditions are sufficient, not necessary, and the information matrix is "
            "regular, so no model nearby is equivalent.",
            "not identified": "Not identified: other coefficients give the same autocovariances.",
        }
        lines = [
            f"{name} {'holds' if holds else 'FAILS'}: {_MEANINGS[name]}" for name, holds in self.conditions.items()
        ]
        return "\n".join([why[self.verdict], *lines])


def identifiability(ar: ArrayLike, ma: ArrayLike, sigma2: ArrayLike | None = None) -> Identifiability:
    """The report for (period, lags) coefficients `ar` and `ma`, and the seasons' variances `sigma2`, by default 1.

    A season's order is its last lag that is not zero.
    """
    process = PeriodicProcess(ar, np.ones(len(np.atleast_1d(ar))) if sigma2 is None else sigma2, ma=ma)
    if len(process.names) > 1:
        raise SpecificationError("The identifiability conditions are for one series.")
    parts = process.ar[:, :, 0, 0], process.ma[:, :, 0, 0]
    p, q = (tuple(len(np.trim_zeros(row, "b")) for row in part) for part in parts)
    form = Form("season", process.seasons, p, q)
    table = np.zeros(form.slopes.shape[:2])
    table[:, VARIANCE], table[:, FIRST_LAG : FIRST_LAG + max(p)] = process.sigma.ravel(), parts[0][:, : max(p)]
    form.ma_of(table)[:] = parts[1][:, : max(q)]
    return report(form, form.nearest(table), process)


def report(form: Form, free: Array, process: PeriodicProcess) -> Identifiability:
    holds = {
        "A1": len(set(form.ar)) == 1,
        "A2": len(set(form.ma)) == 1,
        "A3": process.stationary and cycle_radius(-process.ma) < 1,
        "A4": _left_prime(process),
        "A5": _leading_columns_have_full_rank(process),
    }
    if holds["A3"] and holds["A4"] and (holds["A1"] or (holds["A2"] and holds["A5"])):
        verdict = "identified"
    elif holds["A3"] and least_eigenvalue(information_per_cycle(form, free)) > 1e-10:
        verdict = "inconclusive"
    else:
        verdict = "not identified"
    return Identifiability(MappingProxyType(holds), verdict)


def _left_prime(process: PeriodicProcess) -> bool:
    """[Φ(z), Θ(z)] can only lose rank where Φ(z) does. Each lag is weighted by z^(1/period), which keeps the scale."""
    period, product, log_scale = process.period, np.eye(max(process.ar.shape[1], 1)), 0.0
    for matrix in companion(process.ar):
        product = matrix @ product
        scale = np.abs(product).max() or 1.0
        product, log_scale = product / scale, log_scale + np.log(scale)
    roots = np.linalg.eigvals(product).astype(complex)
    for root in roots[np.abs(roots) > 1e-12]:
        step = np.exp(-(np.log(root) + log_scale) / period)
        both, magnitude = np.hstack([np.eye(period, dtype=complex)] * 2), 1.0
        for offset, part in ((0, -process.ar), (period, process.ma)):
            for lag in range(1, part.shape[1] + 1):
                terms = part[:, lag - 1, 0, 0] * step**lag
                both[np.arange(period), offset + (np.arange(period) - lag) % period] += terms
                magnitude = max(magnitude, np.abs(terms).max())
        if np.linalg.svd(both, compute_uv=False)[-1] < _ZERO * magnitude:
            return False
    return True


def _leading_columns_have_full_rank(process: PeriodicProcess) -> bool:
    ar, ma, _ = process.stacked()
    columns = []
    for polynomial in (ar, ma @ np.linalg.solve(ma[0], ar[0])):
        for column in polynomial.transpose(2, 0, 1):
            norms = np.linalg.norm(column, axis=1)
            degree = np.flatnonzero(norms > 1e-14 * norms.max())[-1]
            columns.append(column[degree] / norms[degree])
    return bool(np.linalg.svd(np.array(columns), compute_uv=False)[-1] > _ZERO)
