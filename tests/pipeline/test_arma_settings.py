"""PARMA and regime ARMA, from the configuration to the views."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest

from pvarcore import PARMA, RegimeARMA, prepare
from replication.designs import sulphur_dioxide

DATES = pd.date_range("2021-01-04", "2023-12-22")
STUDY = """
series.so2 = { file = "site.csv", value = "so2" }
%s
[studies.air]
series = ["so2"]
calendar = "week"
incomplete = "keep"

[studies.air.models.m]
draws = 19
"""


@pytest.fixture
def site(place):
    generator = np.random.default_rng(1)
    frame = pd.DataFrame({"so2": sulphur_dioxide().simulate(155, seed=1)["y1"][: len(DATES)].to_numpy() + 40}, DATES)
    frame["temp"], frame["wind"] = generator.normal(10, 5, len(frame)), generator.choice(["North", "South"], len(frame))
    frame.loc["2022-03-03", "so2"] = np.nan
    place.write("site.csv", frame.rename_axis("date").to_csv())
    return frame


def assert_stored(place, fit):
    stored = dict(place.sql("SELECT name, std_error FROM latest_coefficients WHERE cov = 'spectral'"))
    assert stored == pytest.approx(fit.table("spectral")["std_error"].to_dict())
    assert place.sql("SELECT nobs, converged, stationary FROM latest_fits") == [(fit.nobs, True, True)]
    stored = dict(
        place.sql("SELECT season, pvalue FROM latest_tests WHERE test = 'portmanteau' AND method = 'sign-flip'")
    )
    assert stored == pytest.approx(fit.portmanteau()["pvalue"].to_dict())
    assert place.one("SELECT pvalue FROM latest_tests WHERE test LIKE 'equal%' AND method = 'sign-flip'") > 0
    assert place.one("SELECT count(*) FROM latest_residuals") == fit.nobs
    assert place.command("show", "air").status == 0


def test_parma(place, site):
    place.configure(STUDY % "" + 'type = "parma"\nma = [1, 1, 1, 1, 0, 0, 1]\nhypotheses.h = "ma[Tue,1] = 0"')
    place.run()
    fit = PARMA(7, 1, [1, 1, 1, 1, 0, 0, 1]).fit(site["so2"])
    assert_stored(place, fit)
    assert [row[0] for row in place.sql("SELECT upper FROM forecasts ORDER BY date")] == pytest.approx(
        list(fit.forecast(5)["upper"])
    )

    place.edit("pvarflow.toml", 'type = "parma"', 'type = "parma"\nmethod = "whittle"')
    assert "takes no gaps" in place.run(status=1).err
    place.edit("pvarflow.toml", '"keep"', '"drop"')
    place.run()
    assert_stored(place, PARMA(7, 1, [1, 1, 1, 1, 0, 0, 1]).fit(prepare(site["so2"], "week").values, "whittle"))


def test_a_fit_that_did_not_converge_is_recorded_as_that_model(place):
    values = np.tile(np.arange(1.0, 8.0), 40) + 1e-7 * np.random.default_rng(0).normal(size=280)
    place.write("site.csv", pd.Series(values, DATES[:280], name="so2").rename_axis("date").to_csv())
    place.configure(STUDY % "" + 'type = "parma"\nma = 0\nmean = "none"')
    assert "did not converge" in place.command("run", "--direct").err
    assert place.sql("SELECT type, converged FROM latest_fits") == [("parma", False)]
    assert place.sql("SELECT count(*) > 0, count(lower) FROM impulse_responses") == [(True, 0)]
    assert "did NOT converge" in place.command("show", "air").out


def test_regimes_from_the_calendar_are_known_ahead(place, site):
    place.configure(STUDY % "" + 'type = "regime-arma"\nregimes = { calendar = "working-days", country = "FR" }')
    place.run()
    coming = place.sql("SELECT date::DATE, regime, note FROM forecasts ORDER BY date")
    assert coming[0][0] == dt.date(2023, 12, 23)
    assert [row[1:] for row in coming] == [(regime, None) for regime in ("off", "off", "off", "working", "working")]

    place.edit("pvarflow.toml", ', country = "FR"', "")
    place.run()
    assert_stored(place, RegimeARMA().fit(site["so2"], np.where(DATES.day_of_week > 4, "off", "working")))


def test_regimes_from_thresholds_say_where_they_are_unknown(place, site):
    temp = 'series.temp = { file = "site.csv", value = "temp" }'
    place.configure(STUDY % temp + 'type = "regime-arma"\nregimes = { series = "temp", thresholds = [10], lag = 1 }')
    assert "no known regime count as gaps: 1" in place.run("--study", "air").err
    labels = pd.Series(np.where(site["temp"] < 10, "low", "high"), DATES).shift()
    assert_stored(place, RegimeARMA().fit(site["so2"].where(labels.notna()), labels))
    coming = place.sql("SELECT regime, note FROM forecasts ORDER BY date")
    assert coming[0] == ("low" if site["temp"].iloc[-1] < 10 else "high", None)
    assert all(regime is None and "not known" in note for regime, note in coming[1:])


def test_regimes_from_a_label_column(place, site):
    wind = 'series.wind = { file = "site.csv", value = "wind" }'
    place.configure(STUDY % wind + 'type = "regime-arma"\nregimes = { series = "wind" }')
    assert 'labels = ["North", "South"]' in place.run(status=1).err
    assert "fit air/m" in place.stages("skipped")

    place.edit("pvarflow.toml", '"wind" }\n[', '"wind", labels = ["South", "North"] }\n[')
    place.run()
    assert_stored(place, RegimeARMA().fit(site["so2"], site["wind"]))

    place.run("--as-of", "2023-06-30")
    assert place.one("SELECT count(regime) FROM forecasts WHERE run_id = 3") == 0
    place.edit("pvarflow.toml", '{ series = "wind" }', '{ series = "wind", known_ahead = true }')
    place.run("--as-of", "2023-06-30")
    coming = place.sql("SELECT regime FROM forecasts WHERE run_id = 4 ORDER BY date")
    assert [row[0] for row in coming] == list(site["wind"]["2023-07-01":"2023-07-05"])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ('type = "regime-arma"', "'regimes' is missing"),
        ('type = "regime-arma"\nregimes = {}', "give either"),
        ('type = "regime-arma"\nregimes = { series = "so3", thresholds = [1] }', "Did you mean 'so2'?"),
        ('type = "regime-arma"\nregimes = { calendar = "working-days", country = "FRX" }', "Did you mean 'FR"),
        (
            'type = "regime-arma"\nregimes.calendar = "working-days"\nhypotheses.h = "ar[of,1] = 0"',
            "Did you mean 'off'?",
        ),
        ('type = "parma"\nseries = "no2"', "fits one series"),
    ],
)
def test_bad_settings(place, keys, message):
    place.configure(STUDY % "" + keys)
    assert message in place.run(status=2).err
