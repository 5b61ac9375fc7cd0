"""Where stages are computed, and who hears of their progress."""

from collections.abc import Callable
from contextvars import ContextVar

from pvarflow.tasks.publish import publish
from pvarflow.tasks.stage import Outcome, Stage, Work
from pvarflow.workspace import Workspace

# Called with a stage's name, how many of its subjects are finished, and how many it has. It is not an argument because
# Prefect stores a flow's arguments.
progress: ContextVar[Callable[[str, int, int], None]] = ContextVar("progress", default=lambda stage, done, total: None)


class Executor:
    """Computes in this process, at once. `capacity` is how many batches may be under way."""

    capacity = 1
    flow_run_id: str | None = None

    def submit(self, stage: Stage, batch: list[Work]) -> Callable[[], list[Outcome]]:
        """Returns a function that waits for the outcomes."""
        return lambda: stage.run(batch)

    def publish(self, workspace: Workspace) -> None:
        publish(workspace)
