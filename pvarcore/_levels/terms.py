"""Deterministic terms, and lags of rows with gaps."""

from collections.abc import Sequence
from numbers import Real

import numpy as np

from pvarcore._data.sample import Data, Sample
from pvarcore._errors import SpecificationError, check_choice
from pvarcore._types import Array, Ints

Terms = Sequence[str | float]


def check_frequency(frequency: object) -> float:
    if isinstance(frequency, bool) or not isinstance(frequency, Real) or not 0 <= float(frequency) <= 0.5:
        raise SpecificationError(
            f"A frequency is in cycles per observation, from 0 to 0.5, not {frequency!r}. Divide radians by 2π: the "
            "yearly cycle of quarterly data is 0.25."
        )
    return float(frequency)


def check_terms(terms: Terms | str, period: int | None) -> tuple[str | float, ...]:
    checked = tuple(dict.fromkeys([terms] if isinstance(terms, str) else terms))
    for term in checked:
        if isinstance(term, str):
            check_choice("deterministic", term, ("const", "trend", "seasonal"))
        elif not check_frequency(term):
            raise SpecificationError('The term at frequency 0 is "const".')
    if "seasonal" in checked and period is None:
        raise SpecificationError("Seasonal dummies need the period. Set it, to 4 for quarterly data.")
    return checked


def deterministic_terms(terms: Terms, time: Ints, seasons: Sequence[str]) -> tuple[Array, list[str]]:
    """(rows, terms) and their names. `time` is 1 in the first season of the first cycle, so trimming shifts nothing."""
    columns: dict[str, Array] = {}
    for term in terms:
        if term == "seasonal":
            dummies = list(enumerate(seasons))["const" in terms :]
            columns |= {f"season {label}": (time - 1) % len(seasons) == season for season, label in dummies}
        elif isinstance(term, str):
            columns[term] = time if term == "trend" else np.ones(len(time))
        else:
            if term < 0.5:  # the sine at half a cycle is zero in every row
                columns[f"sin {term:g}"] = np.sin(2 * np.pi * term * time)
            columns[f"cos {term:g}"] = np.cos(2 * np.pi * term * time)
    return np.array(list(columns.values()), dtype=float).reshape(len(columns), len(time)).T, list(columns)


def unbroken(y: Data, period: int, first_season: int) -> Sample:
    """A sample in which removed cycles are always gaps: joining the rest would put jumps into a series in levels."""
    sample = Sample.of(y, period, first_season, may_join=False)
    sample.check_varies()
    return sample


def lags_of(values: Array, lags: Sequence[int], first: int) -> Array:
    """(…, lags, rows from `first` on), for values whose last axis is time."""
    rows = values.shape[-1]
    stacked = np.empty((*values.shape[:-1], len(lags), max(rows - first, 0)))
    for position, lag in enumerate(lags):
        stacked[..., position, :] = values[..., first - lag : max(rows, first) - lag]
    return stacked
