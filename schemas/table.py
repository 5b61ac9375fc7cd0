"""A table's definition."""

import hashlib
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import pandas as pd
from pandas.api.types import pandas_dtype

if TYPE_CHECKING:
    from pandera.pandas import DataFrameSchema

_DTYPES = {
    "TEXT": pandas_dtype("str"),
    "INTEGER": pandas_dtype("Int64"),
    "DOUBLE": pandas_dtype("float64"),
    "BOOLEAN": pandas_dtype("boolean"),
    "DATE": pandas_dtype("datetime64[us]"),
    "TIMESTAMP": pandas_dtype("datetime64[us]"),
}


class Column(NamedTuple):
    name: str
    type: str
    nullable: bool = False
    between: tuple[float, float] | None = None


@dataclass(frozen=True)
class Table:
    name: str
    columns: tuple[Column, ...]
    unique: tuple[str, ...] = ()

    @cached_property
    def schema(self) -> "DataFrameSchema":
        import pandera.pandas as pa  # slow to load, and a run that reuses every stage needs none of it

        columns = {
            name: pa.Column(_DTYPES[type], pa.Check.between(*between) if between else None, nullable=nullable)
            for name, type, nullable, between in self.columns
        }
        return pa.DataFrameSchema(columns, unique=list(self.unique) or None, strict=True, name=self.name)

    def typed(self, frame: pd.DataFrame) -> pd.DataFrame:
        """This table's columns with fixed types, so that equal content has an equal digest. Absent ones are null."""
        columns = {}
        for name, type, _, _ in self.columns:
            values = frame[name].array if name in frame else pd.array([None] * len(frame), object)
            columns[name] = values.astype(_DTYPES[type], copy=False)
        return pd.DataFrame(columns, copy=False)

    def checked(self, frame: pd.DataFrame) -> pd.DataFrame:
        typed = self.typed(frame)
        return self.schema.validate(typed, lazy=True, inplace=True) if len(typed) else typed


def digest(frame: pd.DataFrame | pd.Series) -> str:
    """SHA-256 of the content, index included."""
    return hashlib.sha256(pd.util.hash_pandas_object(frame).to_numpy().tobytes() if len(frame) else b"").hexdigest()
