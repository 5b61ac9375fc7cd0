"""Reshaping that several stages need."""

from collections.abc import Sequence
from itertools import product

import numpy as np
import pandas as pd

from pvarcore.pipeline import Array
from pvarflow.schemas.pieces import Pieces


def long(frame: pd.DataFrame) -> pd.DataFrame:
    """date, series and value for each cell of a dated frame that is not NaN."""
    values = frame.to_numpy()
    rows, columns = np.nonzero(~np.isnan(values))
    return pd.DataFrame({"date": frame.index[rows], "series": frame.columns[columns], "value": values[rows, columns]})


def by_season(values: Array, seasons: Sequence[str], **axes: Sequence[object]) -> Pieces:
    """A row for each cell of an array whose first axis is the season, and whose others have these labels."""
    labels = map(list, zip(*product(seasons, *axes.values()), strict=True))
    return Pieces(seasons).add(dict(zip(["season", *axes], labels, strict=True)), value=values.ravel())
