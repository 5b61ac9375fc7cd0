"""Starting, watching and stopping real servers and commands."""

import os
import socket
import subprocess
import sys
import time
from contextlib import contextmanager, suppress

import httpx

PREFECT = [sys.executable, "-m", "prefect", "--no-prompt"]


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def wait_for(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while time.monotonic() < deadline:
        with suppress(httpx.TransportError):
            if found := condition():
                return found
        time.sleep(0.2)
    raise TimeoutError(f"{condition} stayed false for {seconds} s")


def prefect_environment(home, **settings):
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("PREFECT_")}
    quiet = {"PREFECT_SERVER_ANALYTICS_ENABLED": "false", "DO_NOT_TRACK": "1"}
    path = os.pathsep.join([os.path.dirname(sys.executable), os.environ["PATH"]])  # noqa: PTH120
    return inherited | quiet | {"PATH": path, "PREFECT_HOME": str(home)} | settings


@contextmanager
def background(command, log, **options):
    with log.open("w") as output:
        process = subprocess.Popen(command, stdout=output, stderr=subprocess.STDOUT, **options)
    try:
        yield process
    finally:
        process.terminate()
        try:
            process.wait(30)
        except subprocess.TimeoutExpired:
            process.kill()
            process.wait()


def pvarflow(*arguments, **options):
    """The command in a process of its own."""
    command = [sys.executable, "-m", "pvarflow", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=300, **options)


def set_in(api, path, **values):
    """A server whose database is busy answers 503, which Prefect's own client also takes as a reason to try again."""
    wait_for(lambda: api.patch(path, json=values).is_success)


def deployments_of(api, place):
    found = api.post("/deployments/filter").json()
    return [entry for entry in found if entry["parameters"]["workspace"] == str(place.root)]


def state_of(api, flow_run_id):
    return api.get(f"/flow_runs/{flow_run_id}").json()["state_type"]


def finished(api, flow_run_id):
    wait_for(lambda: state_of(api, flow_run_id) in ("COMPLETED", "FAILED", "CRASHED", "CANCELLED"), 240)
    return state_of(api, flow_run_id)
