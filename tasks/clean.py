"""clean: a study's series are aligned on its calendar and transformed, and incomplete cycles are dealt with."""

import re
from typing import Any

import pandas as pd

from pvarcore import Calendar, prepare
from pvarflow.schemas.pieces import Pieces
from pvarflow.schemas.tables import DROPPED_CYCLES, HISTORY, PANEL, SCALES
from pvarflow.tasks.job import Job
from pvarflow.tasks.stage import Arguments, Output, Per, Stage, note
from pvarflow.tasks.tidy import long
from pvarflow.tasks.validate import VALIDATE


def clean(
    observations: dict[str, pd.Series], calendar: Calendar, settings: dict[str, Any], scale: str, clocks: str
) -> Output:
    panel = prepare(observations, calendar, **settings)
    note(*panel.notes, *filter(None, [clocks]))
    assert panel.levels is not None
    values, history = long(panel.values, calendar), long(panel.history, original=panel.levels)
    scales = Pieces().add({"calendar": calendar.name, "scale": scale})
    return {PANEL: values, HISTORY: history, DROPPED_CYCLES: panel.dropped, SCALES: scales}


def _receives(job: Job) -> Arguments:
    study, declared = job.study, job.run.config.series
    aggregate = {name: study.aggregate_of(name, declared[study.source(name)].kind) for name in study.series}
    return {
        "observations": {name: job.observations(name) for name in study.series},
        "calendar": study.layout.calendar,
        "settings": study.model_dump(include={"transform", "incomplete", "differences", "min_hours"})
        | {"aggregate": aggregate},
        "scale": study.scale,
        "clocks": _clocks_apart(job) if len(study.series) > 1 else "",
    }


def _clocks_apart(job: Job) -> str:
    """A warning if the sources show that their times are those of different zones."""
    taken = {name: job.run.taken(job.study.source(name)) for name in job.study.series}
    offsets = {name: set(re.findall(r"[+-]\d+", last.offsets)) for name, last in taken.items() if last and last.offsets}
    if not offsets or set.intersection(*offsets.values()):
        return ""
    clocks = ", ".join(f"{name} at {' or '.join(sorted(own))}" for name, own in offsets.items())
    return (
        f"The series are paired by their local times, which are in different zones: {clocks}. The one that is behind "
        "will seem to cause the other. Export hourly series on one clock."
    )


def _summary(output: Output) -> str:
    cycle = Calendar(output[SCALES]["calendar"][0]).cycle
    return f"kept {len(pd.unique(output[PANEL]['date'])):,} dates and dropped {len(output[DROPPED_CYCLES]):,} {cycle}s"


CLEAN = Stage(
    function=clean, per=Per.STUDY, needs=(VALIDATE,), receives=_receives, summary=_summary, hands_on=(PANEL, HISTORY)
)
