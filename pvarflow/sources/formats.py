"""Tell a file's format from its content, and read the formats whose cells have types."""

import datetime as dt
import io
import json
import tempfile
from collections.abc import Iterator, Mapping
from dataclasses import replace
from decimal import Decimal
from pathlib import Path
from typing import Any

from pvarflow._errors import SourceError
from pvarflow.sources.across import lengthen
from pvarflow.sources.cells import Stored
from pvarflow.sources.delimited import read_delimited
from pvarflow.sources.encoding import to_utf8
from pvarflow.sources.files import check_size
from pvarflow.sources.grid import Grid, Kind, check_area, grid_from_rows, kind_of
from pvarflow.sources.options import ChoiceError, ReadOptions, listing, quote
from pvarflow.sources.vocabulary import fold


def read_grid(content: bytes, options: ReadOptions) -> Grid:
    return lengthen(as_written(content, options.sheet, options.encoding), options.value)


def as_written(content: bytes, sheet: str | None, encoding: str | None) -> Grid:
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return _read_workbook(content, sheet)
    if content.startswith(b"PAR1"):
        return _read_parquet(content)
    text, encoding, warnings = to_utf8(content, encoding)
    if not text or text.isspace():
        raise SourceError("the file is empty. Download or export it again.")
    start = "".join(text[:1000].decode(errors="ignore").split()).lower()
    if start.startswith(("<!", "<?xml", "<html", "<head", "<body", "<table")):
        raise SourceError("this is a web page or XML, not a table. Download the data again, as CSV or xlsx.")
    grid = _read_json(text.decode()) if start.startswith(('{"', "[{", "[[", "[]", "{}")) else read_delimited(text)
    return replace(grid, facts=grid.facts | {"encoding": encoding}, warnings=warnings)


def _text(cell: object) -> str:
    if cell is None:
        return ""
    if isinstance(cell, int | float | Decimal) and not isinstance(cell, bool):
        return Stored(str(cell).removesuffix(".0"))
    if isinstance(cell, dt.datetime):
        # A workbook keeps times as fractions of a day, which can fall a hair short of the hour.
        return str((cell + dt.timedelta(milliseconds=500)).replace(microsecond=0) if cell.year < 9999 else cell)
    if isinstance(cell, dt.timedelta):  # how a workbook holds 24:00
        minutes, seconds = divmod(round(cell.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    return str(cell).replace("\0", "\ufffd")


def _read_workbook(content: bytes, sheet: str | None) -> Grid:
    from python_calamine import CalamineError, CalamineWorkbook, SheetVisibleEnum

    grids = {}
    try:
        with CalamineWorkbook.from_filelike(io.BytesIO(content)) as book:
            shown = [each.name for each in book.sheets_metadata if each.visible == SheetVisibleEnum.Visible]
            for name in _sheets_wanted(book.sheet_names if sheet or not shown else shown, sheet):
                cells = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
                rows = [[_text(cell) for cell in row] for row in cells]
                grids[name] = grid_from_rows(rows, range(1, len(rows) + 1), {"format": "workbook", "sheet": name})
    except CalamineError as error:
        raise SourceError(f"the workbook cannot be opened ({error}). Save it again, without a password.") from error
    numeric = {name: _count_rows(grid, Kind.NUMBER) for name, grid in grids.items()}
    # A sheet of notes may hold a stray number or two.
    tables = [name for name, count in numeric.items() if count and count >= min(3, max(numeric.values()))]
    if len(tables) > 1:
        fullest = max(tables, key=lambda name: len(grids[name].lines))
        raise ChoiceError(
            f"several sheets hold data: {listing(tables)}. Choose one, as in sheet = {quote(fullest)}.",
            {"sheet": fullest},
        )
    return grids[tables[0]] if tables else max(grids.values(), key=lambda grid: _count_rows(grid, Kind.DATE))


def _sheets_wanted(names: list[str], sheet: str | None) -> list[str]:
    wanted = [name for name in names if sheet is None or fold(name) == fold(sheet)]
    if not names:
        raise SourceError("the workbook has no sheets. Download or export it again.")
    if not wanted:
        raise SourceError(f"there is no sheet {quote(sheet)}. Set sheet to one of {listing(names)}.")
    return wanted


def _count_rows(grid: Grid, kind: Kind) -> int:
    return sum(kind in map(kind_of, row) for row in grid.head)


def _read_parquet(content: bytes) -> Grid:
    import duckdb

    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "table.parquet"
        path.write_bytes(content)
        try:
            with duckdb.connect(config={"autoinstall_known_extensions": False}) as connection:
                # Parquet keeps a zoned time as UTC; the machine's own zone must not move it.
                connection.execute("SET TimeZone = ?", [_parquet_zone(connection, path)])
                return _parquet_grid(connection, path)
        except duckdb.Error as error:
            raise SourceError("the Parquet file is damaged or cut short. Download or export it again.") from error


def _parquet_zone(connection: Any, path: Path) -> str:
    """The time zone that pandas noted when it wrote the file, or UTC."""
    notes = connection.execute("SELECT decode(value) FROM parquet_kv_metadata(?) WHERE key = 'pandas'", [str(path)])
    known = "SELECT name FROM pg_timezone_names() WHERE list_contains(json_extract_string(?, '$..timezone'), name)"
    zones = [zone for (note,) in notes.fetchall() for (zone,) in connection.execute(known, [note]).fetchall()]
    return str(zones[0]) if len(zones) == 1 else "UTC"


def _parquet_grid(connection: Any, path: Path) -> Grid:
    sizes = "SELECT coalesce(sum(total_uncompressed_size), 0) FROM parquet_metadata(?)"
    check_size("its content", connection.execute(sizes, [str(path)]).fetchall()[0][0])
    table = connection.read_parquet(str(path))
    check_area(*table.shape)
    numeric = [kind.id.endswith(("int", "integer", "float", "double", "decimal")) for kind in table.types]
    rows = [
        [Stored(cell) if cell and stored else _text(cell) for cell, stored in zip(row, numeric, strict=True)]
        for row in table.project("COLUMNS(*)::VARCHAR").fetchall()
    ]
    return grid_from_rows([table.columns, *rows], range(len(rows) + 1), {"format": "Parquet"}, named=True)


def _read_json(text: str) -> Grid:
    try:
        records = [dict(_flatten(record)) for record in _find_records(_parse_json(text))]
    except (ValueError, RecursionError) as error:
        raise SourceError(f"the JSON is damaged or cut short ({error}). Download it again.") from error
    if not records:
        raise SourceError("the JSON holds no list of records, each with a date and a value. Download it again.")
    names = list(dict.fromkeys(name for record in records for name in record))
    check_area(len(records), len(names))
    rows = [[_text(record.get(name)) for name in names] for record in records]
    return grid_from_rows(
        [[_text(name) for name in names], *rows], range(len(rows) + 1), {"format": "JSON"}, named=True
    )


def _parse_json(text: str) -> Any:
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        if error.msg != "Extra data":
            raise
    lines = [json.loads(line) for line in text.split("\n") if line.strip()]
    # A line is a record, or a page of them.
    return [record for line in lines for record in _find_records(line) or [line]]


def _find_records(node: Any) -> list[dict[str, Any]]:
    """The longest list of objects in the document."""
    if isinstance(node, dict):
        return max(map(_find_records, node.values()), key=len, default=[])
    return [item for item in node if isinstance(item, dict)] if isinstance(node, list) else []


def _flatten(record: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, cell in record.items():
        if isinstance(cell, dict):
            yield from _flatten(cell, f"{prefix}{key}.")
        else:
            yield prefix + key, cell
