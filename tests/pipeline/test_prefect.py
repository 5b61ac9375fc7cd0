"""The flows on real Prefect servers: temporary, running, deployed, and with a Dask cluster."""

import datetime as dt
import json
import subprocess
import sys
import time
from contextlib import ExitStack

import pytest
from distributed import Client

from pvarflow._ports import in_use
from pvarflow.store.lock import writer_lock
from pvarflow.workspace import Workspace
from tests.pipeline.conftest import MARKET, prices
from tests.pipeline.processes import (
    PREFECT,
    background,
    deployments_of,
    finished,
    free_port,
    prefect_environment,
    pvarflow,
    set_in,
    state_of,
    wait_for,
)
from tests.pipeline.providers import KEY
from tests.pipeline.stations import stations


def task_runs(server, flow_run_id, field="state_type"):
    found = server.api.post("/task_runs/filter", json={"flow_runs": {"id": {"any_": [flow_run_id]}}}).json()
    return {run["name"]: run[field] for run in found}


def test_no_server_needs_no_set_up(first_use):
    assert first_use.result.returncode == 0, first_use.result.stderr
    assert first_use.place.one("SELECT flow_run_id FROM runs") is not None
    assert [line for line in first_use.result.stderr.splitlines() if not line.endswith(("1/1", "2/2", "an end."))] == []


def test_the_flow_gives_what_direct_gives(market, first_run, server):
    result = pvarflow("run", "--workspace", market.root, env=server.env)
    assert result.returncode == 0, result.stderr
    assert market.results() == first_run.results()

    flow_run_id = market.one("SELECT flow_run_id FROM runs")
    assert state_of(server.api, flow_run_id) == "COMPLETED"
    expected = dict.fromkeys(market.stages("done") | {"publish"}, "COMPLETED")
    wait_for(lambda: expected.items() <= task_runs(server, flow_run_id).items(), 60)


def graph_of(server, place):
    """The last run's tasks by name, each with its state's name and the tasks that it waited for, as the UI has them."""
    flow_run_id = place.one("SELECT flow_run_id FROM runs ORDER BY run_id DESC LIMIT 1")

    def complete():
        nodes = dict(server.api.get(f"/flow_runs/{flow_run_id}/graph-v2").json()["nodes"])
        states = task_runs(server, flow_run_id, "state_name")
        labels = sorted(node["label"] for node in nodes.values())  # the graph may be a moment older than the states
        return states.get("publish") == "Completed" and labels == sorted(states) and (nodes, states)

    nodes, states = wait_for(complete, 60)
    return {n["label"]: (states[n["label"]], {nodes[p["id"]]["label"] for p in n["parents"]}) for n in nodes.values()}


def of_last_run(server, place, kind):
    flow_run_id = place.one("SELECT flow_run_id FROM runs ORDER BY run_id DESC LIMIT 1")
    return server.api.post(f"/{kind}/filter", json={kind: {"flow_run_id": {"any_": [flow_run_id]}}}).json()


EDGES = {
    "ingest a": set(),
    "ingest b": set(),
    "validate a": {"ingest a"},
    "validate b": {"ingest b"},
    "clean pair": {"validate a", "validate b"},
    "describe pair": {"clean pair"},
    "fit pair/weekday": {"clean pair"},
    "test pair/weekday": {"fit pair/weekday"},
    "diagnose pair/weekday": {"fit pair/weekday"},
    "forecast pair/weekday": {"fit pair/weekday"},
    "monitor run": {"describe pair", "test pair/weekday", "diagnose pair/weekday", "forecast pair/weekday"},
    "publish": {"monitor run"},
}


def test_the_graph_has_every_stage_with_its_edges_state_and_logs(market, server):
    def states_after(status):
        result = pvarflow("run", "--workspace", market.root, env=server.env)
        assert result.returncode == status, result.stderr
        graph = graph_of(server, market)
        assert {name: edges for name, (_, edges) in graph.items()} == EDGES
        return {name: state for name, (state, _) in graph.items() if name not in ("monitor run", "publish")}

    market.write("a.csv", prices(1).drop("2020-05-05"))
    assert set(states_after(0).values()) == {"Completed"}
    logs = {log["message"] for log in of_last_run(server, market, "logs")}
    assert {
        "a: read 519 rows",
        "a: accepted 519 values and rejected 0 rows",
        "pair: kept 510 dates and dropped 2 weeks",
        "pair/weekday: Periodic VAR(1), period 5, of a, b; 508 rows; converged",
    } < logs

    assert set(states_after(0).values()) == {"Reused"}

    market.write("b.csv", -prices(2))
    expected = dict.fromkeys(list(EDGES)[:-2], "Blocked") | {"ingest b": "Completed", "validate b": "Failed"}
    assert states_after(1) == expected | {"ingest a": "Reused", "validate a": "Reused"}
    [table] = [json.loads(a["data"]) for a in of_last_run(server, market, "artifacts") if a["type"] == "table"]
    assert (len(table), table[0]["subject"], table[0]["reason"]) == (100, "b", "a price must be positive")


def test_many_studies_share_their_tasks(place, server):
    stations(place, 20).run()
    assert pvarflow("run", "--from", "forecast", "--workspace", place.root, env=server.env).returncode == 0
    graph = graph_of(server, place)
    [fits] = [name for name in graph if name.startswith("fit ")]
    forecasts = [value for name, value in graph.items() if name.startswith("forecast ")]
    assert (fits.endswith(" and 19 more"), graph[fits][0]) == (True, "Reused")
    assert forecasts == [("Completed", {fits})]


