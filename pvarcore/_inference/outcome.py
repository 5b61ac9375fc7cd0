"""The result of a test, and the adjustment for making several."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from pvarcore._types import Array


@dataclass(frozen=True)
class TestResult:
    """A test's statistic and p-value, with its null hypothesis and its method in words."""

    __test__ = False  # not a pytest class, in our tests or in users'

    statistic: float
    df: int
    pvalue: float
    null: str
    method: str

    def __str__(self) -> str:
        return (
            f"H0: {self.null}\n{self.method}\nstatistic {self.statistic:.4g}, df {self.df}, p-value {self.pvalue:.4g}"
        )


def holm(pvalues: ArrayLike) -> Array:
    """Holm's (1979) adjusted p-values, which bound the chance of any false rejection. A NaN is not counted."""
    values = np.asarray(pvalues, dtype=float)
    count = int((~np.isnan(values)).sum())
    order = np.argsort(values)[:count]
    adjusted = np.full(len(values), np.nan)
    adjusted[order] = np.minimum(np.maximum.accumulate(values[order] * np.arange(count, 0, -1)), 1)
    return adjusted


def holm_within(pvalues: ArrayLike, families: ArrayLike) -> Array:
    """Each p-value adjusted among those of its own family."""
    adjusted, labels = np.array(pvalues, dtype=float), np.asarray(families)
    for family in np.unique(labels):
        adjusted[labels == family] = holm(adjusted[labels == family])
    return adjusted
