"""What it costs to join the cycles that remain, so that a row's lags reach across those that were removed."""

import numpy as np

from pvarcore._types import Array, Ints

JOINED = "joined"  # the key in a frame's attrs that asks for its rows to be taken as consecutive
_HARMLESS_BIAS = 0.3  # in standard errors; it takes a 5% test to 6%


def harm_of_joins(values: Array, positions: Ints, period: int) -> str:
    """A sentence if the joins bias the first season's lag; `positions` places (rows, series) values on the calendar.

    Across a join the lag explains next to nothing, so its coefficient shrinks by the share of the cycles after one.
    """
    joined = np.diff(positions) > 1
    cycles, season = len(values) / period, positions % period
    if not joined.any() or cycles < 2:
        return ""
    means = np.array([values[season == each].mean(axis=0) for each in range(period)])
    centred = values - means[season]
    now, before = centred[1:][~joined], centred[:-1][~joined]
    scale = np.sqrt((now**2).sum(axis=0) * (before**2).sum(axis=0)) + np.finfo(float).tiny
    correlation, share = float(np.abs((now * before).sum(axis=0) / scale).max()), joined.sum() / cycles
    bias = correlation * share * np.sqrt(cycles / max(1 - correlation**2, 1e-6))
    if bias < _HARMLESS_BIAS:
        return ""
    return (
        f"The rows are joined across {joined.sum()} breaks where cycles were removed. With a lag-1 correlation of "
        f"{correlation:.2f}, that shrinks the first season's coefficient by about {bias:.1f} standard errors, and can "
        "make the seasons seem to differ."
    )
