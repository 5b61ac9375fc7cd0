"""Prefect for users who have no server: the temporary one, `serve`, and an address that is down."""

import signal
import sys

import httpx
import psutil

from tests.pipeline.processes import background, finished, free_port, prefect_environment, pvarflow, wait_for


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
