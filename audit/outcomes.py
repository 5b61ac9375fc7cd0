"""What one sample yields: for each verdict, whether it was a finding, and whether the product warned of it."""

import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pvarcore import InferenceError, InferenceWarning

LEVEL = 0.05
DRAWS = 199  # a sign-flip test has the same level with any number; fewer cost a little power
VERDICTS = (
    *("equal", "granger", "last lag", "interval", "survives", "portmanteau", "band", "stability", "arch"),
    *("periodic mean", "periodic variance", "periodic lag", "mean interval", "variance interval", "acf band"),
    *("pacf band", "HEGY", "HEGY jointly", "extra lags", "integration", "stationary"),
    *("equal accuracy", "impact", "response"),
    *("weather", "weather test", "holiday", "step", "step test", "trend", "annual", "equal means", "weekend"),
)


class Outcome(NamedTuple):
    """`found` is a share where a verdict has several parts, such as a table's intervals, and NaN if it was refused."""

    found: float
    warned: bool


def observe(verdict: Callable[[], ArrayLike]) -> Outcome:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            found = float(np.mean(verdict()))
        except InferenceError:
            found = np.nan
    return Outcome(found, any(issubclass(warning.category, InferenceWarning) for warning in caught))
