import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from pvarcore import GARCH, PVAR, InferenceError, PeriodicProcess, ProductNoise, SpecificationError
from replication.designs import weak_pvar


@pytest.fixture(scope="module")
def process():
    generator = np.random.default_rng(1)
    root = generator.normal(size=(3, 2, 2))
    ar, ma = generator.uniform(-0.3, 0.3, (3, 4, 2, 2)), generator.uniform(-0.5, 0.5, (3, 1, 2, 2))
    return PeriodicProcess(ar, root @ root.mT + np.eye(2), ma=ma)


def dense_weights(process, rows):
    """y = weights @ e from zero starting values, as (row, series, row, series)."""
    left, right = np.zeros((2, rows, 2, rows, 2))
    for t in range(rows):
        left[t, :, t] = right[t, :, t] = np.eye(2)
        for matrix, coefficients in ((left, -process.ar), (right, process.ma)):
            for lag, block in enumerate(coefficients[t % process.period][:t], 1):
                matrix[t, :, t - lag] = block
    return np.linalg.solve(left.reshape(2 * rows, -1), right.reshape(2 * rows, -1)).reshape(left.shape)


def dense_covariance(process, rows):
    weights = dense_weights(process, rows)
    return np.einsum(
        "tiuk,ukl,sjul->tisj", weights, process.sigma[np.arange(rows) % process.period], weights, optimize=True
    )


def test_weights_autocovariances_and_responses_match_the_dense_solution(process):
    weights, covariance = dense_weights(process, 150), dense_covariance(process, 150)
    responses = process.irf(5)["value"].to_numpy().reshape(3, 6, 2, 2)
    shares = process.fevd(6)["value"].to_numpy().reshape(3, 6, 2, 2)
    orthogonal = np.einsum("tiuk,ukl->tiul", weights, np.linalg.cholesky(process.sigma)[np.arange(150) % 3])
    for season in range(3):
        t = 141 + season
        for lag in range(6):
            assert_allclose(process.ma_weights(5)[season, lag], weights[t, :, t - lag], atol=1e-12)
            assert_allclose(process.autocovariances(5)[season, lag], covariance[t, :, t - lag], atol=1e-9)
            assert_allclose(responses[season, lag], orthogonal[t + lag, :, t], atol=1e-12)
            variance = (orthogonal[t + lag, :, t : t + lag + 1] ** 2).sum(axis=1)
            assert_allclose(shares[season, lag], variance / variance.sum(axis=1, keepdims=True), atol=1e-12)


def test_the_stacked_form_is_the_same_process(process):
    errors = np.random.default_rng(2).normal(size=(12, 2))
    path = np.einsum("tiuk,uk->ti", dense_weights(process, 12), errors).reshape(4, 6)
    stacked = process.stacked()
    left = sum(matrix @ path[3 - k] for k, matrix in enumerate(stacked.ar))
    assert_allclose(left, sum(matrix @ errors.reshape(4, 6)[3 - k] for k, matrix in enumerate(stacked.ma)))
    assert_allclose(stacked.sigma[2:4, 2:4], process.sigma[1])
    companion = np.vstack([np.hstack(list(stacked.reduced())), np.eye(6, 12)])
    assert_allclose(np.abs(np.linalg.eigvals(companion)).max(), process.spectral_radius)


def test_stationarity_is_judged_over_the_cycle():
    assert PeriodicProcess([3.0, 0.3], [1, 1]).stationary
    explosive = PeriodicProcess([3.0, 0.34], [1, 1])
    assert (explosive.stationary, explosive.spectral_radius) == (False, pytest.approx(1.02))
    assert not PeriodicProcess(np.full(365, 9.0), np.ones(365)).stationary
    with pytest.raises(InferenceError, match="spectral radius"):
        explosive.simulate(10, seed=1)


