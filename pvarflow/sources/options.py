"""The settings that choose a series from a file and settle what the file leaves open."""

import json
from collections.abc import Iterable
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field, field_validator

from pvarflow._errors import SourceError

DateOrder = Literal["day-first", "month-first"]
DecimalMark = Literal[".", ","]


class ReadOptions(BaseModel):
    """How to read a file. Each field is a key of ``[series.NAME]``; left out, it is inferred from the file."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    value: str | None = None
    date: str | None = None
    where: dict[str, str] = Field(default_factory=dict)
    missing: tuple[float | str, ...] = ()
    labels: tuple[str, ...] = ()
    date_order: DateOrder | None = None
    decimal: DecimalMark | None = None
    encoding: str | None = None
    sheet: str | None = None
    stamps: Literal["start", "end"] | None = None
    unit: str | None = None

    @field_validator("value", "date", "sheet", mode="before")
    @classmethod
    def _name_may_be_an_integer(cls, name: Any) -> Any:
        return _integer_as_text(name)

    @field_validator("where", mode="before")
    @classmethod
    def _codes_may_be_integers(cls, where: Any) -> Any:
        return {key: _integer_as_text(cell) for key, cell in where.items()} if isinstance(where, dict) else where

    @field_validator("missing", mode="before")
    @classmethod
    def _one_mark_needs_no_list(cls, missing: Any) -> Any:
        return (missing,) if isinstance(missing, str | int | float) else missing

    @field_validator("encoding")
    @classmethod
    def _encoding_exists(cls, encoding: str | None) -> str | None:
        try:
            "a".encode(encoding or "utf-8")
        except (LookupError, UnicodeError):
            raise ValueError(f'{quote(encoding)} is not a text encoding; try "utf-8" or "cp1252"') from None
        return encoding


class ChoiceError(SourceError):
    """The user must choose. `example` holds the likeliest settings, with which the reading could go on."""

    def __init__(self, message: str, example: dict[str, Any] | None = None) -> None:
        super().__init__(message)
        self.example = example or {}


def _integer_as_text(setting: Any) -> Any:
    return str(setting) if type(setting) is int else setting


def quote(text: object) -> str:
    """The text as a TOML string, ready to paste into the configuration."""
    return json.dumps(str(text), ensure_ascii=False)


def as_setting(key: str, value: str | dict[str, str]) -> str:
    if isinstance(value, str):
        return f"{key} = {quote(value)}"
    return f"{key} = {{ {', '.join(f'{quote(name)} = {quote(cell)}' for name, cell in value.items())} }}"


def listing(items: Iterable[object], most: int = 50) -> str:
    """The items quoted and joined, for a message."""
    quoted = [quote(item) for item in items]
    return ", ".join(quoted[:most]) + (f" and {len(quoted) - most} more" if len(quoted) > most else "")
