"""A backtest knows nothing of what follows its origins, and its scores are those of their formulas."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from benchmarks import forecasts as race
from benchmarks import real
from pvarcore import PARMA, PVAR, DataError, InferenceWarning, RegimeARMA, backtest, backtest_scores, prepare
from tests.core.test_forecasts import MODELS, closes, daily

OPTIONS = {"intervals": "adaptive", "quantiles": [0.1], "limits": {"high": 12}}
OUTCOMES = ["actual", "original_actual"]


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("family", MODELS)
def test_nothing_after_an_origin_changes_its_forecast(family, seed):
    generator = np.random.default_rng(seed)
    values = daily(seed, 700)["y1"] ** 2
    values[generator.random(700) < 0.02] = np.nan
    origin, incomplete = values.dropna().index[-generator.integers(5, 60)], ("keep", "drop")[seed % 2]

    def until_origin(values, wind):
        panel = prepare(values, "week", transform="sqrt", incomplete=incomplete)
        lagged = {"exog": wind.shift(2, "D"), "exog_ahead": 2}
        if family == "regime ARMA":
            lagged |= {"regimes": (wind > 0).shift(1, "D"), "regimes_ahead": 1}
        table = backtest(MODELS[family], panel, 70, 9, 3, nonperiodic=True, **lagged, **OPTIONS)
        return table[table["origin"] <= origin].drop(columns=OUTCOMES), table[table["origin"] > origin]["mean"]

    wind = pd.Series(generator.normal(size=720), pd.date_range(end=values.index[-1] + pd.Timedelta("5D"), periods=720))
    before = until_origin(values, wind)
    after = until_origin(values.mask(values.index > origin, 3 * values + 1), wind.mask(wind.index > origin, -wind))
    pd.testing.assert_frame_equal(before[0], after[0], rtol=1e-12)
    assert set(before[0]["horizon"]) == {1, 2}
    assert (before[1] != after[1]).all()


def test_each_forecast_is_that_of_the_last_refit_and_more_data_changes_none():
    y = daily(series=2)
    y.iloc[1350, 0] = np.nan
    table = backtest(PVAR(7), y, 100, 30, 2, **OPTIONS)
    assert table["origin"].iloc[[0, -1]].tolist() == y.index[[1299, 1398]].tolist()
    for rows, fitted in ((1300, 1290), (1320, 1320), (1351, 1350), (1399, 1380)):
        expected = PVAR(7).fit(y[:fitted]).forecast(2, history=y[:rows], **OPTIONS)
        found = table[table["origin"] == y.index[rows - 1]].reset_index()
        pd.testing.assert_frame_equal(found[expected.columns], expected)
        assert_allclose(found["actual"], y.reindex(expected["date"].unique()).to_numpy().ravel())
        assert_allclose(found["last_value"][:2], y[:rows].ffill().iloc[-1])
        means = y[:fitted].groupby(y.index[:fitted].day_of_week).mean()
        assert_allclose(found["seasonal_mean"][:2], means.loc[found["date"][0].day_of_week])
    shorter = backtest(PVAR(7), y[:-10], 90, 30, 2, **OPTIONS)
    pd.testing.assert_frame_equal(shorter.drop(columns=OUTCOMES), table[: len(shorter)].drop(columns=OUTCOMES))


def test_undated_rows_and_a_single_fit():
    y, labels = daily().to_numpy(), list("ab") * 700
    table = backtest(RegimeARMA(ma=0), y, 50, 50, regimes=labels, regimes_ahead=1)
    assert_allclose(table["mean"], RegimeARMA(ma=0).fit(y[:-50], labels[:-50]).predict(y, regimes=labels)["y1"][-50:])


def test_what_would_flatter_or_cannot_be_done_says_so():
    y = daily(rows=210)
    with pytest.warns(InferenceWarning, match="exog_ahead"):
        backtest(PVAR(7), y, 20, exog=daily(2, 210))
    with pytest.raises(DataError, match="Give it a lag"):
        backtest(PVAR(7), y, 20, exog=daily(2, 210), exog_ahead=0)
    with pytest.raises(DataError, match="Lower last"):
        backtest(PVAR(7), y)
    with pytest.warns(UserWarning, match="refits are left out"):
        assert backtest(PVAR(7), y, 205, 10)["origin"].min() > y.index[20]


def test_the_scores_are_their_formulas_in_the_sources_unit():
    panel = prepare(daily() ** 2, "week", transform="sqrt")
    table = backtest(PARMA(7, harmonics=0), panel, 300, horizon=2, level=0.8, nonperiodic=True, **OPTIONS)
    scores = backtest_scores(table).set_index(["horizon", "forecaster"]).loc[2]
    own = table[table["horizon"] == 2].dropna()
    actual, lower, upper = (own[f"original_{name}"] for name in ("actual", "lower", "upper"))
    errors, covered = actual - own["original_mean"], actual.between(lower, upper)
    expected = {
        "forecasts": 299,
        "rmse": (errors**2).mean() ** 0.5,
        "mae": errors.abs().mean(),
        "interval_score": (upper - lower + 10 * (actual - actual.clip(lower, upper)).abs()).mean(),
        "coverage": covered.mean(),
        "turbulent_coverage": covered[own["turbulence"].nlargest(30).index].mean(),
        "brier[high]": ((own["chance[high]"] - (actual > 12)) ** 2).mean(),
        "breaches[0.1]": (actual < own["original_quantile[0.1]"]).sum(),
    }
    assert scores.loc["model", list(expected)].to_dict() == pytest.approx(expected)
    rival = ((actual - own["last_value"]) ** 2).mean() ** 0.5
    assert scores.loc["last_value", "gain"] == pytest.approx(1 - expected["rmse"] / rival)
    assert scores.loc["last_value", "pvalue"] < 0.05 < scores.loc["nonperiodic", "pvalue"]


def test_returns_are_scored_as_returns_against_no_change():
    table = backtest(PVAR(5), prepare(closes(), "trading-week", transform="log-return"), 200)
    scores = backtest_scores(table).set_index("forecaster")
    assert scores.loc["last_value", "rmse"] == pytest.approx((table["actual"] ** 2).mean() ** 0.5)


def test_the_race_on_twelve_pollutants(shared):
    """Against the figures that AutoARIMA was measured at."""
    pollutants = real.load(real.POLLUTANTS, shared / "data")
    first = pd.DataFrame({name: race.ours_on_pollutant(values).loc[1] for name, values in pollutants.items()}).T
    ratios = np.exp(np.log(first[["rmse", "interval_score"]] / race.recorded_peer()).mean(skipna=False))
    assert (ratios <= [0.98, 0.80]).all()
    assert first["coverage"].between(0.92, 0.97).all()


@pytest.mark.parametrize("index", real.INDICES)
def test_the_race_on_an_index(index, request):
    folder = None if real.find(real.INDICES[index].file) else request.getfixturevalue("shared") / "data"
    ours, peer = race.on_index(real.load({index: real.INDICES[index]}, folder)[index])
    assert ours["interval_score"] <= 1.03 * peer["interval_score"]
    assert ours["turbulent_coverage"] >= 0.92
