"""Files through every calendar, and the real exports through the `read` command."""

import io
import json

import numpy as np
import pandas as pd
import pytest

STUDY = (
    'series.x.file = "x.csv"\nstudies.s = '
    '{ series = ["x"], %s, describe = false, models.m = { type = "pvar", draws = 9%s } }'
)


def readings(dates):
    return pd.Series(np.random.default_rng(0).normal(20, 3, len(dates)).round(2), dates)


@pytest.mark.parametrize(
    ("keys", "model", "rows", "first_forecast"),
    [
        ('calendar = "week"', "", 2184, "2021-01-01"),  # 2015 and 2020 have 53 weeks
        ('calendar = "trading-week", week_start = "Sun"', "", 1565, "2021-01-03"),
        ('calendar = "months"', "", 72, "2021-01-01"),
        ('calendar = "quarters"', "", 24, "2021-01-01"),
        ('calendar = "days"', ', harmonics = 1, mean = "fourier", diagnostic_lags = 1', 2190, "2021-01-01"),
    ],
)
def test_daily_data(place, keys, model, rows, first_forecast):
    place.write("x.csv", readings(pd.date_range("2015-01-01", "2020-12-31")))
    place.configure(STUDY % (keys, model))
    place.run()
    assert place.one("SELECT count(*) FROM panel") == rows
    assert place.one("SELECT min(date) FROM forecasts") == pd.Timestamp(first_forecast)


def test_hourly_data_across_daylight_saving(place):
    hours = readings(pd.date_range("2023-03-01", "2023-11-30 23:00", freq="h", tz="Europe/London"))
    place.write("x.csv", hours)
    place.configure(STUDY % ('calendar = "hours"', ""))
    place.run()
    assert place.one("SELECT count(*) FROM rejected_rows") == 0
    assert place.sql("SELECT reason FROM dropped_cycles") == [("lacks 01h 2023-03-26 (x)",)]
    assert place.one("SELECT value FROM panel WHERE date = '2023-10-29 01:00'") == pytest.approx(
        hours["2023-10-29"].iloc[1:3].mean()
    )

    place.edit("pvarflow.toml", '"hours"', '"week"')
    place.run()
    assert place.one("SELECT value FROM latest_panel WHERE date = '2023-03-26'") == pytest.approx(
        hours["2023-03-26"].mean()
    )


@pytest.mark.parametrize(
    ("name", "flags"),
    [
        ("openaq_explorer_toronto_hourly_2025.csv", ["--where", "parameter=so2"]),
        ("eea_legacy_pm10_belgium_2013.csv", []),
        ("ukair_hourly_no2_dundee_2024.csv", []),
        ("uci_air_quality_italy.csv", ["--value", "CO(GT)", "--missing", "-200"]),
        ("uci_beijing_dongsi_hourly.csv", ["--value", "SO2"]),
        ("cpcb_bengaluru_hourly_2020_2021.xlsx", ["--value", "SO2"]),
    ],
)
def test_daily_means_of_real_hourly_files(place, shared, name, flags):
    [entry] = [e for e in json.loads((shared / "data/manifest.json").read_text())["files"] if e["file"].endswith(name)]
    for hours, truth in (("18", entry["truth_daily_mean_min18_hours"]), ("1", entry["truth_daily_mean_any_hours"])):
        out = place.command(
            "read", shared / "data" / entry["file"], *flags, "--daily", "--min-hours", hours, "--format", "csv"
        ).out
        days = pd.read_csv(io.StringIO(out))
        assert (len(days), days["date"].iloc[0], days["date"].iloc[-1]) == (
            truth["n_valid"],
            truth["first_date"],
            truth["last_date"],
        )
        assert days["value"].agg(["mean", "min", "max"]).tolist() == pytest.approx(
            [truth[k] for k in ("mean", "min", "max")], abs=1e-6
        )
