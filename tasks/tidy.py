"""Reshaping that several stages need."""

from collections.abc import Sequence
from itertools import product

import numpy as np
import pandas as pd

from pvarcore import Calendar
from pvarcore.pipeline import Array, season_numbers
from pvarflow.schemas.pieces import Labels, Pieces


def long(frame: pd.DataFrame, calendar: Calendar | None = None, **beside: pd.DataFrame) -> Pieces:
    """date, series and value for each cell of a dated frame that is not NaN, with any calendar's season.

    The frames `beside` it give further columns.
    """
    values, dates = frame.to_numpy(), pd.DatetimeIndex(frame.index)
    rows, columns = np.nonzero(~np.isnan(values))
    cells = {"date": dates.values[rows], "series": Labels(columns, list(frame.columns)), "value": values[rows, columns]}
    if calendar:
        cells["season"] = Labels(season_numbers(calendar, dates)[rows], calendar.seasons)
    return Pieces().add(cells | {name: other.to_numpy()[rows, columns] for name, other in beside.items()})


def by_season(values: Array, seasons: Sequence[str], **axes: Sequence[object]) -> Pieces:
    """A row for each cell of an array whose first axis is the season, and whose others have these labels."""
    labels = map(list, zip(*product(seasons, *axes.values()), strict=True))
    return Pieces(seasons).add(dict(zip(["season", *axes], labels, strict=True)), value=values.ravel())
