"""forecast: the coming seasons from the newest observed date, and how shocks would spread through them."""

import warnings

import numpy as np
import pandas as pd

from pvarcore import ModelError, PARMAResult, PVARResult
from pvarcore.pipeline import Array
from pvarflow.config.layout import StudyData
from pvarflow.schemas.tables import FORECASTS, HISTORY, IMPULSE_RESPONSES, SCALES
from pvarflow.tasks.clean import CLEAN
from pvarflow.tasks.fit import FIT
from pvarflow.tasks.fitted import Fitted
from pvarflow.tasks.job import Job
from pvarflow.tasks.stage import Arguments, Output, Per, Stage, note
from pvarflow.tasks.tidy import numbered


def forecast(fitted: Fitted, history: pd.DataFrame, horizon: int, level: float, scale: pd.DataFrame) -> Output:
    # From the history, not the panel: that lacks the cycle in progress, which is where the forecasts start.
    result, past = fitted.result(), fitted.data.layout.wide(history, gaps=True)
    output = {FORECASTS: pd.DataFrame()}
    if steps := _known_steps(fitted, past, horizon):
        forecasts = fitted.model.forecast(result, fitted.data, past, steps, level)
        forecasts = forecasts.assign(
            seasonal_mean=_seasonal_means(fitted.data, forecasts), level=level, **scale.iloc[0]
        )
        try:
            with warnings.catch_warnings(action="ignore"):  # they would read as being about the user's model
                forecasts["nonperiodic"] = fitted.model.nonperiodic(result, fitted.data, past, steps)["mean"].array
        except ModelError as error:
            note(f"There is no non-periodic forecast to compare with. {error}")
        output[FORECASTS] = forecasts.drop(columns=["season", "std_error"], errors="ignore")
    if isinstance(result, PVARResult | PARMAResult):
        # The share at horizon h is that of a forecast from the shock's season to h seasons later.
        responses = result.irf(horizon).assign(variance_share=result.fevd(horizon + 1)["value"])
        output[IMPULSE_RESPONSES] = numbered(responses, result.seasons)
    return output


def _known_steps(fitted: Fitted, past: pd.DataFrame, horizon: int) -> int:
    """How far ahead every regressor is known."""
    exog = fitted.model.exog(fitted.data, past, horizon)
    if exog is None or not len(unknown := np.argwhere(exog.iloc[-horizon:].isna())):
        return horizon
    step, column = map(int, unknown[0])
    note(
        f"There is no forecast from {exog.index[step - horizon]:%Y-%m-%d} on, because {exog.columns[column]} is not "
        "known for that date. Give the regressor a lag, or its coming values and known_ahead = true."
    )
    return step


def _seasonal_means(data: StudyData, forecasts: pd.DataFrame) -> Array:
    def cells(frame: pd.DataFrame) -> pd.MultiIndex:
        return pd.MultiIndex.from_arrays(
            [data.layout.calendar.season_of(pd.DatetimeIndex(frame["date"])), frame["series"]]
        )

    means = data.table["value"].set_axis(cells(data.table)).groupby(level=[0, 1]).mean()
    return means.reindex(cells(forecasts)).to_numpy()


def _receives(job: Job) -> Arguments:
    return {
        "fitted": Fitted.of(job),
        "history": job.table(CLEAN.name, HISTORY),
        "horizon": job.model.horizon,
        "level": job.model.level,
        "scale": job.table(CLEAN.name, SCALES),
    }


def _summary(output: Output) -> str:
    if output[FORECASTS].empty:
        return "no forecasts"
    dates = output[FORECASTS]["date"]
    return f"{len(dates):,} forecasts, from {dates.min():%Y-%m-%d} to {dates.max():%Y-%m-%d}"


FORECAST = Stage(function=forecast, per=Per.MODEL, needs=(FIT,), receives=_receives, summary=_summary)
