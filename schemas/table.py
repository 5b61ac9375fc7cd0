"""A table's definition."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Literal, NamedTuple

import numpy as np
import pandas as pd
from pandas.api.types import pandas_dtype

if TYPE_CHECKING:
    from pandera.pandas import DataFrameSchema

MOST_FAILURE_CASES = 100
_SUBJECT = "_subject"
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
    meaning: str = ""  # its comment in a view, where the store's glossary has none for a column of this name


class View(NamedTuple):
    """Publishes a table under its own name and as latest_…, with the subject of its stage in front."""

    per: Literal["study", "model"]
    comment: str


class TableError(Exception):
    """A stage produced a table that its schema does not allow, which is a bug of ours."""

    def __init__(self, table: str, cases: list[dict[str, str]]) -> None:
        first = cases[0]
        super().__init__(f"the table {table} fails {first['check']} at {first['column']}: {first['failure_case']}")
        self.cases = [{"table": table} | case for case in cases]


@dataclass(frozen=True)
class Table:
    """A `bulky` table is kept for recent runs only.

    One that mostly repeats yesterday's is stored in `parts`, which outputs share: by this column's year or month.
    """

    name: str
    columns: tuple[Column, ...]
    unique: tuple[str, ...] = ()
    view: View | None = None
    bulky: bool = False
    parts: tuple[str, Literal["Y", "M"]] | None = None

    @cached_property
    def schema(self) -> "DataFrameSchema":
        import pandera.pandas as pa  # slow to load, and a run that reuses every stage needs none of it

        columns = {
            name: pa.Column(_DTYPES[type], pa.Check.between(*between) if between else None, nullable=nullable)
            for name, type, nullable, between, _ in self.columns
        }
        unique = [_SUBJECT, *self.unique] if self.unique else None
        return pa.DataFrameSchema(columns | {_SUBJECT: pa.Column()}, unique=unique, strict=True, name=self.name)

    @cached_property
    def empty(self) -> pd.DataFrame:
        return self.typed(pd.DataFrame())

    def typed(self, frame: pd.DataFrame) -> pd.DataFrame:
        """This table's columns with fixed types, so that equal content has an equal digest. Absent ones are null."""
        columns = {}
        for name, type, *_ in self.columns:
            values = frame[name].array if name in frame else pd.array([None] * len(frame), object)
            columns[name] = values.astype(_DTYPES[type], copy=False)
        return pd.DataFrame(columns, copy=False)

    def checked(self, frame: pd.DataFrame, sizes: Sequence[int] = ()) -> pd.DataFrame:
        """Typed, if it has no other columns and its schema allows it. It may hold subjects of several `sizes`."""
        typed = self.typed(frame)
        if unknown := [str(name) for name in frame.columns if name not in typed.columns]:
            case = {"check": "column_in_schema", "failure_case": "it has no such column"}
            raise TableError(self.name, [{"column": name} | case for name in unknown])
        subjects = {_SUBJECT: np.arange(len(sizes)).repeat(sizes) if sizes else 0}
        if len(typed) and (cases := failure_cases(self.schema, typed.assign(**subjects))) is not None:
            cases = cases[cases["column"] != _SUBJECT]
            raise TableError(self.name, plain_rows(cases[["column", "check", "failure_case"]]))
        return typed


def failure_cases(schema: "DataFrameSchema", frame: pd.DataFrame) -> pd.DataFrame | None:
    """Every check is made, whatever pandera's switches in the environment say."""
    from pandera.config import ValidationDepth, config_context
    from pandera.errors import SchemaErrors

    try:
        with config_context(validation_enabled=True, validation_depth=ValidationDepth.SCHEMA_AND_DATA):
            schema.validate(frame, lazy=True, inplace=True)
    except SchemaErrors as errors:
        return errors.failure_cases
    return None


def plain_rows(cases: pd.DataFrame) -> list[dict[str, str]]:
    """The first few as text, since pandera's own objects do not survive pickling."""
    return [{str(k): str(v) for k, v in row.items()} for row in cases.head(MOST_FAILURE_CASES).to_dict("records")]


def digest(frame: pd.DataFrame | pd.Series) -> str:
    """SHA-256 of the content, index included."""
    return hashlib.sha256(pd.util.hash_pandas_object(frame).to_numpy().tobytes() if len(frame) else b"").hexdigest()
