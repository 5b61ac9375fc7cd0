"""The sections and charts that the dashboard and the report share, and the report in a browser."""

import base64
import datetime as dt
import re
import sys
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
import vl_convert

from pvarflow.dashboard.study import TABS
from pvarflow.dashboard.widgets import as_csv
from pvarflow.flows import direct
from pvarflow.pages import estimate_charts, estimates, findings, forecasts, outlook, schedule, status, time_charts
from pvarflow.pages.blocks import Bullets, Charts, Choice, Notice, Table, Text
from pvarflow.pages.results import Results, by_study
from pvarflow.store.board import Board
from pvarflow.workspace import Workspace
from tests.pipeline.browser import NAME, chromium, quoted
from tests.pipeline.conftest import Place, prices
from tests.pipeline.store_fixture import unpack

HOSTILE = quoted(NAME)
CONFIG = f"""
series.{HOSTILE} = {{ file = "lead.csv", unit = {HOSTILE} }}
series.follower = {{ file = "follower.csv", unit = "ppb" }}
series.other = {{ file = "other.csv" }}
series.split = {{ file = "split.csv", kind = "price" }}
series.x = {{ file = "station*.csv", each = "file" }}

[studies.{HOSTILE}]
series = [{HOSTILE}, "follower", "other"]
calendar = "trading-week"
describe = false

[studies.{HOSTILE}.models]
{HOSTILE} = {{ type = "lag-augmented-var", order = 1, extra_lags = 1, draws = 199, limits = {{ {HOSTILE} = 1 }} }}

[studies.air]
series = "follower"
calendar = "trading-week"
transform = "log"
models.parma = {{ type = "parma", ma = 0, harmonics = 0, trend = true, draws = 9 }}
models.regime = {{ type = "regime-arma", ma = 0, draws = 9, regimes = {{ calendar = "working-days", country = "US" }} }}
models.blind = {{ type = "pvar", draws = 9, regressors = [{{ series = "other", lag = 0 }}] }}

[studies.share]
series = "split"
calendar = "trading-week"
transform = "log-return"
describe = false
models.m = {{ type = "pvar", draws = 9 }}

[studies.site]
series = "x"
calendar = "trading-week"
describe = false
models.m = {{ type = "pvar", draws = 9 }}
"""


@pytest.fixture(scope="module")
def root(tmp_path_factory):
    """Every family, hostile names, a series that leads another, a 3-for-2 split, and four stations."""
    place, dates = Place(tmp_path_factory.mktemp("pages"), None), prices(1).index
    noise = np.random.default_rng(0).normal(size=(7, len(dates)))
    columns = {"lead": noise[0], "follower": noise[1] + np.roll(noise[0], 1), "other": noise[2]}
    for name, values in (columns | {f"station{n}": noise[3 + n] + 10 * n for n in range(4)}).items():
        place.write(f"{name}.csv", pd.Series(20 + values, dates).round(3))
    place.write("split.csv", prices(1) / np.where(dates >= "2021-06-09", 1.5, 1))
    place.configure(CONFIG)
    direct.refit(place.root, as_of=dt.date(2021, 12, 31))
    return place.root


@pytest.fixture
def board(root):
    with Board(Workspace.at(root)) as opened:
        yield opened


def model(board, study, name):
    return Results(board, next(row for row in by_study(board)[study] if row["model"] == name))


def first_view(blocks, kind):
    """The blocks of one kind that a reader sees before choosing anything."""
    found = []
    for block in blocks:
        if isinstance(block, Choice):
            found += first_view(block.blocks(*(options[0] for options in block.options.values())), kind)
        elif isinstance(block, kind):
            found.append(block)
    return found


def charts_of(blocks):
    return [chart for block in first_view(blocks, Charts) for chart in block.charts]


def titles(results):
    sections = [section for tab in TABS.values() for section in tab]
    return {chart.title.text.strip() for section in sections for chart in charts_of(section(results))}


def rows_of(chart, column):
    return next(layer.data for layer in [chart, *chart.layer] if column in getattr(layer.data, "columns", ()))


@pytest.mark.parametrize(("name", "title"), [("parma", "Coefficients"), ("regime", "follower on follower, lag 1")])
def test_every_tab_of_an_arma(board, name, title):
    assert {title, "Forecast of follower", "Profile of follower"} < titles(model(board, "air", name))


def test_every_tab_of_a_file_of_the_first_release(place):
    unpack(place, 1, published=True)
    with Board(Workspace.at(place.root)) as board:
        shown = titles(model(board, "pair", "weekday"))
        assert {"Forecast of a", "Published forecasts of a, and what happened", "Response of b to a"} < shown
        health = status.health(board)
        assert "older than the schedule allows" in status.verdict(board, health, board.alerts()).text
        assert "log returns in %" in outlook.summary(health, outlook.outlook(board))[outlook.FORECAST][0]
        assert board.recent_values(3)[0]["recent"]
        assert schedule.next_refit(board.workspace) is None


def test_a_model_without_seasons_has_one_chart_of_its_coefficients(board):
    [chart] = charts_of(estimates.coefficients(model(board, NAME, NAME)))
    assert rows_of(chart, "term")["term"].nunique() == 9


def test_coefficients_stand_under_their_adjusted_verdict_and_no_p_value_reads_zero(board):
    results = model(board, NAME, NAME)
    assert "1 survives sign flips adjusted" in first_view(estimates.coefficients(results), Text)[0].text
    [table] = estimates.coefficient_table(results)
    strongest = table.whole["p"].idxmin()
    assert table.frame["p"][strongest] == "<0.001"
    assert table.whole["p"][strongest] < 1e-9


