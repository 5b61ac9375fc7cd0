"""All that pvarflow uses of pvarcore beyond its public names. It is for that alone, and may change in any release."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pvarcore import (
    PARMA,
    PVAR,
    LagAugmentedVAR,
    PARMAResult,
    PeriodicProcess,
    PVARResult,
    RegimeARMA,
    RegimeARMAResult,
)
from pvarcore._data.calendar import CALENDAR, WEEKDAYS, Calendar, calendar_for, show_date
from pvarcore._data.joins import JOINED
from pvarcore._data.means import means_by
from pvarcore._data.prepare import joins_cycles
from pvarcore._data.resample import by_day
from pvarcore._data.sample import Sample
from pvarcore._data.terms import holiday_calendar
from pvarcore._describe.deviations import Deviations
from pvarcore._describe.periodicity import periodicity_columns
from pvarcore._errors import InferenceError, check_choice, suggest
from pvarcore._forecast.outlook import open_dates, open_on
from pvarcore._forecast.request import Request, of_series
from pvarcore._forecast.result import Beside
from pvarcore._forecast.result import Forecaster as Fit
from pvarcore._forecast.rolling import Past, Rolling
from pvarcore._inference.estimates import EFFECTS, MEANS
from pvarcore._inference.flippable import DRAWS
from pvarcore._inference.level import seasonal_form
from pvarcore._inference.longrun import Cov
from pvarcore._inference.names import Names
from pvarcore._inference.outcome import holm_within, noted
from pvarcore._inference.parse import parse
from pvarcore._inference.signflip import SIGN_FLIP
from pvarcore._inference.stationarity import rules_out_unit_root
from pvarcore._process.noise import NOISES, Noise
from pvarcore._process.responses import margins
from pvarcore._tables import Columns
from pvarcore._types import Array, Ints

__all__ = [
    "CALENDAR",
    "JOINED",
    "NOISES",
    "Array",
    "Beside",
    "Columns",
    "Cov",
    "Deviations",
    "Facts",
    "Fit",
    "Ints",
    "Names",
    "Noise",
    "Past",
    "Request",
    "Rolling",
    "Sample",
    "baselines",
    "by_day",
    "calendar_for",
    "check_choice",
    "coefficient_columns",
    "crowding",
    "every_response",
    "facts",
    "forecast_columns",
    "holiday_calendar",
    "joins_cycles",
    "means_by",
    "noted",
    "observed_regimes",
    "of_series",
    "open_dates",
    "open_on",
    "parse",
    "periodicity_columns",
    "portmanteau_columns",
    "possible_names",
    "residual_acf_columns",
    "restore",
    "season_numbers",
    "seasons_of",
    "selection_caution",
    "show_date",
    "suggest",
    "test_columns",
    "variance_shares",
    "without_seasons",
]

_FIGURES = ("std_error", "pvalue", "pvalue_holm", "lower", "upper")
Model = PVAR | PARMA | RegimeARMA | LagAugmentedVAR


class Facts(NamedTuple):
    """What every family has, under one name. `seasons` are a regime ARMA's regimes, and `sigma` is by those.

    `stationary` is None where it is undecided or does not apply. A check on the residuals must go beyond `lags_fitted`.
    `numbers` are what `restore` needs.
    """

    description: str
    series: tuple[str, ...]
    seasons: tuple[str, ...]
    sigma: Array
    spectral_radius: float | None
    stationary: bool | None
    lags_fitted: int
    numbers: dict[str, Any]


def facts(fit: Fit) -> Facts:
    radius, stationary = fit._spectral_radius, None
    if radius is not None and (radius >= 1 or rules_out_unit_root(radius, fit._steps)):
        stationary = radius < 1
    return Facts(
        fit._title, fit._sample.names, fit._seasons, fit._sigma, radius, stationary, fit._lags_fitted, fit._numbers
    )


def seasons_of(fit: Fit) -> tuple[str, ...]:
    return fit._seasons


def season_numbers(calendar: Calendar, dates: pd.DatetimeIndex) -> Ints:
    """From 0, for dates that the calendar has."""
    return calendar._locate(dates)[0] % calendar.period


def restore(model: Model, numbers: Mapping[str, Any], *arguments: Any) -> Fit:
    """What `model.fit(*arguments)` gave, from its `numbers` and without estimating again."""
    return model._restore(*arguments, numbers=numbers)  # type: ignore[misc]


def possible_names(model: Model, seasons: tuple[str, ...], series: tuple[str, ...], exog: tuple[str, ...]) -> Names:
    """Every parameter that a fit could have, for checking hypotheses before there is data."""
    regressors = (*model._term_names, *exog)
    if isinstance(model, PVAR):
        return model._widest_names(seasons, series, exog)
    if isinstance(model, LagAugmentedVAR):
        return model._widest_names(series, exog)
    if isinstance(model, RegimeARMA):
        return model._form(seasons, model._level_form(seasons, series, regressors) if regressors else None).names
    has_level = regressors or model.mean not in ("intercept", "none")
    level = seasonal_form(model.mean, model._mean_harmonics, seasons, series, regressors) if has_level else None
    return model._widest(seasons, level).names


def coefficient_columns(fit: Fit, cov: Cov, level: float, **flips: Any) -> tuple[dict[str, Any], InferenceError | None]:
    """The coefficients, then any structural parameters, with the parts of their names and their `settings`.

    If this `cov` cannot be computed, they have the estimates alone, and come with the reason.
    """
    failure, families, names = None, fit._families, fit._names
    columns: dict[str, Any] = {name: np.full(len(families), np.nan) for name in _FIGURES}
    columns |= {"estimate": fit._estimates[0], "settings": np.empty(len(families), object), "name": names.index}
    # In parts, since a caution about a trend is none about the lags or the holidays.
    parts = np.where(families >= MEANS, 1 + fit._are_slow, 0) if cov == SIGN_FLIP else 0 * families
    try:
        places = [np.flatnonzero(parts == part) for part in np.unique([0, *parts])]
        tables = [
            fit._flipped_figures(at, level, **flips) if cov == SIGN_FLIP else fit._wald_figures(cov, level)
            for at in places
        ]
        for at, (figures, about) in zip(places, tables, strict=True):
            columns["settings"][at] = noted(about["method"], about.get("caution", ""))
            for name in figures.keys() & _FIGURES:
                columns[name][at] = figures[name]
    except InferenceError as error:
        columns["settings"][:], failure = str(error), error
    if cov != SIGN_FLIP:
        columns["pvalue_holm"] = holm_within(columns["pvalue"], families)
    return columns | _fields(fit), failure


def _fields(fit: Fit) -> dict[str, list[Any]]:
    """The parts of each name. A regime is a season here, and one series is the equation of every parameter."""
    names, series = fit._names, fit._sample.names
    rows = [dict(zip(names.fields[group], labels, strict=True)) for group, labels in names.keys]
    only = series[0] if len(series) == 1 else None
    return {
        "season": [row.get("season", row.get("regime", row.get("contrast"))) for row in rows],
        "lag": [int(row["lag"]) if "lag" in row else None for row in rows],
        "equation": [row.get("equation", row.get("series", only)) for row in rows],
        "regressor": [row.get("regressor", row.get("name") if "series" in row else None) for row in rows],
    }


def test_columns(fit: Fit, hypotheses: Mapping[str, Any] | None, method: Cov, **options: Any) -> Columns:
    """Those of `fit.tests`."""
    return fit._tests(hypotheses, method, options)


def portmanteau_columns(fit: Fit, lags: int, noise: str, *, every_pair: bool) -> Columns:
    return fit._portmanteau(lags, noise, None, True, every_pair, DRAWS, 0)[0]


def residual_acf_columns(fit: Fit, lags: int, noise: str) -> Columns:
    return fit._residual_acf(lags, noise, 0.95, None)


def forecast_columns(fit: Fit, steps: int, level: float, history: Any, beside: Beside, **options: Any) -> Columns:
    return fit._forecast(steps, level, history, None, 1, beside, options)


def variance_shares(fit: PVARResult | PARMAResult, steps: int) -> Columns:
    """The columns of `fit.fevd`."""
    return fit.process._cells(fit.process._shares(steps), 1)


def every_response(fit: PVARResult | PARMAResult, steps: int, level: float) -> tuple[Array, Array | None]:
    """(generalised or not, cumulative or not, the rows of `irf`) values, and their margins if those can be had."""

    def impulses(process: PeriodicProcess) -> Array:
        unit = process._responses(steps)
        kinds = [unit @ process._shocks(generalised=generalised)[:, None] for generalised in (False, True)]
        return np.concatenate([each for kind in kinds for each in (kind, kind.cumsum(axis=1))])

    values = impulses(fit.process).reshape(2, 2, -1)
    try:
        return values, margins(fit, impulses, level).reshape(values.shape)
    except InferenceError:
        return values, None


def baselines(fit: Fit) -> pd.DataFrame:
    """For each of `effects`, its `kind`, `label` and `series`, and that series' `mean` without it and `variance`.

    The kind is "contrast", "weekday", "indicator" for another regressor of zeros and ones, or "slope".
    """
    rows, level = {}, fit._level
    if level is None:
        return pd.DataFrame()
    for at in np.flatnonzero(fit._families == EFFECTS).tolist():
        group, (label, series) = fit._names.keys[at]
        values = fit._sample.values[level.seen, fit._sample.names.index(series)]
        kind, share = "contrast", 2 / 7 * (label == "weekend")
        if group == "exog":
            x = level.x[level.seen, level.form.regressors.index(label)]
            kind, share = ("indicator", x.mean()) if np.isin(x, (0, 1)).all() else ("slope", 0)
            kind = "weekday" if level.regressors.terms.weekdays and label in WEEKDAYS else kind
        rows[fit._names.index[at]] = (kind, label, series, values.mean() - share * fit._estimates[0][at], values.var())
    return pd.DataFrame(rows.values(), list(rows), ["kind", "label", "series", "mean", "variance"])


def without_seasons(fit: Fit) -> Any:
    """The model of the same order and regressors with no seasons: the rival that shows whether they pay."""
    return fit._without_seasons


def crowding(fit: PVARResult) -> str:
    """Why the series are too many for free coefficients; empty if they are not."""
    return fit._crowding


def selection_caution(fit: PVARResult | PARMAResult) -> str:
    """Why the orders that a criterion chose bias a test of equal seasons; empty if they do not."""
    return "" if fit._harmonics_by else fit._chosen_apart


def observed_regimes(fit: RegimeARMAResult) -> Ints:
    """Each given row's place among the fit's regimes."""
    return fit._given_regimes
