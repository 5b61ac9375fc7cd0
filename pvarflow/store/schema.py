"""Creating the private database, and keeping its views current."""

import hashlib
import shutil
from importlib import resources
from pathlib import Path

import duckdb
from duckdb import DuckDBPyConnection

from pvarflow._errors import StoreError
from pvarflow.schemas.tables import TABLES
from pvarflow.store import views
from pvarflow.store.connection import attach, literal
from pvarflow.store.glossary import COLUMNS, meaning

# MIGRATIONS[n] is the SQL that takes format n to n + 1. A new store is created in the newest format.
MIGRATIONS: dict[int, str] = {1: resources.files(__package__).joinpath("format_2.sql").read_text()}
# DuckDB 2's default format is closed to the 1.x clients that many dashboards embed.
OPTIONS = "STORAGE_VERSION 'v1.2.0'"
# With this many small tables, the default blocks of 256 kB would make a new file ten times as large.
NEW_FILE_OPTIONS = f"{OPTIONS}, BLOCK_SIZE 16384"
_MEMORY = "1.5GB"  # or DuckDB keeps all that a run writes. A query that needs more spills to disk
_MERGES = 4  # of row groups, at a checkpoint. Merging all that large batches leave would write the tables twice


def newest_format() -> int:
    return len(MIGRATIONS) + 1


def open_store(path: Path) -> DuckDBPyConnection:
    if not path.exists():
        _create(path)
    connection = attach(path, OPTIONS)
    connection.execute(f"SET memory_limit = '{_MEMORY}'; SET temp_directory = {literal(path.with_name('spill'))}")
    connection.execute(f"SET max_vacuum_tasks = {_MERGES}")
    found, stored_views = connection.execute("SELECT format, views FROM internal.meta").fetchall()[0]
    if found > newest_format():
        connection.close()
        raise StoreError(
            f"{path} has format {found}, and this pvarflow knows up to {newest_format()}. Upgrade pvarflow."
        )
    if found < newest_format():
        connection.execute("CHECKPOINT").close()
        _migrate(path, found)
        return open_store(path)
    current = hashlib.sha256(repr((views.INTERNAL, views.PUBLIC, COLUMNS)).encode()).hexdigest()
    if stored_views != current:
        connection.begin()
        _create_views(connection)
        connection.execute("UPDATE internal.meta SET views = ?", [current]).commit()
    return connection


def _create(path: Path) -> None:
    """Under another name first, so that a crash cannot leave half a database."""
    draft = path.with_name("creating.duckdb")
    for leftover in path.parent.glob("creating.duckdb*"):
        leftover.unlink()
    with attach(draft, NEW_FILE_OPTIONS) as connection:
        connection.begin()
        connection.execute(resources.files(__package__).joinpath("bookkeeping.sql").read_text())
        for table in TABLES.values():
            columns = ", ".join(f'"{c.name}" {c.type}{"" if c.nullable else " NOT NULL"}' for c in table.columns)
            connection.execute(f"CREATE TABLE internal.{table.name} (output_id INTEGER NOT NULL, {columns})")
        connection.execute("INSERT INTO internal.meta VALUES (?, NULL)", [newest_format()]).commit()
        connection.execute("CHECKPOINT")
    draft.replace(path)


def _migrate(path: Path, found: int) -> None:
    """All the steps in one transaction, after a copy of the file as it was."""
    backup = path.with_name(f"store.format-{found}.duckdb")
    shutil.copyfile(path, backup)
    with attach(path, OPTIONS) as connection:
        try:
            connection.begin()
            for step in range(found, newest_format()):
                connection.execute(MIGRATIONS[step])
            connection.execute("UPDATE internal.meta SET format = ?, views = NULL", [newest_format()]).commit()
        except duckdb.Error as error:
            raise StoreError(
                f"{path} could not be brought from format {found} up to date, and is unchanged: {error}"
            ) from error


def _create_views(connection: DuckDBPyConnection) -> None:
    for name, query in views.INTERNAL.items():
        connection.execute(f"CREATE OR REPLACE VIEW internal.{name} AS {query}")
    for name, view in views.PUBLIC.items():
        connection.execute(f"CREATE OR REPLACE VIEW main.{name} AS {view.query}")
        connection.execute(f"COMMENT ON VIEW main.{name} IS {literal(view.comment)}")
    query = "SELECT table_name, column_name FROM duckdb_columns() WHERE schema_name = 'main' AND NOT internal"
    for name, column in connection.execute(query).fetchall():
        if name in views.PUBLIC:
            connection.execute(f'COMMENT ON COLUMN main.{name}."{column}" IS {literal(meaning(name, column))}')
