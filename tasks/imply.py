"""imply: the means, moving-average weights, autocovariances and stacked form of a fitted periodic process."""

from functools import partial

import numpy as np
import pandas as pd

from pvarcore import InferenceError, PARMAResult, PeriodicProcess, PVARResult
from pvarflow.schemas.tables import IMPLIED_AUTOCOVARIANCES, IMPLIED_MEANS, MA_WEIGHTS, STACKED_FORM
from pvarflow.tasks.fit import FIT
from pvarflow.tasks.fitted import Fitted
from pvarflow.tasks.job import Job
from pvarflow.tasks.stage import Arguments, Output, Per, Stage, note
from pvarflow.tasks.tidy import by_season


def imply(fitted: Fitted, lags: int) -> Output:
    result = fitted.result()
    assert isinstance(result, PVARResult | PARMAResult)  # the configuration refuses the other families
    process = result.process
    by_lag = partial(
        by_season, seasons=process.seasons, lag=range(lags + 1), series=process.names, lagged=process.names
    )
    output = {MA_WEIGHTS: by_lag(process.ma_weights(lags)), STACKED_FORM: _stacked(process)}
    try:
        output[IMPLIED_AUTOCOVARIANCES] = by_lag(process.autocovariances(lags))
        output[IMPLIED_MEANS] = by_season(process.stationary_mean(), process.seasons, series=process.names)
    except InferenceError as error:
        note(str(error))
    return output


def _stacked(process: PeriodicProcess) -> pd.DataFrame:
    """Only the cells that are not zero: at period 365 nearly all of them are."""
    form, frames = process.stacked(), []
    seasons, names = np.array(process.seasons), np.array(process.names)
    parts = {"ar": (form.ar, 0), "ma": (form.ma, 0), "sigma": (form.sigma[None], 0), "reduced": (form.reduced(), 1)}
    for matrix, (values, first_lag) in parts.items():
        lag, row, column = np.nonzero(values)
        cells = {"matrix": matrix, "lag": lag + first_lag, "value": values[lag, row, column]}
        for prefix, name, position in (("", "series", row), ("other_", "other", column)):
            season, series = np.divmod(position, len(names))
            cells |= {f"{prefix}season": seasons[season], f"{prefix}season_number": season + 1, name: names[series]}
        frames.append(pd.DataFrame(cells))
    return pd.concat(frames)


def _wanted(job: Job) -> bool:
    return job.model.implied is not None


def _receives(job: Job) -> Arguments:
    assert job.model.implied
    return {"fitted": Fitted.of(job), "lags": job.model.implied.lags}


IMPLY = Stage(function=imply, per=Per.MODEL, wanted=_wanted, needs=(FIT,), receives=_receives)
