"""Connections to DuckDB files."""

from pathlib import Path
from typing import Any

import duckdb

Row = dict[str, Any]


def literal(text: object) -> str:
    """SQL text for the few statements that take no bound parameters."""
    return "'" + str(text).replace("'", "''") + "'"


def attach(path: Path, options: str) -> duckdb.DuckDBPyConnection:
    """A database of its own with the file attached: `connect(path)` would share a cached, possibly replaced, file."""
    connection = duckdb.connect(config={"autoinstall_known_extensions": False})
    try:
        connection.execute("SET enable_progress_bar = false")  # it would print among the results
        connection.execute(f"ATTACH {literal(path)} AS pvarflow ({options}); USE pvarflow")
    except duckdb.Error:
        connection.close()
        raise
    return connection


def records(cursor: duckdb.DuckDBPyConnection) -> list[Row]:
    columns = [column[0] for column in cursor.description]
    return [dict(zip(columns, row, strict=True)) for row in cursor.fetchall()]
