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


def together(table: Table, frames: Sequence[pd.DataFrame | Pieces]) -> list[Rows]:
    """Raises `TableError` if any of them breaks the table's schema."""
    sizes = [len(frame) for frame in frames]
    if pieces := [frame for frame in frames if isinstance(frame, Pieces)]:
        assert len(pieces) == len(frames)
        filled = [Pieces.joined(pieces)]
    else:
        filled = [frame for frame in frames if isinstance(frame, pd.DataFrame) and len(frame)] or [pd.DataFrame()]
    batch = table.checked(pd.concat(filled, ignore_index=True) if len(filled) > 1 else filled[0], sizes)
    hashes = pd.util.hash_pandas_object(batch, index=False).to_numpy()

    def digest(start: int, stop: int) -> str:
        return hashlib.sha256(hashes[start:stop].tobytes()).hexdigest()[:32]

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
