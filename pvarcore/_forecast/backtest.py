"""Rolling forecasts out of sample, each made from what was known at its origin."""

import warnings
from collections.abc import Hashable, Iterable
from typing import Any

import pandas as pd

from pvarcore._arma.regime import RegimeARMA
from pvarcore._data.prepare import Panel
from pvarcore._data.sample import Data
from pvarcore._errors import InferenceWarning, SpecificationError
from pvarcore._forecast.request import Request
from pvarcore._forecast.result import Beside, Forecaster
from pvarcore._forecast.rolling import Past, Rolling
from pvarcore._levels.model import LagAugmentedVAR


def backtest(
    model: Any,
    y: Data | Panel,
    last: int = 365,
    refit_every: int = 91,
    horizon: int = 1,
    *,
    level: float = 0.95,
    exog: Data | None = None,
    exog_ahead: int | None = None,
    regimes: Iterable[Hashable] | None = None,
    regimes_ahead: int | None = None,
    nonperiodic: bool = False,
    **options: Any,
) -> pd.DataFrame:
    """Forecasts by a `model` of the `last` rows of `y`, from each origin before one and up to `horizon` steps ahead.

    Parameters, means and error quantiles come from the rows up to the origin alone. The model is refitted whenever the
    count of rows is a multiple of `refit_every`, so that more data leaves the earlier forecasts as they were. If that
    is `last` or more, it is fitted once, at the first origin. A `Panel` is fitted and forecast as the pipeline does.

    The columns are those of a fit's `forecast`, whose `level` and `options` it takes, with origin, actual and
    original_actual; the rivals last_value, seasonal_mean and, with `nonperiodic`, the same model without seasons; and
    turbulence, the mean square of the last 20 errors. `backtest_scores` sums them up.

    `exog_ahead` and `regimes_ahead` say for how many steps after an origin `exog` and a regime ARMA's `regimes` were
    known: their lag, or `horizon` for a timetable.

    >>> from pvarcore import PVAR, PeriodicProcess, backtest
    >>> y = PeriodicProcess(ar=[0.8, 0.2], sigma=[1, 1]).simulate(500, seed=1)
    >>> backtest(PVAR(2), y, last=100)["origin"].tolist()[:2]
    [899, 900]
    """
    in_levels, period = isinstance(model, LagAugmentedVAR), 1 if isinstance(model, RegimeARMA) else model.period or 1
    if (regimes is None) == isinstance(model, RegimeARMA):
        raise SpecificationError("A regime ARMA needs regimes, and no other model takes them.")
    for name, given, ahead in (("exog", exog, exog_ahead), ("regimes", regimes, regimes_ahead)):
        if given is not None and ahead is None:
            message = (
                f"Each origin is taken to have known {name} for the steps after it, which flatters the model if it did "
                f"not. Set {name}_ahead."
            )
            warnings.warn(message, InferenceWarning, stacklevel=2)
    past = Past.of(y, period, every_value=in_levels)
    beside = Beside(exog, regimes if regimes is None or hasattr(regimes, "__len__") else list(regimes))

    def refit(values: pd.DataFrame) -> Forecaster:
        labels = [] if beside.regimes is None else [past.beside(beside.regimes, values)]
        fit: Forecaster = model.fit(values, *labels, exog=past.beside(exog, values))
        return fit

    rolling = Rolling(
        past, refit, Request.of(level, y, options), horizon, beside, exog_ahead, regimes_ahead, nonperiodic
    )
    return rolling.forecasts(last, refit_every)
