"""What a run is asked to do, and the checks that it can be done."""

import datetime as dt
import re
from collections.abc import Collection, Iterable
from itertools import count, islice, takewhile

import pandas as pd
from pydantic import BaseModel

from pvarcore.pipeline import suggest
from pvarflow._errors import UsageError
from pvarflow.config.load import Config
from pvarflow.engine.graph import Graph

_STEP = re.compile(r"\s*([1-9]\d{0,3})?\s*(d|w|m|y|days?|weeks?|months?|years?)?\s*", re.IGNORECASE)
_UNITS = {"d": "days", "w": "weeks", "m": "months", "y": "years"}
_MOST_DATES = 40_000  # a century of days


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
        steps = (pd.Timestamp(self.start) + pd.DateOffset(**{unit: size * step}) for step in count())  # type: ignore[arg-type]
        dates = list(islice(takewhile(lambda date: date <= pd.Timestamp(self.end), steps), _MOST_DATES + 1))
        if len(dates) > _MOST_DATES:
            raise UsageError(f"A backfill has at most {_MOST_DATES:,} dates. Shorten it, or lengthen its step.")
        return [date.date() for date in dates]


class Request(BaseModel, frozen=True):
    """Stored with the run, so that it can be resumed."""

    studies: list[str] | None = None
    from_stage: str | None = None
    replace: list[str] | None = None
    backfill: Backfill | None = None
    restore: int | None = None

    @property
    def kind(self) -> str:
        return "backfill" if self.backfill else "refit"

    def replaced(self, config: Config) -> list[str]:
        """A block's name stands for its members."""
        names = self.replace or []
        return [name for name in config.series if name in names or name.partition(":")[0] in names]

    def check(self, config: Config, graph: Graph, as_of: dt.date | None = None) -> None:
        today, series = config.date_of(None), config.only(self.studies).series
        _check(
            "study", self.studies or (), {*config.studies, *(study.block for study in config.studies.values())} - {""}
        )
        _check("series", self.replace or (), {*series, *(name.partition(":")[0] for name in series)})
        _check("stage", filter(None, [self.from_stage]), [*(stage.name for stage in graph.stages), "publish"])
        if self.backfill and self.backfill.dates()[-1] > today:
            raise UsageError(f"A backfill is for past dates, but this one ends after today, {today}. Change its end.")
        if as_of and as_of > today:
            raise UsageError(f"The as-of date, {as_of}, is after today, {today}. Give a past date, or none.")
        if self.restore and self.replace:
            raise UsageError("--replace would withdraw what --restore puts back. Give one of them.")


def _check(what: str, names: Iterable[str], known: Collection[str]) -> None:
    for name in names:
        if name not in known:
            raise UsageError(f"There is no {what} {name!r}. {suggest(name, sorted(known))}")
