"""Rerunning what failed, and two writers at once."""

import os

from pvarflow.store.lock import writer_lock
from pvarflow.workspace import Workspace
from tests.pipeline.conftest import prices

MODEL = {f"{stage} pair/weekday" for stage in ("fit", "test", "diagnose", "forecast")}


def test_resume_does_only_what_is_left_and_from_stored_inputs(market, first_run):
    market.write("b.csv", "")
    market.run(status=1)
    done = market.sql("FROM stage_runs WHERE series = 'a' ORDER BY ALL")
    assert market.command("resume", "--direct").status == 1

    market.write("b.csv", prices(2))
    (market.root / "a.csv").unlink()
    assert market.command("resume", "--direct").status == 0
    assert market.sql("SELECT run_id, status FROM runs") == [(1, "done")]
    assert market.sql("FROM stage_runs WHERE series = 'a' ORDER BY ALL") == done
    assert market.results() == first_run.results()


def test_resume_follows_a_mended_setting(market):
    market.edit("pvarflow.toml", "order = 1", "order = 60")
    market.run(status=1)
    market.edit("pvarflow.toml", "order = 60", "order = 1")
    assert market.command("resume", 1, "--direct").status == 0
    assert market.stages("done") >= MODEL
    unknown = market.command("resume", 7, "--direct")
    assert (unknown.status, "There is no run 7" in unknown.err) == (2, True)


def test_resume_redoes_what_rests_on_a_changed_stage(ran, other):
    ran.edit("pvarflow.toml", '"log-return"', '"diff"')  # the model's own settings are as they were
    assert ran.command("resume", "--direct").status == 0
    other.fill_with_market().edit("pvarflow.toml", '"log-return"', '"diff"')
    other.run()
    assert ran.results() == other.results()


def test_resuming_an_old_run_undoes_no_newer_reading(market):
    market.edit("pvarflow.toml", "order = 1", "order = 60")
    market.run(status=1)
    market.edit("pvarflow.toml", "order = 60", "order = 1")
    market.write("a.csv", prices(1) + 1)
    market.run()
    before = market.sql("FROM observations ORDER BY ALL"), market.results()
    assert market.command("resume", 1, "--direct").status == 0
    assert (market.sql("FROM observations ORDER BY ALL"), market.results()) == before


def test_a_second_writer_is_told_of_the_first(market):
    with writer_lock(Workspace.at(market.root)):
        assert f"written by process {os.getpid()}" in market.run(status=1).err
    market.run()
