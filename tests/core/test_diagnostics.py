import numpy as np
import pytest
from numpy.testing import assert_allclose
from statsmodels.stats.diagnostic import acorr_ljungbox, het_arch

from pvarcore import PVAR, InferenceError, PeriodicProcess
from replication.designs import fourier_pvar, weak_pvar


def literal_statistic(e, period, season, lags, *, every_pair):
    """(24) and (25) of Duchesne and Lafaye de Micheaux (2013), for a season counted from 0."""
    cycles = len(e) // period
    inverse = [np.linalg.inv(e[s::period].T @ e[s::period] / cycles) for s in range(period)]
    total = 0
    for lag in range(1, lags + 1):
        times = [n * period + season for n in range(0 if every_pair else lag, cycles) if n * period + season >= lag]
        c = sum(np.outer(e[t], e[t - lag]) for t in times) / cycles
        if lag % period == 0:
            factor = (cycles + 2) / (cycles - lag / period)
        else:
            factor = cycles / (cycles - (lag - season - 1 + period) // period)
        total += cycles * factor * np.trace(c.T @ inverse[season] @ c @ inverse[(season - lag) % period])
    return total


@pytest.mark.parametrize("every_pair", [True, False])
def test_the_statistic_is_the_papers(every_pair):
    fit = PVAR(5, [0, 1, 2, 1, 1]).fit(weak_pvar().simulate(80, seed=1))  # so that no residual is missing
    expected = [literal_statistic(fit.resid.to_numpy(), 5, season, 11, every_pair=every_pair) for season in range(5)]
    table = fit.portmanteau(11, "iid", every_pair=every_pair)
    assert list(table.index) == ["1", "2", "3", "4", "5", "all"]
    assert_allclose(table["statistic"], [*expected, sum(expected)])


def test_period_one_is_ljung_box_and_engle():
    y = PeriodicProcess(None, [1.0]).simulate(500, seed=1, noise="garch")
    fit, centred = PVAR(1, 0).fit(y), y["y1"] - y["y1"].mean()
    assert_allclose(
        fit.portmanteau(7, "iid").loc["all", ["statistic", "pvalue"]].tolist(), acorr_ljungbox(y, [7]).iloc[0]
    )
    test = fit.arch_test(4)
    assert_allclose([test.statistic, test.pvalue], het_arch(centred, nlags=4, result_object=False)[:2])


def test_the_weights_tend_to_those_of_the_papers_covariance():
    """Equation (22) from the true process, where sigma is the identity."""
    process, lags = fourier_pvar(), 2
    psi, gamma = process.ma_weights(lags), process.autocovariances(0)[:, 0]
    angle = 2 * np.pi * np.arange(1, 13) / 12
    slopes = [np.kron([1, np.sin(a), np.cos(a)], np.eye(4)) for a in angle]
    information = sum(d.T @ np.kron(gamma[s - 1], np.eye(2)) @ d for s, d in enumerate(slopes))
    a = np.hstack([d.T @ np.kron(psi[s - 1, j], np.eye(2)) for s, d in enumerate(slopes) for j in range(lags)])
    omega = np.eye(96) - a.T @ np.linalg.solve(information, a)

    fit = PVAR(12, mean="none", harmonics=1).fit(process.simulate(40_000, seed=1))
    for noise, tolerance in (("iid", 0.01), ("weak", 0.15)):  # 96 sample eigenvalues spread by 2 √(96 / 40000) = 0.1
        weights = fit.portmanteau(lags, noise).attrs["weights"]
        assert_allclose(np.sort(weights["all"]), np.linalg.eigvalsh(omega), atol=tolerance)
        assert_allclose(np.sort(weights["3"]), np.linalg.eigvalsh(omega[16:24, 16:24]), atol=tolerance)


@pytest.mark.parametrize("noise", ["iid", "weak"])
def test_the_first_residual_autocorrelation_of_an_ar1_has_box_and_pierces_band(noise):
    fit = PVAR(1).fit(PeriodicProcess([0.6], [4.0]).simulate(100_000, seed=1))
    table, e = fit.residual_acf(2, noise), fit.resid["y1"]
    assert_allclose(table["acf"], [e.autocorr(1), e.autocorr(2)], atol=1e-4)
    assert_allclose(table["upper"] * np.sqrt(100_000), 1.96 * np.sqrt([0.36, 1 - 0.36 + 0.36**2]), rtol=0.02)


def test_cross_correlations_pair_a_series_with_the_lag_of_another():
    y = np.random.default_rng(0).normal(size=(4000, 2))
    y[3::2, 0] += y[1:-2:2, 1]
    strongest = PVAR(2, 0).fit(y).residual_acf(3).sort_values("acf").iloc[-1]
    assert strongest[["season", "lag", "series", "lagged"]].tolist() == ["2", 2, "y1", "y2"]


def test_the_summary_warns_when_iid_inference_is_unsafe():
    assert "iid inference is unsafe" in PVAR(5).fit(weak_pvar().simulate(400, seed=1, noise="garch")).summary()
    assert "no clustering" in PVAR(5).fit(weak_pvar().simulate(400, seed=1)).summary()


def test_too_many_lags_say_so():
    fit = PVAR(5).fit(weak_pvar().simulate(10, seed=1))
    assert "Little power" in fit.portmanteau(6, "weak")["note"]["all"]
    with pytest.raises(InferenceError, match="fewer lags"):
        fit.portmanteau(60)
    with pytest.raises(InferenceError, match="fewer lags"):
        fit.arch_test(30)
