"""The pipeline's graph: each stage's subjects, what they wait for, and the arguments that they get."""

import datetime as dt
from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import pandas as pd

from pvarflow._errors import UserError
from pvarflow.config.layout import StudyData
from pvarflow.config.load import Config
from pvarflow.config.model import Model
from pvarflow.config.study import Study
from pvarflow.flows._keys import Lazy
from pvarflow.schemas import tables
from pvarflow.schemas.table import Table
from pvarflow.sources import SourceFile, load_files
from pvarflow.sources.live.feed import Feed
from pvarflow.store import alerts, evidence, observations, outputs
from pvarflow.store.database import Database
from pvarflow.store.outputs import Stored
from pvarflow.store.runs import Subject
from pvarflow.tasks.clean import CLEAN
from pvarflow.tasks.describe import DESCRIBE
from pvarflow.tasks.diagnose import DIAGNOSE
from pvarflow.tasks.fit import FIT
from pvarflow.tasks.fitted import Fitted
from pvarflow.tasks.forecast import FORECAST
from pvarflow.tasks.imply import IMPLY
from pvarflow.tasks.ingest import INGEST
from pvarflow.tasks.monitor import MONITOR
from pvarflow.tasks.simulate import SIMULATE
from pvarflow.tasks.stage import Stage
from pvarflow.tasks.test import TEST
from pvarflow.tasks.validate import VALIDATE
from pvarflow.workspace import Workspace

_AFTER_FIT = (TEST, DIAGNOSE, IMPLY, SIMULATE, FORECAST)  # the views take forecast as a model's last
STAGES = (INGEST, VALIDATE, CLEAN, DESCRIBE, FIT, *_AFTER_FIT, MONITOR)
_LEAVES = (DESCRIBE, *_AFTER_FIT)
Arguments = dict[str, Any]


class Job(NamedTuple):
    subject: Subject
    needs: list[tuple[Stage, Subject]]
    settings: object  # the part of the configuration that it follows
    arguments: Callable[[], Arguments]


def _validated(study: Study, names: Iterable[str]) -> list[tuple[Stage, Subject]]:
    return [(VALIDATE, Subject(series=study.source(name))) for name in names]


def stage_and_after(name: str | None) -> set[str]:
    """A stage and the stages that depend on it."""
    names = [stage.name for stage in STAGES]
    if name not in names:
        return set()
    return {name} if name in (stage.name for stage in _LEAVES) else set(names[names.index(name) :])


