import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import stats

from pvarcore import HAC, LagAugmentedVAR, SpecificationError, UnitRoots
from replication.designs import seasonal_cointegration


@pytest.fixture(scope="module")
def y():
    walks = np.random.default_rng(1).normal(size=(120, 3)).cumsum(axis=0) + 50
    return pd.DataFrame(walks, pd.date_range("1990-07-01", periods=120, freq="QS"), list("abc"))


def test_uk_matches_vars(shared, reference):
    expected = reference("uk_lag_augmented_wald_p5_d1")
    levels = np.log(pd.read_csv(shared / "reference/uk_gdp_cons.csv")[["gdp", "cons"]])
    fit = LagAugmentedVAR(5, 1, 4, ("const", "seasonal")).fit(levels)
    tests = fit.granger("gdp", "cons"), fit.granger("cons", "gdp"), fit.granger("gdp", "cons", "hc")
    assert_allclose([fit.nobs, *(test.statistic for test in tests)], list(expected.values()), rtol=1e-8)


def test_it_is_statsmodels_var_with_the_last_lags_left_free(y):
    ours, theirs = LagAugmentedVAR(2, 1).fit(y), sm.tsa.VAR(y).fit(3)
    assert_allclose(ours.ar, theirs.coefs[:2], rtol=1e-8)
    assert_allclose(ours.coefficients, theirs.params, rtol=1e-8)
    assert_allclose([ours.loglike, *ours.sigma.ravel()], [theirs.llf, *theirs.sigma_u.to_numpy().ravel()])
    assert_allclose(
        ours.forecast(4)[["mean", "lower", "upper"]].T,
        np.reshape(theirs.forecast_interval(y.to_numpy()[-3:], 4), (3, -1)),
    )
    whiteness = ours.portmanteau(10, "iid", correction=False)
    assert (list(whiteness.index), whiteness["statistic"].item()) == (
        ["all"],
        pytest.approx(theirs.test_whiteness(10).test_statistic),
    )

    fit, causality = LagAugmentedVAR(3, 0).fit(y), theirs.test_causality("c", ["a", "b"])
    plain, default = fit.granger(["a", "b"], "c", "iid"), fit.granger(["a", "b"], "c")
    assert (default.statistic, default.pvalue) == (plain.statistic, fit.score_test("ar[*,c,a] = ar[*,c,b] = 0").pvalue)
    assert fit.granger(["a", "b"], "c", distribution="f") == plain
    assert_allclose([plain.statistic / plain.df, plain.pvalue], [causality.test_statistic, causality.pvalue])


@pytest.mark.parametrize(
    ("cov", "options"),
    [("iid", {}), ("hc3", {"cov_type": "HC3"}), (HAC(bandwidth=4), {"cov_type": "HAC", "cov_kwds": {"maxlags": 3}})],
)
def test_extra_lags_by_series_and_deterministic_terms(y, cov, options):
    fit = LagAugmentedVAR(1, {"c": 0, "a": UnitRoots([0, 0.25]), "b": 1}, 4, ("seasonal", "trend", 0.1)).fit(y)
    time = np.arange(3, 123)  # the data start in the third quarter
    lags = {
        f"{name} lag {lag}": y[name].shift(lag)
        for name, top in zip("abc", (4, 2, 1), strict=True)
        for lag in range(1, top + 1)
    }
    terms = {f"season Q{q}": y.index.quarter == q for q in range(1, 5)} | {"trend": time}
    terms |= {"sin 0.1": np.sin(0.2 * np.pi * time), "cos 0.1": np.cos(0.2 * np.pi * time)}
    theirs = sm.OLS(y["b"], pd.DataFrame(lags | terms).astype(float), missing="drop").fit(**options)
    assert_allclose(fit.coefficients["b"], theirs.params[fit.coefficients.index], rtol=1e-7)
    test = fit.granger("a", "b", cov, distribution="chi2")
    assert_allclose(
        [test.statistic, test.pvalue], [theirs.tvalues["a lag 1"] ** 2, stats.chi2.sf(test.statistic, 1)], rtol=1e-7
    )
    assert fit.table(cov)["pvalue"]["ar[1,b,a]"] == pytest.approx(fit.granger("a", "b", cov).pvalue)
    assert "3 for a (declared unit roots at frequency 0, 0.25); 1 for b (as given)" in fit.summary()


