"""The real flow on a real server."""

from tests.pipeline.conftest import free_port, prefect_environment, pvarflow, wait_for
from tests.pipeline.providers import KEY


def task_runs(server, flow_run_id, field="state_type"):
    found = server.api.post("/task_runs/filter", json={"flow_runs": {"id": {"any_": [flow_run_id]}}}).json()
    return {run["name"]: run[field] for run in found}


def test_the_flow_gives_what_direct_gives_and_fails_with_a_stage(market, other, server):
    result = pvarflow("run", "--workspace", market.root, env=server.env)
    assert result.returncode == 0, result.stderr
    other.fill_with_market().run()
    assert market.results() == other.results()

    flow_run_id = market.one("SELECT flow_run_id FROM runs")
    assert server.api.get(f"/flow_runs/{flow_run_id}").json()["state_type"] == "COMPLETED"
    expected = dict.fromkeys(market.stages("done") | {"publish"}, "COMPLETED")
    wait_for(lambda: expected.items() <= task_runs(server, flow_run_id).items(), 60)

    market.write("b.csv", "")
    result = pvarflow("run", "--workspace", market.root, env=server.env)
    assert (result.returncode, "empty" in result.stderr, "Traceback" in result.stderr) == (1, True, False)
    flow_run_id = market.one("SELECT flow_run_id FROM runs WHERE run_id = 2")
    assert server.api.get(f"/flow_runs/{flow_run_id}").json()["state_type"] == "FAILED"
    wait_for(lambda: task_runs(server, flow_run_id).get("ingest b") == "FAILED", 60)


def test_a_transient_failure_is_retried_and_bad_data_is_not(place, provider, server):
    place.write("bad.csv", "")
    place.configure(
        f'series.x = {{ url = "{provider.url}/files/x.csv?token={KEY}", retries = 0 }}\nseries.bad.file = "bad.csv"'
    )
    provider.faults.append((503, {}, "busy"))
    assert pvarflow("run", "--workspace", place.root, env=server.env).returncode == 1
    assert (place.stages("failed"), len(provider.requests)) == ({"ingest bad"}, 2)
    flow_run_id = place.one("SELECT flow_run_id FROM runs")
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


def test_no_server_needs_no_set_up(market, tmp_path):
    result = pvarflow("run", "--workspace", market.root, env=prefect_environment(tmp_path / "prefect"))
    assert result.returncode == 0, result.stderr
    assert market.one("SELECT flow_run_id FROM runs") is not None
    assert [line for line in result.stderr.splitlines() if not line.endswith(("1/1", "2/2", "an end."))] == []


def test_a_server_that_is_down_is_named_without_its_password(market, tmp_path):
    address = f"127.0.0.1:{free_port()}/api"
    environment = prefect_environment(tmp_path / "prefect", PREFECT_API_URL=f"http://me:hunter2@{address}")
    result = pvarflow("run", "--workspace", market.root, env=environment)
    assert result.returncode == 1
    assert f"{address} does not answer" in result.stderr
    assert "hunter2" not in result.stderr
