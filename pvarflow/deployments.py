"""A workspace's Prefect deployments, for `serve` and for prefect.yaml."""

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


def deployments(workspace: Workspace, cron: str, timezone: str) -> list[dict[str, Any]]:
    prefix = re.sub(r"[^\w-]+", "-", workspace.root.name).strip("-") or "workspace"
    entries: list[dict[str, Any]] = [
        {
            "name": f"{prefix}-{name}",
            "entrypoint": f"pvarflow.flows.{flow}.{flow}",
            "parameters": {"workspace": str(workspace.root)},
            "concurrency_limit": 1,
            "work_pool": {"name": "pvarflow"},
        }
        for name, flow in (("daily", "refit"), ("resume", "resume"), ("backfill", "backfill"))
    ]
    entries[0]["schedules"] = [{"cron": cron, "timezone": timezone}]
    return entries


def prefect_yaml(workspace: Workspace, cron: str, timezone: str) -> str:
    document = {"name": "pvarflow", "deployments": deployments(workspace, cron, timezone)}
    return _HEADER + yaml.safe_dump(document, sort_keys=False, allow_unicode=True)
