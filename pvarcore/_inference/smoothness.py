"""Choosing a periodic model's harmonics by a criterion, which tells whether its seasons earn their parameters."""

import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

from pvarcore._errors import DataError
from pvarcore._inference.criteria import penalty
from pvarcore._inference.estimates import Estimates

_Fit = TypeVar("_Fit", bound=Estimates)
_MOST_HARMONICS, _LONGEST_FREE = 4, 31


def best_harmonics(fit: Callable[[int | None], _Fit], period: int, criterion: str) -> _Fit:
    """From none to a few, and free coefficients (None). A fit that fails or does not converge is passed over."""
    candidates: list[int | None] = [*range(max(1, min(period // 2, _MOST_HARMONICS + 1)))]
    found = []
    for harmonics in candidates + [None] * (1 < period <= _LONGEST_FREE):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            try:
                result = fit(harmonics)
            except DataError:
                if harmonics == 0:
                    raise
                continue
        value = -2 * result.loglike + penalty(criterion, result.nobs) * result._parameter_count
        found.append(((not result.converged, value), result, caught))
    _, best, caught = min(found, key=lambda each: each[0])
    for warning in caught:
        warnings.warn(warning.message, stacklevel=3)
    return replace(best, _harmonics_by=criterion)


def harmonics_text(criterion: str, harmonics: int | str | None) -> str:
    """For a headline."""
    if not criterion:
        return ""
    chosen = {0: "the same coefficients in all seasons", None: "free coefficients in each season"}
    return f"; {criterion.upper()} chose {chosen.get(harmonics, f'harmonics = {harmonics}')}"  # type: ignore[arg-type]


def harmonics_caution(criterion: str) -> str:
    return "A criterion kept the seasons apart because they fit well so, which biases this test." * bool(criterion)
