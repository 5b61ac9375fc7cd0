"""Many studies from one block, and computing them elsewhere."""

import subprocess
import sys

import pytest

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


def test_a_local_cluster_gives_the_serial_results(market, first_run):
    market.run("--workers", 1)
    assert market.results() == first_run.results()


def test_a_scheduler_that_is_not_there_is_named(market):
    address = f"tcp://127.0.0.1:{free_port()}"
    command = [sys.executable, "-m", "pvarflow", "run", "--direct", "--scheduler", address]
    quick = {"DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT": "0.2s"}
    result = subprocess.run(command, cwd=market.root, env=quick, capture_output=True, text=True, timeout=120)
    assert (result.returncode, f"{address} cannot be reached" in result.stderr) == (1, True)
