"""Stages' outputs, stored once under their key and shared by every run that reuses them."""

import json
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from pvarflow.schemas.batch import Rows
from pvarflow.schemas.table import Table
from pvarflow.schemas.tables import TABLES
from pvarflow.store.database import Database

_SHELVED_ROWS = 4_000_000  # about 200 MB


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


def save(database: Database, stage: str, outputs: Sequence[tuple[str | None, dict[str, Rows]]]) -> list[Stored]:
    """Each output is a key and its tables by name. Those of one name go in together."""
    first = database.rows("SELECT coalesce(max(output_id), 0) + 1 FROM internal.outputs")[0][0]
    saved, index = [], []
    by_table: dict[str, dict[int, Rows]] = {}
    for output_id, (key, tables) in enumerate(outputs, first):
        saved.append(Stored(output_id, {name: rows.digest for name, rows in tables.items()}, key))
        index.append({"output_id": output_id, "stage": stage, "key": key, "digests": json.dumps(saved[-1].digests)})
        for name, rows in tables.items():
            if rows.stop > rows.start:
                by_table.setdefault(name, {})[output_id] = rows
    database.insert_rows("outputs", index)
    for name, by_output in by_table.items():
        if TABLES[name].parts:
            _insert(database, name, _new_parts(database, name, by_output))
        else:
            _insert(database, name, by_output)
    return saved


def _new_parts(database: Database, name: str, by_output: dict[int, Rows]) -> dict[int, Rows]:
    """Links the outputs to their parts, and returns those that are not stored yet. Parts count down from −1."""
    digests = [part.digest for rows in by_output.values() for part in rows.parts]
    query = """SELECT DISTINCT digest, part FROM internal.parts
               WHERE name = ? AND digest IN (SELECT unnest(string_split(?, ' ')))"""
    known = dict(database.rows(query, name, " ".join(digests)))
    last, new, links = database.rows("SELECT least(min(part), 0) FROM internal.parts")[0][0], dict[int, Rows](), []
    for output_id, rows in by_output.items():
        for part in rows.parts:
            if part.digest not in known:
                known[part.digest] = last = last - 1
                new[last] = Rows(rows.batch, *part)
            links.append((output_id, name, known[part.digest], part.digest))
    database.insert("parts", pd.DataFrame(links, columns=["output_id", "name", "part", "digest"]))
    return new


def _insert(database: Database, name: str, by_id: dict[int, Rows]) -> None:
    for batch in {id(rows.batch): rows.batch for rows in by_id.values()}.values():
        ids = np.zeros(len(batch), dtype=np.int32)
        for found, rows in by_id.items():
            if rows.batch is batch:
                ids[rows.start : rows.stop] = found
        frame = batch.assign(output_id=ids)
        database.insert(name, frame if ids.all() else frame[ids != 0])


def load(database: Database, table: Table, output_ids: Iterable[int]) -> dict[int, pd.DataFrame]:
    """Each output's rows of this table, in one query."""
    parts: dict[int, list[int]] = {output_id: [] if table.parts else [output_id] for output_id in output_ids}
    if table.parts and parts:
        query = f"""SELECT output_id, part FROM internal.parts
                    WHERE name = ? AND output_id IN {_listed(parts)} ORDER BY rowid"""
        for output_id, part in database.rows(query, table.name):
            parts[output_id].append(part)
    wanted = _listed(part for own in parts.values() for part in own)
    found = database.frame(f"FROM internal.{table.name} WHERE output_id IN {wanted} ORDER BY rowid")
    ids, typed = found["output_id"].to_numpy(), table.typed(found)
    # A part was inserted at once, so its rows lie together.
    starts = np.flatnonzero(np.diff(ids, prepend=0))
    spans = dict(zip(ids[starts].tolist(), pairwise([*starts.tolist(), len(ids)]), strict=False))
    assert len(spans) == len(starts)
    return {output_id: _joined(typed, [spans[p] for p in own if p in spans]) for output_id, own in parts.items()}


class Shelf:
    """Frames that need not be loaded, as many as there is room for.

    The tables in parts stay, since stage after stage reads them. The others are read once.
    """

    def __init__(self) -> None:
        self._frames: dict[tuple[str, int], pd.DataFrame] = {}
        self._room = _SHELVED_ROWS

    def put(self, table: Table, output_id: int, frame: pd.DataFrame) -> None:
        if len(frame) <= self._room:
            self._frames[table.name, output_id], self._room = frame, self._room - len(frame)

    def load(self, database: Database, table: Table, output_ids: set[int]) -> dict[int, pd.DataFrame]:
        kept = {each: self._frames[table.name, each] for each in output_ids if (table.name, each) in self._frames}
        new = load(database, table, output_ids - kept.keys()) if len(kept) < len(output_ids) else {}
        if table.parts:
            for output_id, frame in new.items():
                self.put(table, output_id, frame)
        else:
            self._room += sum(len(self._frames.pop((table.name, output_id))) for output_id in kept)
        return kept | new


def _joined(frame: pd.DataFrame, spans: list[tuple[int, int]]) -> pd.DataFrame:
    rows = np.concatenate([np.arange(0), *(np.arange(*span) for span in spans)])
    found = frame.take(rows)  # a copy, so that a worker is not sent the whole batch
    found.index = pd.RangeIndex(len(rows))
    return found


def _listed(ids: Iterable[int]) -> str:
    """As constants, by which DuckDB skips the other outputs' row groups. No output is number 0."""
    return f"({', '.join(map(str, ids)) or 0})"
