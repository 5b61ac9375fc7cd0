"""Forecasts in the source's unit, their limits and quantiles, and backtests, from the configuration to the views."""

import re
import tomllib

import numpy as np
import pandas as pd
import pytest

from pvarcore import PARMA, backtest, prepare
from pvarflow.config.families import PARMAFamily
from tests.pipeline.conftest import MARKET, NEVER_STALE
from tests.pipeline.test_regressors import pollutant

AIR = """
series.no2 = { file = "no2.csv", kind = "concentration" }
series.wind.file = "wind.csv"
[studies.air]
series = "no2"
calendar = "week"
transform = "sqrt"
describe = false
[studies.air.models.m]
draws = 19
covariances = ["iid"]
horizon = 3
intervals = "adaptive"
quantiles = [0.9]
limits = { who = 25 }
"""
ARMA = 'type = "parma"\nharmonics = 0\nannual = 1\n'
FAMILIES = {
    "parma": ARMA + 'regressors = [{ series = "wind", lag = 2 }]\n',
    "pvar": 'type = "pvar"\n',
    "regime-arma": 'type = "regime-arma"\nma = 0\nregimes = { series = "wind", lag = 1, thresholds = [10] }\n',
    "lag-augmented-var": 'type = "lag-augmented-var"\norder = 1\nextra_lags = 1\n',
}
FIGURES = "mean, lower, upper, seasonal_mean, nonperiodic, original_mean, original_median, original_lower"
END = "2018-06-30"


def write(place, end=END):
    no2, wind = (values[:end] for values in pollutant())
    place.write("no2.csv", no2.drop(no2.index[[40, 600]]).rename("NO2 (µg/m³)").rename_axis("date").to_csv())
    place.write("wind.csv", wind)
    return place


@pytest.fixture
def air(place):
    return write(place)


def same(found, expected):
    assert len(found) == len(expected) > 0
    for one, other in zip(found, expected, strict=True):
        assert one == tuple(pytest.approx(cell, rel=1e-9) if isinstance(cell, float) else cell for cell in other)


@pytest.mark.parametrize("family", FAMILIES)
def test_a_backtest_with_daily_refits_is_what_a_backfill_stores(air, family):
    air.configure(AIR + FAMILIES[family])
    assert air.command("backfill", "--direct", "--start", "2018-06-23", "--end", "2018-06-25").status == 0
    air.configure(AIR + FAMILIES[family] + "backtest = { last = 7, refit_every = 1 }")
    air.run()
    columns = f"series, date, horizon, regime, unit, {FIGURES}"
    same(
        air.sql(f"SELECT origin::DATE, {columns} FROM backtests WHERE origin <= '2018-06-25' ORDER BY ALL"),
        air.sql(f"SELECT as_of, {columns} FROM forecasts WHERE as_of < '2019-01-01' ORDER BY ALL"),
    )


def test_a_daily_run_fits_only_what_is_new_and_gives_what_a_fresh_one_would(air, other, monkeypatch):
    text = AIR + FAMILIES["parma"] + "backtest = { last = 100, refit_every = 25 }"
    air.configure(text)
    air.run()
    fits, fit = [], PARMAFamily.fit
    monkeypatch.setattr(PARMAFamily, "fit", lambda self, data, y: fits.append(len(y)) or fit(self, data, y))

    def refits_after(*arguments):
        fits.clear()
        air.run(*arguments)
        return len(fits) - sum(stage.startswith("fit") for stage in air.stages())

    write(air, "2018-07-02")
    assert refits_after() == 1
    air.write("no2.csv", re.sub(r"(?m)^2018-06-01,.*", "2018-06-01,50", air.read("no2.csv")))
    assert refits_after() == 2  # of the blocks from that date on
    for name in ("no2.csv", "wind.csv", "pvarflow.toml"):
        other.write(name, air.read(name))
    other.run()
    for view in ("backtests", "backtest_scores", "backtest_risks"):
        same(*(place.sql(f"SELECT * EXCLUDE (run_id) FROM latest_{view} ORDER BY ALL") for place in (air, other)))
    assert refits_after("--from", "backtest") == 5


