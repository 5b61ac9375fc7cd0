"""Every coefficient's sign-flip test at once: p-values, their step-down adjustment, and the intervals that invert them.

A row's contribution is linear in the hypothesised value, so one set of draws serves every value and every coefficient.
"""

from typing import NamedTuple

import numpy as np

from pvarcore._inference.signflip import leak_factor
from pvarcore._inference.signs import Units
from pvarcore._inference.tangent import Tangent
from pvarcore._types import Array, Ints, Seed

_ROUNDING = 1e-10


class Lines(NamedTuple):
    """Under the null that a coefficient is its estimate less δ, a unit contributes level + δ × slope.

    Both are (units, coefficients), and `level` has the leverage factor. The observed sum is δ × `response`.
    """

    level: Array
    slope: Array
    response: Array


def lines(tangent: Tangent, rows: Array, variances: Array, units: Units) -> Lines:
    """For the coefficients with this Jacobian. `variances` are theirs by the curvature of the fit's own criterion.

    That is flatter than the expected information where the seasons' weights were fitted from few cycles. The score
    under the null then grows more slowly with δ, and by just the ratio of the two.
    """
    directions = tangent.times(rows.T)
    expected = np.einsum("ij,ji->i", rows, directions)
    errors = np.sqrt(expected)
    level, slope = np.zeros((2, units.size, len(rows)))
    in_halves = np.zeros((units.halves.size if units.halves else 0, len(rows)))
    for group in tangent.groups:
        moved = np.flatnonzero(directions[group.span].any(axis=0))
        if not len(moved):
            continue
        for piece in group.pieces(directions[:, moved] / errors[moved]):
            weight = (piece.slopes**2).sum(axis=1)
            values = piece.contributions * (1 if units.as_wholes else piece.single_factors(weight)) * errors[moved]
            units.add(level, piece.rows, values, moved)
            units.add(slope, piece.rows, weight, moved)
            if units.halves:
                units.halves.add(in_halves, piece.rows, values, moved)
    if units.as_wholes:
        level *= tangent.unit_factors(directions / errors, units, jointly=False)
        if units.halves:
            in_halves *= tangent.unit_factors(directions / errors, units.halves, jointly=False)
    if units.halves:
        level *= leak_factor(level, in_halves, axis=0)
    response = expected / variances
    return Lines(level, slope * response, response)


def invert(
    found: Lines, estimates: Array, families: Ints, level: float, units: Units, draws: int, seed: Seed
) -> dict[str, Array]:
    """std_error, pvalue and pvalue_holm for the null of zero, and each interval's lower and upper end."""
    at_zero = found.level + estimates * found.slope
    scale = np.sqrt((at_zero**2).sum(axis=0))
    observed = np.abs(estimates) * found.response / scale * (1 - _ROUNDING)
    by_family = [np.flatnonzero(families == family) for family in np.unique(families)]
    weakest_first = [members[np.argsort(observed[members])] for members in by_family]
    reached, reached_by_any = np.zeros((2, len(estimates)))
    needed = int((1 - level) * (1 + draws) + 1e-9)  # draws that must be as extreme, for a p-value above 1 − level
    lowest, highest = np.empty((2, len(estimates), 0))
    for signs in units.signs(draws, seed, 2 * len(estimates)):
        constant, gradient = signs @ found.level, signs @ found.slope
        flipped = np.abs(constant + estimates * gradient) / scale
        reached += (flipped >= observed).sum(axis=0)
        for order in weakest_first:  # Westfall and Young (1993): each against the largest of itself and the weaker
            reached_by_any[order] += (np.maximum.accumulate(flipped[:, order], axis=1) >= observed[order]).sum(axis=0)
        low, high = _roots(constant, gradient, found.response, scale)
        lowest, highest = _smallest(lowest, low, needed), -_smallest(-highest, -high, needed)
    adjusted = (1 + reached_by_any) / (1 + draws)
    for order in weakest_first:
        adjusted[order[::-1]] = np.maximum.accumulate(adjusted[order[::-1]])
    kept = np.array([lowest.max(axis=1, initial=-np.inf), highest.min(axis=1, initial=np.inf)])
    least, most = np.where(np.abs(kept) < 1e6 * scale, kept, [[-np.inf], [np.inf]])
    return {
        "std_error": np.sqrt((found.level**2).sum(axis=0)) / found.response,
        "pvalue": (1 + reached) / (1 + draws),
        "lower": estimates - most,
        "upper": estimates - least,
        "pvalue_holm": adjusted,
    }


def _roots(constant: Array, gradient: Array, response: Array, scale: Array) -> tuple[Array, Array]:
    """The least and the most δ at which a draw is as extreme as the data: |constant + δ gradient| ≥ |δ| response."""
    least = _ROUNDING * response
    first, second = (
        constant / np.maximum(response - gradient, least),
        -constant / np.maximum(response + gradient, least),
    )
    # Equal signs may give the data again, which is as extreme as itself at every δ.
    same = (response - np.abs(gradient) < least) & (np.abs(constant) < _ROUNDING * scale)
    low, high = np.minimum(first, second), np.maximum(first, second)
    low[same], high[same] = -np.inf, np.inf
    return low, high


def _smallest(so_far: Array, batch: Array, count: int) -> Array:
    """(coefficients, count): the smallest of those so far and of a (draws, coefficients) batch."""
    both = np.concatenate([so_far, batch.T], axis=1)
    both.sort()
    return both[:, :count].copy()
