"""The result of a test, and the adjustment for making several."""

import warnings
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pvarcore._errors import InferenceWarning
from pvarcore._inference.notebook import as_html
from pvarcore._types import Array

UNRELIABLE = "Unreliable: "  # in a note, this comes before the caution


@dataclass(frozen=True)
class TestResult:
    """A test's `statistic`, `df` and `pvalue`, with its `null` hypothesis and its `method` in words.

    `caution` is empty, unless the p-value cannot be relied on in this sample. It then says why, and what to do.
    """

    __test__ = False  # not a pytest class, in our tests or in users'

    statistic: float
    df: int
    pvalue: float
    null: str
    method: str
    caution: str = field(default="", kw_only=True)

    def _repr_html_(self) -> str:
        table = pd.DataFrame({"statistic": self.statistic, "df": self.df, "pvalue": self.pvalue}, [""])
        return as_html(f"H0: {self.null}", table, [noted(self.method, self.caution)])

    def __str__(self) -> str:
        figures = f"statistic {self.statistic:.4g}, df {self.df}, p-value {self.pvalue:.4g}"
        return "\n".join([f"H0: {self.null}", self.method, figures, *[UNRELIABLE + self.caution] * bool(self.caution)])


def noted(method: str, caution: str) -> str:
    """A method and any caution, as one note in a table."""
    if not caution:
        return method
    return f"{method}. {UNRELIABLE}{caution}" if method else UNRELIABLE + caution


def together(cautions: Iterable[str]) -> str:
    return " ".join(dict.fromkeys(caution for caution in cautions if caution))


def warn_of(caution: str, stacklevel: int = 3) -> None:
    """By default at the line that called the public function which calls this."""
    if caution:
        warnings.warn(caution, InferenceWarning, stacklevel=stacklevel)


def holm(pvalues: ArrayLike) -> Array:
    """Holm's (1979) adjustment of `pvalues`, which bounds the chance of any false rejection. A NaN is not counted.

    >>> from pvarcore import holm
    >>> holm([0.01, 0.04, 0.03]).tolist()
    [0.03, 0.06, 0.06]
    """
    values = np.asarray(pvalues, dtype=float)
    count = int((~np.isnan(values)).sum())
    order = np.argsort(values)[:count]
    adjusted = np.full(len(values), np.nan)
    adjusted[order] = np.minimum(np.maximum.accumulate(values[order] * np.arange(count, 0, -1)), 1)
    return adjusted


def holm_within(pvalues: ArrayLike, families: ArrayLike) -> Array:
    """Each p-value adjusted among those of its own family."""
    adjusted, (_, codes) = np.array(pvalues, dtype=float), np.unique(np.asarray(families), return_inverse=True)
    for family in np.unique(codes):
        members = np.flatnonzero(codes == family)
        adjusted[members] = holm(adjusted[members])
    return adjusted