def test_gaps_are_left_out_and_forecast_across(y):
    holed = y.copy()
    holed.iloc[[40, 119], 0] = np.nan
    fit = LagAugmentedVAR(1, 1, 4, ("const", "trend", "seasonal")).fit(holed)
    assert list(np.flatnonzero(fit.resid["b"].isna())) == [0, 1, 40, 41, 42, 119]
    short = LagAugmentedVAR(1, 1, 4, ("const", "trend", "seasonal")).fit(holed.iloc[:-1])
    step, sigma = short.forecast(1)["mean"].to_numpy(), short.sigma
    holed.iloc[119, 0] = step[0] + sigma[0, 1:] @ np.linalg.solve(sigma[1:, 1:], y.iloc[119, 1:] - step[1:])
    regressors = {"const": 1, "trend": 123, "season Q3": 1} | {
        f"{n} lag {k}": holed[n].iloc[-k] for n in "abc" for k in (1, 2)
    }
    assert_allclose(fit.forecast(1)["mean"], pd.Series(regressors) @ fit.coefficients.loc[list(regressors)])


def test_the_score_test_refits_under_the_null(y):
    fit = LagAugmentedVAR(1, 1).fit(y)
    others = sm.add_constant(pd.concat([y[["b", "c"]].shift(), y.shift(2)], axis=1).dropna().to_numpy())
    terms = (
        sm.OLS(y["a"].shift().to_numpy()[2:], others).fit().resid * sm.OLS(y["b"].to_numpy()[2:], others).fit().resid
    )
    assert_allclose(fit.score_test("ar[1,b,a] = 0").statistic, terms.sum() ** 2 / (terms @ terms))


def test_added_lags_cannot_be_tested(y):
    fit = LagAugmentedVAR(2, 1).fit(y)
    assert fit.wald("ar[*,a,b] = 0").df == 2
    assert fit.wald(lambda p: p["ar[1,a,b]"] * p["ar[2,a,a]"]).df == 1
    for null in ("ar[3,a,b] = 0", "ar[1,a,b] = ar[3,a,b]", lambda p: p["ar[3,a,b]"]):
        with pytest.raises(SpecificationError, match="added lags must stay free"):
            fit.wald(null)


def test_auto_counts_the_unit_roots():
    noise = np.random.default_rng(2).normal(size=(400, 4))
    seasonal = noise[:, 3].reshape(-1, 4).cumsum(axis=0).ravel()
    y = np.column_stack([noise[:, 0], noise[:, 1].cumsum(), noise[:, 2].cumsum().cumsum(), seasonal])
    added = LagAugmentedVAR(1, "auto", 4).fit(y).extra_lags
    assert added["lags"].tolist() == [0, 1, 2, 4]
    assert added["reason"].iloc[3] == "the HEGY test at 5% leaves unit roots at frequency 0, 0.25, 0.5"


def test_sequential_selection():
    y = np.random.default_rng(3).normal(size=(600, 2))
    for t in range(3, 600):
        y[t] += 0.5 * y[t - 1] + 0.5 * y[t - 3]
    model = LagAugmentedVAR("sequential", 1, max_order=5)
    tests = model.select_order(y)
    assert (model.fit(y).order, list(tests.index), list(tests["df"])) == (3, [5, 4, 3, 2], [4, 8, 12, 16])
    assert tests["pvalue"][4] == pytest.approx(LagAugmentedVAR(5, 1).fit(y).wald("ar[4,*,*] = ar[5,*,*] = 0").pvalue)


@pytest.mark.parametrize(("rows", "low", "high"), [(50, 0, 0.08), (250, 0.04, 0.065)])
def test_the_default_test_holds_its_level_on_the_papers_design(rows, low, high):
    null = np.eye(32)[4:], 0  # lags 2 to 8, the first test of table 1
    fits = (
        LagAugmentedVAR(8, 2, deterministic=()).fit(seasonal_cointegration(np.random.default_rng(seed), rows))
        for seed in range(3000)
    )
    assert low < np.mean([fit.wald(null).pvalue <= 0.05 for fit in fits]) < high


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda y: LagAugmentedVAR(0, 1), "at least 1"),
        (lambda y: LagAugmentedVAR(1, "automatic"), "auto"),
        (lambda y: LagAugmentedVAR(1, 1, deterministic=["seasonal"]), "need the period"),
        (lambda y: LagAugmentedVAR(1, 1, deterministic=[np.pi / 2]), "Divide radians"),
        (lambda y: LagAugmentedVAR(1, [1, 1]).fit(y), "one for each series"),
        (lambda y: LagAugmentedVAR(1, {"a": 1}).fit(y), "lacks b, c"),
        (lambda y: LagAugmentedVAR(1, 1, 4, ["seasonal", 0.25]).fit(y), "collinear: sin 0.25"),
        (lambda y: LagAugmentedVAR(40, 1).fit(y), "Too few rows"),
        (lambda y: LagAugmentedVAR(400, 1).fit(y), "Too few rows"),
        (lambda y: LagAugmentedVAR(1, 1).fit(y).granger("a", "a"), "no series in both"),
    ],
)
def test_mistakes(y, build, message):
    with pytest.raises(ValueError, match=message):
        build(y)
