"""diagnose: do the residuals look like white noise, are they independent, and have the coefficients held?"""

from collections.abc import Callable
from dataclasses import asdict
from functools import partial

import pandas as pd

from pvarcore import InferenceError, TestResult
from pvarflow.schemas.tables import RESIDUAL_ACF, TESTS
from pvarflow.tasks.fitted import Fitted
from pvarflow.tasks.stage import Output, Stage, cautions_in_rows
from pvarflow.tasks.tidy import numbered


def diagnose(fitted: Fitted, lags: int, every_pair: bool) -> Output:
    result = fitted.result()
    arch = _single("arch", "lm", "large errors do not cluster", partial(result.arch_test, lags))
    stability = _single("stability", "window", "the coefficients have not changed lately", result.stability_test)
    lags += result._lags_fitted
    tests, correlations = [], [pd.DataFrame({"season": []})]
    for noise in ("iid", "weak", "sign-flip"):
        try:
            with cautions_in_rows():
                table = result.portmanteau(lags, noise, every_pair=every_pair).reset_index()
                correlations.append(result.residual_acf(lags, noise).assign(noise=noise))
        except InferenceError as error:
            table = pd.DataFrame({"season": ["all"], "note": [str(error)]})
        null = f"the residuals are uncorrelated up to lag {lags}"
        tests.append(table.assign(test="portmanteau", method=noise, hypothesis=null))
    return {
        TESTS: numbered(pd.concat([*tests, arch, stability]), result._seasons),
        RESIDUAL_ACF: numbered(pd.concat(correlations), result._seasons),
    }


def _single(name: str, method: str, null: str, compute: Callable[[], TestResult]) -> pd.DataFrame:
    try:
        test = compute()
        row = asdict(test) | {"note": test.method, "pvalue_holm": test.pvalue}
    except InferenceError as error:
        row = {"note": str(error)}
    return pd.DataFrame([row]).assign(test=name, season="all", method=method, hypothesis=null)


DIAGNOSE = Stage(diagnose)
