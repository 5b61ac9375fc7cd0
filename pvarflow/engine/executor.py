"""Where stages are computed, and who hears of their progress."""

import datetime as dt
import gc
import os
import pickle
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias
from uuid import UUID

import numpy as np

from pvarflow._errors import UsageError, UserError
from pvarflow.engine.report import Report
from pvarflow.extras import require
from pvarflow.store.publishing import publish
from pvarflow.store.runs import StageRun
from pvarflow.tasks.stage import Outcome, Stage, Work
from pvarflow.workspace import Workspace

# Called with a stage's name, how many of its subjects are finished, and how many it has. It is not an argument because
# Prefect stores a flow's arguments.
progress: ContextVar[Callable[[str, int, int], None]] = ContextVar("progress", default=lambda stage, done, total: None)

_BATCHES_A_WORKER = 3  # under way at once, so that a worker never waits while this process stores
_WAIT_FOR_WORKERS = 120
_MOST_WORKERS = 512
# With Dask's threshold for malloc, each array of over 128 kB is fetched from the system anew.
_OWN_WORKERS = {
    "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": None,
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "500ms",  # each tick takes the interpreter from the thread that computes
    "distributed.admin.system-monitor.interval": "5s",
    "distributed.worker.memory.monitor-interval": "1s",
}


TaskId: TypeAlias = UUID | None  # a node in Prefect's graph, where there is one


class Finished(NamedTuple):
    outcomes: list[Outcome]
    task: TaskId = None


class Executor:
    """Computes in this process, or on Dask workers, which get their inputs and return their results by message."""

    flow_run_id: str | None = None
    scheduled_time: dt.datetime | None = None
    patience: float = 0  # seconds to wait for another writer

    def __init__(self, workers: int | None = None, scheduler: str | None = None) -> None:
        if workers is not None and scheduler is not None:
            raise UsageError(
                "Give either a number of workers, for a local cluster, or a scheduler's address, not both."
            )
        if workers is not None and not 1 <= workers <= _MOST_WORKERS:
            raise UsageError(f"workers must be at least 1 and at most {_MOST_WORKERS}, not {workers}.")
        self._workers, self._scheduler = workers, scheduler
        self._cluster: Any = None
        self.capacity = 1

    def prepare(self, workspace: Workspace) -> None:
        """Before anything else, so that it is done even if the run then fails."""

    @contextmanager
    def started(self) -> Iterator[None]:
        if self._workers is None and self._scheduler is None:
            yield
            return
        with _dask_client(self._workers, self._scheduler) as client, self._connected(client) as self._cluster:
            self.capacity = _BATCHES_A_WORKER * len(client.nthreads())
            yield

    @contextmanager
    def _connected(self, client: Any) -> Iterator[Any]:
        yield client

    def submit(self, stage: Stage, batch: list[Work], after: set[TaskId]) -> Callable[[], Finished]:
        """Returns a function that waits for the outcomes. The tasks in `after` have ended already."""
        if self._cluster is None:
            return self._here(Sealed(stage, batch), after)
        wait, size = self._remotely(Sealed(stage, batch), after), len(batch)

        def finished() -> Finished:
            try:
                return wait()
            except Exception as error:  # such as a batch that has killed every worker that tried it
                failed = Outcome(error=f"The cluster could not compute this stage ({type(error).__name__}: {error}).")
                return Finished([failed] * size)

        return finished

    def _here(self, batch: "Sealed", after: set[TaskId]) -> Callable[[], Finished]:
        return lambda: Finished(batch.run().outcomes)

    def _remotely(self, batch: "Sealed", after: set[TaskId]) -> Callable[[], Finished]:
        future = self._cluster.submit(batch.run, pure=False)
        return lambda: Finished(future.result().outcomes)

    def show(self, stage: Stage, results: list[StageRun], after: set[TaskId]) -> TaskId:
        """Tells of work that was not computed, because it was reused, blocked or lacked its inputs."""
        return None

    def publish(self, workspace: Workspace, after: set[TaskId]) -> None:
        publish(workspace)

    def announce(self, workspace: Workspace, reports: list[Report]) -> None:
        """Tells whoever else follows the runs."""


@dataclass
class Computed:
    """A task's result, which must not be a bare list.

    Dask would send each outcome apart, with its own copy of the batch's tables. Prefect knows a list by its id alone,
    and draws a false edge when that is reused.
    """

    outcomes: list[Outcome]


class Sealed:
    """A batch in an object of its own, so that neither Dask nor Prefect searches its tables for futures."""

    def __init__(self, stage: Stage, batch: list[Work]) -> None:
        self.stage, self._work = stage, batch

    def __getstate__(self) -> dict[str, Any]:
        """The work travels as a buffer, which Dask passes on without copying it or building its tables."""
        packed = pickle.dumps(self._work, pickle.HIGHEST_PROTOCOL) if isinstance(self._work, list) else self._work
        return {"stage": self.stage, "_work": np.frombuffer(packed, np.uint8)}

    @property
    def work(self) -> list[Work]:
        if not isinstance(self._work, list):
            self._work = pickle.loads(self._work)
        return self._work

    def run(self) -> Computed:
        return Computed(self.stage.run(self.work))


@contextmanager
def _dask_client(workers: int | None, scheduler: str | None) -> Iterator[Any]:
    distributed = require("distributed", "dask", "Running on workers", install="prefect-dask")
    import dask

    local: dict[str, Any] = {"n_workers": workers, "threads_per_worker": 1, "host": "127.0.0.1"}
    local |= {"dashboard_address": None, "silence_logs": 50, "direct_to_workers": True}
    local["env"] = dict(os.environ)  # as it is now, not as it was when the workers were preloaded
    try:
        with dask.config.set(_OWN_WORKERS):
            client = distributed.Client(scheduler, set_as_default=False, **({} if scheduler else local))
    except (OSError, ValueError) as error:
        raise UserError(
            f"The Dask scheduler at {scheduler} cannot be reached ({error}). Start it, or use --workers."
        ) from None
    with client:
        try:
            client.wait_for_workers(1, timeout=_WAIT_FOR_WORKERS)
        except TimeoutError:
            raise UserError(f"The Dask scheduler at {scheduler} has no workers. Start some.") from None
        if not scheduler:
            client.run(_collect_like, gc.get_threshold())
        yield client


def _collect_like(threshold: tuple[int, ...]) -> None:
    """A worker then spends no more time on garbage than this process, and none as it ends."""
    gc.set_threshold(*threshold)
    gc.freeze()
