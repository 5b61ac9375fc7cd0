"""Regressors from the configuration to the views, on a pollutant whose effects are known."""

import re
import tomllib

import holidays
import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from pvarcore import PARMA, PVAR, Calendar, InferenceWarning
from pvarflow.config.layout import Layout, StudyData
from pvarflow.config.regressors import Regressor
from pvarflow.tasks.effects import _share

DATES = pd.date_range("2016-01-01", "2021-06-30")
STUDY = """
series.no2 = { file = "no2.csv", kind = "concentration" }
series.wind.file = "wind.csv"
[studies.air]
series = "no2"
calendar = "week"
transform = "log"
incomplete = "keep"
[studies.air.models.m]
draws = 199
"""
TERMS = """
annual = 1
holidays = { country = "GB", subdivision = "ENG" }
steps = { zone = 2019-04-08 }
"""
ARMA = 'type = "parma"\nma = 0\nharmonics = 0\n'
FAMILIES = {
    "parma": ARMA,
    "pvar": 'type = "pvar"\n',
    "regime-arma": 'type = "regime-arma"\nma = 0\nmean = "regime"\nregimes.calendar = "working-days"\n',
    "lag-augmented-var": 'type = "lag-augmented-var"\norder = 1\nextra_lags = 1\n',
}
TRUTH = {"holidays": -0.3, "zone": -0.15, "wind": -0.05}


def pollutant(seed=1):
    """With yesterday's wind."""
    generator = np.random.default_rng(seed)
    wind = pd.Series(10 + lfilter([2], [1, -0.6], generator.normal(size=len(DATES))), DATES).round(2)
    closed = holidays.country_holidays("GB", subdiv="ENG")
    level = 4 + 0.3 * np.cos(2 * np.pi * DATES.day_of_year / 365.25) - 0.2 * (DATES.day_of_week > 4)
    level += TRUTH["holidays"] * np.array([day in closed for day in DATES]) + TRUTH["zone"] * (DATES >= "2019-04-08")
    errors = lfilter([0.2], [1, -0.5], generator.normal(size=len(DATES)))
    return np.exp(TRUTH["wind"] * wind.shift().bfill() + level.to_numpy() + errors).round(3), wind


@pytest.fixture
def air(place):
    no2, wind = pollutant()
    place.write("no2.csv", no2.drop(DATES[100:110]))
    place.write("wind.csv", wind.drop(DATES[300:305]))
    return place


@pytest.mark.parametrize("family", FAMILIES)
def test_known_effects_reach_the_views_and_show(air, family):
    air.configure(f'{STUDY}{FAMILIES[family]}{TERMS}regressors = [{{ series = "wind", lag = 1 }}]\n')
    air.configure(air.read("pvarflow.toml") + 'hypotheses.calm = "exog[wind,no2] = 0"')
    air.run()
    found = {row[0]: row[1:] for row in air.sql("SELECT label, estimate, lower, upper, percent FROM latest_effects")}
    assert air.one("SELECT pvalue FROM tests WHERE test = 'calm' AND method = 'sign-flip'") == 1 / 200
    assert air.one("SELECT count(*) FROM coefficients WHERE regressor = 'wind' AND std_error > 0") == 4
    assert air.sql("SELECT horizon, nonperiodic > 0 FROM forecasts") == [(1, True)]
    out = air.command("show").out
    assert "There is no forecast from 2021-07-02 on, because wind is not known" in out
    if family == "lag-augmented-var":  # given the lags, so no effect on the level
        assert (found["wind"][0], found["wind"][3]) == (pytest.approx(TRUTH["wind"], abs=0.01), None)
        return
    for name, truth in TRUTH.items():
        estimate, lower, upper, percent = found[name]
        assert abs(estimate - truth) < upper - lower < abs(truth)
        assert percent == pytest.approx(100 * np.expm1(estimate))
    ends = (f"−{-100 * np.expm1(end):.0f}%" for end in found["holidays"][:3])
    assert "public holidays: {} ({} to {})\n".format(*ends) in out
    assert "consistent with white noise" in out
    if family != "regime-arma":
        assert found["weekend"][0] == pytest.approx(-0.2, abs=0.03)
        assert 'Rejected: "no2 has the same mean in all seasons"' in out


