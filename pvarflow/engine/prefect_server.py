"""The Prefect server that `serve` starts when none is configured."""

import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import httpx
import prefect
from prefect.settings import PREFECT_API_URL, PREFECT_UI_URL, get_current_settings, temporary_settings

from pvarflow._errors import UserError
from pvarflow._ports import in_use
from pvarflow.workspace import Workspace

_STARTUP_SECONDS, _SHUTDOWN_SECONDS = 180, 10
# The server ends when its input closes, which also happens if its parent is killed outright. It is deaf to SIGTERM,
# which systemd sends to every process at once, because the others need it to record that they have stopped.
_SERVER = f"""
import os, runpy, signal, threading, time
signal.signal(signal.SIGINT, signal.default_int_handler)
if hasattr(signal, "pthread_sigmask"):
    signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGTERM])
def end_with_input():
    os.read(0, 1)
    os.kill(os.getpid(), signal.SIGINT)
    time.sleep({_SHUTDOWN_SECONDS})
    os._exit(1)
threading.Thread(target=end_with_input, daemon=True).start()
runpy.run_module("prefect", run_name="__main__", alter_sys=True)
"""


@contextmanager
def prefect_server(workspace: Workspace, port: int) -> Iterator[Callable[[], None]]:
    """Yields a function that raises if the server has died."""
    if get_current_settings().api.url:
        yield lambda: None
        return
    _wait_for_port(port)
    address, log = f"http://127.0.0.1:{port}", workspace.make_private() / "server.log"
    command = [sys.executable, "-c", _SERVER, "server", "start", "--host", "127.0.0.1", "--port", str(port)]
    environment = os.environ | {"PREFECT_API_URL": f"{address}/api"}
    if not os.access(Path(prefect.__file__).parent, os.W_OK):  # where it would unpack its UI
        environment.setdefault("PREFECT_UI_STATIC_DIRECTORY", str(get_current_settings().home / "ui"))
    with log.open("w") as output:
        # In a session of its own, so that Ctrl-C reaches the runner first, while there is still a server to tell.
        server = subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=output, stderr=output, env=environment, start_new_session=True
        )

    def check() -> None:
        if server.poll() is not None:
            raise UserError(f"The Prefect server has stopped. Its output is in {log}.")

    try:
        deadline = time.monotonic() + _STARTUP_SECONDS
        while not _healthy(address):
            check()
            if time.monotonic() > deadline:
                raise UserError(f"The Prefect server did not start. Its output is in {log}.")
            time.sleep(0.2)
        with temporary_settings({PREFECT_API_URL: f"{address}/api", PREFECT_UI_URL: address}):
            yield check
    finally:
        try:
            server.communicate(timeout=_SHUTDOWN_SECONDS)
        except subprocess.TimeoutExpired:
            server.kill()
            server.wait()


def _wait_for_port(port: int) -> None:
    """The server of a `serve` that was just killed may still be on its way out."""
    deadline = time.monotonic() + _SHUTDOWN_SECONDS / 2
    while in_use(port):
        if time.monotonic() > deadline:
            raise UserError(
                f"Port {port} is in use. Choose another --port, or set PREFECT_API_URL if Prefect is on it."
            )
        time.sleep(0.2)


def _healthy(address: str) -> bool:
    try:
        return httpx.get(f"{address}/api/health", trust_env=False).is_success
    except httpx.TransportError:
        return False
