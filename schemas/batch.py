"""The same table of several subjects, typed, checked and hashed in one go, since each step costs more than its rows."""

import hashlib
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from pvarflow.schemas.pieces import Pieces
from pvarflow.schemas.table import Table


class Part(NamedTuple):
    start: int
    stop: int
    digest: str


class Rows(NamedTuple):
    """One subject's rows of a `batch`, and the `parts` in which they are stored if the table has those."""

    batch: pd.DataFrame
    start: int
    stop: int
    digest: str
    parts: tuple[Part, ...] = ()

    @property
    def frame(self) -> pd.DataFrame:
        return self.batch.iloc[self.start : self.stop].reset_index(drop=True)


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:32]


def together(table: Table, frames: Sequence[pd.DataFrame | Pieces]) -> list[Rows]:
    """Raises `TableError` if any of them breaks the table's schema."""
    sizes = [len(frame) for frame in frames]
    given = [frame for frame, size in zip(frames, sizes, strict=True) if size]
    if not given:
        return [Rows(table.empty, 0, 0, _digest(b""))] * len(frames)
    filled = [frame for frame in given if isinstance(frame, pd.DataFrame)]
    assert len(filled) in (0, len(given))
    filled = filled or [Pieces.joined([frame for frame in given if isinstance(frame, Pieces)])]
    batch = table.checked(pd.concat(filled, ignore_index=True) if len(filled) > 1 else filled[0], sizes)
    hashes = pd.util.hash_pandas_object(batch, index=False).to_numpy()

    def digest(start: int, stop: int) -> str:
        return _digest(hashes[start:stop].tobytes())

    edges = np.empty(0, dtype=int)
    if table.parts:
        column, span = table.parts
        spans = batch[column].to_numpy().astype(f"M8[{span}]")
        edges = np.flatnonzero(spans[1:] != spans[:-1]) + 1
    found = []
    for start, stop in pairwise(np.cumsum([0, *sizes]).tolist()):
        own = [start, *edges[(start < edges) & (edges < stop)].tolist(), stop] if table.parts and stop > start else []
        parts = tuple(Part(*ends, digest(*ends)) for ends in pairwise(own))
        found.append(Rows(batch, start, stop, digest(start, stop), parts))
    return found
