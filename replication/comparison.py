"""Printed figures beside ours, and the one rule that says when they differ."""

import tomllib
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[np.float64]
Mask = NDArray[np.bool_]

STANDARD_ERRORS = 3  # so chance alone makes about 3 cells in 1,000 differ
UNEXPLAINED = "unexplained"


class Estimate(NamedTuple):
    """Our figures, and the standard errors of their differences from the printed ones."""

    value: Array
    error: Array


def printed(paper: str) -> dict[str, Array]:
    tables = tomllib.loads((Path(__file__).parent / "printed" / f"{paper}.toml").read_text(encoding="utf-8"))
    return {name: np.array(rows, dtype=float) for name, rows in tables.items()}


def rates(events: Mask, percent: Array, theirs: int) -> Estimate:
    """How often the events happen along the first axis, in %, against `percent` from `theirs` replications.

    The error pools both runs, so that it is not zero where only one of them has 0 or 100%.
    """
    ours, share = len(events), events.mean(axis=0).reshape(percent.shape)
    pooled = np.where(np.isnan(percent), share, (ours * share + theirs * percent / 100) / (ours + theirs))
    return Estimate(100 * share, 100 * np.sqrt(pooled * (1 - pooled) * (1 / ours + 1 / theirs)))


def means(draws: Array, theirs: float = np.inf) -> Estimate:
    """Means along the first axis. The printed ones are taken to be from `theirs` draws with the same spread."""
    return Estimate(draws.mean(axis=0), draws.std(axis=0, ddof=1) * np.sqrt(1 / len(draws) + 1 / theirs))


def root_mean_squares(draws: Array, theirs: float) -> Estimate:
    squares = means(draws**2, theirs)
    return Estimate(np.sqrt(squares.value), squares.error / (2 * np.sqrt(squares.value)))


def differs(figures: Array, ours: Estimate, decimals: int) -> Mask:
    """Beyond simulation error and the print's rounding. A figure of ours that is missing differs too."""
    allowed = STANDARD_ERRORS * ours.error + 0.5 * 10.0**-decimals
    return ~np.isnan(figures) & ~(np.abs(ours.value - figures) <= allowed)


@dataclass(frozen=True)
class Comparison:
    """A paper's table. `reasons` maps each explanation to the cells for which the run has evidence of it."""

    title: str
    note: str
    rows: Sequence[str]
    columns: Sequence[str]
    printed: Array
    ours: Estimate
    decimals: int
    reasons: Mapping[str, ArrayLike] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if not self.printed.shape == self.ours.value.shape == (len(self.rows), len(self.columns)):
            raise ValueError(f"{self.title}: the printed figures, ours and the labels have different shapes.")

    @property
    def cells(self) -> int:
        return int((~np.isnan(self.printed)).sum())

    @property
    def verdicts(self) -> NDArray[np.str_]:
        """For each cell, why it differs; empty if it does not."""
        found = np.full(self.printed.shape, UNEXPLAINED)
        for reason, cells in reversed(list(self.reasons.items())):
            found = np.where(cells, reason, found)
        return np.where(differs(self.printed, self.ours, self.decimals), found, "")

    @property
    def differing(self) -> Counter[str]:
        return Counter(str(verdict) for verdict in self.verdicts.ravel() if verdict)


class Measurement(NamedTuple):
    """A table of our own, which the paper has no figures for."""

    title: str
    note: str
    header: Sequence[str]
    rows: Sequence[Sequence[object]]


Table = Comparison | Measurement
