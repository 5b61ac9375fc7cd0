"""The private database, open for writing."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import duckdb
import pandas as pd

from pvarflow._errors import StoreError
from pvarflow.store.connection import Row, literal, records
from pvarflow.store.schema import NEW_FILE_OPTIONS, open_store

_AS_A_FRAME = range(20, 1000)  # rows; DuckDB takes a column's type from no more than these
_PLAIN = (str, int, float, type(None))


class Database:
    """Opens on first use, and again after `close`. The caller holds the writer's lock."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._connection: duckdb.DuckDBPyConnection | None = None

    @contextmanager
    def _connected(self) -> Iterator[duckdb.DuckDBPyConnection]:
        try:
            self._connection = self._connection or open_store(self.path)
            yield self._connection
        except (duckdb.IOException, duckdb.FatalException, duckdb.TransactionException, OSError) as error:
            self.abandon()
            raise StoreError(
                f"{self.path} cannot be used: {str(error).splitlines()[0]}\nEverything committed before is kept. "
                "If the disk is full, free some space; if another program has this file open, point it at "
                "pvarflow.duckdb."
            ) from error

    def rows(self, query: str, *parameters: object) -> list[tuple[Any, ...]]:
        with self._connected() as connection:
            return connection.execute(query, parameters).fetchall()

    def records(self, query: str, *parameters: object) -> list[Row]:
        with self._connected() as connection:
            return records(connection.execute(query, parameters))

    def frame(self, query: str, *parameters: object) -> pd.DataFrame:
        with self._connected() as connection:
            return connection.execute(query, parameters).df()

    def insert(self, table: str, frame: pd.DataFrame) -> None:
        """By column name. NaN becomes NULL."""
        self.with_frame(f"INSERT INTO internal.{table} BY NAME FROM incoming", frame)

    def with_frame(self, statement: str, frame: pd.DataFrame, *parameters: object) -> None:
        """Runs a statement in which `incoming` is the frame."""
        with self._connected() as connection:
            connection.register("incoming", frame).execute(statement, parameters)
            connection.unregister("incoming")

    def insert_rows(self, table: str, rows: Sequence[dict[str, Any]]) -> None:
        """All with the same keys. A few are several times as fast as parameters, and more as a DataFrame."""
        if len(rows) in _AS_A_FRAME and all(isinstance(value, _PLAIN) for row in rows for value in row.values()):
            self.insert(table, pd.DataFrame(rows, dtype=object))
        elif rows:
            columns, marks = ", ".join(f'"{name}"' for name in rows[0]), f"({', '.join('?' * len(rows[0]))})"
            values = (row[name] for row in rows for name in rows[0])
            self.rows(f"INSERT INTO internal.{table} ({columns}) VALUES {', '.join([marks] * len(rows))}", *values)

    @contextmanager
    def transaction(self) -> Iterator[None]:
        self.rows("BEGIN")
        try:
            yield
        except BaseException:
            self.abandon()
            raise
        self.rows("COMMIT")

    def close(self) -> None:
        """Leaves everything in the one file, ready to be copied."""
        self.rows("CHECKPOINT")
        self.abandon()

    def compact(self) -> None:
        """Rewrites the file without its free space, which DuckDB reuses but does not give back. Leaves it closed."""
        draft = self.path.with_name("compacting.duckdb")
        for leftover in self.path.parent.glob("compacting.duckdb*"):
            leftover.unlink()
        self.rows(f"ATTACH {literal(draft)} AS compact ({NEW_FILE_OPTIONS})")
        self.rows("COPY FROM DATABASE pvarflow TO compact; DETACH compact")
        self.close()
        draft.replace(self.path)

    def abandon(self) -> None:
        """Closes the connection, which rolls back whatever is not committed."""
        if self._connection:
            with suppress(duckdb.Error):
                self._connection.close()
        self._connection = None
