"""A series net of regressors, for the descriptive tools."""

import datetime as dt
from collections.abc import Mapping

import pandas as pd

from pvarcore._data.sample import Data, Sample
from pvarcore._data.terms import Terms
from pvarcore._errors import check_count
from pvarcore._inference.level import seasonal_level


def adjusted(
    y: Data,
    period: int,
    *,
    annual: int = 0,
    trend: bool = False,
    holidays: Mapping[str, str] | None = None,
    weekdays: bool = False,
    steps: Mapping[str, str | dt.date] | None = None,
    exog: Data | None = None,
) -> pd.DataFrame:
    """`y` as it would be with each regressor at its average, so that the descriptive tools see the seasons alone.

    The effects are by least squares, beside a mean for each of `period` seasons. `annual`, `trend`, `holidays`,
    `weekdays`, `steps` and `exog` are as in `PVAR`.

    >>> import numpy as np
    >>> from pvarcore import adjusted
    >>> adjusted(np.arange(9.0) + np.tile([0, 3, 0], 3), 1, trend=True)["y1"].round(1).tolist()[:3]
    [4.0, 7.0, 4.0]
    """
    terms = Terms(annual=annual, trend=trend, holidays=holidays, weekdays=weekdays, steps=steps)
    terms._check_terms()
    sample = Sample.of(y, check_count("period", period, 1))
    level = seasonal_level(terms, "joint", None, sample, exog)
    beta = level.form.split(level.least_squares(sample.values))[1]
    frame = sample.frame(sample.values - (level.x - level.x[level.seen].mean(axis=0)) @ beta)
    frame.attrs = dict(getattr(y, "attrs", {}))
    return frame
