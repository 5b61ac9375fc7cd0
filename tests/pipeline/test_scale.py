"""Many studies from one block, and computing them elsewhere."""

import socket
import subprocess
import sys
from contextlib import ExitStack

import pandas as pd
import pytest
from distributed import Client

from tests.pipeline.conftest import background, free_port, prices, wait_for

STUDY = """
[studies.site]
series = "x"
calendar = "trading-week"
transform = "log-return"
describe = false
models.m = { type = "pvar", draws = 19, hypotheses = { none = "ar[*,*,x,x] = 0" } }
"""


def stations(place, count, each="file"):
    frame = pd.DataFrame({f"s{n}": prices(n) for n in range(count)}).rename_axis("Date")
    for name in frame:
        place.write(f"{name}.csv", frame[name])
    place.write("wide.csv", frame.to_csv())
    place.write("long.csv", frame.melt(var_name="Site", value_name="Close", ignore_index=False).to_csv())
    source = {
        "file": 'file = "s*.csv", each = "file"',
        "column": 'file = "wide.csv", each = "column"',
        "where": 'file = "long.csv", each = { where = "Site" }',
    }
    place.configure(f"series.x = {{ {source[each]} }}\n{STUDY}")
    return place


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


def test_a_local_cluster_gives_the_serial_results(market, other):
    market.run("--workers", 1)
    other.fill_with_market().run()
    assert market.results() == other.results()


def test_a_real_cluster_survives_losing_a_worker(place, other, server, tmp_path):
    port = free_port()
    address, dask = f"tcp://127.0.0.1:{port}", [sys.executable, "-m", "dask"]
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    elsewhere = {"cwd": tmp_path, "env": server.env}  # the workers never see the workspace

    def listening():
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", port)) == 0

    with ExitStack() as stack:

        def start(name, *arguments):
            return stack.enter_context(background([*dask, *arguments, *local], tmp_path / f"{name}.log", **elsewhere))

        start("scheduler", "scheduler", "--port", str(port))
        workers = [start(name, "worker", address, "--name", name, "--no-nanny", "--nthreads", "1") for name in "vw"]
        stations(other, 6).run()
        wait_for(listening)
        client = stack.enter_context(Client(address, set_as_default=False))
        client.wait_for_workers(2, timeout=120)
        victim = next(key for key, about in client.scheduler_info()["workers"].items() if about["name"] == "v")
        command = [sys.executable, "-m", "pvarflow", "run", "--scheduler", address]
        run = stack.enter_context(
            background(command, tmp_path / "run.log", cwd=stations(place, 6).root, env=server.env)
        )
        wait_for(lambda: run.poll() is not None or client.processing()[victim])
        workers[0].kill()
        assert run.poll() is None, (tmp_path / "run.log").read_text()
        assert run.wait(240) == 0, (tmp_path / "run.log").read_text()
    assert place.results() == other.results()


def test_a_scheduler_that_is_not_there_is_named(market):
    address = f"tcp://127.0.0.1:{free_port()}"
    command = [sys.executable, "-m", "pvarflow", "run", "--direct", "--scheduler", address]
    quick = {"DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT": "0.2s"}
    result = subprocess.run(command, cwd=market.root, env=quick, capture_output=True, text=True, timeout=120)
    assert (result.returncode, f"{address} cannot be reached" in result.stderr) == (1, True)
