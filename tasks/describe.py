"""describe: is each series periodic at all, and does it have unit roots?"""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache, partial
from itertools import product
from typing import Any

import pandas as pd

from pvarcore import (
    ModelError,
    adjusted,
    hegy,
    periodic_integration,
)
from pvarcore.pipeline import Deviations, Sample, noted, periodicity_columns
from pvarflow.config.layout import Layout
from pvarflow.schemas.pieces import Pieces
from pvarflow.schemas.tables import AUTOCORRELATIONS, HISTORY, SEASONAL_MOMENTS, SERIES_TESTS
from pvarflow.tasks.clean import CLEAN
from pvarflow.tasks.job import Job
from pvarflow.tasks.stage import Arguments, Output, Per, Stage, cautions_in_rows, note

_DRAWS, _DRAWS_PER_SERIES = 499, 250
_CYCLES = 100  # simulated at most: the null distributions have settled by then, and studies can share them
_LONGEST_PERIOD_TESTED = 24  # a test with a restriction for each of 365 seasons would need centuries


def describe(layout: Layout, history: pd.DataFrame, in_levels: bool, terms: dict[str, dict[str, Any]]) -> Output:
    levels, period = layout.wide(history, gaps=True), layout.calendar.period
    y = _net_of(terms, levels, period)
    sample = Sample.of(y, period)
    deviations = cache(partial(Deviations.of, sample, period))
    moments, correlations, tests = Pieces(layout.calendar.seasons), Pieces(layout.calendar.seasons), Pieces()
    with _attempting("seasonal moments"):
        moments.add(deviations().moments())
    with _attempting("autocorrelations"):
        table = deviations().acf()
        correlations.add(table, ("acf", "lower", "upper"), kind="acf", value=table["acf"])
        table = deviations().pacf()
        unused = ("pacf", "lower", "upper", "variance")
        correlations.add(table, unused, kind="pacf", value=table["pacf"], lagged=table["series"])
    for method in ("iid", "sign-flip") if period <= _LONGEST_PERIOD_TESTED else ():
        with _attempting("periodicity tests"):
            tests.add(_periodicity(sample, method))
    if in_levels and period <= _LONGEST_PERIOD_TESTED:
        # A fitted trend or step would take up part of a unit root.
        cycles = {name: {key: own[key] for key in own.keys() - {"trend", "steps"}} for name, own in terms.items()}
        y = _net_of(cycles, levels, period)
        for name, test in product(layout.series, (_hegy, _integration)):
            with _attempting(f"unit-root tests of {name}"):
                tests.add(test(y[name], period), series=name, method="simulated")
    return {SEASONAL_MOMENTS: moments, AUTOCORRELATIONS: correlations, SERIES_TESTS: tests}


def _net_of(terms: dict[str, dict[str, Any]], y: pd.DataFrame, period: int) -> pd.DataFrame:
    y = y.copy() if any(terms.values()) else y
    for name in filter(terms.get, terms):
        try:
            y[name] = adjusted(y[[name]], period, **terms[name])[name]
        except ModelError as error:
            note(f"{name} is described as it is, without its model's terms. {error}")
    return y


@contextmanager
def _attempting(what: str) -> Iterator[None]:
    """A description that the data cannot support is no reason to fail a run."""
    try:
        with cautions_in_rows():
            yield
    except ModelError as error:
        note(f"There are no {what}. {error}")


def _periodicity(sample: Sample, method: str) -> dict[str, Any]:
    # The findings are adjusted for three tests of each series, and the smallest p-value must survive that.
    table = periodicity_columns(sample, 1, method, max(_DRAWS, _DRAWS_PER_SERIES * len(sample.names) - 1), 0)
    kinds = table["test"]
    nulls = [f"all seasons have the same {kind}" for kind in kinds]
    return {
        **table,
        "test": [f"periodic_{kind}" for kind in kinds],
        "method": method,
        "hypothesis": nulls,
    }


def _hegy(y: pd.Series, period: int) -> dict[str, Any]:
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
    table.attrs = {}  # pandas would copy them at every step
    return {
        "statistic": table["statistic"],
        "pvalue": table["pvalue"],
        "test": [f"hegy[{root}]" for root in table.index],
        "hypothesis": [nulls.get(root, f"a unit root at frequency {root}") for root in table.index],
        "note": [noted(f"{kind} {method}", undecided.get(root, "")) for root, kind in table["type"].items()],
    }


def _integration(y: pd.Series, period: int) -> dict[str, Any]:
    result = periodic_integration(y, period, 2, trend=True, draws=_DRAWS, most_rows=_CYCLES * period)
    row = {"statistic": result.tau, "pvalue": result.pvalue_tau, "hypothesis": result.null}
    row["note"] = noted(result.method, result.caution)
    return row | {"test": "periodic_integration"}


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
