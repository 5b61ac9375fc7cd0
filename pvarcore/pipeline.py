"""All that pvarflow uses of pvarcore beyond its public names. It is for that alone, and may change in any release."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pvarcore import PARMA, PVAR, LagAugmentedVAR, PARMAResult, PVARResult, RegimeARMA, RegimeARMAResult
from pvarcore._data.calendar import CALENDAR, calendar_for
from pvarcore._data.joins import JOINED
from pvarcore._data.prepare import joins_cycles
from pvarcore._data.resample import by_day
from pvarcore._data.terms import holiday_calendar
from pvarcore._errors import InferenceError, check_choice, suggest
from pvarcore._forecast.outlook import open_dates
from pvarcore._forecast.request import Request, of_series
from pvarcore._forecast.result import Beside
from pvarcore._forecast.result import Forecaster as Fit
from pvarcore._forecast.rolling import Past, Rolling
from pvarcore._inference.estimates import EFFECTS, MEANS
from pvarcore._inference.level import seasonal_form
from pvarcore._inference.longrun import Cov
from pvarcore._inference.names import Names
from pvarcore._inference.outcome import holm_within, noted
from pvarcore._inference.parse import parse
from pvarcore._inference.signflip import SIGN_FLIP
from pvarcore._inference.stationarity import rules_out_unit_root
from pvarcore._process.noise import NOISES, Noise
from pvarcore._types import Array, Ints

__all__ = [
    "CALENDAR",
    "JOINED",
    "NOISES",
    "Array",
    "Beside",
    "Cov",
    "Facts",
    "Fit",
    "Ints",
    "Names",
    "Noise",
    "Past",
    "Request",
    "Rolling",
    "baselines",
    "by_day",
    "calendar_for",
    "check_choice",
    "coefficient_table",
    "crowding",
    "facts",
    "holiday_calendar",
    "joins_cycles",
    "noted",
    "observed_regimes",
    "of_series",
    "open_dates",
    "parse",
    "possible_names",
    "restore",
    "selection_caution",
    "suggest",
    "without_seasons",
]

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


def coefficient_table(fit: Fit, cov: Cov, level: float, **flips: Any) -> tuple[pd.DataFrame, InferenceError | None]:
    """The coefficients, then any structural parameters, with the parts of their names and their `settings`.

    If this `cov` cannot be computed, the table has the estimates alone, and comes with the reason.
    """
    failure, families = None, fit._families
    try:
        if cov == SIGN_FLIP:  # in parts, since a caution about a trend is none about the lags or the holidays
            parts = np.where(families >= MEANS, 1 + fit._are_slow, 0)
            tables = [
                fit._flipped_table(np.flatnonzero(parts == part), level, **flips) for part in np.unique([0, *parts])
            ]
        else:
            tables = [fit._wald_table(cov, level)]
        noting = [
            table.assign(settings=noted(table.attrs["method"], table.attrs.get("caution", ""))) for table in tables
        ]
        table = pd.concat(noting).reindex(fit._names.index)
    except InferenceError as error:
        table = pd.DataFrame(
            {"estimate": fit._estimates[0], "pvalue": np.nan, "settings": str(error)}, fit._names.index
        )
        failure = error
    if "pvalue_holm" not in table:
        table["pvalue_holm"] = holm_within(table["pvalue"], families)
    fields = fit._names.parts()
    for column, others in {
        "season": ("regime", "contrast"),
        "equation": ("series",),
        "regressor": ("name",) * bool(fit._level),
    }.items():
        for other in fields.columns.intersection(list(others)):
            fields[column] = fields[column].fillna(fields[other]) if column in fields else fields[other]
    fields = fields.reindex(columns=["season", "lag", "equation", "regressor"])
    return table.join(fields.assign(lag=pd.to_numeric(fields["lag"]))), failure


def baselines(fit: Fit) -> pd.DataFrame:
    """For each of `effects`, its `kind`, `label` and `series`, and that series' `mean` without it and `variance`.

    The kind is "contrast", "indicator" for a regressor of zeros and ones, or "slope".
    """
    rows, level = {}, fit._level
    for at in np.flatnonzero(fit._families == EFFECTS).tolist():
        assert level
        group, (label, series) = fit._names.keys[at]
        values = fit._sample.values[level.seen, fit._sample.names.index(series)]
        kind, share = "contrast", 2 / 7 * (label == "weekend")
        if group == "exog":
            x = level.x[level.seen, level.form.regressors.index(label)]
            kind, share = ("indicator", x.mean()) if np.isin(x, (0, 1)).all() else ("slope", 0)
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
