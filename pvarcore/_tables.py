"""Tables as plain columns. A small DataFrame costs more than its figures, so only public functions make one."""

import math
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

Columns: TypeAlias = dict[str, Any]


def cells(**axes: Sequence[str] | range) -> Columns:
    """The labels of each cell of an array with these axes, in the order of `ravel`."""
    columns, after = {}, math.prod(map(len, axes.values()))
    total = after
    for name, labels in axes.items():
        after //= max(len(labels), 1)
        own = np.array(labels, dtype=np.int64 if isinstance(labels, range) else object).repeat(after)
        columns[name] = np.tile(own, total // max(len(own), 1))
    return columns


def annotated(columns: Columns, attrs: dict[str, str], index: "pd.Index[Any]") -> pd.DataFrame:
    frame = pd.DataFrame(columns, index)
    frame.attrs.update(attrs.items())
    return frame


def from_rows(rows: Sequence[Sequence[object]], *names: str) -> Columns:
    return {name: [row[at] for row in rows] for at, name in enumerate(names)}
