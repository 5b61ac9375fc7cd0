"""A stage's key: a SHA-256 of its code and of its arguments, so that it can depend on nothing else."""

import hashlib
import json
import uuid
from typing import Any

import pandas as pd
from pydantic import BaseModel

from pvarflow.schemas.table import digest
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


def loaded(value: Any) -> Any:
    """The same argument with every stored table read."""
    if isinstance(value, StoredTable):
        return value.load()
    if isinstance(value, tuple) and hasattr(value, "_make"):
        return value._make(map(loaded, value))
    return value
