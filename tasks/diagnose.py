"""diagnose: do the residuals look like white noise, and are they independent?"""

from dataclasses import asdict

import pandas as pd

from pvarcore import InferenceError
from pvarcore._inference.diagnostics import DiagnosedResult
from pvarflow.schemas.tables import RESIDUAL_ACF, TESTS
from pvarflow.tasks.fitted import Fitted
from pvarflow.tasks.stage import Output, Stage
from pvarflow.tasks.tidy import numbered


def diagnose(fitted: Fitted, lags: int) -> Output:
    result = fitted.result()
    arch, lags = _arch(result, lags), lags + result._lags_fitted
    tests, correlations = [], [pd.DataFrame({"season": []})]
    for noise in ("iid", "weak"):
        try:
            table = result.portmanteau(lags, noise).reset_index()
            correlations.append(result.residual_acf(lags, noise).assign(noise=noise))
        except InferenceError as error:
            table = pd.DataFrame({"season": ["all"], "note": [str(error)]})
        null = f"the residuals are uncorrelated up to lag {lags}"
        tests.append(table.assign(test="portmanteau", method=noise, hypothesis=null))
    return {
        TESTS: numbered(pd.concat([*tests, arch]), result._seasons),
        RESIDUAL_ACF: numbered(pd.concat(correlations), result._seasons),
    }


def _arch(result: DiagnosedResult, lags: int) -> pd.DataFrame:
    try:
        test = result.arch_test(lags)
        row = asdict(test) | {"note": test.method, "pvalue_holm": test.pvalue}
    except InferenceError as error:
        row = {"note": str(error)}
    return pd.DataFrame([row]).assign(test="arch", season="all", method="lm", hypothesis="large errors do not cluster")


DIAGNOSE = Stage(diagnose)
