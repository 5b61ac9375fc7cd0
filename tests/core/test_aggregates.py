"""Readings that are finer than the calendar, change their spacing, or come from several time zones."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from pvarcore import PVAR, Calendar, SpecificationError, daily_means, prepare


def walk(dates, seed=0):
    return pd.Series(100 * np.exp(np.random.default_rng(seed).normal(0, 0.003, len(dates)).cumsum()), dates, name="x")


def kept(y, calendar, **settings):
    return prepare(y, calendar, incomplete="keep", **settings)


HOURS = pd.date_range("2012-01-02", "2021-12-31 23:00", freq="h")
SESSION = HOURS[(HOURS.day_of_week < 5) & HOURS.hour.isin(range(9, 17))]


@pytest.mark.parametrize(
    ("dates", "calendar"), [(HOURS, "week"), (SESSION, "trading-week"), (pd.bdate_range("1850", "2020"), "months")]
)
def test_returns_of_a_random_walk_are_uncorrelated_unless_means_are_asked_for(dates, calendar):
    y = walk(dates)
    closes = kept(y, calendar, transform="log-return")
    means = kept(y, calendar, transform="log-return", aggregate="mean", min_hours=8)
    error = len(closes.values) ** -0.5
    assert abs(closes.values["x"].autocorr()) < 3 * error
    assert means.values["x"].autocorr() == pytest.approx(0.25, abs=3 * error)
    assert ("is the last of its readings" in closes.notes[0], "random walk" in means.notes[0]) == (True, True)


@pytest.mark.parametrize("how", ["mean", "last", "max", "sum"])
@pytest.mark.parametrize(
    ("step", "calendar", "rule"),
    [("h", "week", "D"), ("D", "months", "MS"), ("MS", "quarters", "QS"), ("10min", "half-hours", "30min")],
)
def test_each_aggregate_is_that_of_pandas(how, step, calendar, rule):
    y = walk(pd.date_range("2020-01-01", "2020-01-09 23:59" if step == "10min" else "2021-12-31 23:59", freq=step))
    assert_allclose(kept(y, calendar, aggregate=how).values["x"], y.resample(rule).agg(how))


def test_each_series_can_have_its_own():
    y = walk(HOURS[:240])
    values = kept({"a": y, "b": y}, "week", aggregate={"b": "max"}).values
    assert_allclose(values, y.resample("D").agg(["mean", "max"]))
    with pytest.raises(SpecificationError, match="Did you mean 'last'"):
        kept(y, "week", aggregate="lats")


def test_a_month_has_a_close_only_once_it_is_over_and_if_it_was_observed_near_its_end():
    y = walk(pd.bdate_range("2020-01-27", "2020-10-28"))
    y = y.drop(y["2020-03-10":"2020-03-31"].index).drop(y["2020-05-01":"2020-05-25"].index).drop("2020-07-31")
    assert list(kept(y, "months", aggregate="last").values.dropna().index.month) == [1, 2, 4, 5, 6, 7, 8, 9]
    over = walk(pd.bdate_range("2020-01-27", "2020-10-30"))  # a Friday
    assert kept(over, "months", aggregate="last").values.index[-1].month == 10


def test_a_daily_series_that_becomes_hourly_keeps_both_parts():
    daily, hourly = (
        walk(pd.date_range("2020-01-01", "2020-03-31")),
        walk(pd.date_range("2020-04-01", periods=2400, freq="h")),
    )
    y = pd.concat([daily, hourly.drop(hourly["2020-05-05 01:00":"2020-05-05 23:00"].index)])
    panel = kept(y, "week")
    expected = pd.concat([daily, hourly.resample("D").mean().drop("2020-05-05")])
    assert panel.values["x"].dropna().to_dict() == daily_means(y).to_dict() == pytest.approx(expected.to_dict())
    assert "too few readings are gaps: 1." in panel.notes[1]
    hours = kept(y, "hours")
    assert (hours.values.index[0], "whole days are left out: 91" in hours.notes[0]) == (hourly.index[0], True)


def test_a_monthly_series_that_becomes_daily_keeps_both_parts():
    y = walk(pd.date_range("2018", "2019-12", freq="MS").append(pd.date_range("2020", "2020-12-31")))
    assert_allclose(kept(y, "months").values["x"], y.resample("MS").mean())


def test_one_series_in_two_zones_is_one_series():
    y = walk(pd.date_range("2024-01-01", periods=24 * 120, freq="h", tz="Europe/London"))
    panel = kept({"london": y, "tokyo": y.tz_convert("Asia/Tokyo")}, "hours")
    assert_allclose(panel.values["london"], panel.values["tokyo"])
    assert "converted from Asia/Tokyo to Europe/London" in panel.notes[0]


def test_daily_closes_keep_their_local_dates_with_a_warning():
    y = walk(pd.bdate_range("2024-01-01", periods=60))
    panel = kept({"a": y.tz_localize("Asia/Tokyo"), "b": y.tz_localize("America/New_York")}, "trading-week")
    assert_allclose(panel.values["a"], panel.values["b"])
    assert "looks like causality" in panel.notes[0]


@pytest.mark.parametrize("zone", ["Europe/Paris", "America/Santiago"])  # Chile changes its clocks at midnight
def test_daily_means_across_a_clock_change(zone):
    y = walk(pd.date_range("2023-01-01", "2023-12-31 23:00", freq="h", tz=zone))
    means = daily_means(y)
    assert (list(means.index.date), str(means.index.tz)) == (sorted(set(y.index.date)), zone)
    assert_allclose(means, y.groupby(y.index.date).mean(), rtol=1e-3)  # the repeated hour counts once


@pytest.mark.parametrize(
    ("calendar", "step", "label"),
    [(Calendar("half-hours"), "30min", "%Hh%M"), (Calendar("week-hours", "Sun"), "h", "%a%Hh")],
)
def test_calendars_within_the_day(calendar, step, label):
    y = walk(pd.date_range("1969-12-03 05:00", periods=12 * calendar.period, freq=step)).diff()
    assert calendar.season_of(y.index) == list(y.index.strftime(label))
    values = prepare(y, calendar).values
    assert calendar.season_of(values.index) == list(calendar.seasons) * 11
    assert PVAR(calendar.period).fit(values).seasons == calendar.seasons
