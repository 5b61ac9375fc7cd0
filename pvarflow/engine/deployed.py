"""A workspace's deployments as a Prefect server has them, and what an accident or an earlier release left there."""

import datetime as dt
import re
from collections.abc import Collection, Iterator
from contextlib import suppress
from itertools import count
from uuid import UUID

from prefect.client.orchestration import SyncPrefectClient
from prefect.client.schemas.actions import DeploymentUpdate, VariableCreate
from prefect.client.schemas.filters import DeploymentFilter, FlowFilter, FlowRunFilter
from prefect.client.schemas.objects import FlowRun
from prefect.client.schemas.responses import DeploymentResponse
from prefect.exceptions import ObjectAlreadyExists, PrefectHTTPStatusError
from prefect.states import Cancelled, Crashed

from pvarflow.deployments import FLOWS, folder_name, unique_name
from pvarflow.workspace import Workspace

CATCH_UP = "catch-up"
_PAGE, _NO_LIMIT = 200, 1_000_000


def choose_name(client: SyncPrefectClient, workspace: Workspace) -> str:
    """The folder's name, unless another workspace has it: a deployment is overwritten by any other of its name."""
    plain, unique = folder_name(workspace), unique_name(workspace)
    is_ours = {found.name: _serves(found, workspace) for found in _deployments(client)}
    if is_ours.get(f"{plain}-daily"):
        return plain
    if f"{plain}-daily" in is_ours or f"{unique}-daily" in is_ours:
        return unique
    # Of two that start together, only one can create the variable.
    claim = VariableCreate(name="pvarflow-" + re.sub(r"[^a-z0-9-]", "-", plain.lower()), value=str(workspace.root))
    with suppress(ObjectAlreadyExists, PrefectHTTPStatusError):
        client.create_variable(claim)
    holder = client.read_variable_by_name(claim.name)
    return plain if holder and holder.value == claim.value else unique


def lift_limits(client: SyncPrefectClient, workspace: Workspace, own: UUID | None = None) -> list[str]:
    """Raises the limit of one run that 0.1.0 set, and returns those deployments' names.

    Prefect never frees its slot if the server and a run die together. The workspace's lock does the same job. The
    limit is not deleted, since a run that holds a slot could then never end.
    """
    lifted = []
    for found in _deployments(client):
        limit = found.global_concurrency_limit
        if limit and limit.limit == 1 and (found.id == own or _serves(found, workspace)):
            client.update_deployment(found.id, DeploymentUpdate(concurrency_limit=_NO_LIMIT))
            lifted.append(found.name)
    return lifted


def mark_dead_runs(client: SyncPrefectClient, workspace: Workspace) -> int:
    """For when nothing is writing to the workspace. Prefect would show them as running for ever."""
    served = [found.id for found in _deployments(client) if _serves(found, workspace) and not found.work_pool_name]
    under_way = {"state": {"type": {"any_": ["PENDING", "RUNNING", "CANCELLING"]}}}
    dead = _flow_runs(client, served, under_way) if served else []
    for run in dead:
        client.set_flow_run_state(run.id, Crashed(message="Its process was gone when serve started."), force=True)
    return len(dead)


def cancel_late_runs(client: SyncPrefectClient, daily: UUID) -> int:
    """The refits that were scheduled while nothing served them. One as of today replaces them all."""
    waiting = {"state": {"type": {"any_": ["SCHEDULED"]}}, "expected_start_time": {"before_": dt.datetime.now(dt.UTC)}}
    late = [run for run in _flow_runs(client, [daily], waiting) if run.auto_scheduled or CATCH_UP in run.tags]
    for run in late:
        client.set_flow_run_state(run.id, Cancelled(message="One catch-up run replaces the missed ones."), force=True)
    return len(late)


def _serves(deployment: DeploymentResponse, workspace: Workspace) -> bool:
    return deployment.parameters.get("workspace") == str(workspace.root)


def _deployments(client: SyncPrefectClient) -> Iterator[DeploymentResponse]:
    ours = FlowFilter.model_validate({"name": {"any_": [f"pvarflow-{flow}" for flow in FLOWS.values()]}})
    for offset in count(step=_PAGE):
        yield from (page := client.read_deployments(flow_filter=ours, limit=_PAGE, offset=offset))
        if len(page) < _PAGE:
            return


def _flow_runs(client: SyncPrefectClient, deployments: Collection[UUID], wanted: object) -> list[FlowRun]:
    of, runs = DeploymentFilter.model_validate({"id": {"any_": list(deployments)}}), list[FlowRun]()
    while True:
        page = client.read_flow_runs(
            deployment_filter=of, flow_run_filter=FlowRunFilter.model_validate(wanted), limit=_PAGE, offset=len(runs)
        )
        runs += page
        if len(page) < _PAGE:
            return runs