def test_the_pipeline_gives_what_python_does(air):
    air.configure(f'{STUDY}{ARMA}annual = 1\nregressors = [{{ series = "wind", lag = 2, transform = "diff" }}, "wind"]')
    air.run()
    no2, wind = (pd.Series(air.values(name)).reindex(DATES) for name in ("no2", "wind"))
    exog = pd.DataFrame({"wind_lag2": wind.diff().shift(2), "wind_lag0": wind})
    fit = PARMA(7, 1, 0, harmonics=0, annual=1).fit(np.log(no2).rename("no2"), exog=exog)
    stored = dict(air.sql("SELECT name, estimate FROM coefficients WHERE cov = 'iid'"))
    assert {name: stored[name] for name in fit.params.index} == pytest.approx(fit.params.to_dict())
    assert air.one("SELECT nobs FROM fits") == len(DATES) - 10 - 3 - 8  # the gaps of both, and what they reach
    assert (air.sql("FROM forecasts"), air.stages("failed")) == ([], set())


@pytest.mark.parametrize(("known", "steps"), [("false", 0), ("true", 5)])
def test_values_after_the_as_of_date_are_used_only_if_known_ahead(air, known, steps):
    air.configure(f'{STUDY}{ARMA}regressors = [{{ series = "wind", known_ahead = {known} }}]')
    air.run("--as-of", "2020-06-30")
    before = air.results()
    assert len(before["forecasts"]) == steps
    wind = pd.Series(air.values("wind"))
    air.write("wind.csv", wind.where(wind.index != "2020-07-01", wind + 1))
    air.run("--as-of", "2020-06-30")
    assert air.results()["coefficients"] == before["coefficients"]
    assert (air.results()["forecasts"] == before["forecasts"]) == (not steps)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ('regressors = ["wnd"]', "'wind'"),
        ('regressors = ["no2"]', "no2 is modelled"),
        ('regressors = ["wind", "wind"]', "twice"),
        ('regressors = ["wind", { series = "wind", lag = 1, known_ahead = true }]', "known ahead in one place"),
        ('regressors = ["wind"]\nmethod = "whittle"', 'method = "exact"'),
        ('holidays.country = "England"', "No holidays are known"),
        ('holidays = { country = "GB", exchange = "XLON" }', "or an exchange"),
        ('hypotheses.h = "exog[wind,no2] = 0"', "exog"),
    ],
)
def test_mistakes_are_refused_before_any_work(air, keys, message):
    air.configure(STUDY + ARMA + keys)
    assert message in air.run(status=2).err


def test_a_criterion_chooses_the_harmonics_and_a_country_without_its_subdivision_is_noted(air):
    air.configure(STUDY + 'type = "pvar"\nannual = 1\nholidays.country = "GB"\nharmonics = "best"')
    assert "bic" in air.run(status=2).err
    air.edit("pvarflow.toml", "best", "bic")
    air.run()
    out = air.command("show").out
    assert ("BIC chose the same coefficients in all seasons" in out, "Set subdivision" in out) == (True, True)


def test_collinear_regressors_fail_the_fit_by_name(air):
    air.configure(f'series.gust.file = "wind.csv"\n{STUDY}{ARMA}regressors = ["wind", "gust"]')
    assert "gust is collinear with wind" in air.run(status=1).err


def test_the_advice_and_the_description_follow_the_terms(air):
    air.configure("monitor.least_autocorrelation = 0.01\n" + STUDY + ARMA)
    air.run()
    assert "The likely cause is an annual cycle. Set annual = 2" in air.command("show").out
    assert "Set annual = 2" in air.message("autocorrelated")
    variance = "SELECT avg(variance) FROM latest_seasonal_moments"
    plain = air.one(variance)
    air.configure(STUDY + ARMA + TERMS)
    air.run()
    assert plain - air.one(variance) == pytest.approx(0.3**2 / 2 + 0.15**2 / 4, abs=0.015)


@pytest.mark.parametrize(
    ("scale", "back"), [("level", lambda y: y), ("sqrt", np.square), ("log", np.exp), ("log1p", np.expm1)]
)
def test_a_percentage_is_that_of_the_mean_in_the_sources_unit(scale, back):
    y = np.random.default_rng(0).normal(2, 0.5, 10**6)
    share = _share(pd.Series([-0.4]), pd.Series([2.0]), pd.Series([0.25]), scale)[0]
    assert share == pytest.approx(back(y - 0.4).mean() / back(y).mean() - 1, rel=2e-3)


def test_returns_have_no_percentages():
    assert _share(pd.Series([0.1]), pd.Series([0.03]), pd.Series([1.0]), "level").isna().all()


def written(place, *arguments):
    assert place.command("init", *arguments, "--kind", "concentration").status == 0
    study = tomllib.loads(place.read("pvarflow.toml"))["studies"]["main"]
    place.run()
    return study["transform"], study["models"]["periodic"]


