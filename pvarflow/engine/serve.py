"""Scheduled refits from one process, with a Prefect server of its own unless one is configured."""

import os
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import httpx

from pvarflow._errors import UserError
from pvarflow._ports import in_use
from pvarflow.config.load import Config
from pvarflow.deployments import deployments
from pvarflow.engine.prefect_executor import flow  # noqa: F401  (sets Prefect's defaults before anything else loads it)
from pvarflow.workspace import Workspace

_STARTUP_SECONDS = 180
# The server ends when its input closes, which also happens if this process is killed outright.
_SERVER = """
import os, runpy, signal, sys, threading
threading.Thread(target=lambda: (os.read(0, 1), os.kill(os.getpid(), signal.SIGTERM)), daemon=True).start()
runpy.run_module("prefect", run_name="__main__", alter_sys=True)
"""


def serve(workspace: Workspace, config: Config, port: int, workers: int | None, say: Callable[[str], None]) -> None:
    """Returns when interrupted or terminated."""
    from prefect import serve as serve_deployments
    from prefect.settings import get_current_settings

    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with _server(workspace, port):
        address = get_current_settings().ui_url or ""
        say(f"Prefect's UI is at {address.partition('://')[0]}://{address.partition('://')[2].rpartition('@')[2]}")
        say(f"The next refit is at {config.next_refit():%Y-%m-%d %H:%M %Z} ({config.cron}). Ctrl-C stops serving.")
        served = [_deployment(entry, workers) for entry in deployments(workspace, config.cron, config.zone_name)]
        serve_deployments(*served, print_starting_message=False, limit=1)


def _deployment(entry: dict[str, Any], workers: int | None) -> Any:
    from prefect.schedules import Cron
    from prefect.types.entrypoint import EntrypointType
    from prefect.utilities.importtools import import_object

    return import_object(entry["entrypoint"]).to_deployment(
        entry["name"],
        parameters=entry["parameters"] | {"workers": workers},
        schedules=[Cron(when["cron"], timezone=when["timezone"]) for when in entry.get("schedules", ())],
        concurrency_limit=entry["concurrency_limit"],
        entrypoint_type=EntrypointType.MODULE_PATH,
    )


@contextmanager
def _server(workspace: Workspace, port: int) -> Iterator[None]:
    from prefect.settings import PREFECT_API_URL, PREFECT_UI_URL, get_current_settings, temporary_settings

    if get_current_settings().api.url:
        yield
        return
    if in_use(port):
        raise UserError(f"Port {port} is in use. Choose another --port, or set PREFECT_API_URL if Prefect is on it.")
    address, log = f"http://127.0.0.1:{port}", workspace.private / "server.log"
    workspace.private.mkdir(exist_ok=True)
    command = [sys.executable, "-c", _SERVER, "server", "start", "--host", "127.0.0.1", "--port", str(port)]
    environment = os.environ | {"PREFECT_API_URL": f"{address}/api"}
    with log.open("w") as output:
        # In a session of its own, so that Ctrl-C reaches the runner first, while there is still a server to tell.
        server = subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=output, stderr=output, env=environment, start_new_session=True
        )
    try:
        deadline = time.monotonic() + _STARTUP_SECONDS
        while not _healthy(address):
            if server.poll() is not None or time.monotonic() > deadline:
                raise UserError(f"The Prefect server did not start. Its output is in {log}.")
            time.sleep(0.2)
        with temporary_settings({PREFECT_API_URL: f"{address}/api", PREFECT_UI_URL: address}):
            yield
    finally:
        try:
            server.communicate(timeout=30)
        except subprocess.TimeoutExpired:
            server.kill()
            server.wait()


def _healthy(address: str) -> bool:
    try:
        return httpx.get(f"{address}/api/health", trust_env=False).is_success
    except httpx.TransportError:
        return False
