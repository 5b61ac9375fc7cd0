"""What a run is asked to do, and the checks that it can be done."""

import datetime as dt
import re
from collections.abc import Collection, Iterable
from itertools import count, takewhile

import pandas as pd
from pydantic import BaseModel

from pvarcore.pipeline import suggest
from pvarflow._errors import UsageError
from pvarflow.config.load import Config
from pvarflow.engine.graph import Graph

_STEP = re.compile(r"\s*([1-9]\d{0,3})?\s*(d|w|m|y|days?|weeks?|months?|years?)?\s*", re.IGNORECASE)
_UNITS = {"d": "days", "w": "weeks", "m": "months", "y": "years"}


class Backfill(BaseModel, frozen=True):
    start: dt.date
    end: dt.date
    every: str

    def dates(self) -> list[dt.date]:
        match = _STEP.fullmatch(self.every)
        if not match or not any(match.groups()):
            raise UsageError(f"every cannot be {self.every!r}. Give a step such as 1d, 1w or 3m.")
        if self.start > self.end:
            raise UsageError(f"The backfill's start ({self.start}) is after its end ({self.end}). Swap them.")
        size, unit = int(match[1] or 1), _UNITS[(match[2] or "d")[0].lower()]
        steps = ((pd.Timestamp(self.start) + pd.DateOffset(**{unit: size * step})).date() for step in count())  # type: ignore[arg-type]
        return list(takewhile(lambda date: date <= self.end, steps))


class Request(BaseModel, frozen=True):
    """Stored with the run, so that it can be resumed."""

    studies: list[str] | None = None
    from_stage: str | None = None
    replace: list[str] | None = None
    backfill: Backfill | None = None

    @property
    def kind(self) -> str:
        return "backfill" if self.backfill else "refit"

    def check(self, config: Config, graph: Graph) -> None:
        _check(
            "study", self.studies or (), {*config.studies, *(study.block for study in config.studies.values())} - {""}
        )
        _check("series", self.replace or (), config.only(self.studies).series)
        _check("stage", filter(None, [self.from_stage]), [*(stage.name for stage in graph.stages), "publish"])
        if self.backfill and self.backfill.dates()[-1] > (today := config.date_of(None)):
            raise UsageError(f"A backfill is for past dates, but this one ends after today, {today}. Change its end.")


def _check(what: str, names: Iterable[str], known: Collection[str]) -> None:
    for name in names:
        if name not in known:
            raise UsageError(f"There is no {what} {name!r}. {suggest(name, sorted(known))}")
