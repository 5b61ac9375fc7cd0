import itertools

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize

from pvarcore import DataError, RegimeARMA, RegimeProcess, Spectral
from replication.designs import markov_regimes, regime_arma


@pytest.fixture(scope="module")
def data():
    regimes = markov_regimes(np.random.default_rng(1), 600)
    return regime_arma().simulate(regimes, seed=1, noise="square-product").to_numpy(), regimes


def literal_residuals(params, y, regimes):
    errors = y.copy()
    for t in range(1, len(y)):
        errors[t] -= params[regimes[t] - 1] * y[t - 1] + params[regimes[t] + 1] * errors[t - 1]
    return errors


def test_estimates_and_covariances_are_the_literal_ones(data):
    fit = RegimeARMA(mean="none").fit(*data)
    best = optimize.least_squares(literal_residuals, np.zeros(4), "3-point", args=data, xtol=1e-14, ftol=1e-14)
    assert_allclose(fit.params, best.x, atol=1e-6)
    assert_allclose(fit.resid["y1"], literal_residuals(fit.params.to_numpy(), *data), atol=1e-12)
    assert_allclose(fit.sigma2, np.mean(best.fun**2))
    bread, scores = np.linalg.inv(best.jac.T @ best.jac), best.jac * best.fun[:, None]
    assert_allclose(fit.cov("iid"), fit.sigma2 * bread, rtol=1e-4)
    assert_allclose(fit.cov("hc"), bread @ scores.T @ scores @ bread, rtol=1e-4)
    assert fit.equal_regimes("spectral").statistic == pytest.approx(
        fit.wald("ar[1,1] = ar[2,1]; ma[1,1] = ma[2,1]", "spectral").statistic
    )


def test_one_regime_matches_weakarma(shared, reference):
    expected, squares = reference("cac40_weak_arma11"), pd.read_csv(shared / "reference/cac40_returns.csv")["ret"] ** 2
    fit = RegimeARMA().fit(squares, np.ones(len(squares)))
    assert_allclose(
        fit.params, [0.9738205248138335, -0.8793698665685541], atol=1e-6
    )  # the peer stops 1e-5 short of these
    assert_allclose(fit.sigma2, expected["sigma2"], rtol=1e-8)

    numbers = fit._numbers | {"free": [expected["a"], -expected["b"]]}
    at_theirs = RegimeARMA()._restore(squares, np.ones(len(squares)), None, fit._numbers | numbers)
    assert_allclose(at_theirs.table("iid")["std_error"], expected["se_iid"], rtol=1e-8)
    assert_allclose(
        len(squares) * at_theirs.cov(Spectral(5)), np.multiply(expected["Omega"], [[1, -1], [-1, 1]]), rtol=1e-8
    )
    # The peer centres the residuals first, which moves the fifth digit.
    box_pierce = at_theirs.portmanteau(6, cov=Spectral(5), correction=False)
    assert_allclose(np.sort(box_pierce.attrs["weights"]["all"])[::-1], expected["weights"], rtol=1e-4)
    assert_allclose(
        box_pierce.loc["all", ["statistic", "pvalue"]].tolist(),
        [expected["box_pierce_6"], expected["box_pierce_p_imhof"]],
        rtol=1e-4,
    )
    assert_allclose(at_theirs.portmanteau(6, "iid")["statistic"]["all"], expected["ljung_box_6"], rtol=1e-4)


@pytest.mark.parametrize("mean", ["regime", "intercept"])
def test_labelled_regimes_with_gaps(mean):
    generator = np.random.default_rng(2)
    regimes = pd.Series(generator.choice(["wet", "dry", "calm"], 6000))
    levels = {"mean" if mean == "regime" else "intercept": [10, 20, 30]}
    process = RegimeProcess([0.2, 0.7, -0.5], [0.5, 0.1, -0.3], 2.0, regimes=["calm", "dry", "wet"], **levels)
    y = process.simulate(regimes, seed=generator).mask(generator.random(6000) < 0.1)
    fit = RegimeARMA(mean=mean).fit(y, regimes.astype("category"))
    truth = [10, 20, 30] * (mean == "intercept") + [0.2, 0.7, -0.5, 0.5, 0.1, -0.3]
    assert (fit.regimes, fit.nobs) == (("calm", "dry", "wet"), y.count())
    assert (np.abs(fit.params - truth) < 4 * fit.table()["std_error"]).all()
    assert fit.sigma2 == pytest.approx(2, rel=4 * np.sqrt(2 / 5400))
    assert list(fit.portmanteau().index) == ["calm", "dry", "wet", "all"]
    assert fit.wald("ar[dry,1] = 0").statistic == fit.wald("ar[2,1] = 0").statistic


