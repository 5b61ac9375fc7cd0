"""Killed processes, full disks and damaged files."""

import multiprocessing
import signal
import time

import numpy as np
import pytest

from tests.pipeline import accidents
from tests.pipeline.conftest import prices

# Children start with the libraries loaded, so that a random moment falls in the run rather than in the imports.
children = multiprocessing.get_context("forkserver")
children.set_forkserver_preload(
    ["tests.pipeline.accidents", "pandera.backends.pandas.container", "pandera.pandas", "scipy.stats"]
)


def start(function, *arguments):
    child = children.Process(target=function, args=arguments, daemon=True)
    child.start()
    return child


def exit_code(function, *arguments):
    child = start(function, *arguments)
    child.join(200)
    return child.exitcode


def test_killed_at_random_moments_under_a_reader(market, other):
    market.run()
    other.fill_with_market()
    stop, reads, started = children.Event(), children.Value("i", 0), children.Event()
    reader = start(accidents.read_until, market.root / "pvarflow.duckdb", stop, reads)

    def begin(seed):
        market.write("a.csv", prices(seed))
        started.clear()
        child = start(accidents.refit, market.root, started)
        assert started.wait(200)
        return child, time.monotonic()

    child, began = begin(10)
    child.join(200)
    duration, killed = time.monotonic() - began, 0
    # One moment in each sixth of a run, whose last sixth is mostly publishing.
    for seed, share in enumerate((np.arange(6) + np.random.default_rng(0).random(6)) / 6, 11):
        runs, (child, _) = market.one("SELECT count(*) FROM runs"), begin(seed)
        child.join(share * duration)
        child.kill()
        child.join()
        killed += child.exitcode == -signal.SIGKILL
        assert market.command("resume", "--direct").status == 0
        if market.one("SELECT count(*) FROM runs") == runs:  # it died before it had recorded anything
            market.run()
        other.write("a.csv", prices(seed))
        other.run()
        assert market.results() == other.results()
    stop.set()
    reader.join(60)
    assert (reader.exitcode, reads.value > 0, killed > 0) == (0, True, True)


@pytest.mark.parametrize("where", ["fit", "copy"])
def test_killed_at_the_worst_moments(market, other, where):
    market.run()
    before = market.results()
    for workspace in (market, other.fill_with_market()):
        workspace.write("a.csv", prices(3))
    assert exit_code(accidents.die_after, market.root, where) == -signal.SIGKILL
    assert market.results() == before
    if where == "fit":
        assert "`pvarflow resume` finishes run 2" in market.command("status").out
        assert (market.stages("crashed"), market.results()) == ({"fit pair/weekday"}, before)
        assert market.one("SELECT status FROM runs WHERE run_id = 2") == "crashed"
        assert market.sql("SELECT run_id, kind FROM open_alerts WHERE kind = 'failed'") == [(2, "failed")]
    assert market.command("resume", "--direct").status == 0
    other.run()
    assert market.results() == other.results()
    assert market.sql("SELECT status FROM runs") == [("done",), ("done",)]
    assert market.sql("FROM open_alerts WHERE kind = 'failed'") == []


@pytest.mark.parametrize("room", [0.02, 1], ids=["for the log", "for the checkpoint"])
def test_a_full_disk_loses_nothing(market, other, room):
    market.run()
    before, size = market.results(), (market.root / "pvarflow.duckdb").stat().st_size
    for workspace in (market, other.fill_with_market()):
        workspace.write("a.csv", prices(3))
    assert exit_code(accidents.refit_with_room_for, market.root, int(room * size)) == 3
    assert market.results() == before
    assert market.command("resume", "--direct").status == 0
    other.run()
    assert market.results() == other.results()


@pytest.mark.parametrize("lost", ["pvarflow.duckdb", ".pvarflow/store.duckdb", None])
def test_either_file_restores_the_other(market, lost):
    market.run()
    before = market.results()
    if lost:
        (market.root / lost).unlink()
    else:
        market.write("pvarflow.duckdb", "damaged")
        market.write("pvarflow.duckdb.wal", "left by a dashboard")
        assert "`pvarflow run` replaces it" in market.command("show", "pair").err
    market.run()
    assert (market.one("SELECT count(*) FROM runs"), market.results()) == (2, before)
