"""Regressors as a user gives them: calendar terms, gaps, mistakes, and values to come."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter

from pvarcore import PARMA, PVAR, DataError, LagAugmentedVAR, RegimeARMA, SpecificationError, adjusted, prepare

DAYS = pd.date_range("2018-01-01", periods=735)
HEAT = pd.Series(np.random.default_rng(0).normal(size=735), DAYS, name="heat")


def noise(index, memory=0.5):
    return pd.Series(lfilter([1], [1, -memory], np.random.default_rng(1).normal(size=len(index))), index, name="y")


Y = (noise(DAYS) + HEAT).rename("y")[:728]
FITS = {
    "PVAR": lambda y, exog=None, **terms: PVAR(7, **terms).fit(y, exog=exog),
    "PARMA": lambda y, exog=None, **terms: PARMA(7, 1, 0, **terms).fit(y, exog=exog),
    "regime ARMA": lambda y, exog=None, **terms: RegimeARMA(1, 0, **terms).fit(
        y, DAYS[:728].day_of_week > 4, exog=exog
    ),
    "lag-augmented": lambda y, exog=None, **terms: LagAugmentedVAR(1, 1, **terms).fit(y, exog=exog),
}


@pytest.fixture(params=FITS)
def fit(request):
    return FITS[request.param]


@pytest.mark.parametrize("family", ["PVAR", "PARMA", "regime ARMA"])
def test_a_gap_in_a_regressor_is_a_gap(family):
    fit, holes = FITS[family], DAYS[[30, 31, 400]]
    in_series = fit(Y.mask(Y.index.isin(holes)), HEAT)
    for exog in (HEAT.mask(DAYS.isin(holes)), HEAT.drop(holes)):
        in_regressor = fit(Y, exog)
        assert in_regressor.nobs == in_series.nobs < fit(Y, HEAT).nobs
        assert_allclose(in_regressor.params, in_series.params, atol=1e-8)


def test_in_a_lag_augmented_var_such_a_row_still_serves_as_a_lag():
    heat = HEAT.mask(DAYS.isin(DAYS[[30, 31, 400]]))
    rows = pd.concat([Y, Y.shift(1), Y.shift(2), heat[:728]], axis=1).assign(one=1).dropna().to_numpy()
    fitted = LagAugmentedVAR(1, 1).fit(Y, exog=heat)
    assert fitted.nobs == len(rows) == 723
    assert_allclose(fitted.params, np.linalg.lstsq(rows[:, 1:], rows[:, 0])[0][[0, 2]])


def test_regressors_are_matched_by_date_or_else_in_order(fit):
    expected = fit(Y, HEAT).params
    for exog in (HEAT[::-1], HEAT[:728].to_numpy()):
        assert_allclose(fit(Y, exog).params, expected, atol=1e-8)
    assert_allclose(fit(Y.to_numpy(), HEAT[:728].to_numpy()).params, expected, atol=1e-8)


@pytest.mark.parametrize(("scale", "shift"), [(1e6, 0), (1e-6, 0), (1, 1e3)])
def test_a_regressors_units_do_not_matter(fit, scale, shift):
    plain, other = fit(Y, HEAT), fit(Y, HEAT * scale + shift)
    assert other.converged
    for cov in ("hac3", "sign-flip"):
        ours, theirs = (
            each.effects(cov).loc["exog[heat,y]", ["estimate", "lower", "upper"]] for each in (plain, other)
        )
        assert_allclose(theirs * scale, ours, rtol=1e-3)


@pytest.mark.parametrize(
    ("exog", "terms", "message"),
    [
        (HEAT.to_frame().assign(wind=HEAT**2, hot=32 + 1.8 * HEAT), {}, "hot is collinear with heat,"),
        (HEAT.to_frame().assign(one=1.0), {}, "one is constant"),
        (pd.DataFrame({"day": np.arange(735.0)}, DAYS), {"trend": True}, "day is collinear with trend,"),
        (None, {"steps": {"zone": "2030-01-01"}}, "zone starts on 2030-01-01, after the fitted dates"),
        (None, {"steps": {"zone": "2000-01-01"}}, "zone is constant"),
        (None, {"steps": {"zone": "2019-01-01", "toll": "2019-01-01"}}, "toll is collinear with zone,"),
        (HEAT.to_frame().assign(wind=np.nan), {}, "wind has no value"),
        (HEAT.replace(HEAT.iloc[3], np.inf), {}, "infinite"),
        (HEAT.shift(2000, freq="D"), {}, "hardly any of the series' dates"),
        (np.ones(5), {}, "exog has 5 rows, but the series has 728"),
    ],
)
def test_a_useless_regressor_is_refused_by_name(fit, exog, terms, message):
    with pytest.raises(DataError, match=message):
        fit(Y, exog, **terms)


@pytest.mark.parametrize(("family", "field"), [("PVAR", "season"), ("PARMA", "season"), ("regime ARMA", "regime")])
def test_a_regressor_that_repeats_the_means_is_refused(family, field):
    with pytest.raises(DataError, match=f"off depends only on the {field}"):
        FITS[family](Y, pd.DataFrame({"off": 1.0 * (DAYS.day_of_week > 4)}, DAYS))


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: PVAR(7, annual=53), "at most 52"),
        (lambda: PVAR(7, holidays="GB"), "holidays takes a country"),
        (lambda: PVAR(7, holidays={"country": "Narnia"}), "No holidays are known for the country"),
        (lambda: PVAR(7, holidays={"exchange": "XNYZ"}), "No holidays are known for the exchange"),
        (lambda: PVAR(7, holidays={"country": "GB", "subdivision": "EN"}), "GB has no subdivision 'EN'"),
        (lambda: PVAR(7, steps={"zone": "soon"}), "steps names each date"),
        (lambda: PVAR(7, steps=["2019-01-01"]), "steps names each date"),
        (lambda: PVAR(7, annual=1).fit(Y.to_numpy()), "needs regular dates"),
        (lambda: PVAR(7, trend=True).fit(Y, exog=HEAT.rename("trend")), "Two regressors are called trend"),
        (lambda: PVAR(7, mean="intercept", trend=True).fit(Y), "need means in the model"),
        (lambda: PARMA(7, trend=True).fit(Y, "whittle"), 'use method="exact"'),
        (lambda: PVAR(12, annual=1).fit(noise(pd.date_range("1990", periods=240, freq="MS"))), "follow the year"),
    ],
)
def test_a_mistaken_term_is_explained(attempt, message):
    with pytest.raises(SpecificationError, match=message):
        attempt()


ENGLAND = ["01-01", "04-19", "04-22", "05-06", "05-27", "08-26", "12-25", "12-26"]
NEW_YORK = ["01-01", "01-21", "02-18", "04-19", "05-27", "07-04", "09-02", "11-28", "12-25"]


@pytest.mark.parametrize(
    ("which", "closed"), [({"country": "GB", "subdivision": "ENG"}, ENGLAND), ({"exchange": "XNYS"}, NEW_YORK)]
)
@pytest.mark.parametrize(("period", "frequency", "zone"), [(7, "D", None), (24, "h", "Etc/GMT-9")])
def test_holidays_are_the_local_days_of_a_country_or_an_exchange(which, closed, period, frequency, zone):
    index = pd.date_range("2019-01-01", "2019-12-31", freq=frequency, tz=zone)
    listed = pd.Series(1.0 * index.strftime("%m-%d").isin(closed), index, name="holidays")
    y = (noise(index) - 3 * listed).rename("y")
    found = PVAR(period, holidays=which).fit(y).params
    pd.testing.assert_series_equal(found, PVAR(period).fit(y, exog=listed).params)
    assert found["exog[holidays,y]"] == pytest.approx(-3, abs=1)


def test_years_whose_holidays_are_not_known_are_gaps():
    y = noise(pd.date_range("1990-01-01", "1992-12-31"))
    with pytest.warns(UserWarning, match="known only from 1991"):
        assert PARMA(7, 1, 0, holidays={"country": "DE"}).fit(y).nobs == 731


def test_weekdays_on_hours_are_set_against_monday():
    index, effects = pd.date_range("2019-01-02", periods=24 * 140, freq="h"), np.array([0, 1, 0, 0, 2, -3, -4])
    found = PVAR(24, weekdays=True).fit(noise(index) + effects[index.day_of_week]).params.filter(like="exog")
    assert list(found.index) == [f"exog[{day},y]" for day in ("Tue", "Wed", "Thu", "Fri", "Sat", "Sun")]
    assert_allclose(found, effects[1:], atol=0.4)


def test_a_step_starts_on_its_date_and_a_trend_is_per_year():
    y = 1e-3 * noise(DAYS) + 2 * (DAYS >= "2019-03-04") + 0.5 * np.arange(735) / 365.2425
    found = PVAR(1, 0, trend=True, steps={"zone": "2019-03-04"}).fit(y).params
    assert_allclose(found[["exog[trend,y]", "exog[zone,y]"]], [0.5, 2], atol=1e-3)


def test_a_forecast_never_invents_a_regressor(fit):
    fitted = fit(Y, HEAT[:730])
    assert len(fitted.forecast(2)) == 2
    with pytest.raises(DataError, match="needs heat at 2020-01-01, which is not known"):
        fitted.forecast(3)
    with pytest.raises(DataError, match="needs heat at 2020-01-02"):
        fitted.forecast(5, exog=HEAT.drop(DAYS[731]))
    with pytest.raises(DataError, match="exog has 2 rows"):
        fitted.forecast(3, exog=np.ones(2))
    with pytest.raises(DataError, match="lacks the fitted regressors heat"):
        fitted.forecast(3, exog=HEAT.rename("wind"))
    for terms in ({}, {"trend": True}):
        with pytest.raises(SpecificationError, match="fitted without exog"):
            fit(Y, **terms).forecast(3, exog=HEAT)


def test_a_forecast_knows_the_holidays_to_come():
    y = noise(DAYS)[:"2019-12-22"]
    fitted = PVAR(7, 0, holidays={"country": "US"}).fit(y)
    expected = fitted.mean[:4, 0] + fitted.params["exog[holidays,y]"] * np.array([0, 0, 1, 0])
    assert_allclose(fitted.forecast(4)["mean"], expected)


def test_a_fit_survives_pickling(fit):
    fitted = fit(Y, HEAT, annual=1, holidays={"country": "US"}, steps={"zone": "2019-01-01"})
    effects = fitted.effects(draws=99)
    copy = pickle.loads(pickle.dumps(fitted))
    pd.testing.assert_frame_equal(copy.effects(draws=99), effects)
    pd.testing.assert_frame_equal(copy.forecast(3), fitted.forecast(3))
    assert "with annual = 1, holidays, zone, heat" in copy.summary()


def test_adjusted_takes_out_least_squares_effects_and_keeps_the_seasons():
    y = (Y + np.arange(728) / 100 + (Y.index.day_of_week == 6)).mask(np.arange(728) == 9)
    heat = HEAT.mask(np.arange(735) == 20)
    x = np.column_stack([np.arange(728), heat[:728]])
    seen = ~np.isnan(y.to_numpy() + x[:, 1])
    beta = np.linalg.lstsq(np.hstack([x, np.eye(7)[y.index.day_of_week]])[seen], y[seen])[0][:2]
    found = adjusted(y, 7, trend=True, exog=heat)["y"]
    assert_allclose(found, y - (x - x[seen].mean(axis=0)) @ beta, atol=1e-9)
    assert found.index.equals(y.index)


@pytest.mark.parametrize(("transform", "function"), [("sqrt", np.sqrt), ("log1p", np.log1p)])
def test_the_transforms_for_concentrations_take_zeros_and_a_few_negative_readings(transform, function):
    readings = pd.Series([4, 0, -0.5, 9, np.nan, 1, 16] * 2, DAYS[:14], name="no2")
    panel = prepare(readings, "week", transform=transform, incomplete="keep")
    assert_allclose(panel.values["no2"], function([4, 0, 0, 9, np.nan, 1, 16] * 2))
    assert "Values of no2 below zero count as zero: 2." in panel.notes
    with pytest.raises(DataError, match=f"negative, too many for {transform}"):
        prepare(readings - 5, "week", transform=transform)