@pytest.mark.parametrize(("days", "terms"), [(2000, {"annual": 2}), (300, {"mean": "joint"})])
def test_init_gives_a_pollutant_the_terms_that_its_span_allows(place, days, terms):
    place.write("no2.csv", pollutant()[0][:days])
    transform, model = written(place, "no2.csv")
    assert (transform, model["type"], model["harmonics"], terms.items() <= model.items()) == ("sqrt", "parma", 0, True)
    out = place.command("show").out
    assert ("consistent with white noise" in out, "weekends, against" in out, "Not tested" in out) == (
        True,
        True,
        False,
    )


def test_pollutants_that_only_share_the_year_do_not_cause_each_other(place):
    for seed in (1, 2):
        place.write(f"s{seed}.csv", pollutant(seed)[0][:1100])
    model = written(place, "s1.csv", "s2.csv")[1]
    assert (model["type"], model["annual"]) == ("pvar", 2)
    assert place.command("show").out.count('Not rejected: "s') == 2


def test_too_many_series_are_said_to_be(place):
    values = np.random.default_rng(0).normal(size=(300, 6))
    place.write("x.csv", pd.DataFrame(values, DATES[:300], list("abcdef")).rename_axis("date").to_csv())
    out = place.command("init", "x.csv", *(f"--value={name}" for name in "abcdef")).out
    place.run()
    assert all("more coefficients than the data can bear" in text for text in (out, place.command("show").out))


def test_on_hours_each_weekday_is_told_against_monday_and_an_unknown_hour_is_named(place):
    hours, generator = pd.date_range("2021-03-01", periods=24 * 70, freq="h"), np.random.default_rng(0)
    logs = 3 - 0.5 * (hours.day_of_week == 6) + 0.1 * generator.normal(size=len(hours))
    for name, values in {"no2": np.exp(logs), "wind": generator.normal(size=len(hours))}.items():
        pd.Series(values, hours.rename("date"), name=name)[:-5].to_csv(place.root / f"{name}.csv")
    model = f'{ARMA}weekdays = true\nregressors = [{{ series = "wind", lag = 1 }}]'
    place.configure(STUDY.replace('"week"', '"hours"') + model)
    place.run()
    out = place.command("show", "air").out
    days = [line.split()[0] for line in out.splitlines() if "against Mon" in line]
    assert days == ["Tue,", "Wed,", "Thu,", "Fri,", "Sat,", "Sun,"]
    assert re.search(r"Sun, against Mon: −(3[89]|4[01])% \(.*\)\n", out)
    assert "There is no forecast from 2021-05-09 20:00 on" in out


def test_a_caution_asks_only_for_terms_that_the_model_lacks():
    generator = np.random.default_rng(0)
    slow = np.sin(np.arange(len(DATES)) / 25)[:, None]
    y = pd.DataFrame(0.5 * slow + generator.normal(size=(len(DATES), 2)), DATES, ["a", "b"])
    for terms, remedy in [({}, "annual or trend"), ({"annual": 1}, "trend"), ({"annual": 1, "trend": True}, "what")]:
        with pytest.warns(InferenceWarning, match=f"Add {remedy} "):
            PVAR(7, harmonics=0, **terms).fit(y).granger("a", "b")


def test_a_backtest_that_starts_after_a_step_says_how_short_it_is(air):
    air.configure(f"{STUDY}{ARMA}steps.zone = 2021-03-01\nbacktest = {{ last = 365, refit_every = 30 }}")
    air.run()
    dates, first = air.sql("SELECT any_value(dates), (SELECT min(origin) FROM backtests) FROM backtest_scores")[0]
    assert 90 < dates == (DATES[-1] - first).days < 122
    out = air.command("show", "air").out
    assert f"Over the last {dates} days" in out
    assert "The step zone starts on 2021-03-01, after the fitted dates" in out


def test_a_backtest_nearly_as_long_as_the_data_loses_only_its_first_origins(air):
    study = STUDY.replace("transform", "start = 2020-06-10\ntransform")
    air.configure(f'{study}{ARMA}regressors = [{{ series = "wind", lag = 1 }}]\nbacktest = {{}}')
    air.run()
    assert air.one("SELECT any_value(dates) FROM backtest_scores") == 386 - 91


def test_a_lagged_regressor_spans_a_holiday_but_not_a_long_hole():
    days = pd.bdate_range("2020-01-06", periods=60)
    values = pd.Series(np.arange(60.0), days).drop(days[[10, 11, *range(30, 45)]])
    layout = Layout(Calendar("trading-week"), ("y",), keeps_gaps=True, joins=False)
    lagged = Regressor(series="x", lag=1).values_on(days, StudyData(layout, pd.DataFrame(), {"x": values}))
    assert lagged.iloc[10:14].tolist() == [9, 9, 9, 12]
    assert np.flatnonzero(lagged.isna()).tolist() == [0, *range(31, 46)]
