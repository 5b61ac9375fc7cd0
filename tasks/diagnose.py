"""diagnose: do the residuals look like white noise, are they independent, and have the coefficients held?"""

from collections.abc import Callable
from functools import partial

import pandas as pd

from pvarcore import InferenceError, TestResult
from pvarcore.pipeline import facts
from pvarflow.schemas.tables import RESIDUAL_ACF, TESTS
from pvarflow.tasks.fit import FIT
from pvarflow.tasks.fitted import Fitted
from pvarflow.tasks.job import Job
from pvarflow.tasks.stage import Arguments, Output, Per, Stage, cautions_in_rows
from pvarflow.tasks.tidy import numbered

_LEVEL = 0.05


def diagnose(fitted: Fitted, lags: int, every_pair: bool) -> Output:
    result = fitted.result()
    arch = _single("arch", "lm", "large errors do not cluster", partial(result.arch_test, lags))
    stability = _single("stability", "window", "the coefficients have not changed lately", result.stability_test)
    about = facts(result)
    lags += about.lags_fitted
    tests, correlations = [], [pd.DataFrame()]
    for noise in ("iid", "weak", "sign-flip"):
        try:
            with cautions_in_rows():
                table = result.portmanteau(lags, noise, every_pair=every_pair)
                table.attrs = {}  # pandas would copy the weights at every step
                table = table.reset_index()
                correlations.append(
                    result.residual_acf(lags, noise).drop(columns=["lower", "upper"]).assign(noise=noise)
                )
        except InferenceError as error:
            table = pd.DataFrame({"season": ["all"], "note": [str(error)]})
        if noise == "sign-flip" and "pvalue" in table and table["pvalue"].iloc[-1] < _LEVEL:
            table.loc[table.index[-1], "note"] = f"{result.advice()} {table['note'].iloc[-1]}"
        null = f"the residuals are uncorrelated up to lag {lags}"
        tests.append(table.assign(test="portmanteau", method=noise, hypothesis=null))
    return {
        TESTS: numbered(pd.concat([*tests, arch, stability]), about.seasons),
        RESIDUAL_ACF: numbered(pd.concat(correlations), about.seasons),
    }


def _single(name: str, method: str, null: str, compute: Callable[[], TestResult]) -> pd.DataFrame:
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
    return pd.DataFrame([row]).assign(test=name, season="all", method=method, hypothesis=null)


def _receives(job: Job) -> Arguments:
    return {"fitted": Fitted.of(job), "lags": job.model.diagnostic_lags, "every_pair": job.model.every_pair}


DIAGNOSE = Stage(function=diagnose, per=Per.MODEL, needs=(FIT,), receives=_receives)
