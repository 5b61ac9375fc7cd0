"""The model that `init` proposes for a panel. Candidates are fitted, so that it is one that suits these data."""

import warnings
from typing import Any, NamedTuple

from pvarcore import PARMA, PVAR, ModelError, Panel, PARMAResult
from pvarcore.pipeline import Fit, crowding

FREE = {"type": "pvar", "order": 1}
_DAYS_FOR_ANNUAL = 540  # in less, the year cannot be told from a slow level
_ARMA_ORDERS = ((1, 0), (1, 1), (2, 1), (2, 2), (3, 2))
_VAR_ORDERS, _MOST_COEFFICIENTS = (1, 2, 3, 5, 7), 200
_LEVEL, _LEAST_CYCLES = 0.05, 8
_LAST = {"trading-week": 260, "months": 60, "quarters": 40}


class Choice(NamedTuple):
    """A model's keys, and what the user should know of it."""

    keys: dict[str, Any]
    notes: tuple[str, ...] = ()


def forecasting(panel: Panel, keys: dict[str, Any]) -> dict[str, Any]:
    """Adaptive intervals and a backtest of up to a year, as far as the rows allow."""
    rows, fit = len(panel.history), _fitted(panel, keys)
    if fit is None:
        return {}
    try:
        fit.forecast(1, intervals="adaptive")
    except ModelError:
        return {}
    last = min(_LAST.get(panel.calendar.name, 365), rows // 4)
    return {"intervals": "adaptive"} | ({"backtest": {"last": last, "refit_every": last // 4}} if last >= 20 else {})


def free_model(panel: Panel) -> Choice:
    """Each season has its own coefficients. Raises `ModelError` if a run would refuse it."""
    with warnings.catch_warnings(action="ignore"):
        fit = PVAR(panel.calendar.period).fit(panel.values)
        fit.forecast(1)
    return Choice(FREE, tuple(filter(None, [crowding(fit)])))


def pollution_model(panel: Panel) -> Choice:
    """Seasons seldom earn coefficients of their own in a pollutant, and the year always earns its terms."""
    if len(panel.values.dropna()) < _LEAST_CYCLES * panel.calendar.period:
        return free_model(panel)
    span = (panel.values.index[-1] - panel.values.index[0]).days
    has_year = panel.calendar.cycle != "year" and span >= _DAYS_FOR_ANNUAL
    terms: dict[str, Any] = {"harmonics": 0} | ({"annual": 2} if has_year else {"mean": "joint"})
    with warnings.catch_warnings(action="ignore"):
        candidates = _armas(panel, terms) if panel.values.shape[1] == 1 else _vars(panel, terms)
        for keys in candidates:
            fit = _fitted(panel, keys)
            if fit and _is_white(fit):
                return Choice(keys, ("These orders leave white residuals.",))
    if not candidates:
        return free_model(panel)
    return Choice(candidates[0], ("No order that was tried leaves white residuals. `show` will name a likely cause.",))


def _armas(panel: Panel, terms: dict[str, Any]) -> list[dict[str, Any]]:
    """Those that converge and are identified, by AIC."""
    candidates = [{"type": "parma", "ar": ar, "ma": ma} | terms for ar, ma in _ARMA_ORDERS]
    fits = [(keys, _fitted(panel, keys)) for keys in candidates]
    sound = [(fit.aic, keys) for keys, fit in fits if isinstance(fit, PARMAResult) and fit.identified is not False]
    return [keys for _, keys in sorted(sound, key=lambda pair: pair[0])]


def _vars(panel: Panel, terms: dict[str, Any]) -> list[dict[str, Any]]:
    """From the simplest. With no moving average to follow a slow level, a VAR may need a trend."""
    orders = [order for order in _VAR_ORDERS if order == 1 or order * panel.values.shape[1] ** 2 <= _MOST_COEFFICIENTS]
    candidates = [{"type": "pvar", "order": order} | terms | more for order in orders for more in ({}, {"trend": True})]
    return candidates if _fitted(panel, candidates[0]) else []


def _fitted(panel: Panel, keys: dict[str, Any]) -> Fit | None:
    arguments = {name: value for name, value in keys.items() if name != "type"}
    try:
        with warnings.catch_warnings(action="ignore"):
            fit = (PARMA if keys["type"] == "parma" else PVAR)(panel.calendar.period, **arguments).fit(panel.values)
            fit.forecast(1)
    except ModelError:
        return None
    return fit if fit.converged and fit.stationary else None


def _is_white(fit: Fit) -> bool:
    try:
        return bool(fit.portmanteau()["pvalue"]["all"] >= _LEVEL)
    except ModelError:
        return False
