"""[studies.NAME]: which series are modelled together, and how they are cleaned."""

import datetime as dt
from typing import Annotated, Any, Literal, Self

from pydantic import (
    Field,
    PlainValidator,
    PrivateAttr,
    SerializeAsAny,
    StrictInt,
    ValidationInfo,
    field_validator,
    model_validator,
)

from pvarcore import Calendar, ModelError
from pvarcore.pipeline import holiday_calendar, joins_cycles, parse, suggest
from pvarflow._errors import UserError
from pvarflow.config.families import FAMILIES
from pvarflow.config.layout import Layout
from pvarflow.config.model import Model
from pvarflow.config.regressors import Aggregate, Transform
from pvarflow.config.section import Section


def _family(table: Any, info: ValidationInfo) -> Model:
    if not isinstance(table, dict):
        raise ValueError('a model is a table, such as { type = "pvar", order = 1 }.')
    if "type" not in table:
        raise ValueError(f"the key 'type' is missing. {suggest('', FAMILIES)}")
    if str(table["type"]) not in FAMILIES:
        raise ValueError(f"type cannot be {table['type']!r}. {suggest(str(table['type']), FAMILIES)}")
    return FAMILIES[table["type"]].model_validate(table, context=info.context)


class Study(Section):
    series: tuple[str, ...] = Field(min_length=1)
    calendar: str
    week_start: str = "Mon"
    transform: Transform = "none"
    incomplete: Literal["drop", "keep", "join"] = "drop"
    differences: Literal["before-drop", "after-drop"] = "before-drop"
    start: dt.date | None = None
    end: dt.date | None = None
    min_hours: StrictInt = Field(18, ge=1, le=24)
    aggregate: Aggregate | dict[str, Aggregate] | None = None
    exchange: str | None = None
    describe: bool = True
    models: dict[str, Annotated[SerializeAsAny[Model], PlainValidator(_family)]] = Field(default_factory=dict)

    _block: str = PrivateAttr("")
    _sources: dict[str, str] = PrivateAttr(default_factory=dict)

    @field_validator("series", mode="before")
    @classmethod
    def _one_series_needs_no_list(cls, series: Any) -> Any:
        return (series,) if isinstance(series, str) else series

    @model_validator(mode="after")
    def _is_coherent(self) -> Self:
        if len(set(self.series)) < len(self.series):
            raise ValueError("series lists a name twice. Remove the repeat.")
        if self.start and self.end and self.start > self.end:
            raise ValueError(f"start ({self.start}) is after end ({self.end}). Swap them.")
        for name in set(self.aggregate).difference(self.series) if isinstance(self.aggregate, dict) else ():
            raise ValueError(f"aggregate names {name!r}, which is not in series. {suggest(name, self.series)}")
        layout = self.layout
        if self.exchange:
            holiday_calendar({"exchange": self.exchange})
            if layout.calendar.name in ("months", "quarters"):
                raise ValueError(f"an exchange's holidays mean nothing in the calendar {self.calendar!r}. Remove it.")
        for name, model in self.models.items():
            where = f"models.{name}"
            try:
                model.check_requests(model.layout(layout))
                names = model.names(model.layout(layout))
                for label, hypothesis in model.hypotheses.items():
                    where = f"models.{name}.hypotheses.{label}"
                    if names and isinstance(hypothesis, str):
                        parse(hypothesis, names)
            except (ModelError, UserError) as error:
                raise ValueError(f"in {where}: {error}") from None
        return self

    def member(self, block: str, sources: dict[str, str]) -> Self:
        """One of the studies that a block expands to, in which some names stand for a member of their series."""
        copy = self.model_copy()
        copy._block, copy._sources = block, sources  # noqa: SLF001
        return copy

    @property
    def block(self) -> str:
        return self._block

    def aggregate_of(self, name: str, kind: str) -> str:
        """A mean of prices would give returns that are autocorrelated whatever the market does."""
        given = self.aggregate.get(name) if isinstance(self.aggregate, dict) else self.aggregate
        return given or ("last" if kind == "price" or self.transform == "log-return" else "mean")

    def source(self, name: str) -> str:
        """The series behind a name in this study."""
        return self._sources.get(name, name)

    @property
    def needed_series(self) -> list[str]:
        """Its own series, and those that its models take regimes or regressors from."""
        return list(
            dict.fromkeys([*self.series, *(name for model in self.models.values() for name in model.other_series)])
        )

    @property
    def terms(self) -> dict[str, dict[str, Any]]:
        """For each series, the calendar terms of the first model that fits it with any."""
        pairs = [(model.layout(self.layout).series, model.terms) for model in self.models.values() if model.terms]
        return {name: terms for names, terms in reversed(pairs) for name in names}

    @property
    def scale(self) -> str:
        """What the transformed values are."""
        return self.layout.scale

    @property
    def layout(self) -> Layout:
        joins = joins_cycles(self.transform, self.incomplete, self.differences)
        return Layout(
            Calendar(self.calendar, self.week_start),
            self.series,
            self.incomplete == "keep",
            joins,
            transform=self.transform,
            exchange=self.exchange,
        )
