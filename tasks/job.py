"""A stage's work for one subject, and all that the stage may draw its arguments from."""

import datetime as dt
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from pvarflow._errors import UserError
from pvarflow.config.load import Config
from pvarflow.config.model import Model
from pvarflow.config.series import Series
from pvarflow.config.study import Study
from pvarflow.schemas.table import Table
from pvarflow.sources import SourceFile, load_files
from pvarflow.store import observations
from pvarflow.store.database import Database
from pvarflow.store.observations import Taken
from pvarflow.store.outputs import Stored
from pvarflow.store.runs import Subject
from pvarflow.workspace import Workspace


@dataclass(frozen=True)
class StoredTable:
    """An earlier stage's table as an argument. Its digest makes the key, so it is loaded only if the stage must run."""

    digest: str
    table: Table
    output_id: int


@dataclass
class Context:
    """A run so far. `whole` is the configuration, and `config` the part of it that this run is for.

    `replace` names the series whose stored values give way, and `stored` has the outputs by stage and subject.
    """

    workspace: Workspace
    whole: Config
    config: Config
    as_of: dt.date
    database: Database
    run_id: int
    replace: Collection[str] = ()
    stored: dict[tuple[str, Subject], Stored] = field(default_factory=dict)
    _files: dict[str, list[SourceFile]] = field(default_factory=dict)
    _wanted: list[str] = field(default_factory=list, init=False)
    _values: dict[str, pd.Series] = field(default_factory=dict, init=False)
    _taken: dict[str, Taken] | None = field(default=None, init=False)

    @cached_property
    def former_series(self) -> list[str]:
        """Those that have stored values and are no longer configured."""
        return sorted(observations.known_series(self.database).difference(self.whole.series))

    def prefetch(self, studies: Iterable[str]) -> None:
        """Says which series the next jobs may ask about, so that the first to ask reads them all."""
        chosen = [self.config.studies[name] for name in studies]
        self._wanted = list(dict.fromkeys(study.source(name) for study in chosen for name in study.needed_series))
        self._values, self._taken = {}, None

    def values(self, name: str) -> pd.Series:
        if name not in self._wanted:
            return observations.values_of(self.database, [name])[name]
        self._values = self._values or observations.values_of(self.database, self._wanted)
        return self._values[name]

    def taken(self, name: str) -> Taken | None:
        if name not in self._wanted:
            return observations.last_taken(self.database, [name]).get(name)
        if self._taken is None:
            self._taken = observations.last_taken(self.database, self._wanted)
        return self._taken.get(name)

    def files(self, pattern: str) -> list[SourceFile]:
        if pattern not in self._files:  # the stations of one file follow each other, and share its bytes
            self._files = {pattern: load_files(pattern, self.workspace.root)}
        return self._files[pattern]


@dataclass(frozen=True)
class Job:
    """`series`, `study` and `model` are the subject's settings, where it has them."""

    run: Context
    subject: Subject

    @property
    def series(self) -> Series:
        assert self.subject.series
        return self.run.config.series[self.subject.series]

    @property
    def study(self) -> Study:
        assert self.subject.study
        return self.run.config.studies[self.subject.study]

    @cached_property
    def model(self) -> Model:
        assert self.subject.model
        given = self.study.models[self.subject.model]
        return given.resolved({name: self.run.config.series[self.study.source(name)] for name in given.other_series})

    def table(self, stage: str, table: Table) -> StoredTable:
        """From that stage's output for this subject, or for a model from its study's."""
        stored = self.run.stored.get((stage, self.subject)) or self.run.stored[stage, Subject(study=self.subject.study)]
        return StoredTable(stored.digests[table.name], table, stored.output_id)

    def observations(self, name: str, *, known_ahead: bool = False) -> pd.Series:
        """A series' valid values in the study's window, so that no value outside it changes a key."""
        study, run = self.study, self.run
        name = study.source(name)
        end = dt.date.max if known_ahead else min(study.end or run.as_of, run.as_of)
        every = run.values(name)
        days = every.index.to_numpy().astype("M8[D]")
        values = every[(days >= np.datetime64(study.start or dt.date.min)) & (days <= np.datetime64(end))]
        if values.empty:
            first, last = days[[0, -1]] if len(days) else (None, None)
            raise UserError(
                f"{name} has no values from {study.start or 'its start'} to {end}: it runs from {first} to {last}. "
                "Change the study's start or end, or the as-of date."
            )
        return values
