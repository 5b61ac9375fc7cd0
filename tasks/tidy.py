"""Reshaping that several stages need."""

from collections.abc import Sequence
from itertools import product

import numpy as np
import pandas as pd

from pvarcore.pipeline import Array


def long(frame: pd.DataFrame) -> pd.DataFrame:
    """date, series and value for each cell of a dated frame that is not NaN."""
    values = frame.to_numpy()
    rows, columns = np.nonzero(~np.isnan(values))
    return pd.DataFrame({"date": frame.index[rows], "series": frame.columns[columns], "value": values[rows, columns]})


def numbered(frame: pd.DataFrame, seasons: Sequence[str]) -> pd.DataFrame:
    """Adds season_number, which sorts seasons in SQL."""
    if frame.empty:
        return frame
    return frame.assign(
        season_number=frame["season"].map({label: n for n, label in enumerate(seasons, 1) if label != "all"})
    )


def by_season(values: Array, seasons: Sequence[str], **axes: Sequence[object]) -> pd.DataFrame:
    """A row for each cell of an array whose first axis is the season, and whose others have these labels."""
    cells = pd.DataFrame(product(seasons, *axes.values()), columns=["season", *axes])
    return numbered(cells.assign(value=values.ravel()), seasons)
