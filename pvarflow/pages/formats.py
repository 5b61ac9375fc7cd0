"""Numbers and dates as people read them."""

import datetime as dt
import math
from typing import Any

import pandas as pd


def decimals(size: float, digits: int = 4) -> int:
    """How many places show `digits` digits of a number of this size."""
    if not size or not math.isfinite(size):
        return digits - 1
    return min(max(digits - 1 - math.floor(math.log10(abs(size))), 0), 8)


def places(values: "pd.Series[Any]") -> int:
    """The same for a whole column, so that its points line up."""
    return decimals(float(values.abs().quantile(0.9)))


def number(value: float, places: int) -> str:
    return f"{value:,.{places}f}".replace("-", "−")


def chance(probability: float) -> str:
    return "<1%" if probability < 0.005 else ">99%" if probability > 0.995 else f"{probability:.0%}"


def moment(date: dt.date) -> str:
    has_time = isinstance(date, dt.datetime) and date.time() != dt.time()
    return f"{date:%Y-%m-%d %H:%M}" if has_time else f"{date:%Y-%m-%d}"


def counted(count: int, noun: str, plural: str | None = None) -> str:
    return f"{count:,} {noun if count == 1 else plural or f'{noun}s'}"
