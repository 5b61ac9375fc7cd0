"""The sign-flip score test: under the null, each unit's contribution to the score is as likely negated."""

import numpy as np

from pvarcore._errors import InferenceError
from pvarcore._inference.signs import Units
from pvarcore._inference.tangent import Tangent
from pvarcore._types import Array, Seed

SIGN_FLIP = "sign-flip"
UNITS_PER_RESTRICTION = 12  # with fewer, the contributions' own covariance is too noisy a yardstick


def contributions(tangent: Tangent, rows: Array, units: Units, *, evenly: bool) -> tuple[Array, Array]:
    """Each unit's part in the score for the restrictions with this Jacobian, the other parameters partialled out.

    Both arrays are (units, restrictions), in iid standard errors. The second is the one to flip: it makes up for
    leverage, and for any correlation between blocks.
    """
    directions = tangent.times(rows.T)
    try:
        directions = directions @ np.linalg.inv(np.linalg.cholesky(rows @ directions)).T
    except np.linalg.LinAlgError:
        raise InferenceError("The tested coefficients are collinear under the null. Test fewer at once.") from None
    groups = [group for group in tangent.groups if directions[group.span].any()]
    total = np.sum([group.score(directions) for group in groups], axis=0)
    plain, explained, rest = np.zeros((3, units.size, len(rows)))
    in_halves = np.zeros((units.halves.size if units.halves else 0, len(rows)))
    for piece in (piece for group in groups for piece in group.pieces(directions)):
        parts = piece.split(total, evenly=evenly, corrected=not units.as_wholes)
        for sums, values in zip((plain, explained, rest), (piece.contributions, *parts), strict=True):
            units.add(sums, piece.rows, values)
        if units.halves:
            units.halves.add(in_halves, piece.rows, parts[1])
    if units.as_wholes:
        rest *= tangent.unit_factors(directions, units, jointly=True)
        if units.halves:
            in_halves *= tangent.unit_factors(directions, units.halves, jointly=True)
    return plain, explained + (rest * leak_factor(rest, in_halves, axis=None) if units.halves else rest)


def studentiser(plain: Array) -> Array | None:
    """What gives Σ u u' the identity; None if the contributions u are too few or collinear."""
    values, vectors = np.linalg.eigh(plain.T @ plain)
    if plain.any(axis=1).sum() <= plain.shape[1] or not values[0] > 1e-13 * values[-1]:
        return None
    return vectors / np.sqrt(values)


def leak_factor(blocks: Array, halves: Array, axis: int | None) -> Array:
    """What makes up for the correlation between neighbouring blocks, which their signs destroy.

    The variance that is lost halves when the blocks double, so as much is still missing as the last doubling gained.
    The sums are of residuals, so they have lost a degree of freedom. `axis` is 0 for a factor in each column.
    """
    whole, half = ((sums**2).sum(axis=axis) * len(sums) / max(len(sums) - 1, 1) for sums in (blocks, halves))
    return np.sqrt(np.clip(2 - half / whole, 1, 1.5))


def sign_flip(plain: Array, corrected: Array, units: Units, draws: int, seed: Seed) -> tuple[float, float]:
    """The squared length of the contributions' sum, and its Monte Carlo p-value."""
    statistic, reached = float((plain.sum(axis=0) ** 2).sum()), 0
    for signs in units.signs(draws, seed, plain.shape[1]):
        flipped = signs @ corrected
        reached += int((np.einsum("ij,ij->i", flipped, flipped) >= statistic * (1 - 1e-10)).sum())
    return statistic, (1 + reached) / (1 + draws)
