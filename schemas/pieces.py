"""A table that is put together from many small results. They stay arrays, since a frame costs more than they do."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any, Self

import numpy as np
import pandas as pd


class Pieces:
    """With `seasons`, each piece gets the season_number that sorts them in SQL."""

    def __init__(self, seasons: Sequence[str] | None = None) -> None:
        self._numbers = seasons and {label: n for n, label in enumerate(seasons, 1) if label != "all"}
        self._pieces: list[tuple[int, dict[str, Any]]] = []

    def add(self, given: pd.DataFrame | Mapping[str, Any], without: Collection[str] = (), **more: Any) -> Self:
        """Each column is an array or a list, or one value for all rows."""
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

    @staticmethod
    def joined(tables: Sequence["Pieces"]) -> pd.DataFrame:
        """A column that a piece lacks is null there."""
        pieces = [piece for table in tables for piece in table._pieces]  # noqa: SLF001
        total, found, start = sum(size for size, _ in pieces), dict[str, np.ndarray[Any, Any]](), 0
        for size, columns in pieces:
            for name, values in columns.items():
                is_float = isinstance(values, float) or getattr(values, "dtype", None) == np.float64
                if name not in found:
                    found[name] = np.full(total, np.nan, float if is_float else object)
                elif not is_float:
                    found[name] = found[name].astype(object, copy=False)
                found[name][start : start + size] = values
            start += size
        return pd.DataFrame(found, pd.RangeIndex(total), copy=False)
