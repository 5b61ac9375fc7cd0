"""The resume flow: the stages in chain.py once more, for what a run left undone."""

from pvarflow.engine import actions
from pvarflow.engine.prefect_executor import PrefectExecutor, flow
from pvarflow.flows.chain import chain
from pvarflow.flows.report import Report


@flow(name="pvarflow-resume", persist_result=False)
def resume(
    workspace: str = ".", run_id: int | None = None, workers: int | None = None, scheduler: str | None = None
) -> list[Report]:
    """Rerun what failed, crashed or never started in a run (by default the last), or in its whole backfill.

    `workspace` is the folder with pvarflow.toml. `run_id` is the run's number in the view runs. `workers` starts a
    local Dask cluster of that size, and `scheduler` is the address of an existing one.
    """
    return actions.resume(chain, PrefectExecutor(workers, scheduler), workspace, run_id)
