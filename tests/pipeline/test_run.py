import datetime as dt

import numpy as np
import pandas as pd
import pytest

from pvarcore import PVAR, prepare
from pvarflow import UsageError
from pvarflow.flows.direct import refit
from pvarflow.flows.report import RunFailedError
from tests.pipeline.conftest import prices

CONTRACT = {
    "runs": "run_id as_of status started_at finished_at",
    "stage_runs": "run_id stage subject status seconds error",
    "observations": "series date value",
    "revisions": "series date old_value new_value run_id",
    "rejected_rows": "run_id series location text reason",
    "dropped_cycles": "run_id study cycle_start reason",
    "panel": "run_id study date season series value",
    "fits": "run_id as_of study model type nobs converged stationary",
    "coefficients": "run_id as_of study model name season lag equation regressor cov estimate std_error pvalue",
    "tests": "run_id as_of study model test season method statistic df pvalue",
    "residuals": "run_id study model date series value",
    "forecasts": "run_id as_of study model series date horizon mean lower upper",
}


def test_every_view_has_its_columns_and_comments(ran):
    latest = {f"latest_{view}": CONTRACT[view] for view in ("panel", "fits", "coefficients", "tests", "forecasts")}
    for view, columns in (CONTRACT | latest).items():
        assert set(columns.split()) <= {row[0] for row in ran.sql(f"DESCRIBE {view}")}
    where = "WHERE schema_name = 'main' AND NOT internal AND comment IS NULL"
    assert ran.sql(f"SELECT view_name FROM duckdb_views() {where}") == []
    assert ran.sql(f"SELECT table_name, column_name FROM duckdb_columns() {where}") == []
    stages = {row[0] for row in ran.sql("SELECT stage FROM stage_runs WHERE status = 'done'")}
    assert {"ingest", "validate", "clean", "fit", "test", "diagnose", "forecast", "publish"} <= stages


def test_the_views_hold_what_python_gives(ran):
    panel = prepare({"a": prices(1), "b": prices(2)}, "trading-week", transform="log-return")
    fit = PVAR(5).fit(panel.values)
    for cov in ("iid", "hac", "spectral"):
        stored = dict(ran.sql("SELECT name, std_error FROM coefficients WHERE cov = ?", cov))
        assert stored == pytest.approx(fit.table(cov)["std_error"].to_dict())
        pvalue = ran.one("SELECT pvalue FROM tests WHERE test = 'b_leads_a' AND method = ?", cov)
        assert pvalue == pytest.approx(fit.wald("ar[*,*,a,b] = 0", cov).pvalue)
    flipped = ran.one("SELECT pvalue FROM tests WHERE test = 'b_leads_a' AND method = 'sign-flip'")
    assert flipped == fit.score_test("ar[*,*,a,b] = 0", draws=99).pvalue
    for noise in ("iid", "weak", "sign-flip"):
        stored = dict(ran.sql("SELECT season, pvalue FROM tests WHERE test = 'portmanteau' AND method = ?", noise))
        assert stored == pytest.approx(fit.portmanteau(6, noise)["pvalue"].to_dict())


def test_forecasts_start_from_the_newest_day_of_the_week_in_progress(market):
    a, b = prices(1, end="2021-12-29"), prices(2, end="2021-12-29")  # a Wednesday
    market.write("a.csv", a)
    market.write("b.csv", b)
    market.run()
    assert market.one("SELECT max(date) FROM panel") == dt.datetime(2021, 12, 24)
    assert market.one("SELECT reason FROM dropped_cycles WHERE cycle_start = '2021-12-27'").startswith("in progress")

    def mean(season, series):
        return market.one("SELECT avg(value) FROM panel WHERE season = ? AND series = ?", season, series)

    slopes = dict(market.sql("SELECT regressor, estimate FROM coefficients WHERE season = 'Thu' AND equation = 'a'"))
    returns = {name: 100 * np.log(s.iloc[-1] / s.iloc[-2]) for name, s in (("a", a), ("b", b))}
    expected = mean("Thu", "a") + sum(slopes[name] * (returns[name] - mean("Wed", name)) for name in "ab")
    [(date, forecast)] = market.sql("SELECT date, mean FROM forecasts WHERE series = 'a' AND horizon = 1")
    assert (date, forecast) == (dt.datetime(2021, 12, 30), pytest.approx(expected))


