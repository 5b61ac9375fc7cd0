"""The sign-flip score test: under the null, each unit's contribution to the score is as likely negated."""

from typing import NamedTuple

import numpy as np

from pvarcore._errors import InferenceError
from pvarcore._inference.signs import Units
from pvarcore._inference.tangent import Tangent
from pvarcore._types import Array, Seed

SIGN_FLIP = "sign-flip"
_DOUBT = 1e-4  # of a flipped statistic's size; single precision errs by about 1e-6
UNITS_PER_RESTRICTION = 12  # with fewer, the contributions' own covariance is too noisy a yardstick


class Flips(NamedTuple):
    """A test that lacks only its signs. `corrected` is (units, k), and `across` and `slow` decide its cautions."""

    statistic: float
    corrected: Array
    df: int
    units: Units
    null: str
    across: bool
    slow: bool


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
    return plain, explained + (with_leak(rest, in_halves) if units.halves else rest)


def with_leak(blocks: Array, halves: Array) -> Array:
    return blocks * leak_factor(blocks, halves, axis=None)


def studentiser(plain: Array, rank: int | None = None) -> Array | None:
    """What gives Σ u u' the identity; None if the contributions u are too few or collinear.

    `rank` is the number of restrictions, where the contributions have more columns than that.
    """
    rank = rank or plain.shape[1]
    if plain.any(axis=1).sum() <= rank:
        return None
    values, vectors = np.linalg.eigh(plain.T @ plain)
    values, vectors = values[-rank:], vectors[:, -rank:]
    return vectors / np.sqrt(values) if values[0] > 1e-13 * values[-1] else None


def leak_factor(blocks: Array, halves: Array, axis: int | None) -> Array:
    """What makes up for the correlation between neighbouring blocks, which their signs destroy.

    The variance that is lost halves when the blocks double, so as much is still missing as the last doubling gained.
    The sums are of residuals, so they have lost a degree of freedom. `axis` is 0 for a factor in each column.
    """
    whole, half = ((sums**2).sum(axis=axis) * len(sums) / max(len(sums) - 1, 1) for sums in (blocks, halves))
    return np.sqrt(np.clip(2 - half / whole, 1, 1.5))


def sign_flip(plain: Array, corrected: Array, units: Units, draws: int, seed: Seed) -> tuple[float, float]:
    """The squared length of the contributions' sum, and its Monte Carlo p-value."""
    statistic = squared_sum(plain)
    return statistic, float(flipped_pvalues([statistic], [corrected], units, draws, seed)[0])


def squared_sum(plain: Array) -> float:
    return float((plain.sum(axis=0) ** 2).sum())


def flipped_pvalues(statistics: list[float], corrected: list[Array], units: Units, draws: int, seed: Seed) -> Array:
    """Of several tests under the same signs.

    Single precision is twice as fast and decides nearly every draw. Those that it leaves in doubt are done in double.
    """
    starts = np.cumsum([0, *(each.shape[1] for each in corrected[:-1])])
    bounds, reached = np.array(statistics) * (1 - 1e-10), np.zeros(len(statistics))
    together = np.concatenate(corrected, axis=1, dtype=np.float32)
    doubt = _DOUBT * (bounds + np.add.reduceat(np.einsum("ij,ij->j", together, together), starts))
    for signs in units.signs(draws, seed, together.shape[1], np.float32):
        flipped = signs @ together
        excess = np.add.reduceat(np.square(flipped, out=flipped), starts, axis=1) - bounds
        close = np.abs(excess) <= doubt
        for test in np.flatnonzero(close.any(axis=0)):
            again = signs[close[:, test]].astype(float) @ corrected[test]
            excess[close[:, test], test] = (again**2).sum(axis=1) - bounds[test]
        reached += (excess >= 0).sum(axis=0)
    return (1 + reached) / (1 + draws)
