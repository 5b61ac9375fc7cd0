"""Fits and forecasts with regressors, against statsmodels, a literal likelihood and known truth."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.signal import lfilter
from statsmodels.tsa.api import VAR
from statsmodels.tsa.statespace.sarimax import SARIMAX

from pvarcore import PARMA, PVAR, LagAugmentedVAR, PeriodicProcess, RegimeARMA
from pvarcore._pvar.estimators import MaximumLikelihood


def weather(generator, index):
    values = lfilter([1], [1, -0.8], generator.normal(size=(len(index), 2)), axis=0)
    return pd.DataFrame(values + np.array([10, 0]), index, ["heat", "wind"])


def arma_with_weather(gaps):
    """500 days, and the weather of five more."""
    generator, index = np.random.default_rng(1), pd.date_range("2015-01-05", periods=505)
    x = weather(generator, index)
    y = (3 + x @ [0.5, -1] + lfilter([1, 0.4], [1, -0.6], generator.normal(size=505))).rename("y")[:500]
    if gaps:
        y.iloc[[20, 21, 22, 300, 498]] = np.nan
    return y, x


def sarimax_order(fit):
    return np.r_[fit.params.filter(regex="^(mean|exog)"), fit.params.filter(regex="^(ar|ma|sigma2)\\[")]


@pytest.mark.parametrize("gaps", [False, True])
def test_at_period_1_parma_is_sarimax_with_exog(gaps):
    y, x = arma_with_weather(gaps)
    fit = PARMA(1, 1, 1).fit(y, exog=x)
    peer = SARIMAX(y, x[:500].assign(one=1.0)[["one", "heat", "wind"]], order=(1, 0, 1))
    best = peer.fit(disp=False, method="bfgs", gtol=1e-8, maxiter=500, cov_type="oim")
    assert fit.loglike == pytest.approx(peer.loglike(sarimax_order(fit)), abs=1e-6)
    assert fit.loglike == pytest.approx(best.llf, abs=1e-5)
    assert_allclose(sarimax_order(fit), best.params, atol=1e-3)
    assert_allclose(fit.effects("iid")["std_error"], best.bse[["heat", "wind"]], rtol=0.02)
    assert fit.aic == pytest.approx(best.aic, abs=1e-4)


@pytest.mark.parametrize("gaps", [False, True])
def test_forecasts_with_terms_and_exog_are_those_of_sarimax(gaps):
    y, x = arma_with_weather(gaps)
    fit = PARMA(1, 1, 1, annual=1, trend=True, steps={"zone": "2015-09-01"}).fit(y, exog=x[:500])
    years = (x.index - pd.Timestamp("1970-01-01")).days.to_numpy() / 365.2425
    waves = np.sin(2 * np.pi * years), np.cos(2 * np.pi * years)
    design = np.column_stack([np.ones(505), *waves, years - years[0], x.index >= "2015-09-01", x])
    peer = SARIMAX(y, design[:500], order=(1, 0, 1)).filter(sarimax_order(fit)).get_forecast(5, exog=design[500:])
    for coming in (x, x[500:], x[500:][["wind", "heat"]], x[500:].to_numpy()):
        forecast = fit.forecast(5, exog=coming)
        assert_allclose(forecast["mean"], peer.predicted_mean, atol=1e-7)
        assert_allclose(forecast["std_error"], peer.se_mean, atol=1e-7)


def test_the_lag_augmented_var_is_statsmodels_var_with_exog():
    generator, index = np.random.default_rng(2), pd.date_range("2015-01-05", periods=304)
    x = weather(generator, index)
    y = (pd.DataFrame(generator.normal(size=(304, 2)).cumsum(axis=0), index, ["a", "b"]) + 0.3 * x.to_numpy())[:300]
    fit, peer = LagAugmentedVAR(2, 1).fit(y, exog=x), VAR(y, x[:300]).fit(3)
    assert_allclose(fit.ar, peer.coefs[:2], atol=1e-9)
    assert_allclose(fit.coefficients.loc[["heat", "wind"]], peer.params.loc[["heat", "wind"]], atol=1e-9)
    effects = fit.effects("iid")
    assert_allclose(effects["estimate"], peer.params.loc[["heat", "wind"]].to_numpy().ravel(), atol=1e-9)
    assert_allclose(effects["std_error"], peer.stderr.loc[["heat", "wind"]].to_numpy().ravel(), rtol=1e-8)
    forecast = fit.forecast(4).pivot(index="horizon", columns="series", values="mean")
    assert_allclose(forecast, peer.forecast(y.to_numpy(), 4, x[300:].to_numpy()), atol=1e-8)


@pytest.mark.parametrize(("period", "frequency"), [(7, "D"), (24, "h")])
@pytest.mark.parametrize("family", ["PVAR", "Fourier PVAR", "PARMA", "regime ARMA"])
def test_known_effects_are_recovered_with_gaps(family, period, frequency):
    generator, index = np.random.default_rng(period), pd.date_range("2015-01-05", periods=5040, freq=frequency)
    wave, x, date = np.cos(2 * np.pi * np.arange(period) / period), weather(generator, index), index[3000]
    means = 5 + wave * (family != "regime ARMA")
    process = PeriodicProcess(0.5 + 0.2 * wave, np.exp(0.3 * wave), mean=means[:, None])
    errors = process.simulate(5040 // period, seed=generator)["y1"].to_numpy()
    y = (x @ [0.5, -1] - 2 * (index >= date) + errors).rename("y").mask(generator.random(5040) < 0.04)
    x, steps = x.mask(generator.random(x.shape) < 0.01), {"zone": date}
    if family == "regime ARMA":
        fit = RegimeARMA(1, 0, steps=steps).fit(y, np.resize(wave > 0, 5040), exog=x)
    elif family == "PARMA":
        fit = PARMA(period, 1, 0, steps=steps).fit(y, exog=x)
    else:
        fit = PVAR(period, harmonics=1 if family == "Fourier PVAR" else None, steps=steps).fit(y, exog=x)
    table = fit.effects("hc").filter(like="exog", axis=0)
    assert fit.converged
    assert list(table.index) == ["exog[zone,y]", "exog[heat,y]", "exog[wind,y]"]
    assert (np.abs(table["estimate"] - [-2, 0.5, -1]) < 3.5 * table["std_error"]).all()
    assert (table["std_error"] < [0.08, 0.02, 0.02]).all()
    if family != "regime ARMA":
        assert_allclose(fit.mean.ravel() - fit.mean.mean(), wave, atol=0.3)
        assert_allclose(fit.ar.ravel(), 0.5 + 0.2 * wave, atol=0.25)


@pytest.fixture(scope="module")
def joint():
    generator, index = np.random.default_rng(3), pd.date_range("2015-01-07", periods=700)
    x = weather(generator, index)
    errors = lfilter([1], [1, -0.6], generator.normal(size=(700, 2)) @ [[1, 0.5], [0, 1]], axis=0)
    y = pd.DataFrame(errors + x.to_numpy() @ [[0.5, 0], [-1, 2]], index, ["a", "b"])
    y.iloc[[50, 51, 400], 0], x.iloc[200, 1] = np.nan, np.nan
    return PVAR(7, [1, 2, 0, 1, 1, 3, 1]).fit(y, exog=x), y, x


def literal_loglike(y, x, orders, ar, means, beta):
    """With each season's covariance at its maximum."""
    day = y.index.day_of_week.to_numpy()
    errors, total = y.to_numpy() - means[day] - x.to_numpy() @ beta, 0
    for season, order in enumerate(orders):
        rows = order + np.flatnonzero(day[order:] == season)
        shocks = errors[rows] - sum(errors[rows - lag - 1] @ ar[season, lag].T for lag in range(order))
        shocks = shocks[~np.isnan(shocks).any(axis=1)]
        total += stats.multivariate_normal(cov=shocks.T @ shocks / len(shocks)).logpdf(shocks).sum()
    return total


