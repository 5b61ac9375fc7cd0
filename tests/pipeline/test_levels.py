"""The lag-augmented VAR and the descriptive results, from the configuration to the views."""

import numpy as np
import pandas as pd
import pytest

from pvarcore import LagAugmentedVAR, UnitRoots, hegy, periodic_acf, periodic_moments, periodicity_tests

STUDY = """
series.a = { file = "levels.csv", value = "a" }
series.b = { file = "levels.csv", value = "b" }
studies.s = { series = ["a", "b"], calendar = "%s", models.m = { type = "lag-augmented-var", draws = 19, %s } }
"""


def write_levels(place, frequency):
    generator, dates = np.random.default_rng(1), pd.date_range("1970-04-01", periods=200, freq=frequency)
    frame = pd.DataFrame({"a": generator.normal(size=200).cumsum(), "b": generator.normal(size=200)}, dates)
    frame["b"] += 3 * (np.arange(200) % 4 == 0)
    frame.iloc[50, 0] = np.nan
    place.write("levels.csv", frame.rename_axis("date").to_csv())
    return frame


@pytest.mark.parametrize(
    ("calendar", "frequency", "keys", "model"),
    [
        (
            "quarters",
            "QS",
            'order = "sequential", max_order = 3, extra_lags = "auto"',
            LagAugmentedVAR("sequential", "auto", 4, max_order=3),
        ),
        (
            "months",
            "MS",
            "order = 2, extra_lags = { a = { frequencies = [0, 0.25] }, b = 0 }, deterministic = "
            '["seasonal", "trend", 0.01]',
            LagAugmentedVAR(2, [3, 0], 12, ["seasonal", "trend", 0.01]),
        ),
        (
            "trading-week",
            "B",
            "order = 1, extra_lags = { frequencies = [0], orders = [2] }",
            LagAugmentedVAR(1, UnitRoots([0], [2]), 5),
        ),
    ],
)
def test_it_keeps_every_value_and_says_so(place, calendar, frequency, keys, model):
    fit = model.fit(write_levels(place, frequency))
    place.configure(STUDY % (calendar, keys))
    assert "would corrupt a series in levels" in place.run().err
    assert place.sql("SELECT nobs, stationary FROM fits") == [(fit.nobs, None)]
    assert dict(place.sql("SELECT name, pvalue FROM coefficients WHERE cov = 'iid'")) == pytest.approx(
        fit.table("iid")["pvalue"].to_dict()
    )
    stored = place.one("SELECT pvalue FROM tests WHERE test = 'granger[a,b]' AND method = 'iid'")
    assert stored == pytest.approx(fit.granger("a", "b", "iid").pvalue)
    forecast = fit.forecast(5).iloc[-1]
    assert place.sql("SELECT date, mean FROM forecasts WHERE horizon = 5 AND series = 'b'") == [
        (forecast["date"], pytest.approx(forecast["mean"]))
    ]
    assert "Lags only added" in place.command("show", "s").out


def test_a_hypothesis_on_an_added_lag_is_refused(place):
    place.configure(STUDY % ("quarters", 'order = 1, extra_lags = 1, hypotheses.h = "ar[2,a,b] = 0"'))
    assert "added lags must stay free" in place.run(status=2).err


def test_each_study_is_described(place):
    levels = write_levels(place, "QS")
    levels["a"] = levels["a"].cumsum()  # two unit roots: one alone is rejected by chance in 5% of samples
    place.write("levels.csv", levels.rename_axis("date").to_csv())
    place.configure(STUDY % ("quarters", "order = 1, extra_lags = 1"))
    place.run()
    means = place.sql("SELECT mean_upper FROM latest_seasonal_moments ORDER BY series, season_number")
    assert np.ravel(means) == pytest.approx(periodic_moments(levels, 4)["mean_upper"].to_numpy())
    assert place.one("SELECT sum(value) FROM autocorrelations WHERE kind = 'acf'") == pytest.approx(
        periodic_acf(levels, 4)["acf"].sum()
    )
    classical = place.sql("SELECT pvalue FROM series_tests WHERE method = 'iid'")
    assert np.ravel(classical) == pytest.approx(periodicity_tests(levels, 4, method="iid")["pvalue"].to_numpy())
    statistic = hegy(levels["a"], 4, deterministic=("const", "trend", "seasonal"), max_lags=4)["statistic"]["1/4"]
    assert place.one("SELECT statistic FROM series_tests WHERE series = 'a' AND test = 'hegy[1/4]'") == pytest.approx(
        statistic
    )
    assert place.one("SELECT pvalue FROM series_tests WHERE series = 'b' AND test = 'periodic_integration'") < 0.01
    out = place.command("show", "s").out
    assert "b: mean" in out
    assert "Unit roots at 5%: a: not rejected at frequency 0; b: all rejected." in out
    assert "If a series wanders" not in out

    place.edit("pvarflow.toml", '"lag-augmented-var", draws = 19, order = 1, extra_lags = 1', '"pvar"')
    place.run()
    assert "If a series wanders" in place.command("show", "s").out

    place.edit("pvarflow.toml", "calendar =", "describe = false, calendar =")
    place.run()
    assert "describe s" not in place.stages("reused")
