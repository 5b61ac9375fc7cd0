"""A stage's key: a SHA-256 of its code and of its arguments, so that it can depend on nothing else."""

import hashlib
import json
import uuid
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import pandas as pd
from pydantic import BaseModel

from pvarflow.schemas.table import digest
from pvarflow.sources import SourceFile
from pvarflow.sources.live.feed import Feed


@dataclass(frozen=True)
class Lazy:
    """A stored table as an argument. Its digest is enough for a key, so it is loaded only if the stage must run."""

    digest: str
    load: Callable[[], pd.DataFrame]


def stage_key(code_version: str, arguments: dict[str, Any]) -> str:
    return hashlib.sha256(json.dumps([code_version, arguments], default=_fingerprint).encode()).hexdigest()


def _fingerprint(value: object) -> object:
    if isinstance(value, Lazy):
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
    if isinstance(value, Lazy):
        return value.load()
    if isinstance(value, tuple) and hasattr(value, "_make"):
        return value._make(map(loaded, value))
    return value
