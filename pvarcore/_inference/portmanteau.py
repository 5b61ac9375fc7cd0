"""The sign-flip portmanteau test: each unit's residual products, with the effect of estimation, get a random sign."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike
from scipy import special

from pvarcore._inference.products import OwnProducts, Products, SharedProducts
from pvarcore._inference.signs import Units, distinct
from pvarcore._inference.tangent import leverage_factor
from pvarcore._types import Array, Seed

# How much of the extra loss of wild rows is made up. In theory all, but whitening by the sample's own covariances
# offsets most of it. With eight series under stochastic volatility, a share of 0 rejects 11% and one of 1 rejects 0.5%.
_WILD_SHARE_PER_SERIES, _MOST_WILD_SHARE = 0.05, 0.25
_MANY_PRODUCTS, _MOST_KEPT = 500, 1 << 18


class Flipped(NamedTuple):
    """For each season and then for all: the flipped statistics' mean, and the p-value."""

    df: Array
    pvalues: Array


def flipped_sums(
    parts: list[Products], units: Units, draws: int, seed: Seed, dtype: DTypeLike = float
) -> Iterator[list[Array]]:
    """Batches of each season's (draws, products) sums under random signs. The test and the bands share small ones."""
    if not isinstance(seed, int) or draws * sum(part.size for part in parts) > _MOST_KEPT:
        return _flipped_sums(parts, units, draws, seed, dtype)
    kept, key = parts[0].flipped, (len(parts), draws, seed, dtype)
    if key not in kept:
        kept.clear()
        kept[key] = list(_flipped_sums(parts, units, draws, seed, dtype))
    return iter(kept[key])


def _flipped_sums(
    parts: list[Products], units: Units, draws: int, seed: Seed, dtype: DTypeLike
) -> Iterator[list[Array]]:
    factors = _leverage_factors(parts, len(units.of_row))
    shared = {part.block: part.scores for part in parts if isinstance(part, SharedProducts)}
    pulls = {number: units.collect(s.rows, s.with_variances * factors[s.rows, None]) for number, s in shared.items()}
    terms = [units.collect(part.rows, part.terms_to_flip(factors[part.rows, None])) for part in parts]
    terms = [(which, sums.astype(dtype, copy=False)) for which, sums in [*terms, *pulls.values()]]
    for batch in units.flip(terms, draws, seed):
        flipped, estimated = batch[: len(parts)], dict(zip(pulls, batch[len(parts) :], strict=True))
        for part, sums in zip(parts, flipped, strict=True):
            if isinstance(part, SharedProducts):
                sums += estimated[part.block] @ part.effect.T
        yield flipped


def flipped_spread(parts: list[Products], units: Units, draws: int, level: float) -> tuple[Array, Array]:
    """Each flipped sum's root mean square, and the `level` quantile of its size. A block at a time saves memory."""
    # Single precision halves the time of many products, and errs in the seventh digit of what the draws fix to two.
    found, dtype = {}, np.float32 if parts[0].size > _MANY_PRODUCTS else float
    groups = [[part for part in parts if part.block == block] for block in {part.block for part in parts}]
    for members in groups if sum(part.size for part in parts) > _MANY_PRODUCTS else [parts]:
        batches = list(flipped_sums(members, units, draws, 0, dtype))
        for place, part in enumerate(members):
            sizes = np.abs(np.vstack([sums[place] for sums in batches]).T, order="C")
            errors = np.sqrt(np.einsum("ij,ij->i", sizes, sizes, dtype=float) / draws)
            sizes.sort()  # faster than a partition
            found[part.season] = errors, sizes[:, int(np.ceil(level * (draws - 1)))].copy()
    errors, margins = zip(*(found[part.season] for part in parts), strict=True)
    return np.concatenate(errors), np.concatenate(margins, dtype=float)


def _leverage_factors(parts: Sequence[Products], rows: int) -> Array:
    scores = {part.block: part.scores for part in parts}
    residuals = parts[0].scores.residuals
    factors, volatility = np.ones(rows), residuals.local_variance
    share = min(_WILD_SHARE_PER_SERIES * (residuals.values.shape[1] - 1), _MOST_WILD_SHARE)
    for block in scores.values():
        # Rows that are wilder than those that they are fitted with lose more of their error than their leverage says.
        local = volatility[block.rows]
        wilder = 1 - np.minimum(np.average(local, weights=block.leverage + np.finfo(float).tiny) / local, 2)
        factors[block.rows] = leverage_factor(block.leverage * (1 + share * wilder))
    return factors


