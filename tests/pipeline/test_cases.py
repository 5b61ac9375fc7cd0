"""Small files, each with one quirk of a real export, through read, init and run."""

import io
import json
import shutil
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests.pipeline.conftest import prices

FOLDER = Path(__file__).parents[1] / "sources/cases"
CASES = {case["file"]: case for case in json.loads((FOLDER / "expected.json").read_text(encoding="utf-8"))}


def settings(place):
    document = tomllib.loads(place.read("pvarflow.toml"))
    return next(iter(document["series"].values())) | document.get("studies", {}).get("main", {})


@pytest.mark.parametrize("name", CASES)
def test_a_case_gives_its_rows_and_a_study_that_runs(place, name):
    case, arguments = CASES[name], [name, *CASES[name]["args"]]
    shutil.copy(FOLDER / name, place.root)
    if name == "flag_word_in_name.csv":  # a pollutant and the wind are both series
        assert 'as in value = "QC_pm10"' in place.command("read", name).err
        arguments += ["--value", "QC_pm10"]
    result = place.command("read", *arguments, "--format", "csv")
    assert result.status == 0, result.err
    assert pd.read_csv(io.StringIO(result.out)).to_numpy().tolist() == case["rows"]

    assert "--kind" in place.command("init", *arguments).out
    assert case.get("init", {}).items() <= settings(place).items()
    place.run()
    assert len(place.sql("FROM observations")) == len(case["rows"])
    assert place.sql("FROM fits") or not case.get("run_succeeds")
    if "actuals" in case:
        found = place.sql("SELECT date::DATE::TEXT, value FROM actuals ORDER BY date")
        assert dict(found) == pytest.approx(dict(case["actuals"]), abs=1e-6)


def test_prices_take_their_last_value_and_init_show_and_the_notes_say_so(place):
    hours = pd.date_range("2021-01-04", "2021-12-31 23:00", freq="h")
    hours = hours[(hours.day_of_week < 5) & hours.hour.isin(range(9, 17))]
    closes = pd.Series(100 + np.random.default_rng(0).normal(size=len(hours)).cumsum() / 10, hours)
    place.write("x.csv", closes)
    said = "Each day of x is the last of its readings."
    assert said in place.command("init", "x.csv").out
    place.edit("pvarflow.toml", '"log-return"', '"diff"')  # its kind is enough
    assert (said in place.run().err, said in place.command("show").out) == (True, True)
    last = closes.groupby(hours.date).last()
    assert place.one("SELECT value FROM actuals WHERE date = '2021-12-31'") == pytest.approx(last.diff().iloc[-1])
    assert place.command("read", "x.csv", "--daily", "--format", "csv").out.endswith(f"2021-12-31,{last.iloc[-1]}\n")

    place.edit("pvarflow.toml", '# aggregate = "max"', 'min_hours = 8\naggregate = { x = "max" }')
    place.run()
    highest = closes.groupby(hours.date).max()
    assert place.one("SELECT value FROM actuals WHERE date = '2021-12-31'") == pytest.approx(highest.diff().iloc[-1])


def noise(dates, name="so2"):
    return pd.Series(np.random.default_rng(0).gamma(9, 2, len(dates)).round(2), dates, name=name).rename_axis("date")


SIX_DAYS = pd.date_range("2021-01-04", periods=300, freq=pd.offsets.CDay(weekmask="Mon Tue Wed Thu Fri Sat"))
DAYTIME = [hour for hour in pd.date_range("2021-01-04", periods=24 * 100, freq="h") if 8 <= hour.hour < 18]
PRICES = prices(1).rename("Close")


@pytest.mark.parametrize(
    ("files", "expected", "fits"),
    [
        ([noise(SIX_DAYS)], {"calendar": "trading-week"}, True),
        ([noise(pd.DatetimeIndex(DAYTIME))], {"min_hours": 7}, True),
        ([PRICES[np.arange(len(PRICES)) % 4 > 0]], {"incomplete": "keep"}, True),
        ([PRICES.mask(np.arange(len(PRICES)) % 6 == 0, 0)], {"max_rejected": 0.25}, True),
        ([PRICES, PRICES * 2], {"transform": "log-return"}, False),
        ([PRICES[:"2020-06"], PRICES["2021":]], {"kind": "price"}, False),
        ([noise(SIX_DAYS) * 0 + 4], {"kind": "concentration"}, False),
        *(
            ([noise(pd.date_range("2021-01-04", periods=days))], {"calendar": "week"}, days > 25)
            for days in (9, 20, 30, 45)
        ),
        *(([noise(pd.date_range("2001", periods=n, freq="QS"))], {"calendar": "quarters"}, n > 12) for n in (3, 17)),
    ],
)
def test_init_writes_nothing_that_its_first_run_refuses(place, files, expected, fits):
    names = [f"{letter}.csv" for letter in "ab"[: len(files)]]
    for name, series in zip(names, files, strict=True):
        place.write(name, series.rename_axis("date").to_csv())
    result = place.command("init", *names)
    assert (result.status, "commented out" in result.out) == (0, not fits), result.out + result.err
    assert expected.items() <= settings(place).items()
    place.run()
    assert bool(place.sql("FROM fits")) == fits


@pytest.mark.parametrize(
    ("calendar", "step", "first"), [("half-hours", "30min", "00h00"), ("week-hours", "h", "Mon00h")]
)
def test_calendars_within_the_day_reach_the_views(place, calendar, step, first):
    dates = pd.date_range("2021-01-04", periods=2000, freq=step)
    place.write("x.csv", noise(dates[:-1]))
    model = (
        f'type = "pvar", draws = 9, diagnostic_lags = 1, covariances = ["iid"], hypotheses.h = "ar[{first},1,x,x] = 0"'
    )
    place.configure(
        f'series.x.file = "x.csv"\nstudies.s = {{ series = "x", calendar = "{calendar}", models.m = {{ {model} }} }}'
    )
    place.run()
    assert place.sql("SELECT DISTINCT season FROM coefficients WHERE season_number = 1") == [(first,)]
    assert place.one("SELECT date FROM forecasts WHERE horizon = 1") == dates[-1]
    assert place.one("SELECT count(pvalue) FROM tests WHERE test = 'h'") == 2


@pytest.mark.parametrize(("zone", "warned"), [("Asia/Tokyo", True), ("Europe/Berlin", False)])
def test_files_on_different_clocks_draw_a_warning(place, zone, warned):
    hours = noise(pd.date_range("2021-01-04", periods=200, freq="h", tz="Europe/Paris"))
    place.write("a.csv", hours)
    place.write("b.csv", hours.tz_convert(zone))
    place.configure(
        'series = { a.file = "a.csv", b.file = "b.csv" }\n'
        'studies.s = { series = ["a", "b"], calendar = "hours", describe = false }'
    )
    place.run()
    assert ("a at +0100, b at +0900" in place.command("show").out) == warned
