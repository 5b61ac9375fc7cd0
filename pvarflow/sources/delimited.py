"""Split text into cells, finding the separator and keeping each row's line number."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator

import numpy as np
import pandas as pd

from pvarflow.sources.grid import HEAD_ROWS, Grid, Kind, check_area, grid_from_rows, kind_of

_SEPARATORS = {",": "comma", ";": "semicolon", "\t": "tab", "|": "bar", " ": "spaces"}
_MAX_LINES_IN_CELL = 20


def read_delimited(text: str) -> Grid:
    head = text[: 1 << 20].split("\n", HEAD_ROWS)[:HEAD_ROWS]
    filled = [line for line in head if line.strip()]
    separator = _find_separator(filled[:10] + filled[10:][-30:])
    counts = Counter(len(_split(line, separator)) for line in filled[-30:])
    width = max(counts, key=counts.__getitem__, default=1)
    facts = {"format": "delimited text", "separator": _SEPARATORS[separator]}
    rows = [row for _, row in _records(head, separator, width)]
    if columns := _split_quickly(text, separator, max(map(len, rows))):
        return Grid(columns, np.arange(1, len(columns[0]) + 1), rows[: len(columns[0])], facts)
    lines, every_row = zip(*_records(text.split("\n"), separator, width), strict=True)
    return grid_from_rows(every_row, lines, facts)


def _find_separator(lines: list[str]) -> str:
    """The separator that sets the most dates apart and, among equals, leaves the cleanest numbers.

    csv.Sniffer goes by counts alone, and takes decimal commas for separators.
    """

    def score(separator: str) -> tuple[float, float]:
        rows = [[kind_of(cell) for cell in row] for line in lines if len(row := _split(line, separator)) > 1]
        dated = sum(Kind.DATE in row for row in rows)
        clean = sum((row.count(Kind.DATE) + row.count(Kind.NUMBER)) / len(row) for row in rows)
        if separator != " ":
            return dated, clean
        # Spaces also stand inside titles, dates and names, so they must win by far.
        return (dated / 3, clean / 10) if clean > len(lines) / 4 else (0, 0)

    return max(_SEPARATORS, key=score)


def _split_quickly(text: str, separator: str, width: int) -> list[np.ndarray] | None:
    """The columns by pandas' parser; None if the rows are not one to a line, or a late one is wider than the first."""
    if separator == " ":
        return None
    count = text.count("\n") + (not text.endswith("\n"))
    check_area(count, width)
    # With a full first row, pandas pads every short row and refuses every long one.
    header = separator.join(map(str, range(width)))
    try:
        frame = pd.read_csv(
            io.BytesIO(f"{header}\n{header}\n{text}".encode(errors="replace")),
            sep=separator,
            dtype=object,
            na_filter=False,
            skip_blank_lines=False,
            skipinitialspace=True,
        )
    except pd.errors.ParserError:
        return None
    return [frame[name].to_numpy()[1:] for name in frame] if len(frame) == count + 1 else None


def _records(lines: list[str], separator: str, width: int) -> Iterator[tuple[int, list[str]]]:
    """Each row with its first line's number. A stray quote spoils its own cell and swallows no other row."""
    position = 0
    while position < len(lines):
        row, length = _split(lines[position], separator), 1
        if lines[position].count('"') % 2:
            row, length = _spanning(lines[position : position + _MAX_LINES_IN_CELL], separator, width) or (row, 1)
        yield position + 1, row
        position += length


def _spanning(lines: list[str], separator: str, width: int) -> tuple[list[str], int] | None:
    reader = csv.reader((line + "\n" for line in lines), delimiter=separator, skipinitialspace=True, strict=True)
    try:
        row = next(reader)
    except csv.Error:
        return None
    inside = [line.split(separator) for cell in row for line in cell.split("\n")[1:]]
    swallowed = any(len(cells) >= width and {Kind.DATE, Kind.NUMBER} & set(map(kind_of, cells)) for cells in inside)
    return None if swallowed else (row, reader.line_num)


def _split(line: str, separator: str) -> list[str]:
    if separator == " ":
        return [cell.strip('"') for cell in re.findall(r'"[^"]*"|[^ \t]+', line)]
    if '"' in line:
        try:
            return next(csv.reader([line], delimiter=separator, skipinitialspace=True, strict=line.count('"') % 2 == 1))
        except csv.Error:
            return [re.sub(r'^ *"(.*)"$', r"\1", cell) for cell in line.split(separator)]
    return [cell.lstrip(" ") for cell in line.split(separator)]
