"""Providers' own exports against answers computed independently with pandas."""

import json

import pandas as pd
import pytest

from pvarflow._errors import SourceError
from pvarflow.sources import ReadOptions, load_files, read_files

CHOICES = {
    "ecb_eurofxref_hist.csv": {"value": "USD"},
    "epa_download_daily_so2_boston_2020H1.csv": {"where": {"Site ID": 250250002}},
    "epa_airdata_daily_co_12rows.csv": {"where": {"Sample Duration": "1 HOUR"}},
    "openaq_explorer_toronto_hourly_2025.csv": {"where": {"parameter": "so2"}},
    "openaq_legacy_bengaluru_2020.csv": {"where": {"parameter": "so2"}},
    "ukair_daily_no2_london_8sites_2014_2023.csv": {"value": "London Marylebone Road"},
    "uci_air_quality_italy.csv": {"value": "CO(GT)", "missing": -200},
    "uci_beijing_dongsi_hourly.csv": {"value": "SO2"},
    "waqi_beijing_daily.csv": {"value": "so2"},
    "cpcb_bengaluru_hourly_2020_2021.xlsx": {"value": "SO2"},
    "chicago_gamair_1987_2000.csv": {"value": "so2median"},
    "uk_consumption_income_hegy_1955_1984.csv": {"value": "conl"},
}
UNDATED = "series/vitoria_pm10_tsqn_undated.csv"


@pytest.fixture(scope="module")
def entries(shared):
    files = json.loads((shared / "data" / "manifest.json").read_text())["files"]
    return {entry["file"].split("/")[1]: entry for entry in files if entry["file"] != UNDATED}


def read(shared, path, **settings):
    return read_files(load_files(path, shared / "data"), ReadOptions(**settings))


def test_every_dated_file_gives_its_truth(shared, entries, subtests):
    assert len(entries) == 28
    for name, entry in entries.items():
        with subtests.test(name):
            rows, truth = read(shared, entry["file"], **CHOICES.get(name, {})).rows, entry["truth"]
            valid = rows.dropna(subset="value").set_index("date")["value"].sort_index()
            assert set(rows["problem"]) == {""}
            assert (len(rows), len(valid)) == (truth["rows_selected"], truth["n_valid"])
            assert list(valid.index[[0, -1]]) == [pd.Timestamp(truth["first_date"]), pd.Timestamp(truth["last_date"])]
            assert rows["date"].duplicated().sum() == truth["duplicate_timestamps"]
            # The answers are rounded to eight decimals, and the mean to six.
            expected = [truth[key] for key in ("first_value", "last_value", "min", "max")]
            assert [valid.iloc[0], valid.iloc[-1], valid.min(), valid.max()] == pytest.approx(expected, abs=1e-8)
            assert valid.mean() == pytest.approx(truth["mean"], abs=1e-6)


@pytest.mark.parametrize("name", CHOICES)
def test_a_file_of_several_series_lists_the_choices(shared, entries, name):
    choice = CHOICES[name].get("value") or next(iter(CHOICES[name]["where"].values()))
    with pytest.raises(SourceError, match="several") as refusal:
        read(shared, entries[name]["file"])
    assert str(choice) in str(refusal.value)


def test_a_file_without_dates_is_refused(shared):
    with pytest.raises(SourceError, match="no column holds dates"):
        read(shared, UNDATED, value="VixCentro")
