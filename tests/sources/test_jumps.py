"""Faults are found and named, and real series raise none."""

import json
from importlib import resources
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from pvarflow._errors import SourceError
from pvarflow.sources import ReadOptions, list_choices, load_files, read_files
from pvarflow.sources.jumps import find_jumps
from pvarflow.tasks.validate import sort_rows
from tests.sources.test_real_files import CHOICES, UNDATED

DEMO = Path(str(resources.files("pvarflow.demo"))) / "data"


def read(root, file, **settings):
    rows = read_files(load_files(file, root), ReadOptions(**settings)).rows
    return sort_rows(rows, "other")[0].set_index("date")["value"]


@pytest.fixture(scope="module")
def index():
    return read(DEMO, "sp500.csv")


def suspects(series, kind):
    return sorted({series.index.get_loc(jump.date) for jump in find_jumps(series, kind)})


def scaled(series, place, factor):
    series = series.copy()
    series.iloc[place] *= factor
    return series


@pytest.mark.parametrize("kind", ["price", "other"])
@pytest.mark.parametrize("factor", [100, 10, 0.1, 0.001, 0.5, 2])
def test_a_wrong_value_and_a_change_of_scale_are_named_wherever_they_are(index, kind, factor):
    for place in [0, 1, 2, len(index) - 1, *np.random.default_rng(0).integers(3, len(index), 20)]:
        assert suspects(scaled(index, place, factor), kind) == [place]
        assert place < 2 or suspects(scaled(index, slice(place, None), factor), kind) == [place]


def test_pence_among_pounds_do_not_hide_each_other(index):
    places = np.random.default_rng(0).choice(len(index), len(index) // 10, replace=False)
    assert suspects(scaled(index, places, 100), "price")


@pytest.mark.parametrize(("volatility", "least"), [(0.01, 100), (0.02, 95)])
def test_a_split_in_a_quiet_share(volatility, least):
    found = 0
    for seed in range(100):
        steps = np.random.default_rng(seed).standard_t(4, 500) * volatility / 2**0.5
        share = pd.Series(50 * np.exp(steps.cumsum()), pd.bdate_range("2020-01-01", periods=500))
        found += suspects(share, "price") == [] and suspects(scaled(share, slice(300, None), 0.5), "price") == [300]
    assert found >= least


def test_a_slipped_decimal_and_a_new_unit_in_a_concentration():
    ozone = read(DEMO, "chicago.csv", value="o3")
    place = int(np.flatnonzero(ozone > 20)[-1])
    assert suspects(scaled(ozone, place, 100), "concentration") == [place]
    assert suspects(scaled(ozone, slice(2000, None), 1000), "concentration")[0] == 2000


def test_series_that_jump_by_nature_are_silent():
    days, random = pd.date_range("2015-01-01", periods=2000), np.random.default_rng(0)
    rate = np.repeat([1.0, 0.5, 0.25, 0.5, 1.0], 400)
    rain = random.exponential(6, 2000) * (random.random(2000) < 0.2)
    summers = pd.Series(random.gamma(9, 4, 2000), days)[lambda ozone: ozone.index.month.isin(range(4, 10))]
    for series in (pd.Series(rate, days), pd.Series(rain, days), summers[:"2019-04-01"]):
        assert find_jumps(series, "other") == []


def test_the_real_series_are_silent_with_their_crashes_and_smog(shared):
    root, count = shared / "data", 0
    for entry in json.loads((root / "manifest.json").read_text())["files"]:
        file, kind = entry["file"], {"prices": "price", "pollution": "concentration"}.get(entry["kind"], "other")
        if file == UNDATED:
            continue
        chosen = CHOICES.get(file.split("/")[1], {})
        several = "value" in chosen and not file.endswith("xlsx")  # a workbook is slow to read
        for value in list_choices(load_files(file, root), ReadOptions(), None) if several else [chosen.get("value")]:
            try:
                series = read(root, file, **chosen | {"value": value})
            except SourceError:  # a column that holds no series
                continue
            count += 1
            assert find_jumps(series, kind) == find_jumps(series, "other") == [], (file, value)
    assert count > 100
