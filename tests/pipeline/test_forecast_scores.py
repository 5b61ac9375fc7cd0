"""Forecasts against what happened, and the views as files."""

import csv

import duckdb
import numpy as np
import pandas as pd
import pytest
from statsmodels.tsa.api import VAR

from tests.pipeline.conftest import prices

RETURNS = (100 * np.log(pd.DataFrame({"a": prices(1), "b": prices(2)})).diff())["2020-01-13":]


def test_errors_and_rivals_match_a_direct_calculation(market):
    # Friday to Monday: the weekend's runs repeat Friday's forecasts.
    assert market.command("backfill", "--direct", "--start", "2021-06-04", "--end", "2021-06-07").status == 0
    assert market.sql("SELECT DISTINCT date::DATE::TEXT FROM forecast_errors") == [("2021-06-07",)]
    market.run()
    known, actual = RETURNS[:"2021-06-04"], RETURNS.loc["2021-06-08", "a"]
    rival = VAR(known.to_numpy()).fit(1).forecast(known.to_numpy()[-1:], 2)[1, 0]
    mean = market.one("SELECT mean FROM forecasts WHERE run_id = 1 AND series = 'a' AND horizon = 2")
    query = """SELECT scale, actual, error, seasonal_mean_error, nonperiodic_error FROM forecast_errors
               WHERE run_id = 3 AND series = 'a' AND horizon = 2"""
    [(scale, *numbers, nonperiodic)] = market.sql(query)
    tuesdays = known["a"][known.index.day_of_week == 1].mean()
    assert (scale, numbers) == ("log-return", pytest.approx([actual, actual - mean, actual - tuesdays]))
    assert nonperiodic == pytest.approx(actual - rival, abs=0.01)  # statsmodels fits an intercept, and we a mean

    errors = np.array(market.sql("SELECT error, covered FROM forecast_errors WHERE series = 'a' AND horizon = 2"))
    expected = 2, np.sqrt((errors[:, 0] ** 2).mean()), np.abs(errors[:, 0]).mean(), errors[:, 1].mean()
    scores = market.sql("SELECT forecasts, rmse, mae, coverage FROM forecast_scores WHERE series = 'a' AND horizon = 2")
    assert scores == [pytest.approx(expected)]

    market.edit("pvarflow.toml", "log-return", "diff")  # the old forecasts are not of these values
    market.run()
    assert market.sql("FROM forecast_errors") == []


def test_a_plain_average_counts_each_forecast_once_and_scores_keep_specifications_apart(market):
    def backfill(start, end):
        assert market.command("backfill", "--direct", "--start", start, "--end", end).status == 0

    backfill("2021-06-03", "2021-06-06")  # Thursday to Sunday: two origins
    market.edit("pvarflow.toml", "order = 1", "order = 2")
    backfill("2021-06-07", "2021-06-07")
    market.edit("pvarflow.toml", "draws = 99", "draws = 19")  # the same model
    backfill("2021-06-08", "2021-06-09")
    market.run()
    one = "series = 'a' AND horizon = 1"
    assert market.sql(f"SELECT count(*), count(DISTINCT date) FROM forecast_errors WHERE {one}") == [(5, 5)]
    query = f"SELECT specification ->> 'order', current, forecasts FROM forecast_scores WHERE {one} ORDER BY current"
    assert market.sql(query) == [(None, False, 2), ("2", True, 3)]
    assert market.one(f"SELECT avg(abs(error)) FROM forecast_errors WHERE {one} AND current") == pytest.approx(
        market.one(f"SELECT mae FROM forecast_scores WHERE {one} AND current")
    )


def test_export_writes_every_view_and_keeps_text_text(market, tmp_path):
    market.edit("pvarflow.toml", "studies.pair", 'studies."=1+1"')
    market.run()
    views = {name for (name,) in market.sql("SHOW TABLES")}
    for format in ("csv", "parquet"):
        assert market.command("export", tmp_path / "it's", "--format", format).status == 0
        assert {file.stem for file in (tmp_path / "it's").glob(f"*.{format}")} == views
    stored = market.sql("FROM coefficients")
    assert duckdb.execute("FROM read_parquet(?)", [str(tmp_path / "it's/coefficients.parquet")]).fetchall() == stored
    rows = list(csv.DictReader((tmp_path / "it's/coefficients.csv").read_text().splitlines()))
    assert {row["study"] for row in rows} == {"'=1+1"}
    assert [(float(row["estimate"]),) for row in rows] == market.sql("SELECT estimate FROM coefficients")
    wrong = market.command("export", tmp_path, "--view", "fit")
    assert (wrong.status, "Try fits" in wrong.err) == (2, True)
    assert market.command("export", market.root / "a.csv").status == 1
