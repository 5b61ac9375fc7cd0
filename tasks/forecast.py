"""forecast: the coming seasons from the newest observed date, and how shocks would spread through them."""

import warnings
from typing import Any

import numpy as np
import pandas as pd

from pvarcore import Calendar, ModelError, PARMAResult, PVARResult
from pvarcore.pipeline import (
    Array,
    Beside,
    Columns,
    every_response,
    forecast_columns,
    means_by,
    of_series,
    open_dates,
    season_numbers,
    show_date,
    variance_shares,
    without_seasons,
)
from pvarflow.schemas.pieces import Pieces
from pvarflow.schemas.tables import EXCEEDANCES, FORECAST_QUANTILES, FORECASTS, HISTORY, IMPULSE_RESPONSES
from pvarflow.tasks.clean import CLEAN
from pvarflow.tasks.fit import FIT
from pvarflow.tasks.fitted import Fitted
from pvarflow.tasks.job import Job
from pvarflow.tasks.outlook import figures_of, labelled, options_of, units_of
from pvarflow.tasks.stage import Arguments, Output, Per, Stage, note

_KEY = ["series", "date", "horizon"]
_RESPONSES = ("value", "cumulative", "generalised", "generalised_cumulative")


def forecast(
    fitted: Fitted,
    history: pd.DataFrame,
    horizon: int,
    level: float,
    options: dict[str, Any],
    units: dict[str, str | None],
) -> Output:
    result, output = fitted.result(), Output({FORECASTS: Pieces()})
    # From the history, not the panel: that lacks the cycle in progress, which is where the forecasts start.
    panel = fitted.data.with_history(history)
    dates = open_dates(panel.calendar, panel.history.index[-1], horizon, options["exchange"])
    past, beside = fitted.model.inputs(fitted.data, panel, dates[-1])
    if steps := _known_steps(beside.exog, dates):
        table = forecast_columns(result, steps, level, past, beside, **options)
        table["date"] = dates[:steps].repeat(len(panel.history.columns))
        table = labelled(table, fitted.data.layout, options["intervals"], units) | {"level": level}
        table["seasonal_mean"] = _seasonal_means(panel.values, panel.calendar, table)
        try:
            with warnings.catch_warnings(action="ignore"):  # they would read as being about the user's model
                rival = without_seasons(result).fit(panel.values, exog=beside.exog)
                table["nonperiodic"] = forecast_columns(
                    rival, steps, level, past.history, Beside(), exchange=options["exchange"]
                )["mean"]
        except ModelError as error:
            note(f"There is no non-periodic forecast to compare with. {error}")
        output[FORECASTS] = Pieces().add(table, figures_of(table))
        if options["quantiles"]:
            output[FORECAST_QUANTILES] = _quantiles(table, options["quantiles"])
        if options["limits"]:
            output[EXCEEDANCES] = _exceedances(table, options["limits"])
    if isinstance(result, PVARResult | PARMAResult):
        output[IMPULSE_RESPONSES] = _responses(result, horizon, level)
    return output


def _known_steps(exog: Any, dates: pd.DatetimeIndex) -> int:
    """How far ahead every regressor is known."""
    if exog is None or not len(unknown := np.argwhere(exog.loc[dates[0] :].isna())):
        return len(dates)
    row, column = map(int, unknown[0])
    step = int(dates.searchsorted(exog.loc[dates[0] :].index[row]))
    note(
        f"There is no forecast from {show_date(dates[step])} on, because {exog.columns[column]} is not known for that "
        "date. Give the regressor a longer lag, or its coming values and known_ahead = true."
    )
    return step


def _seasonal_means(y: pd.DataFrame, calendar: Calendar, forecasts: Columns) -> Array:
    """`y` is the panel."""
    seasons, wanted = (season_numbers(calendar, pd.DatetimeIndex(dates)) for dates in (y.index, forecasts["date"]))
    return means_by(y.to_numpy(), seasons, calendar.period)[wanted[:: len(y.columns)]].ravel()


def _quantiles(table: Columns, probabilities: tuple[float, ...]) -> Pieces:
    rows, keys = Pieces(), {key: table[key] for key in _KEY}
    for probability in dict.fromkeys(probabilities):
        column = f"quantile[{probability:g}]"
        rows.add(keys, probability=probability, value=table[column], original_value=table[f"original_{column}"])
    return rows


def _exceedances(table: Columns, limits: dict[str, Any]) -> Pieces:
    rows = Pieces()
    for name, given in limits.items():
        thresholds = np.array([of_series(given, series) for series in table["series"]], dtype=float)
        chances = table[f"chance[{name}]"]
        known = ~np.isnan(thresholds + chances)
        keys = {key: table[key][known] for key in _KEY}
        rows.add(keys, name=name, threshold=thresholds[known], probability=chances[known])
    return rows


def _responses(result: PVARResult | PARMAResult, horizon: int, level: float) -> Pieces:
    values, margins = every_response(result, horizon, level)
    columns = dict(zip(_RESPONSES, values.reshape(len(_RESPONSES), -1), strict=True))
    if margins is None:
        note("The impulse responses have no intervals: there are too few cycles, or the fit is degenerate.")
    else:
        for name, margin in zip(_RESPONSES, margins.reshape(len(_RESPONSES), -1), strict=True):
            lead = "" if name == "value" else f"{name}_"
            columns |= {f"{lead}lower": columns[name] - margin, f"{lead}upper": columns[name] + margin}
    # The share at horizon h is that of a forecast from the shock's season to h seasons later.
    shares = variance_shares(result, horizon + 1)
    return Pieces(result.seasons).add(shares, horizon=shares["horizon"] - 1, variance_share=shares["value"], **columns)


def _receives(job: Job) -> Arguments:
    return {
        "fitted": Fitted.of(job),
        "history": job.table(CLEAN.name, HISTORY),
        "horizon": job.model.horizon,
        "level": job.model.level,
        "options": options_of(job),
        "units": units_of(job),
    }


def _summary(output: Output) -> str:
    if not len(output[FORECASTS]):
        return "no forecasts"
    dates = pd.DatetimeIndex(output[FORECASTS]["date"])
    return f"{len(dates):,} forecasts, from {dates[0]:%Y-%m-%d} to {dates[-1]:%Y-%m-%d}"


FORECAST = Stage(function=forecast, per=Per.MODEL, needs=(FIT,), receives=_receives, summary=_summary)
