"""A fit's effects on the level, on the panel's scale and as a share of the mean in the source's unit."""

from typing import Any

import numpy as np
import pandas as pd

from pvarcore import LagAugmentedVARResult
from pvarcore.pipeline import Fit, baselines

_CLEAR_OF_ZERO = 0.5  # standard deviations: a percentage of a mean near zero says nothing


def effects(result: Fit, flipped: dict[str, Any], scale: str, level: float) -> pd.DataFrame:
    """`flipped` has the coefficients by sign flips."""
    about = baselines(result)
    if about.empty:
        return about
    table = pd.DataFrame(flipped, flipped["name"]).reindex(
        about.index, columns=["name", "estimate", "lower", "upper", "pvalue", "pvalue_holm", "settings"]
    )
    table = table.join(about[["kind", "label", "series"]]).assign(level=level)
    if not isinstance(result, LagAugmentedVARResult):  # whose coefficients are no effects on the level
        for column, source in {"percent": "estimate", "percent_lower": "lower", "percent_upper": "upper"}.items():
            table[column] = 100 * _share(table[source], about["mean"], about["variance"], scale)
    return table.replace([-np.inf, np.inf], np.nan)


def _share(shift: pd.Series, mean: pd.Series, variance: pd.Series, scale: str) -> pd.Series:
    """By how much a shift of the transformed values, which have this mean and variance, moves the source's mean."""
    if scale == "level":
        return (shift / mean).where(mean > _CLEAR_OF_ZERO * variance**0.5)
    if scale == "sqrt":
        return ((mean + shift).clip(lower=0) ** 2 - mean**2) / (mean**2 + variance)
    if scale == "log":
        return shift.apply(np.expm1)
    if scale == "log1p":
        return shift.apply(np.expm1) / -(-mean - variance / 2).apply(np.expm1)
    return shift * np.nan
