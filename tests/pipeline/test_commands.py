import csv
import io
import json
import tomllib

import numpy as np
import pandas as pd
import pytest

from pvarflow.config.load import load_config
from pvarflow.workspace import Workspace
from tests.pipeline.conftest import prices


def test_demo_spares_a_workspace_of_the_user(market):
    before = market.read("pvarflow.toml")
    assert market.command("demo", "--direct").status == 2
    assert market.read("pvarflow.toml") == before


def test_show_leads_with_the_finding_that_the_views_support(ran):
    naive = ran.one("SELECT count(*) FROM coefficients WHERE cov = 'iid' AND pvalue < 0.05")
    robust = ran.one("SELECT count(*) FROM coefficients WHERE cov = 'sign-flip' AND pvalue_holm < 0.05")
    out = ran.command("show", "pair").out
    assert (
        f"{naive} of 20 coefficients look significant at 5% under iid errors; {robust} survive" in out.splitlines()[2]
    )
    assert "ar[Wed,1,a,b]" in out
    assert "2022-01-03" in out
    mistyped = ran.command("show", "pari")
    assert (mistyped.status, "pair" in mistyped.err) == (2, True)


def test_status_before_any_run(market):
    result = market.command("status")
    assert (result.status, "no results" in result.out) == (0, True)


def test_query_formats(ran):
    sql = "SELECT name, estimate, as_of, NULL AS nothing FROM latest_coefficients WHERE cov = 'iid' ORDER BY name"
    expected = [row[:2] for row in ran.sql(sql)]
    from_json = json.loads(ran.command("query", sql, "--format", "json").out)
    from_csv = csv.DictReader(io.StringIO(ran.command("query", sql, "--format", "csv").out))
    assert [(row["name"], row["estimate"]) for row in from_json] == expected
    assert [(row["name"], float(row["estimate"])) for row in from_csv] == expected
    assert "ar[Fri,1,a,a]" in ran.command("query", sql).out
    assert "latest_fits" in ran.command("query", "SHOW TABLES").out


@pytest.mark.parametrize(
    "sql",
    [
        "DROP VIEW runs",
        "COPY runs TO 'out.csv'",
        "SELECT 1; DROP VIEW runs",
        "SELEC 1",
        "FROM nowhere",
        "",
        "EXPLAIN ANALYZE COPY runs TO 'out.csv'",
        "EXPLAIN (ANALYZE) COPY runs TO 'out.csv'",
        "COPY (PIVOT runs ON kind) TO 'out.csv'",
        "WITH x AS (COPY runs TO 'out.csv') SELECT 1",
        "PIVOT runs ON kind; COPY runs TO 'out.csv'",
    ],
)
def test_query_only_reads(ran, monkeypatch, sql):
    monkeypatch.chdir(ran.root)
    assert ran.command("query", sql).status == 2
    assert ran.one("SELECT count(*) FROM runs") == 1
    assert not (ran.root / "out.csv").exists()


def test_query_takes_pivot_and_explain_and_keeps_repeated_names(ran):
    def rows(sql):
        return json.loads(ran.command("query", sql, "--format", "json").out)

    pivot = "PIVOT (SELECT cov FROM latest_coefficients) ON cov USING count(*)"
    assert (
        rows(f"/* é; */ {pivot}; -- all")
        == rows(f"FROM ({pivot})")
        == [dict.fromkeys(["hac", "iid", "sign-flip", "spectral"], 20)]
    )
    for explain in ("EXPLAIN", "explain analyze"):
        result = ran.command("query", f"{explain} FROM runs")
        assert (result.status, "runs" in result.out) == (0, True)
    assert rows("SELECT 1 AS x, 2 AS x, 3 AS x_1, ['nan'::DOUBLE] AS y") == [{"x": 1, "x_2": 2, "x_1": 3, "y": [None]}]


def test_hostile_names_and_cells_stay_text(market):
    name = "=x'); DROP TABLE runs; --[bold]<b>,\"]"
    market.write("a.csv", market.read("a.csv") + "2022-01-03,=cmd|' /C calc'!A0\n")
    quoted = json.dumps(name)
    market.configure(
        f'[series.{quoted}]\nfile = "a.csv"\n[series.b]\nfile = "b.csv"\n[studies.{quoted}]\nseries = [{quoted}, "b"]\n'
        f'calendar = "trading-week"\ntransform = "diff"\nmodels.{quoted} = {{ type = "pvar", draws = 9 }}'
    )
    market.run()
    assert market.sql("SELECT study, model FROM fits") == [(name, name)]
    assert market.one("SELECT count(*) FROM tests WHERE pvalue IS NULL") == 0
    assert name in market.command("show", name).out
    out = market.command("query", "SELECT series, text, -1.5 FROM rejected_rows", "--format", "csv").out
    assert list(csv.reader(io.StringIO(out)))[1] == ["'" + name, "2022-01-03, =cmd|' /C calc'!A0", "-1.5"]


