"""How good a backtest's forecasts were, beside those of its rivals."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from pvarcore._errors import DataError
from pvarcore._forecast.units import DIFFERENCES
from pvarcore._inference.outcome import holm_within
from pvarcore._types import Array

RIVALS = ("nonperiodic", "last_value", "seasonal_mean")
_TURBULENT, _LEAST_TESTED = 0.1, 20
_COLUMNS = ["series", "horizon", "forecaster", "forecasts", "rmse", "mae"]
_COLUMNS += ["interval_score", "coverage", "turbulent_coverage", "gain", "pvalue"]


def backtest_scores(forecasts: pd.DataFrame) -> pd.DataFrame:
    """For the `forecasts` of `backtest`, a row for each series, horizon and forecaster: the model, and each rival.

    All have rmse and mae, in the source's unit or else of the returns or differences. The model has interval_score,
    coverage, and turbulent_coverage on the tenth of the origins with the largest recent errors. Each limit adds
    brier[name], exceedances[name] and their expected[name] number, and each quantile breaches[p], the values below it.
    A rival has gain, the share by which the model's rmse is below its own, and the pvalue of equal squared errors,
    adjusted over the series in pvalue_holm.
    """
    if not {"origin", "actual"} <= set(getattr(forecasts, "columns", ())):
        raise DataError("backtest_scores takes the table that backtest returns.")
    is_original = "original_mean" in forecasts and not forecasts["scale"].isin(DIFFERENCES).any()
    columns = {name: values.to_numpy() for name, values in forecasts.select_dtypes("number").items()}
    if is_original:
        columns |= {str(n).removeprefix("original_"): v for n, v in columns.items() if str(n).startswith("original_")}
    rows, seen = [], ~np.isnan(columns["actual"])
    groups: dict[Any, Any] = forecasts.groupby(["series", "horizon"], sort=False).indices
    for (series, horizon), cells in groups.items():
        if len(cells := np.asarray(cells)[seen[cells]]):
            part = {str(name): values[cells] for name, values in columns.items()}
            rows += [{"series": series, "horizon": horizon} | row for row in _scores(part, int(horizon))]
    table = pd.DataFrame(rows)
    table = table.reindex(columns=[*_COLUMNS, *table.columns.difference(_COLUMNS)])
    families = [f"{h} {rival}" for h, rival in zip(table["horizon"], table["forecaster"], strict=True)]
    table.insert(len(_COLUMNS), "pvalue_holm", holm_within(table["pvalue"], families))
    return table


def _scores(part: dict[str, Array], horizon: int) -> Iterator[dict[str, Any]]:
    actual, lower, upper, errors = part["actual"], part["lower"], part["upper"], part["actual"] - part["mean"]
    outside = np.maximum(lower - actual, 0) + np.maximum(actual - upper, 0)
    turbulent = part["turbulence"] >= np.quantile(part["turbulence"], 1 - _TURBULENT)
    own = {
        "interval_score": (upper - lower + 2 / (1 - part["level"]) * outside).mean(),
        "coverage": (outside == 0).mean(),
        "turbulent_coverage": (outside[turbulent] == 0).mean(),
    }
    for label in (name.removeprefix("limit") for name in part if name.startswith("limit[")):
        chances, exceeded = part[f"chance{label}"], part["original_actual"] > part[f"limit{label}"]
        own[f"brier{label}"] = ((chances - exceeded) ** 2).mean()
        own |= {f"exceedances{label}": exceeded.sum(), f"expected{label}": chances.sum()}
    for label in (name.removeprefix("quantile") for name in part if name.startswith("quantile[")):
        own[f"breaches{label}"] = (actual < part[f"quantile{label}"]).sum()
    yield {"forecaster": "model"} | _sizes(errors) | own
    for rival in RIVALS:
        theirs = actual - part.get(rival, np.nan)
        if (both := ~np.isnan(theirs)).any() and theirs[both].any():
            ours, theirs = errors[both], theirs[both]
            test = {
                "gain": 1 - np.sqrt(ours @ ours / (theirs @ theirs)),
                "pvalue": equal_accuracy(theirs**2 - ours**2, horizon),
            }
            yield {"forecaster": rival} | _sizes(theirs) | test


def _sizes(errors: Array) -> dict[str, Any]:
    return {"forecasts": len(errors), "rmse": np.sqrt(np.mean(errors**2)), "mae": np.abs(errors).mean()}


def equal_accuracy(differences: Array, horizon: int) -> float:
    """Diebold and Mariano's (1995) test that losses differ by zero on average, with a t distribution.

    The long-run variance is that of the slowest cosines (Lazarus, Lewis, Stock and Watson, 2018), fewer of them where
    the forecasts overlap.
    """
    count = len(differences)
    waves = int(min(0.4 * count ** (2 / 3), count / (4 * horizon)))
    if count < _LEAST_TESTED or waves < 2:
        return np.nan
    cosines = np.cos(np.pi / count * np.outer(np.arange(1, waves + 1), np.arange(count) + 0.5))
    variance = 2 / count * np.mean((cosines @ differences) ** 2)
    return float(2 * special.stdtr(waves, -abs(differences.sum()) / np.sqrt(count * variance))) if variance else np.nan
