"""Which earlier results still stand: those whose keys are what they would be now. Nothing is computed to find out."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

from pvarflow._errors import StoreError, UserError
from pvarflow.engine.graph import Graph, Node, jobs_of, needs_of
from pvarflow.engine.keys import stage_key
from pvarflow.store import outputs
from pvarflow.tasks.job import Context, Job
from pvarflow.tasks.stage import Per, Stage


def changed(graph: Graph, context: Context, code_version: str, earlier: Mapping[Node, int]) -> set[Node]:
    """The work for studies and models that `earlier`, an output's id for each, lacks or would now do differently."""
    stored, found = outputs.describe(context.database, list(earlier.values())), set[Node]()
    trial = replace(context, stored={})
    for node, stage, job in _work(graph, trial):
        output = stored.get(earlier.get(node, 0))
        if output and found.isdisjoint(needs_of(stage, job)) and output.key == _key(stage, job, code_version):
            trial.stored[node] = output
        else:
            found.add(node)
    return found


def standing(graph: Graph, context: Context, code_version: str, earlier: Mapping[Node, int]) -> set[Node]:
    """What need not be done again. A pruned result stands unless its tables are needed for one that does not."""
    again = changed(graph, context, code_version, earlier)
    stored, needed = outputs.describe(context.database, list(earlier.values())), set(again)
    work = list(_work(graph, context))
    for node, stage, job in reversed(work):
        if node in needed:
            needed.update(needs_of(stage, job))
    return {node for node, _, _ in work if node not in again and not (node in needed and stored[earlier[node]].pruned)}


def _work(graph: Graph, context: Context) -> Iterator[tuple[Node, Stage, Job]]:
    for stage in graph.stages:
        if stage.per in (Per.STUDY, Per.MODEL):
            for job in jobs_of(stage, context):
                yield (stage.name, job.subject), stage, job


def _key(stage: Stage, job: Job, code_version: str) -> str:
    try:
        return stage_key(stage.name, code_version, stage.receives(job))
    except StoreError:
        raise
    except UserError:  # it would fail now
        return ""
