"""Deployments, on a real server with a real worker, and `serve`."""

import datetime as dt
import signal
import subprocess
import sys

import httpx
import psutil

from tests.pipeline.conftest import MARKET, background, free_port, prefect_environment, prices, wait_for

PREFECT = [sys.executable, "-m", "prefect", "--no-prompt"]


def finished(api, flow_run_id):
    def state():
        found = api.get(f"/flow_runs/{flow_run_id}").json()["state_type"]
        return found if found in ("COMPLETED", "FAILED", "CRASHED", "CANCELLED") else None

    return wait_for(state, 240)


def scheduled(moment):
    return {"type": "SCHEDULED", "state_details": {"scheduled_time": moment}}


def test_a_deployed_refit_runs_as_of_its_scheduled_day_and_a_retry_resumes(place, server, tmp_path):
    place.write("a.csv", prices(1))
    assert place.command("init", place.root / "a.csv").status == 0
    place.configure('timezone = "Asia/Tokyo"\n' + MARKET)
    for command in (["work-pool", "create", "--type", "process", "pvarflow"], ["deploy", "--all"]):
        done = subprocess.run([*PREFECT, *command], cwd=place.root, env=server.env, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr
    deployed = {entry["name"]: entry for entry in server.api.post("/deployments/filter").json()}
    assert set(deployed) == {"workspace-daily", "workspace-resume", "workspace-backfill"}
    daily = deployed["workspace-daily"]
    assert (daily["schedules"][0]["schedule"]["cron"], daily["global_concurrency_limit"]["limit"]) == ("0 6 * * *", 1)
    assert daily["schedules"][0]["schedule"]["timezone"]
    server.api.post(f"/deployments/{daily['id']}/pause_deployment").raise_for_status()

    state = scheduled("2021-06-15T21:00:00Z")  # already the 16th in Tokyo
    flow_run_id = server.api.post(f"/deployments/{daily['id']}/create_flow_run", json={"state": state}).json()["id"]
    environment = server.env | {"PREFECT_WORKER_QUERY_SECONDS": "1"}
    with background([*PREFECT, "worker", "start", "--pool", "pvarflow"], tmp_path / "worker.log", env=environment):
        assert finished(server.api, flow_run_id) == "FAILED", (tmp_path / "worker.log").read_text()  # b.csv is missing
        assert place.sql("SELECT as_of, status FROM runs") == [(dt.date(2021, 6, 16), "failed")]
        read = place.sql("FROM stage_runs WHERE series = 'a' ORDER BY ALL")

        place.write("b.csv", prices(2))
        subprocess.run([*PREFECT, "flow-run", "retry", flow_run_id], env=server.env, check=True, capture_output=True)
        assert finished(server.api, flow_run_id) == "COMPLETED", (tmp_path / "worker.log").read_text()
    assert place.sql("SELECT as_of, status FROM runs") == [(dt.date(2021, 6, 16), "done")]
    assert place.sql("FROM stage_runs WHERE series = 'a' ORDER BY ALL") == read
    artifacts = server.api.post("/artifacts/filter", json={"flow_runs": {"id": {"any_": [flow_run_id]}}}).json()
    assert any("succeeded" in artifact["data"] for artifact in artifacts)


def test_serve_starts_its_own_server_runs_a_refit_and_leaves_no_process(market, tmp_path):
    port, log = free_port(), tmp_path / "serve.log"
    command = [sys.executable, "-m", "pvarflow", "serve", "--workspace", str(market.root), "--port", str(port)]
    environment = prefect_environment(tmp_path / "prefect", PREFECT_RUNNER_POLL_FREQUENCY="1")
    with (
        # A suite that runs in a shell's background ignores Ctrl-C, and its children inherit that.
        background(command, log, env=environment, preexec_fn=hear_interrupts) as serving,
        httpx.Client(base_url=f"http://127.0.0.1:{port}/api") as api,
    ):
        wait_for(lambda: serving.poll() is not None or "The next refit is at" in log.read_text(), 240)
        assert f"http://127.0.0.1:{port}" in log.read_text()
        url = "/deployments/name/pvarflow-refit/workspace-daily"
        daily = wait_for(lambda: api.get(url).json().get("id"))
        flow_run_id = api.post(f"/deployments/{daily}/create_flow_run", json={}).json()["id"]
        assert finished(api, flow_run_id) == "COMPLETED", log.read_text()
        family = psutil.Process(serving.pid).children(recursive=True)
        bound = {c.laddr.ip for p in family if p.is_running() for c in listening(p)}
        serving.send_signal(signal.SIGINT)
        assert serving.wait(90) == 0, log.read_text()
    assert bound == {"127.0.0.1"}
    assert [p for p in psutil.wait_procs(family, timeout=10)[1] if p.status() != psutil.STATUS_ZOMBIE] == []
    assert market.one("SELECT flow_run_id FROM runs WHERE status = 'done'") == flow_run_id


def hear_interrupts():
    signal.signal(signal.SIGINT, signal.SIG_DFL)


def listening(process):
    try:
        return [connection for connection in process.net_connections() if connection.status == psutil.CONN_LISTEN]
    except psutil.NoSuchProcess:  # the flow's own, which has just ended
        return []
