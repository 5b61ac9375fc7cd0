"""forecast: the coming seasons from the newest observed date, and how shocks would spread through them."""

import pandas as pd

from pvarcore._process.result import PeriodicResult
from pvarflow.schemas.tables import FORECASTS, IMPULSE_RESPONSES
from pvarflow.tasks.fitted import Fitted
from pvarflow.tasks.stage import Output, Stage
from pvarflow.tasks.tidy import numbered


def forecast(fitted: Fitted, history: pd.DataFrame, horizon: int, level: float, scale: str) -> Output:
    result = fitted.result()
    # Not the panel: that lacks the cycle in progress, which is where the forecasts start.
    forecasts = fitted.model.forecast(result, fitted.data, fitted.data.layout.wide(history, gaps=True), horizon, level)
    output = {FORECASTS: forecasts.assign(level=level, scale=scale)}
    if isinstance(result, PeriodicResult):
        # The share at horizon h is that of the forecast whose first step is the shock's season and whose last is h
        # later.
        responses = result.irf(horizon).assign(variance_share=result.fevd(horizon + 1)["value"])
        output[IMPULSE_RESPONSES] = numbered(responses, result.seasons)
    return output


FORECAST = Stage(forecast)