def test_an_explosive_regime_can_be_stationary():
    regimes = np.random.default_rng(3).integers(1, 3, 4000)
    fit = RegimeARMA(1, 0).fit(RegimeProcess([1.2, 0.1]).simulate(regimes, seed=3), regimes)
    assert (fit.ar[0, 0] > 1.1, fit.stationary) == (True, True)
    assert fit.lyapunov_exponent == pytest.approx(np.log(np.abs(fit.ar[regimes - 1, 0])).mean())
    assert RegimeProcess([1.2, 0.9]).lyapunov_exponent(regimes) > 0


def test_the_papers_moment_condition():
    """(31): with a(1) = 0 and a chance 1 − p of staying in regime 2, the bound on a(2) is (1 − p)^(−1/8)."""
    assert RegimeProcess([0, 0.7 ** (-1 / 8)]).moment_radius([[0, 1], [0.3, 0.7]], 8) == pytest.approx(1)
    assert RegimeProcess([[0.5, 0.3]]).moment_radius([[1]]) == pytest.approx(
        np.abs(np.roots([1, -0.5, -0.3])).max() ** 2
    )


def test_forecasts_with_known_and_unknown_regimes(data):
    y, regimes = data
    fit = RegimeARMA(mean="regime").fit(y + 5 * regimes, regimes)
    known = fit.forecast(2, regimes=[2, 1])
    first = (
        fit.ar[1, 0] * (y[-1] + 5 * regimes[-1] - fit.mean[regimes[-1] - 1]) + fit.ma[1, 0] * fit.resid["y1"].iloc[-1]
    )
    assert_allclose(known["mean"], [fit.mean[1] + first, fit.mean[0] + fit.ar[0, 0] * first])
    assert_allclose(known["std_error"] ** 2, fit.sigma2 * np.array([1, 1 + (fit.ar[0, 0] + fit.ma[0, 0]) ** 2]))

    unknown = fit.forecast(3, regimes=[2])
    assert unknown["regime"].isna().tolist() == [False, True, True]
    paths = list(itertools.product([1, 2], repeat=2))
    chances = np.array([fit.transition[1, a - 1] * fit.transition[a - 1, b - 1] for a, b in paths])
    means, errors = np.transpose(
        [fit.forecast(3, regimes=[2, *path]).iloc[2][["mean", "std_error"]] for path in paths]
    ).astype(float)
    assert_allclose(unknown["mean"][2], chances @ means)
    assert_allclose(unknown["std_error"][2] ** 2, chances @ (errors**2 + means**2) - (chances @ means) ** 2)

    past = fit.forecast(1, regimes=regimes[500:], history=(y + 5 * regimes)[:500], history_regimes=regimes[:500])
    assert_allclose(past["mean"][0], y[500] + 5 * regimes[500] - fit.resid["y1"][500])


def test_the_modified_wald_and_score_tests_hold_their_level():
    def experiment(seed):
        regimes = markov_regimes(np.random.default_rng([1, seed]), 2000)
        fit = RegimeARMA(mean="none").fit(regime_arma(0).simulate(regimes, seed=seed, noise="square-product"), regimes)
        tests = (
            fit.wald("ma[1,1] = 0"),
            fit.score_test("ma[1,1] = 0", 99, seed, block=20),
            fit.wald("ma[1,1] = 0", "iid"),
        )
        return [test.pvalue for test in tests]

    modified, flips, standard = (np.array([experiment(seed) for seed in range(200)]) <= 0.05).mean(axis=0)
    assert max(modified, flips) < 0.05 + 3 * np.sqrt(0.05 * 0.95 / 200) < standard


@pytest.mark.parametrize(
    ("y", "regimes", "message"),
    [
        (np.arange(100.0) % 7, ["a"] * 97 + ["rare"] * 3, "regime rare has 3 observations"),
        (np.ones(100), [1, 2] * 50, "constant"),
        (np.tile([1.0, 2.0], 50), [1, 2] * 50, "constant"),
        (np.arange(100.0) % 7, [1, 2] * 40, "length 80, but the series has 100"),
        (np.arange(100.0) % 7, [1, None] * 50, "value at 1 has no regime"),
        (np.arange(100.0) % 7, "ab" * 50, "must be a sequence"),
    ],
)
def test_unusable_data_is_explained(y, regimes, message):
    with pytest.raises(DataError, match=message):
        RegimeARMA().fit(y, regimes)


@pytest.mark.filterwarnings("error")
def test_forecast_dates_follow_the_spacing_of_the_rows(data):
    y, regimes = data
    dates = pd.DatetimeIndex(pd.bdate_range(end="2024-03-07", periods=len(y)).to_numpy())  # as from a file: no freq
    forecast = RegimeARMA().fit(pd.Series(y, dates), regimes).forecast(2)
    assert forecast["date"].dt.strftime("%F").tolist() == ["2024-03-08", "2024-03-11"]
