"""Tests of whether a series' mean, variance and autocorrelation change with the season."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
from scipy import special

from pvarcore._data.sample import Data, Sample
from pvarcore._errors import InferenceError, check_count
from pvarcore._inference.longrun import Cov
from pvarcore._inference.outcome import TestResult
from pvarcore._inference.result import SIGN_FLIP
from pvarcore._pvar.model import PVAR
from pvarcore._pvar.result import PVARResult

_SIGNS_PER_RESTRICTION = 10


def periodicity_tests(
    y: Data,
    period: int,
    order: int = 1,
    method: Cov = SIGN_FLIP,
    *,
    draws: int = 999,
    seed: int = 0,
    first_season: int = 1,
) -> pd.DataFrame:
    """For each series, tests that all seasons share the "mean", the "variance" and the "autocorrelation".

    The last two are the error variance and the coefficients of a periodic AR of this `order` with seasonal intercepts.
    `method="iid"` gives the classical F tests of Franses and Paap (2004), which assume independent errors of one
    variance. "sign-flip", on blocks of cycles, and the Wald tests of any robust covariance do not. The columns are
    series, test, statistic, df, pvalue and note.
    """
    sample = Sample.of(y, check_count("period", period, 2), first_season)
    check_count("order", order, 1)
    rows = []
    for name, values in sample.frame(sample.values).items():
        dynamic = PVAR(period, order, "intercept").fit(values, first_season)
        level = partial(PVAR(period, 0, "intercept").fit, first_season=first_season)
        same_level = "intercept[*,*] = intercept[1,*]"
        cases = {
            "mean": (level(values), same_level),
            "variance": (level(dynamic.resid**2), same_level),
            "autocorrelation": (dynamic, "ar[*,*,*,*] = ar[1,*,*,*]"),
        }
        for test, (fit, null) in cases.items():
            rows.append((name, test, *_outcome(partial(_test, fit, null, method, draws, seed))))
    return pd.DataFrame(rows, columns=["series", "test", "statistic", "df", "pvalue", "note"])


def _outcome(compute: Callable[[], TestResult]) -> tuple[float, float, float, str]:
    try:
        test = compute()
    except InferenceError as error:
        return np.nan, np.nan, np.nan, str(error)
    return test.statistic, test.df, test.pvalue, test.method


def _test(fit: PVARResult, null: str, method: Cov, draws: int, seed: int) -> TestResult:
    if method == "iid":
        return _pooled_f(fit, null)
    if method != SIGN_FLIP:
        return fit.wald(null, method)
    # Blocks as long as the restrictions allow, since a series' level is often correlated from one cycle to the next.
    signs = max(25, _SIGNS_PER_RESTRICTION * (len(fit.order) - 1) * max(fit.order[0], 1))
    return fit.score_test(null, draws, seed, block=max(1, fit._sample.cycles // signs))


def _pooled_f(fit: PVARResult, null: str) -> TestResult:
    """The F test of one regression over all seasons, against the same with a common level or common slopes."""
    parts = [(r.x - r.x.mean(axis=0), r.y - r.y.mean()) if r.order else (r.x, r.y) for r in fit._estimator.regressions]
    x, y = np.vstack([part[0] for part in parts]), np.vstack([part[1] for part in parts])
    restricted, free = ((y - x @ np.linalg.lstsq(x, y)[0]) ** 2).sum(), np.nansum(fit._resid**2)
    df = (len(fit.order) - 1) * max(fit.order[0], 1)
    statistic = float((restricted - free) / df / (free / fit._residual_df))
    pvalue = float(special.fdtrc(df, fit._residual_df, max(statistic, 0)))
    return TestResult(statistic, df, pvalue, null, f"F test, F({df}, {fit._residual_df}); iid errors")
