"""Stages' outputs, stored once under their key and shared by every run that reuses them."""

import json
from collections.abc import Sequence
from typing import NamedTuple

import pandas as pd

from pvarflow.schemas.table import Table, digest
from pvarflow.store.database import Database


class Stored(NamedTuple):
    """An output in the store, with a digest of each of its tables."""

    output_id: int
    digests: dict[str, str]
    key: str | None = None
    pruned: bool = False


def find(database: Database, keys: Sequence[str]) -> dict[str, int]:
    """The newest whole output with each key."""
    query = """SELECT key, max(output_id) FROM internal.outputs
               WHERE NOT pruned AND key IN (SELECT unnest(?::TEXT[])) GROUP BY key"""
    return dict(database.rows(query, keys) if keys else ())


def describe(database: Database, ids: Sequence[int]) -> dict[int, Stored]:
    query = """SELECT output_id, digests, key, pruned FROM internal.outputs
               WHERE output_id IN (SELECT unnest(?::INTEGER[]))"""
    if not ids:
        return {}
    return {found: Stored(found, json.loads(digests), *rest) for found, digests, *rest in database.rows(query, ids)}


def save(database: Database, stage: str, outputs: Sequence[tuple[str | None, dict[str, pd.DataFrame]]]) -> list[Stored]:
    """Each output is a key and its tables by name."""
    first = database.rows("SELECT coalesce(max(output_id), 0) + 1 FROM internal.outputs")[0][0]
    saved, index = [], []
    by_table: dict[str, list[pd.DataFrame]] = {}
    for output_id, (key, tables) in enumerate(outputs, first):
        saved.append(Stored(output_id, {name: digest(frame) for name, frame in tables.items()}, key))
        index.append({"output_id": output_id, "stage": stage, "key": key, "digests": json.dumps(saved[-1].digests)})
        for name, frame in tables.items():
            if len(frame):
                by_table.setdefault(name, []).append(frame.assign(output_id=output_id))
    database.insert_rows("outputs", index)
    for name, frames in by_table.items():
        database.insert(name, pd.concat(frames, ignore_index=True))
    return saved


def load(database: Database, table: Table, output_id: int) -> pd.DataFrame:
    return table.typed(database.frame(f"FROM internal.{table.name} WHERE output_id = ? ORDER BY rowid", output_id))