def test_bad_rows_are_kept_with_their_place_and_reason(market):
    lines = market.read("a.csv").splitlines()
    for line, value in {10: "oops", 20: "0", 30: "-5", 40: "inf", 50: ""}.items():
        lines[line - 1] = f"{lines[line - 1][:10]},{value}"
    market.write("a.csv", "\n".join([*lines, lines[59][:10] + ",77", lines[69]]))
    result = market.run()

    rejected = {row[0]: row[1:] for row in market.sql("SELECT location, text, reason FROM rejected_rows")}
    expected = {
        10: "not a number",
        20: "positive",
        30: "positive",
        40: "infinite",
        60: "more than one",
        len(lines) + 1: "more than one",
    }
    assert set(rejected) == {f"a.csv:{line}" for line in expected}
    assert all(reason in rejected[f"a.csv:{line}"][1] for line, reason in expected.items())
    assert "oops" in rejected["a.csv:10"][0]
    assert "Rejected rows: 6" in result.err
    assert market.one("SELECT count(*) FROM observations WHERE series = 'a'") == len(lines) - 1 - 6
    holiday = pd.Timestamp(lines[49][:10])
    reason = market.one("SELECT reason FROM dropped_cycles WHERE cycle_start = date_trunc('week', ?)", holiday)
    assert reason == f"lacks {holiday:%a %Y-%m-%d} (a)"


def test_too_many_bad_rows_fail_that_series_alone(market):
    market.write("b.csv", prices(2).mask(np.arange(len(prices(2))) % 4 == 0, -1.0))
    market.configure(market.read("pvarflow.toml") + ALONE)
    assert "Too many bad rows: 130 of 520" in market.run(status=1).err
    assert market.one("SELECT count(*) FROM rejected_rows") == 130
    assert market.stages("failed") == {"validate b"}
    assert {"clean pair", "forecast pair/weekday"} <= market.stages("skipped")
    assert market.sql("SELECT study FROM latest_fits") == [("alone",)]

    market.edit("pvarflow.toml", 'file = "b.csv"', 'file = "b.csv"\nmax_rejected = 0.3')
    assert "Too few" not in market.run("--study", "alone").err
    market.command("run", "--direct")
    assert "validate b" in market.stages("done")


ALONE = """
[studies.alone]
series = ["a"]
calendar = "trading-week"
transform = "log-return"
models.weekday = { type = "pvar", draws = 99 }
"""


def test_small_negative_concentrations_stay(place):
    values = pd.Series(np.random.default_rng(0).gamma(2, 5, 400), pd.date_range("2020-01-01", periods=400)).round(2)
    values.iloc[[5, 6]] = -0.3, -999
    place.write("so2.csv", values)
    place.configure('[series.so2]\nfile = "so2.csv"\nkind = "concentration"')
    place.run()
    assert place.one("SELECT min(value) FROM observations") == -0.3
    assert "missing" in place.one("SELECT reason FROM rejected_rows")


def test_as_of_uses_nothing_later_and_displaces_nothing_newer(ran):
    newest = ran.results()
    ran.run("--as-of", "2021-06-16")
    assert ran.one("SELECT max(date) FROM panel WHERE run_id = 2") == dt.datetime(2021, 6, 11)
    assert ran.one("SELECT min(date) FROM forecasts WHERE run_id = 2") == dt.datetime(2021, 6, 17)
    assert ran.results() == newest


def test_from_python(market):
    report = refit(market.root)
    assert (report.run_id, report.failures) == (1, [])
    (market.root / "a.csv").unlink()
    with pytest.raises(RunFailedError, match="ingest a"):
        refit(market.root)
    with pytest.raises(UsageError, match="no study 'pari'"):
        refit(market.root, ["pari"])
