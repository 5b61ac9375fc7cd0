"""Have the coefficients changed lately? Each one's influence in a recent window is set against that before it."""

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


def directions(names: Names, jacobian: Array | None) -> tuple[list[str], Array]:
    """What to watch, as rows in the free parameters: each dynamic coefficient, and its mean over the seasons.

    Structural parameters stand for the coefficients where there are any. Variances are left out: they drift under
    GARCH.
    """
    rows = np.eye(len(names.keys)) if jacobian is None else jacobian
    structural = [key for key in names.keys if key[0] in ("fourier", "theta")]
    watched: dict[str, list[int]] = {}
    means: dict[str, list[int]] = {}
    for group, labels in structural or [key for key in names.keys if key[0] in ("ar", "ma")]:
        position = names.position[group, labels]
        watched[name_of((group, labels))] = [position]
        if not structural and (field := names.fields[group][0]) in ("season", "regime"):
            mean = f"the mean over {field}s of {name_of((group, ('0', *labels[1:]))).replace('[0', '[*', 1)}"
            means.setdefault(mean, []).append(position)
    watched |= {name: positions for name, positions in means.items() if len(positions) > 1}
    found = {name: rows[positions].mean(axis=0) for name, positions in watched.items()}
    found = {name: row for name, row in found.items() if row.any()}
    if not found:
        raise InferenceError("The model has no free coefficients that could change.")
    return list(found), np.array(list(found.values()))


def stability(names: list[str], rows: Array, sandwich: Sandwich, cycles: int | None, cycle_name: str) -> TestResult:
    """Welch's t for each row and window, with Bonferroni's bound on the most significant.

    A window is scaled by its own spread, so that a burst of volatility is not taken for a change.
    """
    units = len(sandwich.blocks[0].scores)
    by_cycle = cycles is not None and units <= cycles + 1
    windows, unit = (_WINDOWS, f"{cycle_name}s") if by_cycle else (_WINDOWS * _ROWS_A_CYCLE, "rows")
    too_few = f"A test of stability needs at least {2 * windows[0]} {unit}, with few gaps in the last."
    if units < 2 * windows[0]:
        raise InferenceError(too_few)
    found = []
    for name, row in zip(names, rows, strict=True):
        # Seasons that are estimated apart give a value each, which makes a short window far more telling.
        parts = np.hstack(sandwich.influence_by_block(row[None]))
        for window in windows[2 * windows <= units]:
            recent, before = parts[-window:], parts[:-window]
            if (df := int(np.count_nonzero(recent)) - 1) >= _LEAST_DF:
                change = recent.mean() - before.mean()
                t = abs(change) / np.sqrt(recent.var(ddof=1) / recent.size + before.var(ddof=1) / before.size)
                found.append((2 * float(special.stdtr(df, -t)), float(t), df, name, window, change * parts.size))
    if not found:
        raise InferenceError(too_few)
    pvalue, statistic, df, name, window, shift = min(found)
    method = (
        f"{name} moved most: by about {shift:+.2g} in the last {window} {unit}, "
        f"{statistic:.1f} robust standard errors (the largest of {len(found)} comparisons, by a conservative bound)"
    )
    return TestResult(statistic, df, min(1.0, pvalue * len(found)), "the coefficients have not changed lately", method)