def test_the_joint_pvar_maximises_the_literal_likelihood(joint):
    fit, y, x = joint
    point = [fit.ar, fit.mean, fit.params.filter(like="exog").to_numpy().reshape(2, 2)]
    best, generator = literal_loglike(y, x, fit.order, *point), np.random.default_rng(0)
    assert fit.loglike == pytest.approx(best, abs=1e-7)
    for _ in range(10):
        step = [1e-5 * generator.normal(size=part.shape) for part in point]
        for sign in (1, -1):
            assert literal_loglike(y, x, fit.order, *(a + sign * b for a, b in zip(point, step, strict=True))) < best


@pytest.mark.parametrize(
    "settings",
    [
        {"order": [1, 2, 0, 1, 1, 3, 1]},
        {"order": 0},
        {"mean": "none"},
        {"order": 2, "harmonics": 0, "annual": 1},
        {"harmonics": 1, "mean": "fourier", "trend": True},
        {"order": [1, 2, 0, 1, 1, 3, 1], "restrictions": "ar[Tue,2,a,b] = 0.1; ar[Mon,1,a,b] = ar[Fri,1,b,a]"},
        {"restrictions": "ar[*,*,*,*] = 0.2"},
    ],
    ids=str,
)
def test_fitting_by_turns_agrees_with_the_generic_maximum_likelihood(joint, settings):
    _, y, x = joint
    estimator = PVAR(7, **settings).fit(y, exog=x)._estimator
    (free, settled), (generic, converged) = estimator._by_turns(), MaximumLikelihood.estimate(estimator)
    assert settled is converged is True
    assert_allclose(free, generic, atol=1e-5)