def test_the_views_and_show_give_what_python_does_in_the_files_unit(air):
    air.configure(AIR + ARMA + "backtest = {}")
    air.run()
    panel, model = (
        prepare({"no2": pd.Series(air.values("no2"))}, "week", transform="sqrt"),
        PARMA(7, harmonics=0, annual=1),
    )
    options = {"intervals": "adaptive", "quantiles": [0.9], "limits": {"who": 25}}
    expected = model.fit(panel.values).forecast(3, history=panel, **options)
    query = """SELECT original_mean, q.original_value, e.probability, unit FROM latest_forecasts
               JOIN latest_forecast_quantiles q USING (date) JOIN latest_exceedances e USING (date) ORDER BY date"""
    rows = expected[["original_mean", "original_quantile[0.9]", "chance[who]"]].assign(unit="µg/m³")
    same(air.sql(query), list(rows.itertuples(index=False)))
    past = backtest(model, panel, horizon=3, **options).dropna().query("horizon == 1")
    risks = "SELECT events, brier FROM backtest_risks WHERE horizon = 1 AND kind = 'limit'"
    exceeded = past["original_actual"] > 25
    same(air.sql(risks), [(exceeded.sum(), ((past["chance[who]"] - exceeded) ** 2).mean())])
    out = air.command("show").out
    line = (
        r"Over the last 365 days: \d+% better than yesterday's value, \d+% better than without seasons; 95% intervals"
    )
    assert re.search(line, out)
    assert all(text in out for text in ("above who", "90% quantile", "for values in µg/m³"))


def test_a_probable_exceedance_opens_an_alert_until_it_is_past_or_unlikely(air):
    air.configure(NEVER_STALE + AIR.replace("who = 25", "who = 10") + ARMA)
    air.run("--as-of", END)
    assert re.search(r"no2 a \d+% chance of exceeding who \(10\) on 2018-07-0", air.message("exceedance"))
    air.edit("pvarflow.toml", "who = 10", "who = 80")
    air.run("--as-of", END)
    assert ("exceedance", "air") not in air.alerts()
    air.edit("pvarflow.toml", "who = 80", "who = 10")
    air.run()
    assert ("exceedance", "air") not in air.alerts()


def test_a_market_gets_prices_on_the_days_that_it_opens_and_no_false_skill(market):
    keys = 'intervals = "adaptive"\nlimits.peak.b = 500\nbacktest.last = 200\nhorizon = 3'
    market.configure(MARKET.replace("transform", 'exchange = "XNYS"\ntransform') + keys)
    market.run("--as-of", "2021-12-22")
    rows = market.sql("SELECT strftime(date, '%d'), original_median, mean FROM forecasts WHERE series = 'a' ORDER BY 1")
    days, medians, means = zip(*rows, strict=True)
    assert days == ("23", "27", "28")
    assert medians == pytest.approx(
        market.values("a")[pd.Timestamp("2021-12-22")] * np.exp(np.cumsum(means) / 100), 2e-3
    )
    assert market.sql("SELECT DISTINCT series, probability < 1e-6 FROM exceedances") == [("b", True)]
    assert market.one("SELECT count(*) FROM backtests WHERE date = '2021-11-25'") == 0
    assert not re.search(r"% better", market.command("show").out)
    query = """SELECT bool_and(lower <= value AND value <= upper AND generalised_lower <= generalised),
                      bool_or(cumulative <> value AND generalised <> value) FROM impulse_responses"""
    assert market.sql(query) == [(True, True)]


def test_a_backtest_that_the_data_cannot_bear_is_a_note(market):
    market.configure(MARKET + "backtest.last = 5000")
    market.run()
    assert "There is no backtest" in market.command("show").out


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("quantiles = [5]", "less than 1"),
        ("limits.peak.c = 1", "does not fit"),
        ("limits.peak = nan", "finite"),
        ('intervals = "garch"', "adaptive"),
        ("backtest = { last = 1000000, horizon = 100 }", "at most"),
    ],
)
def test_mistakes_are_refused_before_any_work(market, keys, message):
    market.configure(MARKET + keys)
    assert message in market.run(status=2).err


def test_init_turns_them_on_as_far_as_the_rows_allow(air, other):
    assert air.command("init", "no2.csv").status == 0
    model = tomllib.loads(air.read("pvarflow.toml"))["studies"]["main"]["models"]["periodic"]
    assert (model["intervals"], model["backtest"]["last"]) == ("adaptive", 228)
    other.write("few.csv", "\n".join(air.read("no2.csv").splitlines()[:29]))
    assert other.command("init", "few.csv").status == 0
    assert "intervals" not in other.read("pvarflow.toml")
    other.run()


@pytest.mark.parametrize(("exchange", "dates"), [('exchange = "XNYS"', ["12-27"]), ("", ["12-24"])])
def test_the_last_close_is_the_lag_of_the_next_day_that_opens(market, exchange, dates):
    model = 'type = "parma"\nseries = "a"\nma = 0\nregressors = [{ series = "b", transform = "log-return", lag = 1 }]'
    market.configure(MARKET.replace("transform", f"{exchange}\ntransform").partition('type = "pvar"')[0] + model)
    market.run("--as-of", "2021-12-23")
    assert [row[0] for row in market.sql("SELECT strftime(date, '%m-%d') FROM forecasts")] == dates
