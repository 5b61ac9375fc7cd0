import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

from pvarcore import PVAR, DataError, InferenceWarning, PeriodicProcess, hegy, periodic_integration, periodicity_tests


@pytest.fixture(scope="module")
def gnp(shared):
    return np.log(pd.read_csv(shared / "reference/gergnp.csv")["gnp"])


def test_hegy_matches_uroot(gnp, reference):
    expected = reference("gergnp_hegy")
    table = hegy(gnp, 4, 4, ("const", "trend", "seasonal"), draws=20_000, errors="gaussian")
    table = table.loc[["0", "1/2", "1/4", "seasonal", "all"]]
    assert_allclose(table["statistic"], expected["statistics"], rtol=1e-8)
    # The peer's p-values are from response surfaces. For the F tests they are lower than a direct simulation's.
    assert_allclose(table["pvalue"][:2], expected["p_values"][:2], atol=0.015)


def test_hegy_p_values_are_those_of_a_literal_simulation():
    def joint_f(y):
        """All four roots: do the last four levels add anything to the dummies and one lagged difference?"""
        change, time = y[4:] - y[:-4], np.arange(5, 60)
        under_null = np.column_stack([np.eye(4)[time % 4], change[:-1]])
        full = np.column_stack([under_null, *(y[time - lag] for lag in range(1, 5))])
        restricted, free = (np.linalg.lstsq(x, change[1:])[1].item() for x in (under_null, full))
        return (restricted - free) / 4 / (free / (55 - 9))

    walks = np.random.default_rng(1).normal(size=(4001, 15, 4)).cumsum(axis=1).reshape(4001, 60)
    observed, *null = map(joint_f, walks)
    ours = hegy(walks[0], 4, 1, draws=20_000, errors="gaussian").loc["all"]
    assert ours["statistic"] == pytest.approx(observed)
    assert abs(ours["pvalue"] - np.mean(np.array(null) >= observed)) < 3.5 * np.sqrt(0.25 / 4000 + 0.25 / 20_000)


@pytest.mark.parametrize("order", [1, 2])
def test_periodicity_and_integration_match_partsm(gnp, reference, order):
    expected, fit = reference(f"gergnp_par{order}_periodicity_piar"), PVAR(4, order, "intercept").fit(gnp)
    assert_allclose(fit.ar[:, :, 0, 0], expected["phi"], rtol=1e-8)
    assert_allclose(fit.intercept[:, 0], expected["intercept"], rtol=1e-8)
    pooled = np.sqrt(expected["rss"] / (fit.nobs - 4 * (order + 1)) / fit.sigma[:, 0])  # partsm pools the variance
    assert_allclose(
        fit.table("iid")["std_error"].to_numpy().reshape(4, -1)[:, 1:] * pooled, expected["se_phi"], rtol=1e-8
    )

    tests = periodicity_tests(gnp, 4, order, "iid").set_index("test")
    assert_allclose(tests["statistic"]["autocorrelation"], expected["F_periodicity"], rtol=1e-8)
    assert_allclose(tests["statistic"]["variance"], expected["F_seasonal_heteroskedasticity"], rtol=1e-8)
    assert_allclose(tests["pvalue"]["autocorrelation"], [5.58635e-24, 7.56759e-27][order - 1], rtol=1e-5)

    result = periodic_integration(gnp, 4, order)
    ours = [result.statistic, result.tau, result.rss, result.unrestricted_rss, result.nobs]
    assert_allclose(ours, [expected[key] for key in ("LR", "LR_tau", "piar_rss", "rss", "nobs")], rtol=1e-8)
    assert_allclose(result.alpha, expected["piar_alpha"], rtol=1e-6)  # as precise as the peer's optimiser
    assert_allclose(result.beta.ravel(), expected.get("piar_beta", []), rtol=1e-5)


