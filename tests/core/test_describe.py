import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import stats

from pvarcore import PVAR, DataError, PeriodicProcess, periodic_acf, periodic_moments, periodic_pacf, periodicity_tests
from replication.designs import fourier_pvar


def test_fraser_matches_pear(shared, reference):
    expected = reference("fraser_periodic_acf_pacf")
    flow = np.log(pd.read_csv(shared / "reference/fraser.csv").query("year >= 1913")["flow"])
    moments, pacf = periodic_moments(flow, 12), periodic_pacf(flow, 12, 6)
    assert_allclose([moments["mean"], np.sqrt(moments["variance"])], [expected["means"], expected["sd"]], rtol=1e-8)
    assert_allclose(periodic_acf(flow, 12, 15)["acf"], np.ravel(expected["acf"]), rtol=1e-8)
    assert_allclose(pacf["pacf"], np.ravel(expected["pacf"]), rtol=1e-8)

    variances = np.column_stack([moments["variance"], pacf["variance"].to_numpy().reshape(12, 6)])
    for criterion, penalty in (("aic", 2), ("bic", np.log(78))):  # pear's are of Yule-Walker fits
        values = 78 * np.log(variances) + penalty * np.arange(7)
        assert_allclose(values, expected[criterion], rtol=1e-8)
        assert values.argmin(axis=1).tolist() == expected[f"order_{criterion}"]

    white = PVAR(12, 0).fit(flow)
    assert_allclose(white.portmanteau(1, "iid", correction=False)["statistic"]["all"], expected["Q1"], rtol=1e-8)
    ours = [white.portmanteau(lags, "iid")["statistic"][:12] for lags in (5, 10, 15)]
    assert_allclose(np.transpose(ours), expected["portmanteau_Q"], rtol=1e-8)


def test_period_one_is_statsmodels():
    y = fourier_pvar().simulate(30, seed=1)
    table = periodic_acf(y, 1, 5, "iid")
    assert_allclose(table.query("series == lagged == 'y1'")["acf"], sm.tsa.acf(y["y1"], nlags=5)[1:])
    assert_allclose(
        table.query("series == 'y1' and lagged == 'y2'")["acf"], sm.tsa.ccf(y["y1"], y["y2"], adjusted=False, nlags=6)
    )
    assert_allclose(table["upper"], 1.959964 / np.sqrt(360), rtol=1e-6)
    assert_allclose(periodic_pacf(y["y1"], 1, 5)["pacf"], sm.tsa.pacf(y["y1"], 5, "ywm")[1:])


def test_gaps_do_not_shrink_the_correlations():
    process = PeriodicProcess([0.9, -0.5, 0.7], [1, 2, 3])
    y = process.simulate(30_000, seed=1).iloc[1:]
    y = y.mask(np.random.default_rng(1).random(y.shape) < 0.3)
    theory = process.autocovariances(1)[:, :, 0, 0]
    correlations = theory[:, 1] / np.sqrt(theory[:, 0] * np.roll(theory[:, 0], 1))
    assert_allclose(periodic_acf(y, 3, 1, first_season=2)["acf"], correlations, atol=0.03)
    assert_allclose(periodic_pacf(y, 3, 2, first_season=2)["pacf"], np.c_[correlations, np.zeros(3)].ravel(), atol=0.05)


def test_weak_bands_cover_where_iid_ones_do_not():
    def outside(table, column):
        return np.abs(table[column]) > table["upper"]

    white = PeriodicProcess(None, np.ones(150)).simulate(1000, seed=1, noise="product")
    for function, column in ((periodic_acf, "acf"), (periodic_pacf, "pacf")):
        weak, iid = (outside(function(white, 150, 2, noise), column).mean() for noise in ("weak", "iid"))
        assert weak < 0.05 + 3 * np.sqrt(0.05 * 0.95 / 300) < iid


def test_the_moments_intervals_cover():
    table = periodic_moments(PeriodicProcess(None, np.full(400, 4.0), mean=3).simulate(300, seed=1), 400)
    for column, truth in (("mean", 3), ("variance", 4)):
        covered = (table[f"{column}_lower"] < truth) & (truth < table[f"{column}_upper"])
        assert abs(covered.mean() - 0.95) < 3 * np.sqrt(0.05 * 0.95 / 400)


def test_each_periodicity_test_finds_its_own_kind():
    flat = {"ar": [0.0] * 4, "sigma": [1.0] * 4}
    kinds = {
        "mean": {"mean": [0, 0.5, 0, 0]},
        "variance": {"sigma": [1, 2, 1, 1]},
        "autocorrelation": {"ar": [0, 0.4, 0, 0]},
    }
    for kind, change in kinds.items():
        y = PeriodicProcess(**flat | change).simulate(500, seed=1)
        for method in ("iid", "hac3", "sign-flip"):
            assert periodicity_tests(y, 4, method=method).query("pvalue < 0.005")["test"].tolist() == [kind]
    assert_allclose(
        periodicity_tests(y, 4, method="iid")["pvalue"][0], stats.f_oneway(*y.to_numpy().reshape(-1, 4).T).pvalue
    )


def test_the_default_periodicity_tests_hold_their_level_under_dependent_errors():
    def pvalues(seed):
        y = PeriodicProcess([0.5] * 4, [1.0] * 4).simulate(200, seed=seed, noise="product")
        return [periodicity_tests(y, 4, method=method, draws=99)["pvalue"] for method in ("sign-flip", "iid")]

    flips, classical = (np.array([pvalues(seed) for seed in range(150)]) <= 0.05).mean(axis=0)
    assert flips.max() < 0.05 + 3 * np.sqrt(0.05 * 0.95 / 150) < classical[2]


def test_a_season_without_variation_is_named():
    with pytest.raises(DataError, match="does not vary in season 2"):
        periodic_acf(np.c_[np.arange(20.0), np.ones(20)].ravel(), 2)