def test_the_joint_pvar_has_the_jacobian_of_its_coefficients(joint):
    estimator, free = joint[0]._estimator, joint[0]._free
    slopes = [estimator.expand(free + h)[0] - estimator.expand(free - h)[0] for h in 1e-4 * np.eye(len(free))]
    assert_allclose(estimator.expand(free)[1], np.transpose(slopes) / 2e-4, atol=1e-7)


def test_a_pvar_forecast_is_the_level_plus_the_decayed_error(joint):
    fit, y, x = joint
    beta, coming = fit.params.filter(like="exog").to_numpy().reshape(2, 2), np.array([[12.0, 1.0]])
    assert y.index[-1].day_name() == "Tuesday"  # Wednesday has no lags, and Thursday one
    assert_allclose(fit.forecast(1, exog=coming)["mean"], fit.mean[2] + coming[0] @ beta)
    error = y.iloc[-7].to_numpy() - fit.mean[2] - x.iloc[-7].to_numpy() @ beta
    expected = fit.mean[3] + x.iloc[-6].to_numpy() @ beta + fit.ar[3, 0] @ error
    assert_allclose(fit.forecast(1, origin=y.index[-7])["mean"], expected)


@pytest.mark.parametrize("mean", ["auto", "regime", "intercept"])
def test_a_regime_arma_with_exog_is_that_of_the_series_net_of_it(mean):
    y, x = arma_with_weather(gaps=False)
    off = pd.Series(x.index.day_of_week > 4, x.index)
    fit = RegimeARMA(1, 1, mean).fit(y, off, exog=x)
    moved = x @ fit.params.filter(like="exog").to_numpy()
    net = RegimeARMA(1, 1, mean).fit((y - moved[:500]).rename("y"), off)
    tolerance = 0.03 if mean == "regime" else 1e-3  # without regressors, those means are the sample's
    assert_allclose(fit.params[net.params.index], net.params, atol=tolerance)
    expected = net.forecast(5, regimes=off)["mean"] + moved[500:].to_numpy()
    assert_allclose(fit.forecast(5, regimes=off)["mean"], expected, atol=5 * tolerance)


def test_the_joint_pvar_has_the_curvature_of_its_likelihood(joint):
    estimator, free = joint[0]._estimator, joint[0]._free
    bread = estimator.concentrated_bread(free)
    for direction in (bread / np.sqrt(bread.diagonal())).T[::7]:  # each is one standard error long
        ends = [estimator.deviance(free + 0.01 * sign * direction) for sign in (1, -1)]
        assert (sum(ends) / 2 - estimator.deviance(free)) / 0.01**2 == pytest.approx(1, abs=1e-3)


def test_a_score_test_refits_the_level_under_its_null(joint):
    fit, y, x = joint
    null = "ar[Mon,1,a,*] = 0; ar[Thu,1,*,b] = 0"
    restricted = PVAR(7, fit.order, restrictions=null).fit(y, exog=x)
    loss = fit._estimator.deviance(fit._fit_under(fit._null(null))) - fit._estimator.deviance(fit._free)
    assert loss == pytest.approx(2 * (fit.loglike - restricted.loglike), abs=0.01)