def test_a_transient_failure_is_retried_and_bad_data_fails_the_flow_at_once(place, provider, server):
    place.write("bad.csv", "")
    place.configure(
        f'series.x = {{ url = "{provider.url}/files/x.csv?token={KEY}", retries = 0 }}\nseries.bad.file = "bad.csv"'
    )
    provider.faults.append((503, {}, "busy"))
    result = pvarflow("run", "--workspace", place.root, env=server.env)
    assert (result.returncode, "empty" in result.stderr, "Traceback" in result.stderr) == (1, True, False)
    assert (place.stages("failed"), len(provider.requests)) == ({"ingest bad"}, 2)
    flow_run_id = place.one("SELECT flow_run_id FROM runs")
    assert state_of(server.api, flow_run_id) == "FAILED"
    wait_for(lambda: task_runs(server, flow_run_id).get("ingest bad") == "FAILED", 60)
    assert task_runs(server, flow_run_id, "run_count")["ingest bad"] == 1

    def events():
        wanted = {
            "event": {"name": ["pvarflow.alert.opened"]},
            "resource": {"labels": {"pvarflow.workspace": str(place.root)}},
        }
        found = server.api.post("/events/filter", json={"filter": wanted}).json()["events"]
        return {(event["resource"]["pvarflow.kind"], event["payload"]["series"]) for event in found}

    wait_for(lambda: events() == {("failed", "bad"), ("stale", "x")}, 60)


def scheduled(moment):
    return {"type": "SCHEDULED", "state_details": {"scheduled_time": moment}}


@pytest.mark.long
def test_a_deployed_refit_runs_as_of_its_scheduled_day_and_a_retry_resumes(place, server, tmp_path):
    place.write("a.csv", prices(1))
    assert place.command("init", place.root / "a.csv").status == 0
    place.configure('timezone = "Asia/Tokyo"\n' + MARKET)
    for command in (["work-pool", "create", "--type", "process", "pvarflow"], ["deploy", "--all"]):
        done = subprocess.run([*PREFECT, *command], cwd=place.root, env=server.env, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr
    deployed = {entry["name"].rpartition("-")[2]: entry for entry in deployments_of(server.api, place)}
    assert set(deployed) == {"daily", "resume", "backfill"}
    daily = deployed["daily"]
    assert (daily["schedules"][0]["schedule"]["cron"], daily["global_concurrency_limit"]) == ("0 6 * * *", None)
    set_in(server.api, f"/deployments/{daily['id']}", concurrency_limit=1)  # as 0.1.0 set it
    assert daily["schedules"][0]["schedule"]["timezone"]
    server.api.post(f"/deployments/{daily['id']}/pause_deployment").raise_for_status()

    state = scheduled("2021-06-15T21:00:00Z")  # already the 16th in Tokyo
    flow_run_id = server.api.post(f"/deployments/{daily['id']}/create_flow_run", json={"state": state}).json()["id"]
    environment = server.env | {"PREFECT_WORKER_QUERY_SECONDS": "1"}
    with background([*PREFECT, "worker", "start", "--pool", "pvarflow"], tmp_path / "worker.log", env=environment):
        assert finished(server.api, flow_run_id) == "FAILED", (tmp_path / "worker.log").read_text()  # b.csv is missing
        assert place.sql("SELECT as_of, status FROM runs") == [(dt.date(2021, 6, 16), "failed")]
        read = place.sql("FROM stage_runs WHERE series = 'a' ORDER BY ALL")
        assert server.api.get(f"/deployments/{daily['id']}").json()["global_concurrency_limit"]["limit"] > 1000

        place.write("b.csv", prices(2))
        with writer_lock(Workspace.at(place.root)):  # a deployment's run waits for another writer
            retry = [*PREFECT, "flow-run", "retry", flow_run_id]
            subprocess.run(retry, env=server.env, check=True, capture_output=True)
            wait_for(lambda: state_of(server.api, flow_run_id) == "RUNNING")
            time.sleep(2)
            assert state_of(server.api, flow_run_id) == "RUNNING"
        assert finished(server.api, flow_run_id) == "COMPLETED", (tmp_path / "worker.log").read_text()
    assert place.sql("SELECT as_of, status FROM runs") == [(dt.date(2021, 6, 16), "done")]
    assert place.sql("FROM stage_runs WHERE series = 'a' ORDER BY ALL") == read
    artifacts = server.api.post("/artifacts/filter", json={"flow_runs": {"id": {"any_": [flow_run_id]}}}).json()
    assert any("succeeded" in artifact["data"] for artifact in artifacts)


@pytest.mark.long
def test_a_real_cluster_survives_losing_a_worker(place, other, server, tmp_path):
    port = free_port()
    address, dask = f"tcp://127.0.0.1:{port}", [sys.executable, "-m", "dask"]
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    elsewhere = {"cwd": tmp_path, "env": server.env}  # the workers never see the workspace

    with ExitStack() as stack:

        def start(name, *arguments):
            return stack.enter_context(background([*dask, *arguments, *local], tmp_path / f"{name}.log", **elsewhere))

        start("scheduler", "scheduler", "--port", str(port))
        workers = [start(name, "worker", address, "--name", name, "--no-nanny", "--nthreads", "1") for name in "vw"]
        stations(other, 6).run()
        wait_for(lambda: in_use(port))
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
    assert all(edges for name, (_, edges) in graph_of(server, place).items() if not name.startswith("ingest"))


def test_a_server_that_is_down_is_named_without_its_password(market, tmp_path):
    address = f"127.0.0.1:{free_port()}/api"
    environment = prefect_environment(tmp_path / "prefect", PREFECT_API_URL=f"http://me:hunter2@{address}")
    result = pvarflow("run", "--workspace", market.root, env=environment)
    assert result.returncode == 1
    assert f"{address} does not answer" in result.stderr
    assert "hunter2" not in result.stderr
