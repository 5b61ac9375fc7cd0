"""Adaptive intervals, the source's unit, quantiles and limits, and fits on new data."""

import numpy as np
import pandas as pd
import pytest
from arch.univariate import GARCH as ArchGARCH
from arch.univariate import ZeroMean
from numpy.testing import assert_allclose
from scipy import stats
from scipy.signal import lfilter

from audit.noises import gjr, pollution
from pvarcore import (
    PARMA,
    PVAR,
    DataError,
    LagAugmentedVAR,
    PeriodicProcess,
    RegimeARMA,
    SpecificationError,
    backtest,
    prepare,
)
from pvarcore._forecast import shapes, volatility

ENDS = ["original_mean", "original_median", "original_lower", "original_upper"]


def daily(seed=1, rows=1400, noise="gaussian", series=1, mean=3.0):
    process = PeriodicProcess([0.6 * np.eye(series)] * 7, [0.1 * k * np.eye(series) for k in range(1, 8)], mean=mean)
    y = process.simulate(rows // 7, seed=seed, noise=noise)
    return y.set_axis(pd.date_range("2010-01-04", periods=len(y)))


def closes(seed=1, rows=1500, end="2024-03-27"):
    steps = gjr(np.random.default_rng(seed), rows, 1)[:, 0]
    return pd.Series(100 * np.exp(steps.cumsum() / 100), pd.bdate_range(end=end, periods=rows), name="x")


def test_the_garch_is_that_of_arch():
    z = gjr(np.random.default_rng(3), 6000, 1)[:, 0]
    z /= np.sqrt(np.mean(z**2))
    ours, theirs = volatility.measured(z), ZeroMean(z, volatility=ArchGARCH(1, 1, 1)).fit(disp="off")
    assert_allclose(ours, theirs.params, atol=0.01)
    fixed = ZeroMean(z, volatility=ArchGARCH(1, 1, 1)).fix(ours)
    assert_allclose(ours.path(z)[500:-1], fixed.conditional_volatility[500:] ** 2, rtol=1e-8)


def test_the_gradient_of_the_garch_deviance_is_that_of_its_differences():
    z, model = gjr(np.random.default_rng(3), 500, 1)[:, 0], volatility.Volatility(0.02, 0.05, 0.1, 0.88)
    above, below = ([volatility.Volatility(*model + step).deviance(z) for step in h * np.eye(4)] for h in (1e-6, -1e-6))
    deviance, gradient = model.deviance_and_gradient(z)
    assert deviance == pytest.approx(model.deviance(z))
    assert_allclose(gradient, np.subtract(above, below) / 2e-6, rtol=1e-5)


def test_a_pollutant_keeps_the_exponential_variance_and_a_gap_leaves_it_as_it_was():
    z = pollution(np.random.default_rng(1), 3000, 1)[:, 0]
    model = volatility.measured(z)
    assert model == volatility.exponential()
    after = model.after(np.array([2, np.nan, np.nan, 0]))
    assert after[0] == after[2] == pytest.approx(model.base + 4 * model.news + model.memory)


def test_an_empirical_shape_inverts_itself_and_calls_no_record_impossible():
    shape = shapes.empirical(np.random.default_rng(0).exponential(size=20_000))
    assert shape.quantile(0.975) == pytest.approx(-np.log(0.025) - 1, abs=0.1)
    assert shape.chance_above(np.array([shape.quantile(0.9)])) == pytest.approx(0.1)
    assert np.log(shape.chance_above(np.array([14.0]))) == pytest.approx(-15, abs=2.5)


@pytest.mark.parametrize("noise", [gjr, pollution])
def test_adaptive_intervals_hold_in_storms_in_both_tails_in_each_season_and_at_every_horizon(noise):
    y = daily(2, 21_000, noise)
    found = {
        kind: backtest(PVAR(7), y, 14_000, 14_000, 4, intervals=kind).dropna() for kind in ("adaptive", "gaussian")
    }
    for table in found.values():
        table["low"], table["high"] = table["actual"] < table["lower"], table["actual"] > table["upper"]
        table["missed"] = table["low"] | table["high"]
    table, plain = found.values()
    assert_allclose(table.groupby("horizon")[["low", "high"]].mean(), 0.025, atol=0.01)
    assert_allclose(table.groupby("season")["missed"].mean(), 0.05, atol=0.016)
    storm = table["turbulence"] > table["turbulence"].quantile(0.9)
    assert table["missed"][storm].mean() < 0.07
    assert plain["missed"][storm].mean() > 0.1 or noise is pollution  # whose storms are mild
    assert_allclose(table["mean"], plain["mean"])


def test_adaptive_forecasts_follow_from_their_seed_whatever_the_steps():
    fit = PARMA(7, harmonics=0).fit(daily())
    first, again, other = (fit.forecast(4, intervals="adaptive", seed=seed) for seed in (1, 1, 2))
    pd.testing.assert_frame_equal(first, again)
    assert (first["upper"] != other["upper"]).tolist() == [False, True, True, True]
    pd.testing.assert_frame_equal(fit.forecast(40, intervals="adaptive", seed=1)[:4], first)


def test_a_log_normal_has_its_own_mean_median_quantile_and_chance():
    table = PVAR(7).fit(daily()).forecast(3, transform="log", quantiles=[0.01], limits={"who": 45})
    law = stats.lognorm(table["std_error"], scale=np.exp(table["mean"]))
    assert_allclose(table[ENDS].T, [law.mean(), law.median(), *law.interval(0.95)])
    assert_allclose(table[["original_quantile[0.01]", "chance[who]"]].T, [law.ppf(0.01), law.sf(45)])


@pytest.mark.parametrize(
    ("transform", "back"), [("sqrt", np.square), ("log1p", np.expm1), ("none", lambda values: values)]
)
def test_a_concentration_is_never_negative_and_its_mean_is_that_of_the_distribution(transform, back):
    fit, options = PVAR(7).fit(daily(mean=0.2)), {"transform": transform, "floor": 0, "limits": {"one": 1}}
    row = fit.forecast(4, **options).iloc[-1]
    draws = back(np.maximum(row["mean"] + row["std_error"] * stats.norm.ppf(np.arange(0.5, 1e5) / 1e5), 0))
    assert (row["lower"] < 0, row["original_lower"]) == (True, 0)
    assert_allclose(row[["original_mean", "chance[one]"]].astype(float), [draws.mean(), (draws > 1).mean()], rtol=0.005)
    assert fit.forecast(4, intervals="adaptive", **options)[["lower", "original_lower"]].min().tolist() == [0, 0]


@pytest.mark.parametrize("transform", ["diff", "log-return"])
def test_a_level_adds_up_correlated_changes(transform):
    changes = lfilter([1], [1, -0.5], np.random.default_rng(1).normal(size=700))
    levels = changes.cumsum() if transform == "diff" else np.exp(changes.cumsum() / 100)
    panel = prepare(pd.Series(levels, pd.date_range("2020-01-01", periods=700)), "week", transform=transform)
    fit = PVAR(1).fit(panel.values)
    row = (table := fit.forecast(3, history=panel)).iloc[-1]
    weights = np.cumsum(fit.ar.item() ** np.arange(3))
    total, variance = table["mean"].sum(), weights @ weights * fit.sigma.item()
    if transform == "diff":
        law = stats.norm(levels[-1] + total, variance**0.5)
    else:
        law = stats.lognorm(variance**0.5 / 100, scale=levels[-1] * np.exp(total / 100))
    assert_allclose(row[ENDS].astype(float), [law.mean(), law.median(), *law.interval(0.95)])


def test_an_exchanges_holidays_are_skipped_and_add_no_risk():
    panel = prepare(closes(), "trading-week", transform="log-return")
    fit = PVAR(5, 0).fit(panel.values)
    every, open_ = fit.forecast(4, history=panel), fit.forecast(3, history=panel, exchange="XNYS")
    assert open_["date"].dt.strftime("%m-%d").tolist() == ["03-28", "04-01", "04-02"]  # without Good Friday
    assert open_["horizon"].tolist() == [1, 2, 3]
    assert_allclose(open_[["mean", "upper"]], every[["mean", "upper"]].drop(1))
    spread = 100 * np.log(open_["original_upper"] / open_["original_median"]) / stats.norm.ppf(0.975)
    assert_allclose(spread**2, (open_["std_error"] ** 2).cumsum())


def late_market(days):
    """b follows a, and lacks its last closes while a falls by 2% a day."""
    generator = np.random.default_rng(2)
    a = generator.normal(size=1500)
    a[-3:] = -2
    returns = pd.DataFrame({"a": a, "b": 0.9 * a + 0.5 * generator.normal(size=1500)})
    prices = 100 * np.exp(returns.cumsum() / 100).set_axis(pd.bdate_range(end="2024-03-20", periods=1500))
    return prepare({"a": prices["a"], "b": prices["b"][:-days]}, "trading-week", transform="log-return")


def test_a_price_whose_last_closes_are_missing_catches_up_with_the_others():
    panel = late_market(3)
    fit = PVAR(1, 0, "none").fit(panel.values)
    (aa, ab), (_, bb) = fit.sigma[0]
    row = fit.forecast(1, history=panel).iloc[1]
    centre, spread = 3 * -2 * ab / aa, np.sqrt(bb + 3 * (bb - ab**2 / aa))
    law = stats.lognorm(spread / 100, scale=panel.levels["b"].iloc[-4] * np.exp(centre / 100))
    assert_allclose(row[ENDS].astype(float), [law.mean(), law.median(), *law.interval(0.95)])


def test_a_price_that_has_long_been_missing_is_not_forecast():
    panel = late_market(15)
    table = PVAR(5).fit(panel.values).forecast(1, history=panel, intervals="adaptive", limits={"high": 100})
    assert table[["mean", "original_median", "chance[high]"]].isna().to_numpy().tolist() == [[0, 0, 0], [0, 1, 1]]


MODELS = {
    "PVAR": PVAR(7, 2, annual=1),
    "PARMA": PARMA(7, trend=True),
    "regime ARMA": RegimeARMA(),
    "lag-augmented": LagAugmentedVAR(1, 1, 7, ("const", "trend", "seasonal")),
}


@pytest.mark.parametrize("family", MODELS)
def test_a_fit_applies_to_new_data(family):
    y = daily()
    y.iloc[[500, 1390]] = np.nan
    days = pd.Series(y.index.day_of_week > 4, y.index)
    regimes = {"regimes": days} if family == "regime ARMA" else {}
    fit = MODELS[family].fit(y[:1000], *regimes.values())
    predicted = fit.predict(y, **regimes)
    assert_allclose(predicted[:1000].where(fit.fitted.notna()), fit.fitted)
    more = {"history_regimes": days, "regimes": days} if regimes else {}
    for history in (y[:1391], y[703:1391]):
        for intervals in ("gaussian", "adaptive"):
            row = fit.forecast(1, history=history, intervals=intervals, **more).iloc[0]
            assert (row["date"], row["mean"]) == (y.index[1391], pytest.approx(predicted.iloc[1391, 0]))
            assert row["lower"] < row["mean"] < row["upper"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"intervals": "garch"}, "adaptive"),
        ({"quantiles": [5]}, "probabilities"),
        ({"limits": [45]}, "names each"),
        ({"limits": {"who": {"no2": 45}}}, "y1"),
        ({"transform": "log-return"}, "Panel"),
        ({"exchange": "Wall Street"}, "No holidays"),
    ],
)
def test_mistakes_are_refused(options, message):
    with pytest.raises(SpecificationError, match=message):
        PVAR(7).fit(daily()).forecast(1, **options)


