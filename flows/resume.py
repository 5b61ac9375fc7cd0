"""The resume flow."""

from pvarflow.flows import _actions
from pvarflow.flows._prefect import PrefectExecutor, flow
from pvarflow.flows.report import Report


@flow(name="pvarflow-resume", persist_result=False)
def resume(
    workspace: str = ".", run_id: int | None = None, workers: int | None = None, scheduler: str | None = None
) -> list[Report]:
    """Rerun what failed, crashed or never started in a run (by default the last), or in its whole backfill."""
    return _actions.resume(PrefectExecutor(workers, scheduler), workspace, run_id)
