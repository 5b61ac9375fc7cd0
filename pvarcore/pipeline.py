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
from pvarcore._errors import InferenceError, check_choice, suggest
from pvarcore._inference.diagnostics import DiagnosedResult as Fit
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
    "Cov",
    "Facts",
    "Fit",
    "Ints",
    "Names",
    "Noise",
    "by_day",
    "calendar_for",
    "check_choice",
    "coefficient_table",
    "facts",
    "joins_cycles",
    "noted",
    "observed_regimes",
    "parse",
    "possible_names",
    "restore",
    "selection_caution",
    "suggest",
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


def possible_names(model: Model, seasons: tuple[str, ...], series: tuple[str, ...]) -> Names:
    """Every parameter that a fit could have, for checking hypotheses before there is data."""
    if isinstance(model, PVAR):
        return model._widest_names(seasons, series)
    if isinstance(model, LagAugmentedVAR):
        return model._widest_names(series)
    return (model._widest(seasons) if isinstance(model, PARMA) else model._form(seasons)).names


def coefficient_table(fit: Fit, cov: Cov, level: float, **flips: Any) -> tuple[pd.DataFrame, InferenceError | None]:
    """The coefficients, then any structural parameters, with the parts of their names and their `settings`.

    If this `cov` cannot be computed, the table has the estimates alone, and comes with the reason.
    """
    failure = None
    try:
        table = fit._flipped_table(slice(None), level, **flips) if cov == SIGN_FLIP else fit._wald_table(cov, level)
        settings = noted(table.attrs["method"], table.attrs.get("caution", ""))
    except InferenceError as error:
        table = pd.DataFrame({"estimate": fit._estimates[0], "pvalue": np.nan}, fit._names.index)
        settings, failure = str(error), error
    if "pvalue_holm" not in table:
        table["pvalue_holm"] = holm_within(table["pvalue"], np.arange(len(table)) >= fit._reported)
    parts = fit._names.parts().rename(columns={"regime": "season"})
    parts = parts.reindex(columns=["season", "lag", "equation", "regressor"])
    return table.join(parts.assign(lag=pd.to_numeric(parts["lag"]))).assign(settings=settings), failure


def selection_caution(fit: PVARResult | PARMAResult) -> str:
    """Why the orders that a criterion chose bias a test of equal seasons; empty if they do not."""
    return fit._chosen_apart


def observed_regimes(fit: RegimeARMAResult) -> Ints:
    """Each given row's place among the fit's regimes."""
    return fit._given_regimes
