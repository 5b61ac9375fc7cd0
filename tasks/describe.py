"""describe: is each series periodic at all, and does it have unit roots?"""

from collections.abc import Callable
from functools import partial
from itertools import product
from typing import Any

import pandas as pd

from pvarcore import (
    ModelError,
    adjusted,
    hegy,
    periodic_acf,
    periodic_integration,
    periodic_moments,
    periodic_pacf,
    periodicity_tests,
)
from pvarcore.pipeline import noted
from pvarflow.config.layout import Layout
from pvarflow.schemas.tables import AUTOCORRELATIONS, HISTORY, SEASONAL_MOMENTS, SERIES_TESTS
from pvarflow.tasks.clean import CLEAN
from pvarflow.tasks.job import Job
from pvarflow.tasks.stage import Arguments, Output, Per, Stage, cautions_in_rows, note
from pvarflow.tasks.tidy import numbered

_DRAWS, _DRAWS_PER_SERIES = 499, 250
_CYCLES = 100  # simulated at most: the null distributions have settled by then, and studies can share them
_LONGEST_PERIOD_TESTED = 24  # a test with a restriction for each of 365 seasons would need centuries


def describe(layout: Layout, history: pd.DataFrame, in_levels: bool, terms: dict[str, dict[str, Any]]) -> Output:
    levels, period = layout.wide(history, gaps=True), layout.calendar.period
    y = _net_of(terms, levels, period)
    moments = _attempt("seasonal moments", partial(periodic_moments, y, period))
    correlations = [_attempt("autocorrelations", partial(function, y, period)) for function in (_acf, _pacf)]
    tests = [pd.DataFrame()]
    if period <= _LONGEST_PERIOD_TESTED:
        tests += [
            _attempt("periodicity tests", partial(_periodicity, y, period, method)) for method in ("iid", "sign-flip")
        ]
        if in_levels:
            # A fitted trend or step would take up part of a unit root.
            cycles = {name: {key: own[key] for key in own.keys() - {"trend", "steps"}} for name, own in terms.items()}
            y = _net_of(cycles, levels, period)
            for name, test in product(layout.series, (_hegy, _integration)):
                tests.append(_attempt(f"unit-root tests of {name}", partial(test, y[name], period)))
    return {
        SEASONAL_MOMENTS: numbered(moments, layout.calendar.seasons),
        AUTOCORRELATIONS: numbered(
            pd.concat(correlations).drop(columns=["lower", "upper", "variance"], errors="ignore"),
            layout.calendar.seasons,
        ),
        SERIES_TESTS: pd.concat(tests),
    }


def _net_of(terms: dict[str, dict[str, Any]], y: pd.DataFrame, period: int) -> pd.DataFrame:
    y = y.copy()
    for name in filter(terms.get, terms):
        try:
            y[name] = adjusted(y[[name]], period, **terms[name])[name]
        except ModelError as error:
            note(f"{name} is described as it is, without its model's terms. {error}")
    return y


def _attempt(what: str, compute: Callable[[], pd.DataFrame]) -> pd.DataFrame:
    """A description that the data cannot support is no reason to fail a run."""
    try:
        with cautions_in_rows():
            return compute()
    except ModelError as error:
        note(f"There are no {what}. {error}")
        return pd.DataFrame()


def _acf(y: pd.DataFrame, period: int) -> pd.DataFrame:
    return periodic_acf(y, period).rename(columns={"acf": "value"}).assign(kind="acf")


def _pacf(y: pd.DataFrame, period: int) -> pd.DataFrame:
    return periodic_pacf(y, period).rename(columns={"pacf": "value"}).assign(kind="pacf", lagged=lambda t: t["series"])


def _periodicity(y: pd.DataFrame, period: int, method: str) -> pd.DataFrame:
    # The findings are adjusted for three tests of each series, and the smallest p-value must survive that.
    table = periodicity_tests(y, period, method=method, draws=max(_DRAWS, _DRAWS_PER_SERIES * y.shape[1] - 1))
    return table.assign(
        test="periodic_" + table["test"], method=method, hypothesis="all seasons have the same " + table["test"]
    )


def _hegy(y: pd.Series, period: int) -> pd.DataFrame:
    table = hegy(
        y,
        period,
        deterministic=("const", "trend", "seasonal"),
        max_lags=min(period, len(y) // 20),
        draws=_DRAWS,
        most_rows=_CYCLES * period,
    )
    nulls = {"seasonal": "unit roots at all seasonal frequencies", "all": "unit roots at all frequencies"}
    method = f"test with constant, trend, seasonal dummies and {table.attrs['lags']} lags"
    undecided = dict.fromkeys(table.attrs["undecided"], "It cannot tell a unit root with a seasonal MA term from none.")
    return table[["statistic", "pvalue"]].assign(
        series=str(y.name),
        test="hegy[" + table.index + "]",
        method="simulated",
        hypothesis=[nulls.get(root, f"a unit root at frequency {root}") for root in table.index],
        note=[noted(f"{kind} {method}", undecided.get(root, "")) for root, kind in table["type"].items()],
    )


def _integration(y: pd.Series, period: int) -> pd.DataFrame:
    result = periodic_integration(y, period, 2, trend=True, draws=_DRAWS, most_rows=_CYCLES * period)
    row = {"statistic": result.tau, "pvalue": result.pvalue_tau, "hypothesis": result.null}
    row["note"] = noted(result.method, result.caution)
    return pd.DataFrame([row]).assign(series=str(y.name), test="periodic_integration", method="simulated")


def _wanted(job: Job) -> bool:
    return job.study.describe


def _receives(job: Job) -> Arguments:
    study = job.study
    return {
        "layout": study.layout,
        "history": job.table(CLEAN.name, HISTORY),
        "in_levels": study.transform not in ("diff", "log-return"),
        "terms": study.terms,
    }


DESCRIBE = Stage(function=describe, per=Per.STUDY, wanted=_wanted, needs=(CLEAN,), receives=_receives)
