"""Covariance estimators against their literal formulas."""

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy.linalg import block_diag

from pvarcore import HAC, PVAR, InferenceError, ProductNoise, SpecificationError, Spectral
from replication.designs import drifting_noise, weak_pvar, worked_example

CYCLES = 200


@pytest.fixture(scope="module")
def y():
    return weak_pvar(0.2).simulate(CYCLES, seed=1, noise=drifting_noise).to_numpy()


@pytest.fixture(scope="module")
def fit(y):
    return PVAR(5, mean="none").fit(y)


def scores_and_bread(y, fit):
    scores, breads = np.zeros((CYCLES, 5, 4)), []
    for t in range(1, len(y)):
        scores[t // 5, t % 5] = np.kron(fit.resid.to_numpy()[t], y[t - 1])
    for season in range(5):
        x = y[[t - 1 for t in range(1, len(y)) if t % 5 == season]]
        breads.append(np.kron(np.eye(2), np.linalg.inv(x.T @ x)))
    return scores.reshape(CYCLES, 20), block_diag(*breads)


def literal_spectral(scores, order):
    size = scores.shape[1]
    lags = np.hstack([scores[order - lag : -lag] for lag in range(1, order + 1)])
    coefficients = np.linalg.lstsq(lags, scores[order:])[0]
    residuals = scores[order:] - lags @ coefficients
    inverse = np.linalg.inv(np.eye(size) - coefficients.reshape(order, size, size).sum(axis=0).T)
    return len(scores) * inverse @ (residuals.T @ residuals / len(residuals)) @ inverse.T


@pytest.mark.parametrize("bandwidth", [1, 2, 3, 7.5, 8, 21, 31, CYCLES, CYCLES + 9])
def test_hac_is_joint_across_seasons(y, fit, bandwidth):
    scores, bread = scores_and_bread(y, fit)
    weights = np.maximum(1 - np.abs(np.subtract.outer(np.arange(CYCLES), np.arange(CYCLES))) / bandwidth, 0)
    expected = bread @ scores.T @ weights @ scores @ bread
    assert_allclose(fit.cov(HAC("bartlett", bandwidth)), expected, atol=1e-14)
    matrix = np.random.default_rng(0).normal(size=(3, 20))
    gap = matrix @ fit.params - 0.1
    wald = fit.wald((matrix, 0.1), HAC("bartlett", bandwidth))
    assert_allclose(wald.statistic, gap @ np.linalg.solve(matrix @ expected @ matrix.T, gap))


@pytest.mark.parametrize("apart", [1, 0.05, 1e-5])
def test_nearly_equal_series_keep_their_digits(y, apart):
    close = np.column_stack([y[:, 0], y[:, 0] + apart * y[:, 1]])
    expected = np.linalg.lstsq(close[0::5], close[1::5])[0]
    assert_allclose(PVAR(5, mean="none").fit(close).ar[1, 0], expected.T, rtol=1e-8)


def test_spectral_within_a_season_and_on_projected_scores(y, fit):
    scores, bread = scores_and_bread(y, fit)
    tuesday = slice(4, 8)
    expected = bread[tuesday, tuesday] @ literal_spectral(scores[:, tuesday], 2) @ bread[tuesday, tuesday]
    assert_allclose(fit.cov(Spectral(2)).iloc[tuesday, tuesday], expected, rtol=1e-9)

    tested = [3, 7, 11, 15, 19]
    covariance, gap = literal_spectral((scores @ bread)[:, tested], 2), fit.params.to_numpy()[tested]
    assert_allclose(fit.wald("ar[*,1,y2,y2] = 0", Spectral(2)).statistic, gap @ np.linalg.solve(covariance, gap))


@pytest.mark.parametrize(("criterion", "theirs"), [("aic", "aic"), ("bic", "bic"), ("hq", "hqic")])
def test_the_spectral_order_is_statsmodels_choice(criterion, theirs):
    y = weak_pvar(0.2).simulate(600, seed=2, noise=drifting_noise).to_numpy()
    fit = PVAR(1, mean="none").fit(y)
    scores = np.einsum("ti,tj->tij", fit.resid.to_numpy()[1:], y[:-1]).reshape(-1, 4)
    order = sm.tsa.VAR(scores).select_order(8, trend="n").selected_orders[theirs]
    assert fit.cov(Spectral(criterion, max_order=8)).attrs["method"] == f"spectral, order {order}"


def test_the_leverage_correction_is_hc3(y, fit):
    theirs = sm.OLS(y[2::5, 0], y[1::5]).fit(cov_type="HC3")
    assert_allclose(fit.table("hc3")["std_error"][["ar[3,1,y1,y1]", "ar[3,1,y1,y2]"]], theirs.bse)


@pytest.mark.parametrize("cov", ["iid", "hc3", "hac", "spectral", HAC("parzen", "andrews", True), HAC(bandwidth="cv")])
def test_table_cov_and_wald_agree(fit, cov):
    table = fit.table(cov)
    assert_allclose(table["std_error"] ** 2, np.diag(fit.cov(cov)))
    assert_allclose(fit.wald("ar[2,1,y1,y2] = 0", cov).pvalue, table["pvalue"]["ar[2,1,y1,y2]"])


@pytest.mark.parametrize(
    ("rule", "at_1000"),
    [
        ("auto", 21),
        ("log", np.log(1000)),
        ("newey-west", 7),
        ("fourth-root", 6),
        ("cube-root", 8),
        ("square-root", 42),
        ("sample-size", 1000),
    ],
)
def test_bandwidth_rules(rule, at_1000):
    fit = PVAR(2).fit(worked_example().simulate(1000, seed=1))
    assert_allclose(fit.cov(HAC(bandwidth=rule)), fit.cov(HAC(bandwidth=at_1000)))


@pytest.mark.parametrize("kernel", ["bartlett", "parzen", "quadratic-spectral", "truncated"])
def test_cross_validation_widens_the_bandwidth_for_correlated_scores(kernel):
    def bandwidth(noise):
        y = worked_example().simulate(2000, seed=3, noise=noise)["y2"]
        return float(PVAR(1, 0, mean="intercept").fit(y).cov(HAC(kernel, "cv")).attrs["method"].split()[-1])

    def persistent(generator, rows, series):
        normal = generator.standard_normal((rows + 400, series))
        return normal[400:] + 0.1 * np.repeat(normal[: rows // 30 + 1], 30, axis=0)[:rows] * 5

    assert bandwidth(persistent) > 2 * bandwidth("gaussian")


@pytest.mark.parametrize(
    ("m", "cycles", "exact"),
    [
        (0, 200_000, [0.8264, 1.3774, 2.6748, 4.4580, 0.6012, 0.3006, 0.3701, 0.1851]),
        (1, 1_000_000, [1.7371, 1.3774, 2.6748, 12.4074, 1.6855, 0.3006, 0.3701, 0.5275]),
        (2, 2_000_000, [5.1383, 1.3774, 2.6748, 37.1500, 5.0035, 0.3006, 0.3701, 1.5795]),
    ],
)
def test_the_worked_example_recovers_its_exact_variances(m, cycles, exact):
    fit = PVAR(2, mean="none").fit(worked_example().simulate(cycles, seed=0, noise=ProductNoise(m)))
    ours = cycles * fit.table("hc")["std_error"].to_numpy().reshape(2, 2, 2).transpose(0, 2, 1).ravel() ** 2
    # A squared score has relative variance (35/3)^m × 9 − 1, which sets the simulation's error.
    assert_allclose(ours, exact, rtol=4 * np.sqrt(9 * (35 / 3) ** m / cycles) + 4 * np.sqrt(8 * 3**m / cycles))


def test_impossible_covariances_say_why():
    fit = PVAR(5).fit(weak_pvar().simulate(12, seed=1))
    with pytest.raises(InferenceError, match=r"singular.*fewer restrictions"):
        fit.wald("ar[*,*,*,*] = 0", "hc")
    with pytest.raises(InferenceError, match="Lower the spectral order"):
        fit.table(Spectral(3))
    with pytest.raises(InferenceError, match=r"negative.*bartlett"):
        fit.table(HAC("truncated", 5))
    with pytest.raises(InferenceError, match="in season 2"):
        PVAR(2, 3).fit(weak_pvar().simulate(5, seed=1)).wald("ar[2,*,*,*] = 0", "hc")
    with pytest.raises(SpecificationError, match="Did you mean 'spectral'"):
        fit.cov("spectal")
    with pytest.raises(SpecificationError, match="bandwidth"):
        HAC(bandwidth=-1)
