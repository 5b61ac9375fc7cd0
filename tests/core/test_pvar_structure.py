"""Restricted and structured fits against literal formulas and a general-purpose optimiser."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize
from scipy.linalg import null_space

from pvarcore import (
    HAC,
    PVAR,
    Calendar,
    DataError,
    InferenceError,
    PeriodicProcess,
    SpecificationError,
    Structure,
    Subspace,
)
from replication.designs import fourier_pvar, weak_pvar


@pytest.fixture(scope="module")
def y():
    return weak_pvar().simulate(120, seed=1, noise="garch").to_numpy()


def literal_gls(y, basis, offset):
    """One tall regression, with each row's own weight matrix."""
    sigma = PVAR(5, mean="none").fit(y).sigma
    times = range(1, len(y))
    designs = [np.kron(np.eye(5)[t % 5], np.kron(np.eye(2), y[t - 1])) for t in times]
    weighted = [basis.T @ x.T @ np.linalg.inv(sigma[t % 5]) for t, x in zip(times, designs, strict=True)]
    rows = list(zip(times, designs, weighted, strict=True))
    bread = np.linalg.inv(sum(w @ x @ basis for _, x, w in rows))
    params = basis @ bread @ sum(w @ (y[t] - x @ offset) for t, x, w in rows) + offset
    scores, corrected = np.zeros((2, len(y) // 5, basis.shape[1]))
    for t, x, w in rows:
        scores[t // 5] += w @ (y[t] - x @ params)
        corrected[t // 5] += w @ np.linalg.solve(np.eye(2) - x @ basis @ bread @ w, y[t] - x @ params)
    robust = [basis @ bread @ s.T @ s @ bread @ basis.T for s in (scores, corrected)]
    return params, {"iid": basis @ bread @ basis.T, "hc": robust[0], "hc3": robust[1]}


def rows_of(*equations):
    matrix = np.zeros((len(equations), 20))
    for row, equation in zip(matrix, equations, strict=True):
        row[list(equation)] = list(equation.values())
    return matrix


@pytest.mark.parametrize(
    ("text", "matrix", "values"),
    [
        ("ar[1,1,y1,y2] = 0; ar[2,1,y1,y1] + ar[2,1,y2,y2] = 0.5", rows_of({1: 1}, {4: 1, 7: 1}), [0, 0.5]),
        ("ar[*,1,y2,y2] = ar[1,1,y2,y2]", rows_of(*({3: 1, k: -1} for k in (7, 11, 15, 19))), [0] * 4),
    ],
    ids=["within seasons", "across seasons"],
)
def test_feasible_gls(y, text, matrix, values):
    basis, offset = null_space(matrix), np.linalg.lstsq(matrix, values)[0]
    params, covariances = literal_gls(y, basis, offset)
    for restrictions in (text, (matrix, values), Subspace(basis, offset)):
        fit = PVAR(5, mean="none", restrictions=restrictions).fit(y)
        assert_allclose(fit.params, params, atol=1e-10)
        for cov, expected in covariances.items():
            assert_allclose(fit.cov(cov), expected, atol=1e-12)


def test_a_fixed_coefficient_has_no_test(y):
    model = PVAR(5, restrictions="ar[*,*,y1,y2] = 0")
    fit = model.fit(y)
    assert model.param_names(y) == list(fit.params.index)
    assert fit.table().loc["ar[2,1,y1,y2]", ["estimate", "std_error"]].tolist() == [0, 0]
    assert np.isnan(fit.table()["pvalue"]["ar[2,1,y1,y2]"])
    assert fit.wald("ar[2,*,*,*] = 0").df == 3
    with pytest.raises(InferenceError, match="model fixes"):
        fit.granger("y2", "y1")
    with pytest.raises(SpecificationError, match="contradict"):
        PVAR(5, restrictions="ar[1,1,y1,y1] = 0; ar[1,1,y1,*] = 1").fit(y)


def test_a_model_may_fix_everything(y):
    fit = PVAR(5, restrictions="ar[*,*,*,*] = 0").fit(y)
    assert not fit.table()["std_error"].any()
    assert fit.portmanteau(2, "iid")["df"]["all"] == 40


def deviance(ar, y):
    period = len(ar)
    errors = y[1:] - np.einsum("tij,tj->ti", ar[np.arange(1, len(y)) % period], y[:-1])
    by_season = [errors[(season - 1) % period :: period] for season in range(period)]
    return sum(len(e) * np.linalg.slogdet(e.T @ e / len(e))[1] for e in by_season)


def waves(theta, period=12):
    angle = 2 * np.pi * np.arange(1, period + 1) / period
    return np.tensordot(np.column_stack([np.ones(period), np.sin(angle), np.cos(angle)]), theta.reshape(3, 2, 2), 1)


def test_fourier_is_the_maximum_of_the_likelihood():
    y = fourier_pvar().simulate(60, seed=2).to_numpy() * [1, 3]
    fit = PVAR(12, mean="none", harmonics=1).fit(y)
    best = optimize.minimize(lambda theta: deviance(waves(theta), y), np.zeros(12), method="BFGS")
    structural = fit.table("iid", structural=True)
    assert fit.converged
    assert_allclose(structural["estimate"], best.x, atol=1e-5)
    assert_allclose(fit.ar[:, 0], waves(structural["estimate"].to_numpy()), atol=1e-12)
    assert fit.equal_seasons("iid").statistic == pytest.approx(
        fit.wald("fourier[sin1,*,*,*] = fourier[cos1,*,*,*] = 0", "iid").statistic
    )
    assert fit.granger("y1", "y2").df == 3

    same = PVAR(12, mean="none", structure=Structure(waves, np.zeros(12))).fit(y)
    assert_allclose(same.params, fit.params, atol=1e-7)
    assert_allclose(same.cov(HAC(bandwidth=3)), fit.cov(HAC(bandwidth=3)), atol=1e-9)


def test_every_harmonic_is_no_restriction():
    y = weak_pvar().simulate(100, seed=3)
    for period in (4, 5):
        free, smooth = (PVAR(period, 2, "intercept", harmonics).fit(y) for harmonics in (None, 2))
        assert_allclose(smooth.params, free.params, atol=1e-9)
        assert_allclose(smooth.cov("hc"), free.cov("hc"), atol=1e-9)


def test_harmonics_combine_with_restrictions():
    y = fourier_pvar().simulate(60, seed=2).to_numpy()
    fit = PVAR(12, mean="none", harmonics=1, restrictions="ar[*,1,y1,y2] = 0").fit(y)
    mask = np.tile([1, 0, 1, 1], 3)
    best = optimize.minimize(lambda theta: deviance(waves(theta * mask), y), np.zeros(12), method="BFGS")
    assert_allclose(fit.table(structural=True)["estimate"], best.x, atol=1e-5)
    assert not fit.ar[:, 0, 0, 1].any()


def test_a_nonlinear_structure():
    def decay(theta):
        return theta[0] * np.exp(-theta[1] * np.arange(5))[:, None, None] * np.array([[1, theta[2]], [0, 1]])

    y = PeriodicProcess(decay([0.8, 0.3, 0.5]), np.tile(np.eye(2), (5, 1, 1))).simulate(400, seed=1).to_numpy()
    fit = PVAR(5, mean="none", structure=Structure(decay, [0.1, 0, 0], ["level", "rate", "spill"])).fit(y)
    table = fit.table("iid", structural=True)
    best = optimize.minimize(lambda theta: deviance(decay(theta), y), [0.8, 0.3, 0.5], method="BFGS")
    assert_allclose(table["estimate"], best.x, atol=1e-5)
    assert (np.abs(table["estimate"] - [0.8, 0.3, 0.5]) < 4 * table["std_error"]).all()
    assert fit.score_test("theta[rate] = 0").pvalue == 0.001
    with pytest.raises(DataError, match="do not identify"):
        PVAR(5, structure=Structure(decay, [0, 0, 0])).fit(y)
    with pytest.raises(SpecificationError, match=r"shape \(5, 1, 2, 2\)"):
        PVAR(5, structure=Structure(lambda theta: theta, [0.0])).fit(y)


def test_period_365_on_ten_years():
    process = fourier_pvar(365, 0.6)
    cycle = 10 * np.sin(2 * np.pi * np.arange(3650) / 365)[:, None]
    y = (process.simulate(10, seed=1) + cycle).set_axis(Calendar("days").range("2011-01-01", "2020-12-31"))
    fit = PVAR(365, mean="fourier", harmonics=1).fit(y)
    assert fit.converged
    assert "scores by row" in fit.summary()
    assert (np.abs(fit.params - process.ar.ravel()) < 4 * fit.table()["std_error"]).all()
    assert np.abs(fit.mean - cycle[:365]).max() < 1
    assert fit.wald("ar[Jul01,1,y1,y2] = 0", "spectral").df == 1
    assert fit.portmanteau(3, "iid")["df"]["all"] == pytest.approx(365 * 12 - 12, abs=12)
    assert fit.forecast(60)["date"].iloc[-1] == pd.Timestamp("2021-03-01")


def test_orders_are_selected_by_season_or_in_common():
    ar = np.array([[0.7, 0], [0, 0], [0.4, -0.5]])
    y = PeriodicProcess(ar, np.ones(3)).simulate(2000, seed=1)
    assert PVAR(3, "bic").fit(y).order == (1, 0, 2)
    assert PVAR(3, "bic", common_order=True).fit(y).order == (2, 2, 2)
    assert PVAR(12, "bic", harmonics=1, max_order=3).fit(fourier_pvar().simulate(50, seed=1)).order == (1,) * 12

    table = PVAR(3, "aic", mean="none", max_order=4).select_order(y)
    common = y.to_numpy()[4::3, 0]  # every candidate leaves out the first four rows
    assert_allclose(table.loc["2", 0], len(common) * np.log(np.mean(common**2)))


@pytest.mark.parametrize(
    "arguments",
    [
        {"order": -1},
        {"order": 1.5},
        {"order": "sic"},
        {"harmonics": 3},
        {"mean": "fourier"},
        {"mean_harmonics": 1},
        {"max_order": 3},
        {"order": [1, 2, 1, 1, 1], "harmonics": 1},
        {"order": "bic", "restrictions": "ar[1,1,y1,y1] = 0"},
    ],
)
def test_impossible_specifications(arguments):
    with pytest.raises(SpecificationError):
        PVAR(5, **arguments)
