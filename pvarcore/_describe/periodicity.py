"""Tests of whether a series' mean, variance and autocorrelation change with the season."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
from scipy import special

from pvarcore._data.sample import Data, Sample
from pvarcore._describe.equality import distances, equal_means, filtered
from pvarcore._errors import InferenceError, check_count
from pvarcore._inference.longrun import Cov
from pvarcore._inference.outcome import TestResult, noted, warn_of
from pvarcore._inference.signflip import SIGN_FLIP
from pvarcore._pvar.model import PVAR
from pvarcore._pvar.result import PVARResult
from pvarcore._tables import Columns, from_rows
from pvarcore._types import Array, frozen

_SAME_LEVEL, _SAME_LAGS = "intercept[*,*] = intercept[1,*]", "ar[*,*,*,*] = ar[1,*,*,*]"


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
    variance, and any other covariance gives Wald tests of the same regressions. "sign-flip" uses `draws` and `seed`,
    and also allows for a trend, a unit root and skewed errors. The columns are series, test, statistic, df, pvalue and
    note.

    `y` holds consecutive seasons, `period` to a cycle, as for `PVAR.fit`; undated rows start in `first_season`.
    """
    sample = Sample.of(y, check_count("period", period, 2), first_season)
    return pd.DataFrame(periodicity_columns(sample, check_count("order", order, 1), method, draws, seed))


def periodicity_columns(sample: Sample, order: int, method: Cov, draws: int, seed: int) -> Columns:
    rows = []
    for name, values in zip(sample.names, sample.values.T, strict=True):
        dynamic = _fit(sample, name, values, order)
        if method == SIGN_FLIP:
            tests = [
                partial(equal_means, sample, filtered(sample, values), draws, seed),
                partial(equal_means, sample, distances(dynamic), draws, seed),
                partial(dynamic._score_test, _SAME_LAGS, draws, seed),
            ]
        else:
            cases = [(_fit(sample, name, each, 0), _SAME_LEVEL) for each in (values, dynamic._resid[:, 0] ** 2)]
            tests = [partial(_wald, fit, null, method) for fit, null in [*cases, (dynamic, _SAME_LAGS)]]
        for test, compute in zip(("mean", "variance", "autocorrelation"), tests, strict=True):
            rows.append((name, test, *_outcome(compute)))
    return from_rows(rows, "series", "test", "statistic", "df", "pvalue", "note")


def _fit(sample: Sample, name: str, values: Array, order: int) -> PVARResult:
    one = replace(sample, values=frozen(values[:, None]), names=(name,), columns=(name,))
    return PVAR(sample.period, order, "intercept").fit(one)  # type: ignore[arg-type]


def _outcome(compute: Callable[[], TestResult]) -> tuple[float, float, float, str]:
    try:
        test = compute()
    except InferenceError as error:
        return np.nan, np.nan, np.nan, str(error)
    warn_of(test.caution, stacklevel=5)
    return test.statistic, test.df, test.pvalue, noted(test.method, test.caution)


def _wald(fit: PVARResult, null: str, method: Cov) -> TestResult:
    return _pooled_f(fit, null) if method == "iid" else fit._wald(null, method)


def _pooled_f(fit: PVARResult, null: str) -> TestResult:
    """The F test of one regression over all seasons, against the same with a common level or common slopes."""
    parts = [(r.x - r.x.mean(axis=0), r.y - r.y.mean()) if r.order else (r.x, r.y) for r in fit._estimator.regressions]
    x, y = np.vstack([part[0] for part in parts]), np.vstack([part[1] for part in parts])
    restricted, free = ((y - x @ np.linalg.lstsq(x, y)[0]) ** 2).sum(), np.nansum(fit._resid**2)
    df = (len(fit.order) - 1) * max(fit.order[0], 1)
    statistic = float((restricted - free) / df / (free / fit._residual_df))
    pvalue = float(special.fdtrc(df, fit._residual_df, max(statistic, 0)))
    return TestResult(statistic, df, pvalue, null, f"F test, F({df}, {fit._residual_df}); iid errors")
