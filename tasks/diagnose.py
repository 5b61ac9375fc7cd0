"""diagnose: do the residuals look like white noise, are they independent, and have the coefficients held?"""

from collections.abc import Callable
from functools import partial
from typing import Any

from pvarcore import InferenceError, TestResult
from pvarcore.pipeline import facts, portmanteau_columns, residual_acf_columns
from pvarflow.schemas.pieces import Pieces
from pvarflow.schemas.tables import RESIDUAL_ACF, TESTS
from pvarflow.tasks.fit import FIT
from pvarflow.tasks.fitted import Fitted
from pvarflow.tasks.job import Job
from pvarflow.tasks.stage import Arguments, Output, Per, Stage, cautions_in_rows

_LEVEL = 0.05


def diagnose(fitted: Fitted, lags: int, every_pair: bool) -> Output:
    result = fitted.result()
    about = facts(result)
    white = lags + about.lags_fitted
    tests, correlations = Pieces(about.seasons), Pieces(about.seasons)
    for noise in ("iid", "weak", "sign-flip"):
        named = {
            "test": "portmanteau",
            "method": noise,
            "hypothesis": f"the residuals are uncorrelated up to lag {white}",
        }
        try:
            with cautions_in_rows():
                table = portmanteau_columns(result, white, noise, every_pair=every_pair)
                correlations.add(residual_acf_columns(result, white, noise), ("lower", "upper"), noise=noise)
        except InferenceError as error:
            tests.add(named, season="all", note=str(error))
            continue
        if noise == "sign-flip" and table["pvalue"][-1] < _LEVEL:
            table["note"][-1] = f"{result.advice()} {table['note'][-1]}"
        tests.add(table, **named)
    tests.add(_single("arch", "lm", "large errors do not cluster", partial(result.arch_test, lags)))
    tests.add(_single("stability", "window", "the coefficients have not changed lately", result.stability_test))
    return {TESTS: tests, RESIDUAL_ACF: correlations}


def _single(name: str, method: str, null: str, compute: Callable[[], TestResult]) -> dict[str, Any]:
    try:
        test = compute()
        row = {
            "statistic": test.statistic,
            "df": test.df,
            "pvalue": test.pvalue,
            "pvalue_holm": test.pvalue,
            "note": test.method,
        }
    except InferenceError as error:
        row = {"note": str(error)}
    return row | {"test": name, "season": "all", "method": method, "hypothesis": null}


def _receives(job: Job) -> Arguments:
    return {"fitted": Fitted.of(job), "lags": job.model.diagnostic_lags, "every_pair": job.model.every_pair}


DIAGNOSE = Stage(function=diagnose, per=Per.MODEL, needs=(FIT,), receives=_receives)
