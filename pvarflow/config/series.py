"""[series.NAME]: where a series comes from, and which of its rows are valid."""

from typing import Literal

from pydantic import Field

from pvarflow.config.section import Section
from pvarflow.sources import ReadOptions

Kind = Literal["price", "concentration", "other"]


class Series(Section, ReadOptions):
    file: str = Field(min_length=1)
    kind: Kind = "other"
    max_rejected: float = Field(0.1, ge=0, le=1)

    @property
    def read_options(self) -> ReadOptions:
        return ReadOptions(**{name: getattr(self, name) for name in ReadOptions.model_fields})

    @property
    def identity(self) -> str:
        """The settings that say which series this is. When they change, its stored history no longer applies."""
        return self.model_dump_json(include={"value", "date", "where", "sheet", "labels"}, exclude_defaults=True)