@pytest.mark.parametrize(("terms", "theirs"), [(("const",), "c"), (("const", "trend"), "ct"), ((), "n")])
def test_period_one_is_the_augmented_dickey_fuller_test(terms, theirs):
    y = PeriodicProcess([[1.4, -0.43]], [1.0]).simulate(500, seed=1)["y1"]
    statistic, pvalue, lags = sm.tsa.adfuller(y, 6, theirs, "BIC", result_object=False)[:3]
    table = hegy(y, 1, deterministic=terms, max_lags=6, draws=9999)
    assert (table["statistic"].item(), table.attrs["lags"]) == (pytest.approx(statistic), lags)
    assert abs(table["pvalue"].item() - pvalue) < 0.015


@pytest.mark.parametrize("period", [2, 5, 12])
def test_hegy_holds_its_level_and_finds_the_missing_roots(period):
    def pvalues(seed):
        walk = np.random.default_rng([1, seed]).normal(size=(20, period)).cumsum(axis=0).ravel()
        return hegy(walk, period, 1)["pvalue"]

    rates = (np.array([pvalues(seed) for seed in range(300)]) <= 0.05).mean(axis=0)
    assert (np.abs(rates - 0.05) < 3.5 * np.sqrt(0.05 * 0.95 / 300)).all()

    walks = np.random.default_rng(2).normal(size=(40, 60 * period)).cumsum(axis=1)
    walks[:, 100] = np.nan
    rates = np.mean([hegy(walk, period, 1, draws=199)["pvalue"] <= 0.05 for walk in walks], axis=0)
    assert rates[0] < 0.05 + 3 * np.sqrt(0.05 * 0.95 / 40) < 0.9 < rates[1:].min()


def test_periodic_integration_holds_its_level_and_has_power():
    def test(alpha, seed):
        y = np.random.default_rng(seed).normal(size=200)
        for t in range(1, 200):
            y[t] += alpha[t % 4] * y[t - 1]
        return periodic_integration(y, 4)

    results = [test([1.25, 0.8, -0.5, -2], seed) for seed in range(100)]
    assert np.mean([[r.pvalue <= 0.05, r.pvalue_tau <= 0.05] for r in results], axis=0).max() < 0.05 + 3 * np.sqrt(
        0.05 * 0.95 / 100
    )
    assert_allclose(np.median([r.alpha for r in results], axis=0), [1.25, 0.8, -0.5, -2], atol=0.02)
    assert results[0].alpha.prod() == pytest.approx(1)
    assert test([1.2, 0.5, 0.6, 0.8], 0).pvalue_tau < 0.01


def test_the_wild_p_value_is_that_of_a_literal_bootstrap():
    def t_ratio(y):
        return sm.OLS(np.diff(y), sm.add_constant(y[:-1])).fit().tvalues[1]

    generator = np.random.default_rng(1)
    y = (generator.normal(size=100) * np.repeat([5, 1], [20, 80])).cumsum()
    steps = np.diff(y) - np.diff(y).mean()
    null = [t_ratio(np.append(0, generator.choice([-1, 1], 99) * steps).cumsum()) for _ in range(2000)]
    wild, gaussian = (hegy(y, 1, 0, "const", draws=9999, errors=e)["pvalue"].item() for e in ("wild", "gaussian"))
    assert abs(wild - np.mean(np.array(null) <= t_ratio(y))) < 3.5 * np.sqrt(0.25 / 2000) < abs(wild - gaussian)


def test_a_seasonal_ma_term_leaves_the_roots_undecided_and_the_lags_added():
    def sample(seed):
        errors = np.random.default_rng(seed).normal(size=(31, 4))
        return (errors[1:] - 0.5 * errors[:-1]).cumsum(axis=0).ravel()

    with pytest.warns(InferenceWarning, match="cannot tell"):
        tables = [hegy(sample(seed), 4, draws=199) for seed in range(20)]
    assert sum("seasonal" in table.attrs["undecided"] for table in tables) >= 10
    assert all((table["pvalue"][list(table.attrs["undecided"])] > 0.05).all() for table in tables)
    white = hegy(np.random.default_rng(1).normal(size=120), 4)
    assert (white.attrs["undecided"], white["pvalue"].max() < 0.05) == ((), True)


def test_too_little_data_is_explained():
    for test in (hegy, periodic_integration):
        with pytest.raises(DataError, match="Too few"):
            test(np.random.default_rng(0).normal(size=9), 4)
