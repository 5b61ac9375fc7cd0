"""Prefect keeps its database in the home folder, which a container or a service account may lack."""

import os
from pathlib import Path

from pvarflow.workspace import Workspace


def ensure_prefect_home(workspace: Workspace) -> None:
    """Before Prefect is imported, since it reads this once."""
    if "PREFECT_HOME" in os.environ:
        return
    try:
        (usual := Path.home() / ".prefect").mkdir(mode=0o700, exist_ok=True)
        if os.access(usual, os.W_OK):
            return
    except (OSError, RuntimeError):
        pass
    workspace.make_private()
    os.environ["PREFECT_HOME"] = str(workspace.private / "prefect")
