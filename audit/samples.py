"""Simulated values as users have them: dated, and with gaps."""

from functools import cache

import numpy as np
import pandas as pd

from audit.noises import Array
from pvarcore import Calendar, prepare

_CYCLES = {
    "trading-week": "trading weeks",
    "week": "weeks",
    "hours": "days of hours",
    "months": "years of months",
    "quarters": "years of quarters",
    "days": "years of days",
}


def cycles_text(calendar: str, cycles: int) -> str:
    return f"{cycles} {_CYCLES[calendar]}"


@cache
def dates(calendar: str, rows: int) -> pd.DatetimeIndex:
    return Calendar(calendar).after(pd.Timestamp("1950-12-31 23:00"), rows)  # a Sunday, so a cycle starts next


def dated(values: Array, calendar: str) -> pd.DataFrame:
    return pd.DataFrame(values, dates(calendar, len(values)), [f"y{column + 1}" for column in range(values.shape[1])])


def with_gaps(y: pd.DataFrame, calendar: str, gaps: str, generator: np.random.Generator) -> pd.DataFrame:
    """3% of the rows go missing, and their cycles are "kept" or "dropped"."""
    if not gaps:
        return y
    y.iloc[generator.random(len(y)) < 0.03] = np.nan
    return prepare(y, calendar, incomplete={"kept": "keep", "dropped": "drop"}[gaps]).values
