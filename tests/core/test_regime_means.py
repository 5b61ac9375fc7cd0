"""The regimes may depend on the series, and move its level gradually or at once."""

import warnings

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

from pvarcore import InferenceWarning, RegimeARMA, RegimeProcess

WEEKEND = np.arange(5000) % 7 > 4


def path(**levels):
    return RegimeProcess([0.7, 0.7], regimes=[False, True], **levels).simulate(WEEKEND, seed=1).to_numpy()


def threshold():
    y = path(mean=10)
    return y[1:], y[:-1] > 10


CASES = {
    "threshold": threshold,
    "intercept": lambda: (path(intercept=[3, 1.5]), WEEKEND),
    "level": lambda: (path(mean=[10, 8.5]), WEEKEND),
    "both": lambda: (path(mean=[10, 13], intercept=[0, -1.5]), WEEKEND),
}


@pytest.mark.parametrize("case", CASES)
def test_the_default_finds_the_coefficients(case):
    y, regimes = CASES[case]()
    with warnings.catch_warnings(action="error"):
        fit = RegimeARMA(1, 0).fit(y, regimes)
    assert list(fit.params.index) == list(fit.cov()) == ["ar[False,1]", "ar[True,1]"]
    assert (np.abs(fit.params - 0.7) < 3.5 * fit.table()["std_error"]).all()
    assert np.ptp(fit.mean) == pytest.approx({"level": 1.5, "both": 3}.get(case, 0), abs=0.2)
    forecast = fit.forecast(1, regimes=regimes[900:], history=y[:900], history_regimes=regimes[:900])
    assert forecast["mean"][0] == pytest.approx(y[900] - fit.resid["y1"][900])


def test_the_default_is_least_squares_with_an_intercept_for_each_regime():
    y, regimes = threshold()
    dummies = np.column_stack([~regimes[1:], regimes[1:]])
    theirs = sm.OLS(y[1:], np.hstack([dummies, dummies * y[:-1, None]])).fit(cov_type="HC0")
    fit = RegimeARMA(1, 0).fit(y, regimes)
    assert_allclose([fit.params, fit.table("hc")["std_error"]], [theirs.params[2:], theirs.bse[2:]], atol=1e-3)


@pytest.mark.parametrize("case", ["threshold", "intercept"])
def test_subtracting_the_means_keeps_its_figures_and_warns(case):
    y, regimes = CASES[case]()
    with pytest.warns(InferenceWarning, match='mean="regime" is unsafe'):
        fit = RegimeARMA(1, 0, "regime").fit(y, regimes)
    centred = y - np.array([y[~regimes].mean(), y[regimes].mean()])[regimes.astype(int)]
    assert_allclose(fit.params, RegimeARMA(1, 0, "none").fit(centred, regimes).params)
    assert "unsafe" in fit.equal_regimes().caution


def test_subtracting_the_means_is_quiet_where_it_is_right():
    with warnings.catch_warnings(action="error"):
        RegimeARMA(1, 0, "regime").fit(*CASES["level"]())


def test_a_threshold_on_the_same_date_warns():
    y = path()
    with pytest.warns(InferenceWarning, match="each error chooses its regime"):
        RegimeARMA(1, 0).fit(y, y > 0.5)
