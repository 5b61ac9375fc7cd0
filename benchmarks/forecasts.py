"""The forecasting race against AutoARIMA and GJR-GARCH, and what a backtest costs: python -m benchmarks.forecasts."""

import json
import shutil
import subprocess
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from arch import arch_model

from benchmarks import real
from benchmarks.timing import best_seconds, report
from pvarcore import PARMA, PVAR, Panel, backtest, backtest_scores, prepare
from pvarflow.cli.modelling import pollution_model

LAST, HORIZON, MARKETS_FROM = 365, 5, "2006-01-01"
_SCORES = ["rmse", "interval_score"]
# One step ahead by statsforecast 2.1.1, in the order of real.POLLUTANTS.
_RECORDED = {
    "rmse": [7.219, 8.677, 10.125, 11.325, 8.417, 10.738, 6.655, 19.099, 10.251, 8.076, 37.448, 17.009],
    "interval_score": [39.22, 49.11, 61.41, 71.81, 47.53, 68.79, 32.46, 105.80, 63.98, 37.91, 196.19, 95.53],
}


def recorded_peer() -> pd.DataFrame:
    return pd.DataFrame(_RECORDED, list(real.POLLUTANTS))


def _as_init_would(values: pd.Series) -> tuple[PARMA, Panel]:
    """The model is chosen before the year that is forecast."""
    cleaned = partial(prepare, values, "week", transform="sqrt", incomplete="keep")
    keys = pollution_model(cleaned(end=(panel := cleaned()).history.index[-LAST - 1].date())).keys
    return PARMA(7, **{name: value for name, value in keys.items() if name != "type"}), panel


def ours_on_pollutant(values: pd.Series) -> pd.DataFrame:
    """By horizon."""
    scores = backtest_scores(backtest(*_as_init_would(values), LAST, LAST, HORIZON, intervals="adaptive"))
    return scores[scores["forecaster"] == "model"].set_index("horizon")[[*_SCORES, "coverage"]]


def _peer_on_pollutant(values: pd.Series) -> pd.DataFrame:
    uv = shutil.which("uv") or ".tools/bin/uv"
    command = [uv, "run", "--quiet", "--isolated", "--no-project", "--with", "statsforecast==2.1.1", "python", "-I"]
    given = json.dumps(prepare(values, "week", incomplete="keep").history.iloc[:, 0].tolist())
    script = str(Path(__file__).with_name("autoarima.py"))
    printed = subprocess.run([*command, script], input=given, stdout=subprocess.PIPE, text=True, check=True).stdout
    return pd.DataFrame(json.loads(printed), range(1, HORIZON + 1))


def on_index(closes: pd.Series) -> tuple[dict[str, float], dict[str, float]]:
    """Our scores and the peer's, one step ahead on the returns of whole weeks."""
    panel = prepare(closes, "trading-week", transform="log-return")
    returns = panel.values.iloc[:, 0]
    last = len(panel.calendar.range(returns[:MARKETS_FROM].index[-1], returns.index[-1])) - 1
    ours = backtest(PVAR(5), panel.values, last, last, horizon=10, intervals="adaptive")
    ours = ours.dropna(subset="actual").sort_values("horizon").drop_duplicates("date").set_index("date").sort_index()
    peer = arch_model(returns, p=1, o=1, q=1, dist="skewt").fit(last_obs=MARKETS_FROM, disp="off")
    scale = peer.forecast(start=0).variance.iloc[:, 0].shift()[MARKETS_FROM:] ** 0.5
    ends = peer.model.distribution.ppf([0.025, 0.975], peer.params.iloc[-2:])
    recent = (returns**2).rolling(20).mean().shift()[MARKETS_FROM:]

    def scores(lower: Any, upper: Any) -> dict[str, float]:
        actual = returns[MARKETS_FROM:]
        lower, upper = lower.reindex(actual.index), upper.reindex(actual.index)
        outside = (actual - actual.clip(lower, upper)).abs()
        return {
            "interval_score": (upper - lower + 40 * outside).mean(),
            "coverage": (outside == 0).mean(),
            "turbulent_coverage": (outside[recent >= recent.quantile(0.9)] == 0).mean(),
        }

    return scores(ours["lower"], ours["upper"]), scores(*(peer.params["mu"] + end * scale for end in ends))


def _pollution() -> None:
    pollutants = real.load(real.POLLUTANTS)
    ours = pd.concat({name: ours_on_pollutant(values) for name, values in pollutants.items()})
    ratios = ours[_SCORES] / pd.concat({name: _peer_on_pollutant(values) for name, values in pollutants.items()})
    for horizon in range(1, HORIZON + 1):
        own, coverage = ratios.xs(horizon, level=1), ours["coverage"].xs(horizon, level=1)
        for score, title, target in (("rmse", "RMSE", 0.98), ("interval_score", "interval score", 0.8)):
            detail = f"{own[score].min():.2f} to {own[score].max():.2f}"
            detail += f"; coverage {coverage.min():.1%} to {coverage.max():.1%}" * (score != "rmse")
            has_target = horizon == 1 and len(pollutants) == len(real.POLLUTANTS)
            name = f"{len(pollutants)} pollutants at horizon {horizon}: {title}, against AutoARIMA"
            report(name, np.exp(np.log(own[score]).mean()), at_most=target if has_target else None, detail=detail)


def _markets() -> None:
    for name, closes in real.load(real.INDICES).items():
        ours, peer = on_index(closes)
        detail = "; ".join(
            f"{title} {ours[key]:.1%} against {peer[key]:.1%}"
            for key, title in (("coverage", "coverage"), ("turbulent_coverage", "on turbulent days"))
        )
        ratio = ours["interval_score"] / peer["interval_score"]
        report(f"{name}: interval score, against GJR-GARCH", ratio, at_most=1.03, detail=detail)


def _cost() -> None:
    ozone, panel = _as_init_would(real.load(real.POLLUTANTS)["Ozone, Chicago"])
    returns = prepare(real.load(real.INDICES)["S&P 500"], "trading-week", transform="log-return")
    cases: dict[str, tuple[Any, Panel, int]] = {
        "Chicago's ozone": (ozone, panel, LAST),
        "S&P 500": (PVAR(5), returns, 260),
    }
    for name, (model, data, last) in cases.items():
        for intervals in ("gaussian", "adaptive"):
            fit, year = best_seconds(
                partial(_fit, model, data, intervals),
                partial(backtest, model, data, last, last // 4, intervals=intervals),
            )
            title = f"{name}, {intervals}: a year's backtest, against a fit and its forecast"
            report(title, year / fit, at_most=10, detail=f"{1e3 * year:.3g} ms against {1e3 * fit:.3g} ms")
        [alone] = best_seconds(partial(model.fit, data.values))
        report(
            f"{name}, adaptive: the same, against the fit alone",
            year / alone,
            at_most=10,
            detail=f"{1e3 * alone:.3g} ms a fit",
        )


def _fit(model: Any, panel: Panel, intervals: str) -> None:
    model.fit(panel.values).forecast(1, history=panel, intervals=intervals)


if __name__ == "__main__":
    _pollution()
    _markets()
    _cost()
