"""Scheduled refits from one process, with a Prefect server of its own unless one is configured."""

import asyncio
import os
import signal
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from contextvars import copy_context
from dataclasses import dataclass
from typing import Any
from uuid import UUID

import httpx

from pvarflow.engine.prefect_executor import flow  # noqa: F401  (sets Prefect's defaults before anything else loads it)

# isort: split
from prefect import get_client
from prefect.deployments.runner import DeploymentApplyError
from prefect.runner import Runner
from prefect.schedules import Cron
from prefect.settings import get_current_settings
from prefect.types.entrypoint import EntrypointType
from prefect.utilities.importtools import import_object

from pvarflow._errors import UsageError, UserError
from pvarflow._ports import without_password
from pvarflow.config.load import Config, load_config
from pvarflow.deployments import deployments
from pvarflow.engine import deployed
from pvarflow.engine.health import examine
from pvarflow.engine.prefect_server import prefect_server
from pvarflow.workspace import Workspace

_WATCH_SECONDS, _STOP_SECONDS = 1, 15


@dataclass
class _Service:
    workspace: Workspace
    config: Config
    name: str
    workers: int | None
    say: Callable[[str], None]
    failure: UserError | None = None
    _seen: bytes = b""

    def deployments(self, config: Config) -> list[Any]:
        """The daily one first."""
        return [
            import_object(entry["entrypoint"]).to_deployment(
                entry["name"],
                parameters=entry["parameters"] | {"workers": self.workers},
                schedules=[Cron(when["cron"], timezone=when["timezone"]) for when in entry.get("schedules", ())],
                entrypoint_type=EntrypointType.MODULE_PATH,
            )
            for entry in deployments(self.workspace, self.name, config.cron, config.zone_name)
        ]

    def deploy(self, runner: Runner) -> None:
        """And clears up after an accident, and catches up."""
        health = examine(self.workspace)
        with get_client(sync_client=True) as client:
            deployed.lift_limits(client, self.workspace)
            died = 0 if health.running else deployed.mark_dead_runs(client, self.workspace)
            daily, *_ = [_patiently(runner.add_deployment, each) for each in self.deployments(self.config)]
            late = deployed.cancel_late_runs(client, daily)
            if health.due or late or (died and not health.runs):
                client.create_flow_run_from_deployment(daily, tags=[deployed.CATCH_UP])
                self.say("A refit was missed or did not finish, so one starts now.")

    def announce(self) -> None:
        self.say(f"The next refit is at {self.config.next_refit():%Y-%m-%d %H:%M %Z} ({self.config.cron}).")

    def watch(self, runner: Runner, check_server: Callable[[], None], stopped: threading.Event) -> None:
        """Beside the runner. Without a server to report to, it would go on trying for minutes instead of stopping."""
        while not (runner.stopping or self.failure or stopped.wait(_WATCH_SECONDS)):
            try:
                check_server()
            except UserError as error:
                self.failure = error
                signal.raise_signal(signal.SIGTERM)
            else:
                self._follow_schedule()
        if not stopped.wait(_STOP_SECONDS):
            self.say(f"Stopping without a word to Prefect's server, which does not answer. {self.failure or ''}")
            os._exit(1 if self.failure else 0)

    def _follow_schedule(self) -> None:
        with suppress(OSError, httpx.HTTPError, DeploymentApplyError):  # it is tried again in a moment
            if (text := self.workspace.config.read_bytes()) == self._seen:
                return
            try:
                config = load_config(self.workspace)
            except UsageError as error:
                self.say(f"The schedule stays as it was, and refits will fail: {error}")
            else:
                if (config.cron, config.zone_name) != (self.config.cron, self.config.zone_name):
                    self.deployments(config)[0].apply()
                    self.config = config
                    self.announce()
            self._seen = text


def serve(
    workspace: Workspace, config: Config, port: int, workers: int | None, name: str | None, say: Callable[[str], None]
) -> None:
    """Returns when interrupted or terminated. `name` begins the deployments' names."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with prefect_server(workspace, port) as check_server:
        settings = get_current_settings()
        with get_client(sync_client=True) as client:
            if client.api_healthcheck():
                raise UserError(
                    f"The Prefect server at {without_password(settings.api.url)} does not answer. Start it, or unset "
                    "PREFECT_API_URL so that serve starts its own."
                )
            service = _Service(workspace, config, name or deployed.choose_name(client, workspace), workers, say)
        runner, stopped = Runner(limit=1), threading.Event()
        service.deploy(runner)
        say(f"Prefect's UI is at {without_password(settings.ui_url)}, with the deployment {service.name}-daily.")
        service.announce()
        say("Ctrl-C stops serving.")
        threading.Thread(
            target=copy_context().run, args=(service.watch, runner, check_server, stopped), daemon=True
        ).start()
        try:
            asyncio.run(runner.start())
        except Exception as error:
            if not runner.stopping:
                raise UserError(
                    f"Serving has stopped: {type(error).__name__}: {error}. Check Prefect's server."
                ) from None
        finally:
            stopped.set()
            if service.failure:  # in place of the runner's own exit, which says that all is well
                raise service.failure


def _patiently(add: Callable[[Any], Any], deployment: Any) -> UUID:
    """A server's SQLite file can be busy, as when two servers share it and both have just started."""
    for _ in range(3):
        with suppress(DeploymentApplyError, httpx.HTTPStatusError):
            return add(deployment)
        time.sleep(1)
    return add(deployment)
