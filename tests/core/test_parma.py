import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats
from statsmodels.tsa.statespace.sarimax import SARIMAX

from pvarcore import (
    PARMA,
    PVAR,
    ConvergenceWarning,
    DataError,
    IdentificationWarning,
    PeriodicProcess,
    SpecificationError,
    identifiability,
    prepare,
)
from replication.designs import parma_model, sulphur_dioxide

pytestmark = pytest.mark.filterwarnings("ignore::pvarcore.IdentificationWarning")
UNEVEN = PeriodicProcess(
    [[0.5, 0.3], [1.2, 0], [-0.6, 0]], [1, 4, 0.5], ma=[[0.4, 0], [0, 0], [1.3, -0.4]], mean=[5, 6, 9]
)


def dense_moments(fit, params, rows, first):
    """The mean and covariance of the rows, by solving the difference equations over a long burn-in."""
    period, burn = len(fit.sigma2), 150 * len(fit.sigma2)
    season = (np.arange(burn + rows) + first) % period + 1
    left, right = np.eye(burn + rows), np.eye(burn + rows)
    for matrix, part, sign in ((left, "ar", -1), (right, "ma", 1)):
        for lag in (1, 2):
            matrix += np.diag([sign * params.get(f"{part}[{s},{lag}]", 0) for s in season[lag:]], -lag)
    weights = np.linalg.solve(left, right)[burn:]
    mean = np.linalg.solve(left, [params.get(f"intercept[{s}]", 0) for s in season]) + fit.mean[season - 1]
    return mean[burn:], (weights * [params[f"sigma2[{s}]"] for s in season]) @ weights.T


def dense_loglike(fit, params, y, first):
    mean, covariance = dense_moments(fit, params, len(y), first)
    seen = ~np.isnan(y)
    return stats.multivariate_normal(mean[seen], covariance[np.ix_(seen, seen)]).logpdf(y[seen])


@pytest.mark.parametrize("mean", ["seasonal", "intercept"])
@pytest.mark.parametrize("gaps", [0, 0.15])
def test_the_exact_likelihood_is_the_dense_one_and_at_its_maximum(gaps, mean):
    y = UNEVEN.simulate(80, seed=1).to_numpy()[1:, 0].copy()
    y[np.random.default_rng(1).random(len(y)) < gaps] = np.nan
    y[0] = np.nan if gaps else y[0]
    fit = PARMA(3, [2, 1, 1], [1, 0, 2], mean).fit(y, first_season=2)
    params, errors = fit.params, fit.table("iid")["std_error"]
    assert (fit.converged, fit.nobs) == (True, np.isfinite(y).sum())
    assert abs(fit.loglike - dense_loglike(fit, params, y, 1)) < 1e-8
    for direction in np.random.default_rng(2).normal(size=(3, len(params))):
        step = 1e-4 * direction * errors
        assert abs(dense_loglike(fit, params + step, y, 1) - dense_loglike(fit, params - step, y, 1)) < 2e-7

    means, covariance = dense_moments(fit, params, len(y) + 4, 1)
    seen = np.flatnonzero(~np.isnan(y))
    gain = np.linalg.solve(covariance[np.ix_(seen, seen)], covariance[seen, -4:]).T
    forecast = fit.forecast(4)
    assert_allclose(forecast["mean"], means[-4:] + gain @ (y - means[:-4])[seen])
    assert_allclose(forecast["std_error"] ** 2, np.diag(covariance[-4:, -4:] - gain @ covariance[seen, -4:]))


@pytest.mark.parametrize("order", [(1, 1), (2, 1), (0, 2), (2, 0)])
def test_period_one_is_sarimax(order):
    y = PeriodicProcess([[0.5, -0.3]], [2.0], ma=[[0.4]]).simulate(400, seed=2)["y1"].to_numpy().copy()
    y[[10, 11, 200]] = np.nan
    fit, peer = PARMA(1, *order, mean="none").fit(y), SARIMAX(y, order=(order[0], 0, order[1]), tolerance=0)
    theirs = peer.smooth(fit.params.to_numpy())
    assert abs(fit.loglike - theirs.llf) < 1e-8
    assert fit.loglike >= peer.fit(disp=False).llf - 1e-8
    assert_allclose(fit.resid["y1"], theirs.resid, atol=1e-8)
    assert_allclose(fit.forecast(5)[["lower", "upper"]], theirs.get_forecast(5).conf_int())
    lagged = slice(0, sum(order))
    assert_allclose(
        fit.table("iid")["std_error"][lagged], peer.smooth(theirs.params, cov_type="oim").bse[lagged], rtol=0.01
    )


