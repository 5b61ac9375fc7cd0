"""Finding the rows of other dated data, such as regimes or regressors, that belong to a sample's dates."""

from typing import Any

import numpy as np
import pandas as pd

from pvarcore._data.calendar import DAY, local_dates, microseconds, usual_step
from pvarcore._data.sample import Sample
from pvarcore._errors import DataError
from pvarcore._types import Array, Ints


def places_of(dates: "pd.Index[Any]", index: "pd.Index[Any]", values: Array, sample: Sample, what: str) -> Ints:
    """Where in `index` each of `dates` is, or −1. What is dated anywhere in a row's day or month is that row's.

    `values` has a row for each of `index`, and may repeat itself within a row of the sample.
    """
    if (index[: len(dates)] if len(index) > len(dates) else index).equals(dates):
        return np.arange(len(dates))
    given, zone = index, getattr(dates, "tz", None)
    if zone and isinstance(index, pd.DatetimeIndex) and usual_step(local_dates(sample.index)) < DAY / 2:
        index = index.tz_convert(zone) if index.tz else index.tz_localize(zone, "NaT", "NaT")
    if sample.clock:
        (own, inside), wanted = sample.clock.grid._locate(sample.clock.read(index)), sample.clock.positions(dates)
    else:
        own, inside, wanted = (
            microseconds(local_dates(index)),
            np.asarray(index.notna()),
            microseconds(local_dates(dates)),
        )
    kept = pd.DataFrame(values).assign(own=own)[inside].drop_duplicates()
    if len(twice := kept.index[kept["own"].duplicated() & kept["own"].isin(wanted)]):
        raise DataError(f"{what} has two values for the row of {given[twice[0]]}. Give one for each.")
    kept = kept.drop_duplicates("own")
    return np.r_[kept.index, -1][pd.Index(kept["own"]).get_indexer(pd.Index(wanted))]