def test_too_few_residuals_and_a_misspelt_option_are_refused():
    fit = PVAR(1).fit(daily()[:20])
    with pytest.raises(DataError, match="need more residuals"):
        fit.forecast(1, intervals="adaptive")
    with pytest.raises(TypeError, match="quantiles"):
        fit.forecast(1, quantile=0.1)


def test_adaptive_intervals_allow_for_few_cycles_where_gaussian_ones_do_not():
    generator, covered = np.random.default_rng(0), {"gaussian": [], "adaptive": []}
    for _ in range(400):
        y = lfilter([1], [1, -0.5], generator.normal(size=8 * 12 + 1))
        fit = PVAR(12).fit(y[:-1])
        for intervals, hits in covered.items():
            row = fit.forecast(1, intervals=intervals).iloc[0]
            hits.append(row["lower"] < y[-1] < row["upper"])
    assert np.mean(covered["gaussian"]) < 0.9
    assert np.mean(covered["adaptive"]) == pytest.approx(0.95, abs=0.03)


@pytest.mark.parametrize("intervals", ["gaussian", "adaptive"])
@pytest.mark.parametrize("rows", [2, 5, 11, 12])
def test_an_autoregression_forecasts_from_as_few_rows_as_its_order(rows, intervals):
    y = PeriodicProcess([[0.5, 0.2]] * 5, [1.0] * 5).simulate(200, seed=1).to_numpy()
    fit = PVAR(5, 2, mean="none").fit(y)
    expected = fit.ar[rows % 5, :, 0, 0] @ y[[rows - 1, rows - 2], 0]
    assert_allclose(fit.forecast(1, history=y[:rows], intervals=intervals)["mean"], expected)