def test_simulation_has_the_theoretical_moments_and_follows_its_seed(process):
    y = process.simulate(100_000, seed=1).to_numpy()
    theory = process.autocovariances(2)
    for lag in range(3):
        assert_allclose(y[4::3].T @ y[4 - lag :: 3][: len(y[4::3])] / 100_000, theory[1, lag], atol=0.02 * theory.max())
    assert process.simulate(5, seed=1).equals(process.simulate(5, seed=1))
    assert not process.simulate(5, seed=1).equals(process.simulate(5, seed=2))
    shifted = PeriodicProcess([0.5], [1e-12], mean=[10], intercept=[1]).simulate(3, seed=1)
    assert_allclose(shifted, 12, atol=1e-4)


def test_a_noise_function_must_give_finite_values(process):
    with pytest.raises(SpecificationError, match="finite"):
        process.simulate(1, seed=1, noise=lambda generator, *shape: np.full(shape, np.nan))


def test_means_are_where_a_path_without_noise_settles():
    still = PeriodicProcess([1.2, 0.5, -0.3], [1e-14] * 3, ma=[0.4] * 3, mean=[10, 0, 5], intercept=[1, -2, 3])
    assert_allclose(still.stationary_mean(), still.simulate(1, seed=1), atol=1e-5)


@pytest.mark.parametrize(
    ("noise", "sign"),
    [("product", 1), (ProductNoise(1), 1), ("ratio", -1), ("square-product", 1), (GARCH(0.15, 0.7), 1)],
)
def test_weak_noises_are_white_but_dependent(noise, sign):
    e = PeriodicProcess(None, [1.0]).simulate(1_000_000, seed=1, noise=noise)["y1"]
    for terms, truth in ((e, 0), (e**2, 1), (e * e.shift(), 0), (e * e.shift(2), 0)):
        batches = terms.groupby(terms.index // 1000).mean()
        assert abs(batches.mean() - truth) < 4 * batches.sem()
    assert sign * (e**2).autocorr() > 0.05


def test_forecasts_condition_on_every_observed_value():
    fit = PVAR(3, 2, mean="none").fit(weak_pvar(0.4).simulate(60, seed=1))
    history = np.random.default_rng(3).normal(size=(101, 2))
    history[[97, 98, 98, 100], [0, 0, 1, 1]] = np.nan
    covariance = dense_covariance(fit.process, 104).reshape(208, 208)
    seen = np.flatnonzero(~np.isnan(history.ravel()))
    gain = np.linalg.solve(covariance[np.ix_(seen, seen)], covariance[seen, 202:]).T
    forecast = fit.forecast(3, 0.9, history=history)
    assert_allclose(forecast["mean"], gain @ history.ravel()[seen], atol=1e-10)
    assert_allclose(forecast["std_error"] ** 2, np.diag(covariance[202:, 202:] - gain @ covariance[seen, 202:]))
    assert_allclose(forecast["upper"] - forecast["mean"], 1.6448536 * forecast["std_error"])
    assert list(forecast["season"]) == ["3", "3", "1", "1", "2", "2"]


def test_forecasts_from_any_origin():
    y = weak_pvar().simulate(60, seed=1).set_axis(pd.bdate_range("2020-01-06", periods=300))
    fit = PVAR(5).fit(y)
    past = fit.forecast(2, origin="2020-03-06")
    assert list(past["date"].unique()) == [pd.Timestamp("2020-03-09"), pd.Timestamp("2020-03-10")]
    assert_allclose(past["mean"][:2], (y - fit.resid).loc["2020-03-09"])
    pd.testing.assert_frame_equal(past, fit.forecast(2, history=y.loc[:"2020-03-06", ::-1]))
    with pytest.raises(SpecificationError, match="not in the data"):
        fit.forecast(2, origin="2019-01-01")


@pytest.mark.parametrize(
    "arguments",
    [{"ar": [0.5], "sigma": [1, 1]}, {"ar": [0.5], "sigma": [-1]}, {"ar": [0.5], "sigma": [1], "mean": [1, 2]}],
)
def test_impossible_processes(arguments):
    with pytest.raises(SpecificationError):
        PeriodicProcess(**arguments)