def polynomials(table, frequencies):
    """(2.4) and (2.10) of Sarnaglia et al. (2024) at z = exp(−iω), for (period, lags) coefficients."""
    period = len(table)
    matrices = np.tile(np.eye(period, dtype=complex), (len(frequencies), 1, 1))
    for (season, lag), value in np.ndenumerate(table):
        cycles, column = divmod(season - lag - 1, period)
        matrices[:, season, column] += value * np.exp(1j * frequencies * cycles)
    return matrices


def literal_variances(ar, ma, y):
    """(3.7)."""
    cycles = y.reshape(-1, len(ar))
    frequencies = 2 * np.pi * np.arange(len(cycles)) / len(cycles)
    transform = np.fft.fft(cycles, axis=0)[:, :, None] / np.sqrt(2 * np.pi * len(cycles))
    filtered = np.linalg.solve(polynomials(ma, frequencies), polynomials(-ar, frequencies) @ transform)
    return 2 * np.pi * (np.abs(filtered[:, :, 0]) ** 2).mean(axis=0)


@pytest.mark.parametrize(
    ("process", "cycles", "orders"),
    [(parma_model(4), 12, (1, 1)), (parma_model(1), 300, (1, 1)), (UNEVEN, 60, ([2, 1, 1], [1, 0, 2]))],
)
def test_whittle_minimises_the_papers_literal_criterion(process, cycles, orders):
    y = (process.simulate(cycles, seed=3).to_numpy().reshape(cycles, -1) - process.mean.T).ravel()
    fit = PARMA(process.period, *orders, mean="none").fit(np.r_[y, 7.0], "whittle")  # a part of a cycle is left out
    assert (fit.converged, fit.nobs) == (True, len(y))
    assert_allclose(fit.sigma2, literal_variances(fit.ar, fit.ma, y), rtol=1e-10)

    def criterion(values):
        return np.log(literal_variances(*values.reshape(2, *fit.ar.shape), y)).sum()

    gradient = optimize.approx_fprime(np.ravel([fit.ar, fit.ma]), criterion, 1e-7)
    assert np.abs(gradient[np.ravel([fit.ar, fit.ma]) != 0]).max() < 1e-4


def test_whittles_covariance_is_the_papers():
    y = parma_model(3).simulate(500, seed=4, noise=lambda generator, *shape: generator.laplace(size=shape))
    fit, frequencies = PARMA(2).fit(y, "whittle"), np.linspace(0, 2 * np.pi, 512, endpoint=False)

    def density(values):
        transfer = np.linalg.solve(
            polynomials(-values[:2, None], frequencies), polynomials(values[2:4, None], frequencies)
        )
        return (transfer * values[4:]) @ transfer.conj().mT

    point = fit.params.to_numpy()
    slopes = np.array(
        [np.linalg.solve(density(point), density(point + h) - density(point - h)) / 2e-6 for h in 1e-6 * np.eye(6)]
    )
    omega = np.einsum("kwij,lwji->kl", slopes, slopes).real / 512
    cumulants = (fit.resid.to_numpy().reshape(-1, 2) ** 4).mean(axis=0) - 3 * fit.sigma2**2
    inverse = np.linalg.inv(omega)
    expected = inverse @ (2 * omega + np.diag([0, 0, 0, 0, *cumulants / fit.sigma2**4])) @ inverse / 500
    assert_allclose(fit.cov("iid"), expected, atol=1e-8)


