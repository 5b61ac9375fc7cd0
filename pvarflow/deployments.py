"""A workspace's Prefect deployments, for `serve` and for prefect.yaml."""

import hashlib
import os
import re
from typing import Any

import yaml

from pvarflow.workspace import Workspace

_HEADER = """\
# With a Prefect server running and PREFECT_API_URL set to it, from this folder:
#   prefect work-pool create --type process pvarflow
#   prefect deploy --all
#   prefect worker start --pool pvarflow
# `pvarflow serve` does the same in one process, and takes its schedule from pvarflow.toml instead.
"""


FLOWS = {"daily": "refit", "resume": "resume", "backfill": "backfill"}


def folder_name(workspace: Workspace) -> str:
    return re.sub(r"[^\w-]+", "-", workspace.root.name).strip("-") or "workspace"


def unique_name(workspace: Workspace) -> str:
    """It tells eu/prod from us/prod."""
    return f"{folder_name(workspace)}-{hashlib.sha256(os.fsencode(workspace.root)).hexdigest()[:6]}"


def deployments(workspace: Workspace, prefix: str, cron: str, timezone: str) -> list[dict[str, Any]]:
    """They have no concurrency_limit, whose slot a reboot can leave taken for good. Runs wait for the lock instead."""
    entries: list[dict[str, Any]] = [
        {
            "name": f"{prefix}-{name}",
            "entrypoint": f"pvarflow.flows.{flow}.{flow}",
            "parameters": {"workspace": str(workspace.root)},
            "work_pool": {"name": "pvarflow"},
        }
        for name, flow in FLOWS.items()
    ]
    entries[0]["schedules"] = [{"cron": cron, "timezone": timezone}]
    return entries


def prefect_yaml(workspace: Workspace, cron: str, timezone: str) -> str:
    document = {"name": "pvarflow", "deployments": deployments(workspace, unique_name(workspace), cron, timezone)}
    return _HEADER + yaml.safe_dump(document, sort_keys=False, allow_unicode=True)
