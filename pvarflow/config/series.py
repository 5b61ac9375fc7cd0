"""[series.NAME]: where a series comes from, and which of its rows are valid."""

import datetime as dt
import hashlib
from typing import Any, Literal, Self

from pydantic import Field, PrivateAttr, field_validator, model_validator

from pvarflow._errors import SourceError
from pvarflow.config.section import Section
from pvarflow.sources import ReadOptions
from pvarflow.sources.live.feed import PROVIDERS, FeedOptions

Kind = Literal["price", "concentration", "other"]
_FOR_EVERY_FEED = {"since", "timeout", "retries", "backoff"}
_FOR_APIS = _FOR_EVERY_FEED | {"overlap", "api_url"}
_KEYS_BY_SOURCE = {
    "file": {"each", "retired", *ReadOptions.model_fields},
    "url": _FOR_EVERY_FEED | set(ReadOptions.model_fields),
    "fred": _FOR_APIS,
    "yahoo": _FOR_APIS | {"adjusted", "repair"},
    "openaq": _FOR_APIS | {"min_hours"},
}


class EachValue(Section):
    where: str


class Series(Section, ReadOptions, FeedOptions):
    file: str | None = Field(None, min_length=1)
    kind: Kind = "other"
    max_rejected: float = Field(0.1, ge=0, le=1)
    each: Literal["file", "column"] | EachValue | None = None
    retired: tuple[str, ...] = ()
    accept: tuple[dt.date, ...] = ()
    _unreadable: str | None = PrivateAttr(None)

    @field_validator("accept", "retired", mode="before")
    @classmethod
    def _one_needs_no_list(cls, given: Any) -> Any:
        items = given if isinstance(given, list | tuple) else [given]
        return [str(item) if type(item) is int else item for item in items]  # a station's code may be a number

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        sources = [name for name in _KEYS_BY_SOURCE if getattr(self, name) is not None]
        if len(sources) != 1:
            raise ValueError(
                f"give exactly one of {', '.join(_KEYS_BY_SOURCE)}, not {' and '.join(sources) or 'none'}."
            )
        if idle := self.model_fields_set - _KEYS_BY_SOURCE[sources[0]] - {sources[0], "kind", "max_rejected", "accept"}:
            raise ValueError(f"{', '.join(sorted(idle))} has no effect with {sources[0]}. Remove it.")
        if self.retired and not self.each:
            raise ValueError("retired names members of a block, and has no effect without each. Remove it.")
        return self

    def unreadable(self, reason: str) -> Self:
        """A block whose `each` could not be expanded."""
        copy = self.model_copy()
        copy._unreadable = reason  # noqa: SLF001
        return copy

    @property
    def is_unreadable(self) -> bool:
        return self._unreadable is not None

    def check_expanded(self) -> None:
        if self._unreadable:
            raise SourceError(self._unreadable)

    @property
    def read_options(self) -> ReadOptions:
        return ReadOptions(**{name: getattr(self, name) for name in ReadOptions.model_fields})

    @property
    def feed_options(self) -> FeedOptions:
        return FeedOptions(**{name: getattr(self, name) for name in FeedOptions.model_fields})

    @property
    def identity(self) -> str:
        """A hash of the settings that say which series this is. When they change, its stored history may not apply.

        A file or an address is only where the series is kept, and may move.
        """
        chosen = {"value", "date", "where", "sheet", "labels", "since", "adjusted", "repair", "min_hours"}
        chosen |= set(PROVIDERS) - {"url"}
        return hashlib.sha256(self.model_dump_json(include=chosen, exclude_defaults=True).encode()).hexdigest()
