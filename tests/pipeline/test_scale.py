"""Many studies from one block, and computing them elsewhere."""

import subprocess
import sys

import pytest

from tests.pipeline.conftest import prices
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


def test_a_station_that_vanishes_is_reported(place):
    stations(place, 2).run()
    (place.root / "s1.csv").unlink()
    assert "site:s1 is no longer among the members" in place.run().err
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