def test_equal_seasons_are_not_listed_as_a_test_where_the_model_imposes_them(board):
    for name, is_listed in (("parma", False), ("blind", True)):
        [table] = first_view(findings.tests(model(board, "air", name)), Table)
        assert ("equal_seasons" in set(table.frame["test"])) == is_listed


def test_the_matrix_has_the_leader_in_its_row(board):
    [chart] = charts_of(findings.leads(model(board, NAME, NAME)))
    firm = rows_of(chart, "leader").query("evidence == 'significant'")
    assert list(zip(firm["leader"], firm["follower"], strict=True)) == [(NAME, "follower")]


def test_forecasts_and_profiles_of_logs_are_in_the_unit_of_the_source(board):
    results = model(board, "air", "parma")
    [table] = first_view(forecasts.forecasts(results), Table)
    assert table.frame["mean (ppb)"].between(18, 22).all()
    profile = estimates.mean_profile(results, "follower")
    assert list(rows_of(profile, "season")["season"]) == ["Mon", "Tue", "Wed", "Thu", "Fri"]
    assert rows_of(profile, "estimate")["estimate"].between(19, 21).all()
    assert profile.to_dict()["layer"][0]["encoding"]["y"]["title"].strip() == "ppb"


def test_a_model_without_forecasts_says_why(board):
    [text] = first_view(forecasts.forecasts(model(board, "air", "blind")), Text)
    assert re.match("This model has no forecasts. .*other", text.text)


def test_a_wild_value_that_opens_no_alert_is_named_above_the_findings(board):
    assert board.alerts("share").empty
    warning, sentences = findings.findings(model(board, "share", "m"))
    assert "On 2021-06-09" in warning.text
    assert isinstance(sentences, Bullets)
    assert not first_view(findings.findings(model(board, "air", "parma")), Notice)


def test_bands_stop_where_there_was_no_forecast_or_refit():
    dates = pd.Series(pd.bdate_range("2021-01-04", periods=200))
    rows = pd.DataFrame({"date": dates.drop(range(30, 150)), "lower": -1.0, "upper": 1.0, "level": 0.95})
    rows = rows.assign(mean=0.0, estimate=0.0, actual=0.5)
    for chart in (time_charts.record(rows, dates, "", ""), time_charts.history(rows, "", (-1, 1))):
        assert list(rows_of(chart, "stretch").groupby("stretch").size()) == [30, 50]
        assert chart.to_dict()["layer"][0]["encoding"]["x"]["type"] == "temporal"


def test_the_heat_map_colours_what_it_prints():
    rows = pd.DataFrame({"season": "Mon", "season_number": 1, "lag": [1, 2], "acf": [-0.004, 0.2]})
    chart = estimate_charts.autocorrelations(rows.assign(std_error=[0.001, 0.2]), "")
    assert list(rows_of(chart, "printed")["printed"]) == ["0.00*", "0.20"]
    assert chart.to_dict()["layer"][0]["encoding"]["color"]["field"] == "acf"


def test_a_series_may_be_named_like_a_part_of_javascript():
    rows = pd.DataFrame({"date": pd.date_range("2021-01-04", periods=3), "value": 1.0})
    chart = time_charts.series(rows, pd.DataFrame(), "constructor", "toString")
    assert ">constructor<" in vl_convert.vegalite_to_svg(chart.to_dict())


def test_a_download_holds_no_formula():
    assert as_csv(pd.DataFrame({"=a": ["@b"], "c": [-1.5]})).split() == ["'=a,c", "'@b,-1.5"]


def test_the_report_opens_offline_and_keeps_names_as_text(root, capsys, tmp_path):
    file = tmp_path / "new/report.html"
    assert Place(root, capsys).command("report", NAME, "--output", file).status == 0
    with chromium(offline=True) as page:
        requests = []
        page.on("request", lambda request: requests.append(request.url))
        page.goto(file.as_uri())
        assert [url for url in requests if not url.startswith("data:")] == [file.as_uri()]
        assert page.locator("h2").all_inner_texts() == ["Summary", NAME, "Data quality", "Method"]
        assert page.locator("script, img[src=x], strong").count() == 0
        assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)")
        text = page.inner_text("main")
        sources = page.evaluate("[...document.images].map(image => image.src)")
    assert f'Rejected: "{NAME} does not help to predict follower"' in text
    assert "lag-augmented VAR adds lags" in text
    assert "split" not in text
    drawings = [ElementTree.fromstring(base64.b64decode(source.partition(",")[2])) for source in sources]
    words = [word.text for word in drawings[0].findall(".//{*}text")]
    assert f"Forecast of {NAME}" in words
    assert words.count(NAME) == 2  # the unit on the axis, and the limit


def test_the_report_of_a_block_compares_its_stations(root, capsys, tmp_path):
    assert Place(root, capsys).command("report", "site", "--output", tmp_path / "site.html").status == 0
    text = (tmp_path / "site.html").read_text(encoding="utf-8")
    assert re.search(r"Highest: station3 \(.*\), station2 \(.*\)\. Lowest: station0", text)
    assert text.count("<h2") == 4  # and none for each station


def test_the_report_says_what_it_lacks(root, capsys, tmp_path, monkeypatch):
    place = Place(root, capsys)
    assert "Try share" in place.command("report", "shares").err
    assert "cannot be written" in place.command("report", "site", "--output", tmp_path).err
    monkeypatch.setitem(sys.modules, "vl_convert", None)
    assert ".[report]" in place.command("report").err