@dataclass
class Plan:
    """`whole` is the configuration, and `config` the part of it that this run is for."""

    workspace: Workspace
    whole: Config
    config: Config
    as_of: dt.date
    database: Database
    run_id: int
    replace: Collection[str] = ()
    stored: dict[tuple[Stage, Subject], Stored] = field(default_factory=dict)
    _files: dict[str, list[SourceFile]] = field(default_factory=dict)

    def jobs(self, stage: Stage) -> Iterator[Job]:
        """A stage's arguments come from the method of its name."""
        arguments = getattr(self, f"_{stage.name}")
        if stage == MONITOR:
            yield Job(Subject(), [], self.config.monitor, arguments)
        for name, series in self.config.series.items() if stage in (INGEST, VALIDATE) else ():
            subject = Subject(series=name)
            yield Job(subject, [(INGEST, subject)] if stage == VALIDATE else [], series, partial(arguments, name))
        for name, study in self.config.studies.items():
            whole, cleaning = Subject(study=name), study.model_dump(exclude={"models"})
            if stage == CLEAN:
                yield Job(whole, _validated(study, study.series), cleaning, partial(arguments, study))
            if stage == DESCRIBE and study.describe:
                yield Job(whole, [(CLEAN, whole)], cleaning, partial(arguments, whole, study))
            for label, given in study.models.items() if stage in (FIT, *_AFTER_FIT) else ():
                if (stage == IMPLY and not given.implied) or (stage == SIMULATE and not given.simulations):
                    continue
                subject = Subject(study=name, model=label)
                model = given.resolved({other: self.config.series[study.source(other)] for other in given.other_series})
                needs = [(CLEAN, whole), *_validated(study, model.other_series)] if stage == FIT else [(FIT, subject)]
                yield Job(subject, needs, model, partial(arguments, subject, study, model))

    def _ingest(self, name: str) -> Arguments:
        series, options = self.config.series[name], self.config.series[name].read_options
        series.check_expanded()
        if series.file:
            if series.file not in self._files:  # the stations of one file follow each other, and share its bytes
                self._files = {series.file: load_files(series.file, self.workspace.root)}
            return {"source": self._files[series.file], "options": options}
        recent = observations.recent(
            self.database, name, series.identity, 0 if name in self.replace else series.overlap
        )
        return {"source": Feed(series.feed_options, options, recent, self.config.date_of(None)), "options": options}

    def _validate(self, name: str) -> Arguments:
        series, rows = self.config.series[name], self._table(INGEST, Subject(series=name), tables.RAW_ROWS)
        return {"rows": rows, "kind": series.kind, "max_rejected": series.max_rejected}

    def _clean(self, study: Study) -> Arguments:
        # The window is applied here, so that neither the date of the run nor a value outside it changes the key.
        return {
            "observations": {name: self._observations(name, study) for name in study.series},
            "calendar": study.layout.calendar,
            "settings": study.model_dump(include={"transform", "incomplete", "differences", "min_hours"}),
            "scale": study.scale,
        }

    def _describe(self, subject: Subject, study: Study) -> Arguments:
        history = self._cleaned(subject, tables.HISTORY)
        return {"layout": study.layout, "history": history, "in_levels": study.transform in ("none", "log")}

    def _fit(self, subject: Subject, study: Study, model: Model) -> Arguments:
        data = {"model": model.specification, "data": self._data(subject, study, model)}
        return data | {"estimators": model.estimators, "level": model.level}

    def _test(self, subject: Subject, study: Study, model: Model) -> Arguments:
        return {
            "fitted": self._fitted(subject, study, model),
            "hypotheses": model.hypotheses,
            "estimators": model.estimators,
            "flips": model.model_dump(include={"draws", "seed", "block"}),
            "level": model.level,
        }

    def _diagnose(self, subject: Subject, study: Study, model: Model) -> Arguments:
        fitted = self._fitted(subject, study, model)
        return {"fitted": fitted, "lags": model.diagnostic_lags, "every_pair": model.every_pair}

    def _imply(self, subject: Subject, study: Study, model: Model) -> Arguments:
        assert model.implied
        return {"fitted": self._fitted(subject, study, model), "lags": model.implied.lags}

    def _simulate(self, subject: Subject, study: Study, model: Model) -> Arguments:
        return {"fitted": self._fitted(subject, study, model), "simulations": model.simulations}

    def _forecast(self, subject: Subject, study: Study, model: Model) -> Arguments:
        return {
            "fitted": self._fitted(subject, study, model),
            "history": self._cleaned(subject, tables.HISTORY),
            "horizon": model.horizon,
            "level": model.level,
            "scale": self._cleaned(subject, tables.SCALES),
        }

    def _monitor(self) -> Arguments:
        found, thresholds = evidence.NO_EVIDENCE, self.config.monitor
        if alerts.are_current(self.database, self.as_of, self.config.date_of(None)):
            current = self.whole.current_series(self.as_of)
            found = evidence.gather(self.database, self.run_id, self.as_of, current, thresholds.coverage_window)
        models = sum(len(study.models) for study in self.whole.studies.values())
        return {"evidence": found, "thresholds": thresholds, "as_of": self.as_of, "models": models}

    def _observations(self, name: str, study: Study, *, known_ahead: bool = False) -> pd.Series:
        name = study.source(name)
        end = dt.date.max if known_ahead else min(study.end or self.as_of, self.as_of)
        values = observations.between(self.database, name, study.start, end)
        if values.empty:
            first, last = observations.span(self.database, name)
            raise UserError(
                f"{name} has no values from {study.start or 'its start'} to {end}: it runs from {first} to {last}. "
                "Change the study's start or end, or the as-of date."
            )
        return values

    def _data(self, subject: Subject, study: Study, model: Model) -> StudyData:
        layout = model.layout(study.layout)
        others = {
            name: self._observations(name, study, known_ahead=known) for name, known in model.other_series.items()
        }
        return StudyData._make(
            [layout, self._cleaned(subject, tables.HISTORY if layout.ignores_drop else tables.PANEL), others]
        )

    def _fitted(self, subject: Subject, study: Study, model: Model) -> Fitted:
        numbers = self._table(FIT, subject, tables.FIT_NUMBERS)
        return Fitted._make([model.specification, self._data(subject, study, model), numbers])

    def _cleaned(self, subject: Subject, table: Table) -> Lazy:
        return self._table(CLEAN, Subject(study=subject.study), table)

    def _table(self, stage: Stage, subject: Subject, table: Table) -> Lazy:
        stored = self.stored[stage, subject]
        return Lazy(stored.digests[table.name], partial(outputs.load, self.database, table, stored.output_id))
