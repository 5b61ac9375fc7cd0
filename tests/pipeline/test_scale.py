"""Many studies from one block, and computing them elsewhere."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from pvarflow.engine import actions
from pvarflow.engine.executor import Executor
from pvarflow.engine.requests import Request
from pvarflow.flows.chain import chain
from pvarflow.schemas.tables import VALID_ROWS
from pvarflow.sources import extract
from pvarflow.store.recovery import republish
from pvarflow.tasks.stage import Per, Stage, Work
from pvarflow.workspace import Workspace
from tests.pipeline.conftest import NEVER_STALE, prices
from tests.pipeline.processes import free_port
from tests.pipeline.stations import STUDY, stations


@pytest.mark.parametrize("each", ["file", "column", "where"])
def test_one_block_is_a_study_for_each(place, other, each):
    stations(place, 3, each).run()
    assert place.sql("SELECT study FROM latest_fits ORDER BY 1") == [("site:s0",), ("site:s1",), ("site:s2",)]
    other.write("one.csv", prices(1))
    other.configure('series.x.file = "one.csv"\n' + STUDY)
    other.run()
    query = "SELECT name, cov, estimate, std_error FROM latest_coefficients WHERE study = ? ORDER BY ALL"
    assert place.sql(query, "site:s1") == other.sql(query, "site")


def test_one_bad_station_stops_no_other(place):
    stations(place, 3).write("s1.csv", "")
    place.run(status=1)
    assert place.stages("failed") == {"ingest x:s1"}
    assert place.sql("SELECT study FROM latest_fits ORDER BY 1") == [("site:s0",), ("site:s2",)]
    place.run("--study", "site:s2")
    assert {stage.split()[1] for stage in place.stages("reused")} == {"x:s2", "site:s2", "site:s2/m"}


def test_a_station_that_vanishes_is_an_alert_until_it_is_back_or_retired(place):
    stations(place, 3).configure(NEVER_STALE + place.read("pvarflow.toml"))
    place.run()
    for name in ("s1.csv", "s2.csv"):
        (place.root / name).rename(place.root / f"away-{name}")
    assert "site:s1 is no longer among the members" in place.run().err
    place.run()
    assert (place.alerts(), place.is_healthy()) == ({("missing", "site:s1"), ("missing", "site:s2")}, False)
    assert place.sql("SELECT study FROM latest_fits") == [("site:s0",)]

    (place.root / "away-s1.csv").rename(place.root / "s1.csv")
    place.edit("pvarflow.toml", 'each = "file"', 'each = "file", retired = ["s2"]')
    place.run()
    assert (place.alerts(), place.is_healthy()) == (set(), True)


def test_a_block_that_cannot_be_read_keeps_its_members_results_and_fails_them(place):
    stations(place, 2, "column").run()
    before, wide = place.results(), place.read("wide.csv")
    place.write("wide.csv", "")
    place.run(status=1)
    assert place.results() == before
    assert place.sql("SELECT DISTINCT health FROM study_health") == [("serious",)]
    place.write("wide.csv", wide.replace(",s1", ",s9"))
    place.run()
    assert place.sql("SELECT study FROM open_alerts WHERE kind = 'missing'") == [("site:s1",)]


def test_a_local_cluster_gives_the_serial_results_whatever_scripts_lie_in_the_folder(market, first_run):
    market.write("pandas.py", "open('imported', 'w')")
    command = [Path(sys.executable).with_name("pvarflow"), "run", "--direct", "--workers", "2"]
    subprocess.run(command, cwd=market.root, check=True, capture_output=True, timeout=300)
    assert (market.results(), (market.root / "imported").exists()) == (first_run.results(), False)


class Queued(Executor):
    """Has room for as many batches as two workers, and computes each when it is waited for."""

    def __init__(self, dies_in=None):
        super().__init__()
        self.capacity, self.events, self.dies_in = 6, [], dies_in

    def submit(self, stage, batch, after):
        self.events.append(("sent", stage.name))
        compute = super().submit(stage, batch, after)

        def wait():
            if stage.name == self.dies_in:
                raise KeyboardInterrupt
            self.events.append(("back", stage.name))
            return compute()

        return wait


def test_a_stage_is_handed_out_before_the_last_is_back_and_stored_after_it(place, other):
    executor = Queued()
    actions.refit(chain, executor, stations(place, 3).root, Request(), None)
    assert executor.events.index(("sent", "diagnose")) < executor.events.index(("back", "test"))
    sent, back = ([stage for event, stage in executor.events if event == wanted] for wanted in ("sent", "back"))
    stations(other, 3).run()
    assert (back, place.results()) == (sent, other.results())


def test_a_reused_last_stage_does_not_complete_a_model_whose_tests_are_still_out(place):
    stations(place, 3).run()
    place.edit("pvarflow.toml", "draws = 19", "draws = 39")
    with pytest.raises(KeyboardInterrupt):
        actions.refit(chain, Queued(dies_in="test"), place.root, Request(), None)
    republish(Workspace.at(place.root))
    assert {stage.split()[0] for stage in place.stages("reused")} == {"ingest", "validate", "clean", "fit"}
    assert place.sql("SELECT DISTINCT run_id FROM latest_forecasts") == [(1,)]


def test_a_scheduler_that_is_not_there_is_named(market):
    address = f"tcp://127.0.0.1:{free_port()}"
    command = [sys.executable, "-m", "pvarflow", "run", "--direct", "--scheduler", address]
    quick = {"DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT": "0.2s"}
    result = subprocess.run(command, cwd=market.root, env=quick, capture_output=True, text=True, timeout=120)
    assert (result.returncode, f"{address} cannot be reached" in result.stderr) == (1, True)


def test_a_wide_study_is_summed_up_in_a_screen(place):
    returns = np.random.default_rng(0).normal(size=(1500, 12))
    returns[1:, 7] += 0.5 * returns[:-1, 2]
    names = [f"s{n}" for n in range(12)]
    place.write("x.csv", pd.DataFrame(returns, pd.bdate_range("2015-01-05", periods=1500), names).to_csv())
    sources = "".join(f'series.{name} = {{ file = "x.csv", value = "{name}" }}\n' for name in names)
    model = '{ type = "pvar", covariances = ["iid"], backtest = { last = 200, horizon = 1 } }'
    place.configure(
        f'{NEVER_STALE}{sources}studies.w = {{ series = {names}, calendar = "trading-week", models.m = {model} }}'
    )
    place.run()
    lines = place.command("show").out.splitlines()
    [summary] = [at for at, line in enumerate(lines) if "Of 132 tests of whether one series helps" in line]
    assert ("1 rejects after adjustment" in lines[summary], "s2 does not help to predict s7" in lines[summary + 1]) == (
        True,
        True,
    )
    assert any("of 12 series: 12 better and 0 worse than yesterday's value" in line for line in lines)
    assert len(lines) < 24


def test_a_days_refit_stores_little_more_and_pruning_leaves_what_is_shared(market):
    def stored(table):
        return market.one(f"SELECT count(*) FROM internal.{table}")

    market.configure("keep_runs = 2\n" + market.read("pvarflow.toml"))
    panels = {}
    for run, day in enumerate(["2021-01-08", "2021-01-15", "2021-01-22", "2021-01-29"], 1):
        market.write("a.csv", prices(1)[:day])
        market.run("--as-of", day)
        panels[run] = market.sql("FROM latest_panel ORDER BY ALL")
    assert market.sql("FROM panel ORDER BY ALL") == panels[3] + panels[4]
    assert len(panels[4]) < stored("panel") < 1.1 * len(panels[4])
    assert stored("raw_rows") == len(prices(1)[:day]) + len(prices(2))
    market.write("a.csv", prices(1)[:"2021-01-22"])  # whose raw rows are gone
    market.run("--as-of", day, "--replace", "a")
    assert max(market.values("a")) == pd.Timestamp("2021-01-22")


def test_a_table_that_breaks_its_schema_fails_its_subject_and_not_its_batch():
    def function(dates):
        return {VALID_ROWS: pd.DataFrame({"date": pd.to_datetime(dates), "value": 1.0})}

    stage = Stage(function=function, per=Per.SERIES, receives=dict)
    days = [["2020-01-01"], ["2020-01-01", "2020-01-01"], ["2020-01-01", "2020-01-02"]]
    outcomes = stage.run([Work("", {"dates": dates}) for dates in days])
    assert [outcome.error is None for outcome in outcomes] == [True, False, True]
    together = stage.run([Work("", {"dates": dates}) for dates in days[::2]])
    assert [o.tables["valid_rows"].digest for o in together] == [o.tables["valid_rows"].digest for o in outcomes[::2]]


def test_a_batch_comes_back_from_a_worker_in_one_piece():
    def function(day):
        return {VALID_ROWS: pd.DataFrame({"date": pd.to_datetime([day]), "value": 1.0})}

    executor, work = Executor(workers=1), [Work("", {"day": f"2020-01-0{day}"}) for day in range(1, 4)]
    with executor.started():
        outcomes = executor.submit(Stage(function=function, per=Per.SERIES, receives=dict), work, set())().outcomes
    assert len({id(outcome.tables["valid_rows"].batch) for outcome in outcomes}) == 1


def test_a_file_is_split_once_for_all_its_columns(place, monkeypatch):
    calls, split = [], extract.as_written
    monkeypatch.setattr(extract, "as_written", lambda *arguments: calls.append(1) or split(*arguments))
    stations(place, 4, "column").run()
    assert len(calls) == 1
