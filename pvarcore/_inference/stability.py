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
_LEAST_VALUES = 10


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
    """Welch's t for each row and window, with Bonferroni's bound on the largest.

    A window is scaled by its own spread, so that a burst of volatility is not taken for a change.
    """
    influence = sandwich.influence(rows)
    by_cycle = cycles is not None and len(influence) <= cycles + 1
    windows = _WINDOWS * (1 if by_cycle else _ROWS_A_CYCLE)
    unit, count = f"{cycle_name}s" if by_cycle else "rows", 0
    found: list[tuple[float, float, int, int, float]] = []
    for window in windows[windows <= len(influence) // 2]:
        recent, before = influence[-window:], influence[:-window]
        filled = np.count_nonzero(recent, axis=0)
        usable = np.flatnonzero(filled >= _LEAST_VALUES)
        change = recent.mean(axis=0) - before.mean(axis=0)
        error = np.sqrt(recent.var(axis=0, ddof=1) / window + before.var(axis=0, ddof=1) / len(before))
        t = np.abs(change[usable]) / error[usable]
        count += len(usable)
        found += zip(
            2 * special.stdtr(filled[usable] - 1, -t), t, usable, [window] * len(t), change[usable], strict=True
        )
    if not found:
        raise InferenceError(f"A test of stability needs at least {2 * windows[0]} {unit}, with few gaps in the last.")
    pvalue, statistic, worst, window, shift = min(found)
    method = (
        f"{names[worst]} moved most: by about {shift * len(influence):+.2g} in the last {window} {unit}, "
        f"{statistic:.1f} robust standard errors (the largest of {count} comparisons)"
    )
    null = "the coefficients have not changed lately"
    return TestResult(float(statistic), int(window) - 1, min(1.0, float(pvalue) * count), null, method)