def test_without_ma_terms_it_agrees_with_the_pvar():
    y = PeriodicProcess([0.9, -0.5, 0.3], [1, 2, 3]).simulate(3000, seed=1, noise="product")
    y.iloc[[0, -1]] = 0  # so that how each treats the first row makes no difference
    ours, theirs = PARMA(3, 1, 0, "none").fit(y), PVAR(3, mean="none").fit(y)
    for cov in ("iid", "hc3", "hac"):
        assert_allclose(ours.table(cov).iloc[:3, :2], theirs.table(cov).iloc[:, :2], rtol=0.005)
    for noise in ("iid", "weak"):
        assert_allclose(*(fit.portmanteau(4, noise, cov="hc")["pvalue"] for fit in (ours, theirs)), atol=0.01)
    flips = ours.score_test("ar[3,1] = 0.28"), theirs.score_test("ar[3,1,y1,y1] = 0.28")
    assert_allclose(flips[0].statistic, flips[1].statistic, rtol=0.01)


@pytest.mark.parametrize("method", ["exact", "whittle"])
def test_the_papers_so2_model_is_recovered(method):
    truth = sulphur_dioxide()
    fit = PARMA(7, 1, [1, 1, 1, 1, 0, 0, 1]).fit(truth.simulate(2000, seed=5), method)
    values = np.r_[truth.ar.ravel(), truth.ma.ravel()[[0, 1, 2, 3, 6]], truth.sigma.ravel()]
    assert (np.abs(fit.params - values) < 4 * fit.table()["std_error"]).all()
    assert fit.ar.max() > 1  # one season is explosive, and the cycle is not
    assert (fit.stationary, fit.identified, fit.identifiability().failed) == (True, True, ("A2",))
    assert (fit.equal_seasons().pvalue, fit.equal_seasons("hac3").pvalue < 1e-6) == (0.001, True)
    assert len(fit.simulate(3, seed=1)) == 21


def test_fourier_coefficients():
    y = sulphur_dioxide().simulate(300, seed=6)
    free, full, smooth = (PARMA(7, harmonics=harmonics).fit(y) for harmonics in (None, 3, 1))
    assert_allclose(full.table("hc"), free.table("hc"), atol=1e-3)
    assert np.abs(np.fft.rfft(smooth.ar[:, 0])[2:]).max() < 1e-12
    assert smooth.loglike < free.loglike
    assert smooth.equal_seasons("hac3").statistic == pytest.approx(
        smooth.wald("fourier[sin1,*,1] = fourier[cos1,*,1] = 0").statistic
    )


def test_period_365_on_ten_years():
    wave = np.cos(2 * np.pi * np.arange(1, 366) / 365)
    y = PeriodicProcess(0.5 + 0.2 * wave, 2 + wave, ma=0.3 - 0.2 * wave).simulate(10, seed=7)
    table = PARMA(365, mean="fourier", harmonics=1).fit(y).table(structural=True)
    assert (np.abs(table["estimate"] - [0.5, 0, 0.2, 0.3, 0, -0.2]) < 4 * table["std_error"]).all()


def test_orders_are_selected():
    y = PeriodicProcess([0.8, 0, 0.7], [1, 1, 1], ma=[0, 0.9, 0.8]).simulate(1000, seed=8)
    fit = PARMA(3, "bic", "bic", max_order=1).fit(y)
    assert (fit.ar_order, fit.ma_order) == ((1, 0, 1), (0, 1, 1))
    assert fit.loglike == pytest.approx(PARMA(3, fit.ar_order, fit.ma_order).fit(y).loglike)
    common = PARMA(2, "bic", 1, common_order=True).fit(parma_model(1).simulate(500, seed=8), "whittle")
    assert (common.ar_order, common.ma_order) == ((1, 1), (1, 1))


