"""What follows from the stages' own declarations: their jobs, and what depends on what."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

from pvarflow.store.runs import Subject
from pvarflow.tasks.job import Context, Job
from pvarflow.tasks.stage import Per, Stage

Chain: TypeAlias = Callable[[Callable[[Stage], None]], None]
Node: TypeAlias = tuple[str, Subject]  # a stage's name, and one of its subjects


@dataclass(frozen=True)
class Graph:
    chain: Chain

    @cached_property
    def stages(self) -> list[Stage]:
        found: list[Stage] = []
        self.chain(found.append)
        for place, stage in enumerate(found):
            if late := [needed.name for needed in stage.needs if needed not in found[:place]]:
                raise ValueError(f"The chain must run {late[0]} before {stage.name}, which needs it.")
        return found

    @property
    def last_for_series(self) -> Stage:
        return [stage for stage in self.stages if stage.per == Per.SERIES][-1]

    def before(self, stage: Stage) -> list[Stage]:
        """The stages that it needs. One for the whole run follows all that nothing else needs, failed or not."""
        if stage.per != Per.RUN:
            return list(stage.needs)
        earlier = self.stages[: self.stages.index(stage)]
        return [each for each in earlier if not any(each in self.before(other) for other in earlier)]

    def from_stage(self, name: str | None) -> set[str]:
        """A stage and those that depend on it."""
        names: set[str] = set()
        for stage in self.stages:
            if stage.name == name or any(each.name in names for each in self.before(stage)):
                names.add(stage.name)
        return names

    def completes(self, stage: Stage, job: Job) -> bool:
        """Whether no later stage has work for this model."""
        later = self.stages[self.stages.index(stage) + 1 :]
        return stage.per == Per.MODEL and not any(each.per == Per.MODEL and each.wanted(job) for each in later)

    def diagram(self) -> str:
        """In Mermaid, for the manual."""
        lines = ["flowchart LR"]
        for per in Per:
            names = " & ".join(stage.name for stage in self.stages if stage.per == per)
            lines += [f"    subgraph each {per}", f"        {names}", "    end"]
        for stage in self.stages:
            if earlier := self.before(stage):
                lines.append(f"    {' & '.join(each.name for each in earlier)} --> {stage.name}")
        return "\n".join(lines)


def jobs_of(stage: Stage, run: Context) -> list[Job]:
    studies = run.config.studies
    subjects = {
        Per.SERIES: [Subject(series=name) for name in run.config.series],
        Per.STUDY: [Subject(study=name) for name in studies],
        Per.MODEL: [Subject(study=name, model=model) for name, study in studies.items() for model in study.models],
        Per.RUN: [Subject()],
    }
    jobs = [Job(run, subject) for subject in subjects[stage.per]]
    return [job for job in jobs if stage.wanted(job)]


def needs_of(stage: Stage, job: Job) -> list[Node]:
    """What must have succeeded. Of a stage for series, a study needs its own, and a model those from outside it."""
    nodes = []
    for needed in stage.needs:
        if needed.per == stage.per:
            subjects = [job.subject]
        elif needed.per == Per.STUDY:
            subjects = [Subject(study=job.subject.study)]
        else:
            names = job.model.other_series if stage.per == Per.MODEL else job.study.series
            subjects = [Subject(series=job.study.source(name)) for name in names]
        nodes += [(needed.name, subject) for subject in subjects]
    return nodes


def settings_of(stage: Stage, job: Job) -> object:
    """The part of the configuration that a job follows."""
    if stage.per == Per.SERIES:
        return job.series
    if stage.per == Per.STUDY:
        return job.study.model_dump(exclude={"models"})
    return job.model if stage.per == Per.MODEL else job.run.config.monitor
