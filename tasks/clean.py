"""clean: a study's series are aligned on its calendar and transformed, and incomplete cycles are dealt with."""

from typing import Any

import pandas as pd

from pvarcore import Calendar, prepare
from pvarflow.schemas.tables import DROPPED_CYCLES, HISTORY, PANEL, SCALES
from pvarflow.tasks.job import Job
from pvarflow.tasks.stage import Arguments, Output, Per, Stage, note
from pvarflow.tasks.tidy import long
from pvarflow.tasks.validate import VALIDATE


def clean(observations: dict[str, pd.Series], calendar: Calendar, settings: dict[str, Any], scale: str) -> Output:
    panel = prepare(observations, calendar, **settings)
    note(*panel.notes)
    values = long(panel.values)
    values["season"] = calendar.season_of(pd.DatetimeIndex(values["date"]))
    scales = pd.DataFrame([{"calendar": calendar.name, "scale": scale}])
    return {PANEL: values, HISTORY: long(panel.history), DROPPED_CYCLES: panel.dropped, SCALES: scales}


def _receives(job: Job) -> Arguments:
    study = job.study
    return {
        "observations": {name: job.observations(name) for name in study.series},
        "calendar": study.layout.calendar,
        "settings": study.model_dump(include={"transform", "incomplete", "differences", "min_hours"}),
        "scale": study.scale,
    }


def _summary(output: Output) -> str:
    cycle = Calendar(output[SCALES]["calendar"][0]).cycle
    return f"kept {output[PANEL]['date'].nunique():,} dates and dropped {len(output[DROPPED_CYCLES]):,} {cycle}s"


CLEAN = Stage(function=clean, per=Per.STUDY, needs=(VALIDATE,), receives=_receives, summary=_summary)