@pytest.mark.parametrize(
    ("ar", "ma", "failed", "verdict"),
    [
        ([0, 0.5], [0, 0.3], ("A1", "A2"), "not identified"),  # example 2.1
        ([0, 0.5], [[0.4, 0], [0.3, 0.2]], ("A1", "A2"), "not identified"),  # 2.2
        ([0.5, 0], [0, 0.3], ("A1", "A2"), "inconclusive"),  # 2.3: identified, though the conditions fail
        ([0.7, 0.5], [0.4, 0.8], (), "identified"),
        ([0, 0.5], [0.4, 0.8], ("A1",), "identified"),
        ([0.5, 0], [0.4, 0.8], ("A1", "A5"), "inconclusive"),
        ([2.0, 0.6], [0.4, 0.8], ("A3",), "not identified"),
        ([0.7, 0.5], [2.0, 0.8], ("A3",), "not identified"),
        ([0.7, 0.5], [-0.7, -0.5], ("A4",), "not identified"),
        ([[0.8, -0.15]], [[-0.5]], ("A4",), "not identified"),
    ],
)
def test_identifiability(ar, ma, failed, verdict):
    report = identifiability(ar, ma)
    assert (report.failed, report.verdict) == (failed, verdict)
    assert all(f"{name} FAILS" in str(report) for name in failed)


@pytest.mark.filterwarnings("ignore::pvarcore.ConvergenceWarning")
def test_a_common_factor_warns_and_a_sound_fit_does_not():
    for seed in range(5):
        with pytest.warns(IdentificationWarning, match="common factor"):
            assert PARMA(2).fit(np.random.default_rng(seed).normal(size=1000)).identified is False
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        PARMA(2).fit(parma_model(1).simulate(200, seed=1))


def test_a_fit_that_cannot_converge_says_so_and_stays_causal():
    with pytest.warns(ConvergenceWarning, match="edge of causality"):
        fit = PARMA(2, 1, 0, mean="none").fit(
            np.tile([1.0, 2.0], 100) + 1e-7 * np.random.default_rng(0).normal(size=200)
        )
    assert (fit.converged, fit.stationary) == (False, True)


def test_tests_hold_their_level_under_weak_noise():
    def experiment(seed):
        fit = PARMA(2).fit(parma_model(1).simulate(400, seed=seed, noise="product"))
        flips, wald = fit.score_test("ma[1,1] = 0.4", 99, seed), fit.wald("ma[1,1] = 0.4", "iid")
        return flips.pvalue, fit.portmanteau(4)["pvalue"]["all"], wald.pvalue, fit.score_test("ma[2,1] = 0").pvalue

    flips, portmanteau, naive, power = (np.array([experiment(seed) for seed in range(120)]) <= 0.05).mean(axis=0)
    assert max(flips, portmanteau) < 0.05 + 3 * np.sqrt(0.05 * 0.95 / 120) < naive
    assert power > 0.7


@pytest.mark.parametrize("incomplete", ["drop", "keep"])
def test_real_pollution_series_converge_at_any_scale(shared, incomplete):
    vitoria = pd.read_csv(shared / "data/series/vitoria_pm10_tsqn_undated.csv").set_axis(
        pd.date_range("2005-01-01", periods=1826)
    )
    beijing = pd.read_csv(shared / "data/series/beijing_dongsi_so2_daily_2013_2017.csv", index_col=0, parse_dates=True)
    for series in (*(vitoria[name] for name in vitoria), beijing["so2"]):
        y = prepare(series, "week", incomplete=incomplete).values
        for method in ("exact", "whittle")[: 1 + (not y.isna().any(axis=None))]:
            fit, scaled = PARMA(7).fit(y, method), PARMA(7).fit(y * 1e6, method)
            assert (fit.converged, fit.identifiability().conditions["A3"]) == (True, True)
            assert_allclose([scaled.ar, scaled.ma], [fit.ar, fit.ma], atol=1e-7)


@pytest.mark.parametrize(
    ("y", "method", "message"),
    [
        (np.full(100, 3.0), "exact", "constant"),
        (np.tile([1.0, 2.0], 50), "exact", "constant in season 1"),
        (np.arange(9.0), "exact", "Too few cycles: season 2 has 4"),
        (np.random.default_rng(0).normal(size=(100, 2)), "exact", "one series"),
        (np.r_[np.arange(50.0), np.nan, np.arange(49.0)], "whittle", r'first at 50.*method="exact"'),
    ],
)
def test_unusable_data_is_explained(y, method, message):
    with pytest.raises(DataError, match=message):
        PARMA(2).fit(y, method)


def test_two_criteria_are_refused():
    with pytest.raises(SpecificationError, match="same criterion"):
        PARMA(2, "aic", "bic")
