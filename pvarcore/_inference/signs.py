"""Which rows share a sign, and the random signs themselves."""

from collections.abc import Iterator
from functools import lru_cache
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike, NDArray

from pvarcore._types import Array, Ints, Seed

_SIGNS_AT_A_TIME, _SIGNS_IN_CACHE = 1 << 20, 1 << 16
_SIGNS_OF_BYTE = 1.0 - 2.0 * np.unpackbits(np.arange(256, dtype=np.uint8)[:, None], axis=1)
_BITS = np.array([128 >> place for place in range(8)], dtype=np.uint8)
_COLUMNS_AT_A_TIME, _NARROW = 32, 500
_LEAST_BLOCKS = 12
_LEAST_SIGNS = 8
_SHORT_BLOCK = 90  # rows; shorter blocks were measured not to outlast a drift
_SPANS = ((1, 2), (3, 8), (9, 32), (33, 128))  # the lags, in rows, that are examined together
_BLOCK_PER_REACH = 8
_CORRELATED = 2.6  # robust standard errors


class Units(NamedTuple):
    """`of_row` gives each row of the sample its unit, from 0 to `size`. `text` says what a unit is.

    Blocks that were chosen to outlast a correlation come with their `halves`. Units `as_wholes` have one leverage each,
    in place of their rows'.
    """

    of_row: Ints
    size: int
    text: str
    caution: str = ""
    halves: "Units | None" = None
    as_wholes: bool = False

    def collect(self, rows: Ints, values: Array) -> tuple[Ints, Array]:
        """The units that these rows are in, and the sum of the rows' values in each. The rows must increase."""
        units = self.of_row[rows]
        is_new = units[1:] != units[:-1]
        if is_new.all():
            return units, values
        starts = np.concatenate([[0], is_new.nonzero()[0] + 1])
        return units[starts], np.add.reduceat(values, starts)

    def add(self, sums: Array, rows: Ints, values: Array, columns: Ints | None = None) -> None:
        """Adds the rows' values to their units' `sums`, in all columns or in some."""
        units, collected = self.collect(rows, values)
        if columns is None and len(units) and units[-1] - units[0] + 1 == len(units):  # a slice is much faster
            sums[units[0] : units[-1] + 1] += collected
        else:
            sums[units if columns is None else np.ix_(units, columns)] += collected

    def signs(self, draws: int, seed: Seed, width: int = 1, dtype: DTypeLike = float) -> Iterator[Array]:
        """Batches of (draws, units) signs, which are smaller where each draw yields `width` numbers."""
        batch = _SIGNS_AT_A_TIME // max(self.size, width)
        if draws <= min(batch, _SIGNS_AT_A_TIME // 32) and isinstance(seed, int):
            yield _all_signs(self._words, draws, seed, np.dtype(dtype))[:, : self.size]
            return
        for random in _bytes(self._words, draws, seed, batch):
            yield _unpacked(random, dtype)[:, : self.size]

    def flip(self, terms: list[tuple[Ints, Array]], draws: int, seed: Seed) -> Iterator[list[Array]]:
        """Batches of (draws, columns) sums under the same signs, for terms as `collect` gives them."""
        longest, width = max(len(which) for which, _ in terms), sum(values.shape[1] for _, values in terms)
        if width <= _NARROW and self.size <= 2 * longest:  # then the signs cost the most, so the terms share them
            edges = np.cumsum([0, *(values.shape[1] for _, values in terms)]).tolist()
            together = np.zeros((self.size, width), np.result_type(*(values for _, values in terms)))
            for (which, values), (start, stop) in zip(terms, pairwise(edges), strict=True):
                together[which, start:stop] = values
            for batch in self.signs(draws, seed, width, together.dtype):
                yield np.split(batch @ together, edges[1:-1], axis=1)
            return
        in_cache = max(_SIGNS_IN_CACHE // longest, width // len(terms))  # wide terms cost more to read than their signs
        for random in _bytes(self._words, draws, seed, min(in_cache, _SIGNS_AT_A_TIME // max(longest, width // 4))):
            by_unit = np.ascontiguousarray(random.T)
            negated = ((by_unit[which >> 3] & _BITS[which & 7, None]).astype(bool) for which, _ in terms)
            signs = ((1 - 2 * each.view(np.int8)).T for each in negated)
            yield [each.astype(values.dtype) @ values for each, (_, values) in zip(signs, terms, strict=True)]

    @property
    def _words(self) -> int:
        return (self.size + 31) // 32


def _bytes(words: int, draws: int, seed: Seed, batch: int) -> Iterator[NDArray[np.uint8]]:
    """A bit for each draw and unit. Whole words, so that they do not depend on the size of the batches."""
    generator, batch = np.random.default_rng(seed), max(batch, 1)
    for done in range(0, draws, batch):
        random = generator.integers(1 << 32, size=(min(batch, draws - done), words), dtype=np.uint32)
        yield random.astype("<u4", copy=False).view(np.uint8)


def _unpacked(random: NDArray[np.uint8], dtype: DTypeLike) -> Array:
    return _SIGNS_OF_BYTE.astype(dtype).take(random, axis=0).reshape(len(random), -1)


@lru_cache(maxsize=6)
def _all_signs(words: int, draws: int, seed: int, dtype: np.dtype[Any]) -> Array:
    """Test after test asks for the same, and so do stations of a like length."""
    signs = _unpacked(next(_bytes(words, draws, seed, draws)), dtype)
    signs.flags.writeable = False
    return signs


def distinct(ordered: Ints) -> Ints:
    """Of numbers that never fall, which need none of the sorting or hashing of `np.unique`."""
    return ordered[np.append(True, ordered[1:] != ordered[:-1])[: len(ordered)]]


def in_blocks(base: Ints, fitted: Ints, block: int, name: str) -> Units:
    """`block` consecutive values of `base`, which is each row's cycle or the row itself, of those that were fitted."""
    present = distinct(base[fitted])
    count = -(-len(present) // block)
    text = f"a sign for each {name}" if block == 1 else f"blocks of {block} {name}s"
    caution = f"{count} signs are too few to tell. Use more data, or shorter blocks." if count < _LEAST_SIGNS else ""
    return Units(np.searchsorted(present, base) // block, count, text, caution)


def outlasting(reach: int, cycle: Ints, fitted: Ints, cycle_name: str) -> Units:
    """Blocks that outlast a correlation of this many rows, as far as the sample has room for them."""
    cycles = len(distinct(cycle[fitted]))
    base, name = (cycle, cycle_name) if cycles >= _LEAST_BLOCKS else (np.arange(len(cycle)), "row")
    available = cycles if cycles >= _LEAST_BLOCKS else len(fitted)
    rows_each, wanted = len(fitted) / available, _BLOCK_PER_REACH * reach
    block = max(1, min(int(np.ceil(wanted / rows_each)), available // _LEAST_BLOCKS))
    units = in_blocks(base, fitted, block, name)
    halves = in_blocks(base, fitted, max(block // 2, 1), name)
    units = units._replace(text=f"{units.text}, as the scores are correlated", halves=halves)
    if block * rows_each >= min(wanted, _SHORT_BLOCK) or reach == _SPANS[0][1]:
        return units
    caution = (
        f"The scores are correlated over about {reach} rows, as when a coefficient drifts, and {len(fitted)} rows are "
        "too few to allow for that fully. Use a longer span."
    )
    return units._replace(caution=caution)


def correlation_by_span(values: Array) -> dict[int, float]:
    """How much the (rows, columns) values correlate with earlier ones, in standard errors, by each span's last lag.

    The products are scaled by their own sizes, so clustered volatility does not pass for correlation.
    """
    rows, longest, found = len(values), _SPANS[-1][1], {}
    by_span = np.zeros((len(_SPANS), rows))
    for start in range(0, values.shape[1], _COLUMNS_AT_A_TIME):
        part = values[:, start : start + _COLUMNS_AT_A_TIME]
        totals = np.zeros_like(
            part, float, shape=(longest + 1 + rows, part.shape[1])
        )  # row t + longest has the sum of those before t
        part.cumsum(axis=0, out=totals[longest + 1 :])
        for (first, last), products in zip(_SPANS, by_span, strict=True):
            earlier = totals[longest - first + 1 :][:rows] - totals[longest - last :][:rows]
            products += np.einsum("tk,tk->t", part, earlier)
    for (first, last), products in zip(_SPANS, by_span, strict=True):
        if 4 * first < len(values) and products.any():
            found[last] = float(products.sum() / np.sqrt(products @ products))
    return found


def reach_of(values: Array, threshold: float = _CORRELATED) -> int:
    """Over how many rows the values are positively correlated; 0 if they do not seem to be."""
    return max((last for last, z in correlation_by_span(values).items() if z > threshold), default=0)
