"""The published views as files."""

from collections.abc import Iterator, Sequence
from difflib import get_close_matches
from pathlib import Path

import duckdb

from pvarflow._errors import StoreError, UsageError
from pvarflow.store.connection import literal
from pvarflow.store.published import Published

# A spreadsheet would run text that starts like a formula; an apostrophe keeps it text.
FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def export(published: Published, folder: Path, format: str, views: Sequence[str]) -> Iterator[tuple[Path, int]]:
    """Writes these views, or all, and yields each file with its number of rows."""
    known = [row["name"] for row in published.rows("SHOW TABLES")]
    for view in set(views) - set(known):
        raise UsageError(f"There is no view {view!r}. Try {', '.join(get_close_matches(view, known, n=1) or known)}.")
    for view in views or known:
        texts = [f'"{c["column_name"]}"' for c in published.rows(f"DESCRIBE {view}") if c["column_type"] == "VARCHAR"]
        inert = [f"if({c}[1] IN ({', '.join(map(literal, FORMULA_STARTS))}), '''' || {c}, {c}) AS {c}" for c in texts]
        columns = f"* REPLACE ({', '.join(inert)})" if format == "csv" and inert else "*"
        file = (folder / f"{view}.{format}").absolute()
        try:
            folder.mkdir(parents=True, exist_ok=True)
            [written] = published.rows(f"COPY (SELECT {columns} FROM {view}) TO {literal(file)} (FORMAT {format})")
        except (OSError, duckdb.IOException) as error:
            raise StoreError(f"{file} cannot be written ({error}). Name another folder, or free some space.") from None
        yield file, written["Count"]