def flipped_portmanteau(parts: list[Products], weights: list[Array], units: Units, draws: int, seed: Seed) -> Flipped:
    """`weights` multiply each season's squared sums.

    The seasons' statistics are added up, which finds a fault in one of them, and their products are pooled, which finds
    a small fault in all. The overall test refers the smaller of those two p-values to the same draws.
    """
    shares = np.sqrt(np.array([len(part.rows) for part in parts]) / sum(len(part.rows) for part in parts))

    def statistics(sums: list[Array]) -> Array:
        """(draws, each season, their total, the pooled one)"""
        apart = [values**2 @ weight for values, weight in zip(sums, weights, strict=True)]
        pooled = sum((share * values for share, values in zip(shares, sums, strict=True)), np.zeros(1))
        return np.column_stack([*apart, np.sum(apart, axis=0), (pooled**2).sum(axis=1)])

    observed = statistics([part.sums[None] for part in parts])[0]
    wide = [part for part in parts if isinstance(part, OwnProducts) and part.size > 2 * len(part.rows)]
    if len(wide) == len(parts):
        flipped = np.vstack(list(_by_rows(wide, weights, shares, units, draws, seed)))
    else:
        flipped = np.vstack([statistics(sums) for sums in flipped_sums(parts, units, draws, seed)])
    reached = (flipped >= observed * (1 - 1e-10)).sum(axis=0)
    signs = np.array([*(len(distinct(units.of_row[part.rows])) for part in parts), units.size, units.size])
    tails = _far_tail(observed, flipped, signs)
    pvalues = np.where(reached > 0, (1 + reached) / (1 + draws), np.minimum(tails, 1 / (1 + draws)))

    both = np.vstack([observed[-2:], flipped[:, -2:]])
    ranks = np.sort([len(both) - np.searchsorted(np.sort(column), column * (1 - 1e-10)) for column in both.T], axis=0)
    order = ranks[0] * (len(both) + 1) + ranks[1]  # the other p-value breaks ties
    overall = float((order <= order[0]).mean())
    if not reached[-2:].all():
        overall = min(overall, 2 * tails[-2:][reached[-2:] == 0].min())
    return Flipped(flipped.mean(axis=0)[:-1], np.append(pvalues[:-2], overall))


def _by_rows(
    parts: list[OwnProducts], weights: list[Array], shares: Array, units: Units, draws: int, seed: Seed
) -> Iterator[Array]:
    """Batches of the flipped statistics as quadratic forms in the rows' signs, where products outnumber rows."""
    factors, forms = _leverage_factors(parts, len(units.of_row)), []
    pooled = np.zeros((units.size, parts[0].size))
    for part, weight, share in zip(parts, weights, shares, strict=True):
        own, by_lag = factors[part.rows, None], weight.reshape(len(part.pairs), -1)[:, 0]
        forms.append(own * part.gram(by_lag) * own.T)
        units.add(pooled, part.rows, part.terms_to_flip(share * own))
    for signs in units.signs(draws, seed, parts[0].size // 4):
        of_rows = (signs[:, units.of_row[part.rows]] for part in parts)
        apart = [np.einsum("ij,ij->i", own @ form, own) for own, form in zip(of_rows, forms, strict=True)]
        yield np.column_stack([*apart, np.sum(apart, axis=0), ((signs @ pooled) ** 2).sum(axis=1)])


def _far_tail(observed: Array, flipped: Array, signs: Array) -> Array:
    """P-values beyond the reach of the draws, which an alert among hundreds of models needs.

    The statistic is set against the spread of the units around their mean, as in an F test. It errs on the high side:
    the numerator has half of Satterthwaite's degrees of freedom, and the denominator only one for each sign.
    """
    mean, tiny = flipped.mean(axis=0), np.finfo(float).tiny
    df = np.maximum(mean**2 / (flipped.var(axis=0) + tiny), 1)
    spare = np.maximum(signs - 1, 1)
    return special.fdtrc(df, spare, observed * spare / np.maximum(signs * mean - observed, 1e-3 * signs * mean + tiny))
