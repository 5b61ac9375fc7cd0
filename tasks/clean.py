"""clean: a study's series are aligned on its calendar and transformed, and incomplete cycles are dealt with."""

from typing import Any

import pandas as pd

from pvarcore import Calendar, prepare
from pvarflow.schemas.tables import DROPPED_CYCLES, HISTORY, PANEL, SCALES
from pvarflow.tasks.stage import Output, Stage, note
from pvarflow.tasks.tidy import long


def clean(observations: dict[str, pd.Series], calendar: Calendar, settings: dict[str, Any], scale: str) -> Output:
    panel = prepare(observations, calendar, **settings)
    note(*panel.notes)
    values = long(panel.values)
    values["season"] = calendar.season_of(pd.DatetimeIndex(values["date"]))
    scales = pd.DataFrame([{"calendar": calendar.name, "scale": scale}])
    return {PANEL: values, HISTORY: long(panel.history), DROPPED_CYCLES: panel.dropped, SCALES: scales}


CLEAN = Stage(clean)
