"""The whole configuration, and its errors in the user's terms."""

import datetime as dt
from collections.abc import Iterator
from typing import Self
from zoneinfo import ZoneInfo, available_timezones

from pydantic import Field, ValidationError, field_validator, model_validator
from pydantic_core import ErrorDetails
from tzlocal import get_localzone_name

from pvarcore.pipeline import suggest
from pvarflow._errors import UsageError
from pvarflow.config.document import read_document
from pvarflow.config.expansion import expand
from pvarflow.config.limits import Count
from pvarflow.config.monitor import Thresholds
from pvarflow.config.schedule import DEFAULT_CRON, check_cron, firing_after
from pvarflow.config.section import Section
from pvarflow.config.series import Series
from pvarflow.config.study import Study
from pvarflow.workspace import Workspace


class Config(Section):
    timezone: str | None = None
    cron: str = DEFAULT_CRON
    keep_runs: Count = Field(20, ge=1)
    monitor: Thresholds = Thresholds()
    series: dict[str, Series] = Field(default_factory=dict)
    studies: dict[str, Study] = Field(default_factory=dict)

    @field_validator("timezone")
    @classmethod
    def _zone_exists(cls, zone: str) -> str:
        try:
            ZoneInfo(zone)
        except (KeyError, ValueError, OSError):
            raise ValueError(
                f"there is no time zone {zone!r}. {suggest(zone, sorted(available_timezones()))}"
            ) from None
        return zone

    @field_validator("cron")
    @classmethod
    def _cron_fires(cls, cron: str) -> str:
        return check_cron(cron)

    @model_validator(mode="after")
    def _names_resolve(self) -> Self:
        if not self.series:
            raise ValueError('there is no series. Add one: [series.NAME], and below it file = "PATH".')
        for name, study in self.studies.items():
            for series in study.needed_series:
                if series not in self.series:
                    raise ValueError(f"studies.{name}: there is no series {series!r}. {suggest(series, self.series)}")
            for each in (each for model in study.models.values() for each in getattr(model, "regressors", ())):
                if self.series[each.series].labels:
                    raise ValueError(
                        f"studies.{name}: {each.series} holds labels, and a regressor needs numbers. Give it as 0 and "
                        "1, or as the regimes of a regime ARMA."
                    )
        return self

    @property
    def zone_name(self) -> str:
        return self.timezone or get_localzone_name() or "UTC"

    def next_refit(self) -> dt.datetime:
        return firing_after(self.cron, self.zone_name, dt.datetime.now(dt.UTC))

    def due_at(self, as_of: dt.date) -> dt.datetime:
        """When the schedule next refits as of a later date."""
        return firing_after(self.cron, self.zone_name, dt.datetime.combine(as_of, dt.time(23, 59, 59)))

    def overdue_at(self, as_of: dt.date) -> dt.datetime:
        return self.due_at(as_of) + dt.timedelta(days=self.monitor.overdue_days)

    def date_of(self, moment: dt.datetime | None) -> dt.date:
        """The date of a moment, or of now, in the workspace's time zone."""
        return (moment or dt.datetime.now(dt.UTC)).astimezone(ZoneInfo(self.timezone) if self.timezone else None).date()

    def current_series(self, as_of: dt.date) -> list[str]:
        """The measured series that should still be getting values: those that are not used only by ended studies."""
        ended: dict[str, bool] = {}
        for study in self.studies.values():
            for name in map(study.source, study.needed_series):
                ended[name] = ended.get(name, True) and study.end is not None and study.end < as_of
        return [name for name, series in self.series.items() if not ended.get(name) and not series.labels]

    def known_ahead(self) -> set[str]:
        """The series that may hold values for dates to come."""
        pairs = [(study, model) for study in self.studies.values() for model in study.models.values()]
        return {study.source(name) for study, model in pairs for name, known in model.other_series.items() if known}

    def studies_of(self, series: str) -> list[Study]:
        return [study for study in self.studies.values() if series in map(study.source, study.needed_series)]

    def only(self, studies: list[str] | None) -> "Config":
        """These studies and the series that they use; everything if none is named."""
        if not studies:
            return self
        chosen = {name: study for name, study in self.studies.items() if name in studies or study.block in studies}
        used = {study.source(series) for study in chosen.values() for series in study.needed_series}
        return self.model_copy(
            update={"studies": chosen, "series": {n: s for n, s in self.series.items() if n in used}}
        )


def load_config(workspace: Workspace) -> Config:
    workspace.require_config()
    path = workspace.config
    document = read_document(path)
    try:
        config = Config.model_validate(document, context={"root": workspace.root})
    except ValidationError as error:
        raise UsageError("\n  ".join([f"{path} needs mending:", *dict.fromkeys(explain(error, document))])) from None
    series, studies = expand(config.series, config.studies, workspace.root)
    return config.model_copy(update={"series": series, "studies": studies})


def explain(error: ValidationError, document: object) -> Iterator[str]:
    """A line for each key that is wrong. Of the complaints of a union's members, a check of our own says the most."""
    by_key: dict[str, list[ErrorDetails]] = {}
    for problem in error.errors():
        by_key.setdefault(_key(problem, document), []).append(problem)
    for key, problems in by_key.items():
        problem = next((p for p in problems if p["type"] in ("value_error", "less_than_equal")), problems[0])
        yield (f"{key}: " if key else "") + _complaint(problem)


def _key(problem: ErrorDetails, document: object) -> str:
    """The dotted key, without the names of union members that pydantic puts among it."""
    parts = []
    for part in problem["loc"]:
        if isinstance(document, dict) and part in document:
            parts.append(str(part))
            document = document[part]
    return ".".join(parts)


def _complaint(problem: ErrorDetails) -> str:
    if problem["type"] == "value_error":
        return str(problem["ctx"]["error"])
    if problem["type"] == "less_than_equal":
        return f"it can be at most {problem['ctx']['le']:,.10g}, not {problem['input']!r}. Lower it."
    if problem["type"] == "missing":
        return f"the key {problem['loc'][-1]!r} is missing. Add it."
    if problem["type"] in ("model_type", "dict_type"):
        return f"it should be a table, written in braces or under a [heading], not {problem['input']!r}."
    if problem["type"] == "literal_error":
        choices = problem["ctx"]["expected"].split("'")[1::2]
        return f"cannot be {problem['input']!r}. {suggest(str(problem['input']), choices)}"
    return f"{problem['msg'].replace('Input', 'it').replace('tuple', 'list')}, not {problem['input']!r}."
