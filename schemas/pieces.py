"""A table that is put together from many small results. They stay arrays, since a frame costs more than they do."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd


class Labels(NamedTuple):
    """A long column of a few `names`, by each row's place among them."""

    codes: np.ndarray[Any, Any]
    names: Sequence[str]


class Pieces:
    """With `seasons`, each piece gets the season_number that sorts them in SQL."""

    def __init__(self, seasons: Sequence[str] | None = None) -> None:
        self._numbers = seasons and {label: n for n, label in enumerate(seasons, 1) if label != "all"}
        self._pieces: list[tuple[int, dict[str, Any]]] = []

    def add(self, given: pd.DataFrame | Mapping[str, Any], without: Collection[str] = (), **more: Any) -> Self:
        """Each column is an array, a list or `Labels`, or one value for all rows."""
        columns = {str(name): values for name, values in given.items() if name not in without} | more
        columns = {
            name: np.asarray(v.array) if isinstance(v, pd.Series | pd.Index) else v for name, v in columns.items()
        }
        size = max((len(values) for values in columns.values() if isinstance(values, np.ndarray | list)), default=1)
        if self._numbers:
            seasons = columns["season"]
            seasons = seasons if isinstance(seasons, np.ndarray | list) else [seasons] * size
            columns["season_number"] = np.array([self._numbers.get(label, np.nan) for label in seasons], dtype=float)
        self._pieces.append((size, columns))
        return self

    def __len__(self) -> int:
        return sum(size for size, _ in self._pieces)

    def __getitem__(self, name: str) -> Any:
        return _column([(size, columns.get(name, np.nan)) for size, columns in self._pieces])

    @staticmethod
    def joined(tables: Sequence["Pieces"]) -> pd.DataFrame:
        """A column that a piece lacks is null there."""
        whole = Pieces()
        whole._pieces = [piece for table in tables for piece in table._pieces]  # noqa: SLF001
        names = dict.fromkeys(name for _, columns in whole._pieces for name in columns)
        return pd.DataFrame({name: whole[name] for name in names}, pd.RangeIndex(len(whole)), copy=False)


def _column(parts: list[tuple[int, Any]]) -> Any:
    """From each piece's size and values."""
    if all(isinstance(values, Labels) for _, values in parts):
        names = [name for _, labels in parts for name in labels.names]
        firsts = np.cumsum([0, *(len(labels.names) for _, labels in parts[:-1])])
        codes = [labels.codes + first for (_, labels), first in zip(parts, firsts, strict=True)]
        return pd.array(names, "str").take(np.concatenate(codes))
    kinds = {np.dtype(float) if isinstance(values, float) else getattr(values, "dtype", object) for _, values in parts}
    kind = np.dtype(kinds.pop() if len(kinds) == 1 else object)
    column, start = np.empty(sum(size for size, _ in parts), kind if kind.kind in "fiM" else object), 0
    for size, values in parts:
        column[start : start + size], start = values, start + size
    return column
