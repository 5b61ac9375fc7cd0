"""A stage's key: a SHA-256 of its code and of its arguments, so that it can depend on nothing else."""

import hashlib
import json
import uuid
from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd
from pydantic import BaseModel

from pvarflow.schemas.table import Table, digest
from pvarflow.sources import SourceFile
from pvarflow.sources.live.feed import Feed
from pvarflow.tasks.job import StoredTable


def stage_key(stage: str, code_version: str, arguments: dict[str, Any]) -> str:
    return hashlib.sha256(json.dumps([stage, code_version, arguments], default=_fingerprint).encode()).hexdigest()


def _fingerprint(value: object) -> object:
    if isinstance(value, StoredTable):
        return value.digest
    if isinstance(value, Feed):  # what a provider will answer is not known, so no key repeats
        return uuid.uuid4().hex
    if isinstance(value, pd.Series):
        return digest(value)
    if isinstance(value, SourceFile):
        return [value.name, value.digest]
    if isinstance(value, BaseModel):
        return value.model_dump(mode="json", serialize_as_any=True)
    return repr(value)  # dates and frozen dataclasses of plain values


def stored_in(value: Any) -> Iterator[StoredTable]:
    if isinstance(value, StoredTable):
        yield value
    elif isinstance(value, tuple) and hasattr(value, "_make"):
        for part in value:
            yield from stored_in(part)


def loaded(value: Any, frames: Mapping[Table, Mapping[int, pd.DataFrame]]) -> Any:
    """The same argument with the `frames` in place of its stored tables."""
    if isinstance(value, StoredTable):
        return frames[value.table][value.output_id]
    if isinstance(value, tuple) and hasattr(value, "_make"):
        return value._make(loaded(part, frames) for part in value)
    return value