def dated(frequency, periods, start="2015-01-04"):
    dates = pd.date_range(start, periods=periods, freq=frequency)
    return pd.Series(np.random.default_rng(0).gamma(9, 2, periods).round(3), dates).rename_axis("date").rename("so2")


@pytest.mark.parametrize(
    ("series", "expected"),
    [
        (dated("D", 400), {"calendar": "week", "transform": "sqrt", "incomplete": "keep"}),
        (dated("h", 24 * 200), {"calendar": "week"}),
        (dated("MS", 200, "1990-01-01"), {"calendar": "months"}),
        (dated("QE", 100, "1990-01-01"), {"calendar": "quarters"}),
        (
            dated(pd.offsets.CDay(weekmask="Sun Mon Tue Wed Thu"), 400),
            {"calendar": "trading-week", "week_start": "Sun"},
        ),
    ],
)
def test_init_infers_a_calendar_that_runs(place, series, expected):
    place.write("My station.csv", series.to_csv())
    assert place.command("init", place.root / "My station.csv").status == 0
    configuration = tomllib.loads(place.read("pvarflow.toml"))
    assert configuration["series"]["my_station"]["file"] == "My station.csv"
    assert expected.items() <= configuration["studies"]["main"].items()
    place.run()
    assert place.one("SELECT nobs FROM fits") > 90


def test_two_price_files_reach_a_model_in_two_commands(place, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, seed in (("one.csv", 1), ("two.csv", 2)):
        prices(seed).rename_axis("Date").rename("Close").to_csv(name)
    assert place.command("init", "one.csv", "two.csv").status == 0
    place.run()
    assert place.sql("SELECT DISTINCT scale FROM forecasts") == [("log-return",)]
    assert place.one("SELECT count(DISTINCT name) FROM coefficients") == 20
    assert place.command("init", "one.csv").status == 2


def test_init_without_files_writes_a_valid_configuration(place):
    assert place.command("init").status == 0
    assert "data/first.csv" in place.run(status=1).err


def test_read(place):
    place.write(
        "x.csv",
        "Date;Site;SO2\n14/01/2020;A;1,5\n13/01/2020;A;-999\n12/01/2020;A;0,5\n12/01/2020;B;9\n15/01/2020;A;?!\n",
    )
    chosen = ("x.csv", "--where", "Site=A", "--missing", "-999")
    assert place.command("read", *chosen, "--format", "csv").out == "date,value\n2020-01-12,0.5\n2020-01-14,1.5\n"
    report = place.command("read", *chosen).out
    assert "x.csv:6" in report
    section = tomllib.loads(report[report.index("[series.") :])["series"]["x"]
    assert section == {"file": "x.csv", "kind": "concentration", "where": {"Site": "A"}, "missing": [-999]}
    assert place.command("read", "nowhere.csv").status == 1
    assert place.command("read", "x.csv", "--date-order", "dayfirst").status == 2


def test_show_needs_no_name_for_the_only_study(ran):
    assert ran.command("show").out == ran.command("show", "pair").out != ""


def test_read_gives_its_remedy_as_an_option(place):
    place.write("two.csv", "date,o3,pm10\n2024-01-01,1,2\n2024-01-02,3,4\n")
    assert "--value" in place.command("read", "two.csv").err


@pytest.mark.parametrize(
    ("arguments", "names"),
    [
        (["x.csv", "--value", "PM2.5"], ["pm2_5"]),
        (["x.csv", "--value", "PM2.5", "--value", "O3"], ["pm2_5", "o3"]),
        (["x.csv", "y.csv", "--value", "O3"], ["x", "y"]),
        (["x.csv", "y.csv", "--value", "PM2.5", "--value", "O3"], ["x_pm2_5", "x_o3", "y_pm2_5", "y_o3"]),
        (["x.csv", "y.csv", "--value", "O3", "--name", "north", "--name", "Süd 2"], ["north", "Süd 2"]),
    ],
)
def test_init_names_series_by_what_tells_them_apart(place, arguments, names):
    for file in ("x.csv", "y.csv"):
        place.write(file, pd.DataFrame({"PM2.5": dated("D", 50), "O3": dated("D", 50)}).to_csv())
    assert place.command("init", *arguments).status == 0
    config = load_config(Workspace.at(place.root))
    assert list(config.series) == list(config.studies["main"].series) == names
    assert config.series[names[-1]].value == arguments[len(arguments) - arguments[::-1].index("--value")]


def test_init_refuses_too_few_names_and_yearly_values(place):
    place.write("x.csv", dated("YS", 50, "1950-01-01").to_csv())
    assert "Give --name once for each" in place.command("init", "x.csv", "x.csv", "--name", "a").err
    assert "365 days apart" in place.command("init", "x.csv").err
    assert not (place.root / "pvarflow.toml").exists()


def test_read_takes_labels(place):
    place.write("sky.csv", "date,sky\n2024-01-01,wet\n2024-01-02,dry\n")
    result = place.command("read", "sky.csv", "--value", "sky", "--labels", "dry", "--labels", "wet", "--format", "csv")
    assert result.out == "date,value\n2024-01-01,2.0\n2024-01-02,1.0\n"
