"""Killed processes, full disks and damaged files."""

import signal
import time

import numpy as np
import pytest

from pvarflow.flows import direct
from tests.pipeline import accidents
from tests.pipeline.accidents import children, exit_code, start
from tests.pipeline.conftest import Place, prices


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    """The results for other prices of a, with no accident."""
    place = Place(tmp_path_factory.mktemp("undisturbed"), None).fill_with_market()
    place.write("a.csv", prices(3))
    direct.refit(place.root)
    return place.results()


@pytest.mark.long
def test_killed_at_random_moments_under_a_reader(ran, undisturbed):
    expected = {1: ran.results(), 3: undisturbed}  # by the seed of a's prices, which take turns
    stop, reads, started = children.Event(), children.Value("i", 0), children.Event()
    reader = start(accidents.read_until, ran.root / "pvarflow.duckdb", stop, reads)

    def begin(seed):
        ran.write("a.csv", prices(seed))
        started.clear()
        child = start(accidents.recompute, ran.root, started)
        assert started.wait(200)
        return child, time.monotonic()

    child, began = begin(3)
    child.join(200)
    duration, killed = time.monotonic() - began, 0
    # One moment in each sixth of a run, whose last sixth is mostly publishing.
    for seed, share in zip([1, 3] * 3, (np.arange(6) + np.random.default_rng(0).random(6)) / 6, strict=True):
        runs, (child, _) = ran.one("SELECT count(*) FROM runs"), begin(seed)
        child.join(share * duration)
        child.kill()
        child.join()
        killed += child.exitcode == -signal.SIGKILL
        assert ran.command("resume", "--direct").status == 0
        if ran.one("SELECT count(*) FROM runs") == runs:  # it died before it had recorded anything
            ran.run()
        assert ran.results() == expected[seed]
    stop.set()
    reader.join(60)
    assert (reader.exitcode, reads.value > 0, killed > 0) == (0, True, True)


@pytest.mark.parametrize("where", ["fit", "copy"])
def test_killed_at_the_worst_moments(ran, undisturbed, where):
    before = ran.results()
    ran.write("a.csv", prices(3))
    assert exit_code(accidents.die_after, ran.root, where) == -signal.SIGKILL
    assert ran.results() == before
    if where == "fit":
        assert "`pvarflow resume` finishes run 2" in ran.command("status").out
        assert (ran.stages("crashed"), ran.results()) == ({"fit pair/weekday"}, before)
        assert ran.one("SELECT status FROM runs WHERE run_id = 2") == "crashed"
        assert ran.sql("SELECT run_id, kind FROM open_alerts WHERE kind = 'failed'") == [(2, "failed")]
    assert ran.command("resume", "--direct").status == 0
    assert ran.results() == undisturbed
    assert ran.sql("SELECT status FROM runs") == [("done",), ("done",)]
    assert ran.sql("FROM open_alerts WHERE kind = 'failed'") == []


@pytest.mark.parametrize("room", [0.02, 1], ids=["for the log", "for the checkpoint"])
def test_a_full_disk_loses_nothing(ran, undisturbed, room):
    before, size = ran.results(), (ran.root / "pvarflow.duckdb").stat().st_size
    ran.write("a.csv", prices(3))
    assert exit_code(accidents.refit_with_room_for, ran.root, int(room * size)) == 3
    assert ran.results() == before
    assert ran.command("resume", "--direct").status == 0
    assert ran.results() == undisturbed


@pytest.mark.parametrize("lost", ["pvarflow.duckdb", ".pvarflow/store.duckdb", None])
def test_either_file_restores_the_other(ran, lost):
    before = ran.results()
    if lost:
        (ran.root / lost).unlink()
    else:
        ran.write("pvarflow.duckdb", "damaged")
        ran.write("pvarflow.duckdb.wal", "left by a dashboard")
        assert "`pvarflow run` replaces it" in ran.command("show", "pair").err
    ran.run()
    assert (ran.one("SELECT count(*) FROM runs"), ran.results()) == (2, before)
