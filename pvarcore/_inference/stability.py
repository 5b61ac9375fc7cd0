"""Have the coefficients changed lately? Each one's influence in a recent window is set against that before it."""

from collections.abc import Iterator

import numpy as np
from scipy import special

from pvarcore._errors import InferenceError
from pvarcore._inference.names import Names, name_of
from pvarcore._inference.outcome import TestResult
from pvarcore._inference.sandwich import Sandwich
from pvarcore._types import Array

_WINDOWS = np.array([13, 26, 52, 104])
_ROWS_A_CYCLE = 5  # where scores are by row, a window has as many as a trading week would give it
_LEAST_DF = 9
_AT_A_TIME = 64


def watched(names: Names, jacobian: Array | None) -> dict[str, list[int]]:
    """What to watch, as the mean of some places among `names`: each dynamic coefficient, and its mean over the seasons.

    Structural parameters stand for the coefficients where there are any. Variances are left out: they drift under
    GARCH.
    """
    structural = [key for key in names.keys if key[0] in ("fourier", "theta")]
    found: dict[str, list[int]] = {}
    means: dict[str, list[int]] = {}
    for group, labels in structural or [key for key in names.keys if key[0] in ("ar", "ma")]:
        position = names.position[group, labels]
        found[name_of((group, labels))] = [position]
        if not structural and (field := names.fields[group][0]) in ("season", "regime"):
            mean = f"the mean over {field}s of {name_of((group, ('0', *labels[1:]))).replace('[0', '[*', 1)}"
            means.setdefault(mean, []).append(position)
    found |= {name: positions for name, positions in means.items() if len(positions) > 1}
    if jacobian is not None:
        found = {name: positions for name, positions in found.items() if jacobian[positions].mean(axis=0).any()}
    if not found:
        raise InferenceError("The model has no free coefficients that could change.")
    return found


def stability(
    means: dict[str, list[int]], jacobian: Array | None, sandwich: Sandwich, cycles: int | None, cycle_name: str
) -> TestResult:
    """Welch's t for each of the watched `means` and each window, with Bonferroni's bound on the most significant.

    A window is scaled by its own spread, so that a burst of volatility is not taken for a change.
    """
    units = len(sandwich.blocks[0].scores)
    by_cycle = cycles is not None and units <= cycles + 1
    windows, unit = (_WINDOWS, f"{cycle_name}s") if by_cycle else (_WINDOWS * _ROWS_A_CYCLE, "rows")
    too_few = f"A test of stability needs at least {2 * windows[0]} {unit}, with few gaps in the last."
    if units < 2 * windows[0]:
        raise InferenceError(too_few)
    found = []
    for names, parts in _influences(means, jacobian, sandwich):
        for window in windows[2 * windows <= units]:
            recent, before = parts[:, -window:].reshape(len(parts), -1), parts[:, :-window].reshape(len(parts), -1)
            df = np.count_nonzero(recent, axis=1) - 1
            kept = np.flatnonzero(df >= _LEAST_DF)
            change = (recent.mean(axis=1) - before.mean(axis=1))[kept]
            variance = recent.var(axis=1, ddof=1) / recent.shape[1] + before.var(axis=1, ddof=1) / before.shape[1]
            t = np.abs(change) / np.sqrt(variance[kept])
            figures = zip((2 * special.stdtr(df[kept], -t)).tolist(), t.tolist(), df[kept].tolist(), strict=True)
            shifts = (change * parts[0].size).tolist()
            found += [(*own, names[at], window, shift) for own, at, shift in zip(figures, kept, shifts, strict=True)]
    if not found:
        raise InferenceError(too_few)
    pvalue, statistic, df, name, window, shift = min(found)
    method = (
        f"{name} moved most: by about {shift:+.2g} in the last {window} {unit}, "
        f"{statistic:.1f} robust standard errors (the largest of {len(found)} comparisons, by a conservative bound)"
    )
    return TestResult(statistic, df, min(1.0, pvalue * len(found)), "the coefficients have not changed lately", method)


def _influences(
    means: dict[str, list[int]], jacobian: Array | None, sandwich: Sandwich
) -> Iterator[tuple[list[str], Array]]:
    """Batches of names, with their (names, units, blocks) influence in the blocks that they depend on.

    Seasons that are estimated apart give a value each, which makes a short window far more telling.
    """
    block_of = np.repeat(np.arange(len(sandwich.blocks)), [len(block.bread) for block in sandwich.blocks]).tolist()
    batches: dict[int, dict[str, Array]] = {}
    for name, positions in means.items():
        if jacobian is None:
            sums: dict[int, Array] = {}
            for position in positions:
                block = block_of[position]
                own = sandwich.influences[block][:, position - sandwich.columns[block].start]
                sums[block] = sums.get(block, 0) + own / len(positions)
            parts = np.column_stack(list(sums.values()))
        else:
            parts = np.hstack(sandwich.influence_by_block(jacobian[positions].mean(axis=0)[None]))
        batch = batches.setdefault(parts.shape[1], {})
        batch[name] = parts
        if len(batch) == _AT_A_TIME:
            yield list(batch), np.array(list(batches.pop(parts.shape[1]).values()))
    for batch in batches.values():
        yield list(batch), np.array(list(batch.values()))
