"""Split text into cells, finding the separator and keeping each row's line number."""

import csv
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from functools import reduce
from itertools import islice
from operator import or_

import numpy as np

from pvarflow.sources.cells import SLACK, Bytes, Cells, Integers
from pvarflow.sources.grid import HEAD_ROWS, Grid, Kind, check_area, grid_from_rows, kind_of

_SEPARATORS = {",": "comma", ";": "semicolon", "\t": "tab", "|": "bar", " ": "spaces"}
_MAX_LINES_IN_CELL = 20
_BLOCK_BYTES = 1 << 18
_NEWLINE, _QUOTE = b'\n"'


def read_delimited(text: bytes) -> Grid:
    """`text` is valid UTF-8."""
    head = [line[0].decode() for line in islice(re.finditer(rb"^.*", text, re.MULTILINE), HEAD_ROWS)]
    filled = [line for line in head if line.strip()]
    separator = _find_separator(filled[:10] + filled[10:][-30:])
    counts = Counter(len(_split(line, separator)) for line in filled[-30:])
    width = max(counts, key=counts.__getitem__, default=1)
    facts = {"format": "delimited text", "separator": _SEPARATORS[separator]}
    if columns := _split_quickly(text, separator):
        rows = [_split(line, separator) for line in head[: len(columns[0])]]
        return Grid(columns, np.arange(1, len(columns[0]) + 1), rows, facts)
    records = dict(_records(text.decode().split("\n"), separator, width))
    return grid_from_rows(list(records.values()), list(records), facts)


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


def _split_quickly(text: bytes, separator: str) -> list[Cells] | None:
    """The columns, if each row is one line and quotes do nothing but enclose whole cells; otherwise None.

    pandas.read_csv, asked for text, takes several times as long as it does to read dates and numbers.
    """
    if separator == " ":
        return None
    buffer = b"".join((text, b"" if text.endswith(b"\n") else b"\n", SLACK))
    data = np.frombuffer(buffer, np.uint8)[: -len(SLACK)]
    ends = _positions(data, (ord(separator), _NEWLINE))
    if has_quotes := b'"' in text:
        quotes = _positions(data, (_QUOTE,))
        enclosed = np.searchsorted(quotes, ends) % 2 == 1
        outside = data[np.concatenate([quotes[::2] - 1, quotes[1::2] + 1])]
        if (data[ends[enclosed]] == _NEWLINE).any() or not np.isin(outside, (ord(separator), _NEWLINE)).all():
            return None
        ends = ends[~enclosed]
    last = np.flatnonzero(data[ends] == _NEWLINE)
    starts = np.zeros_like(ends)
    np.add(ends[:-1], 1, out=starts[1:])
    indented = np.flatnonzero(data[starts] == ord(" "))
    while len(indented):
        starts[indented] += 1
        indented = indented[data[starts[indented]] == ord(" ")]
    if has_quotes:
        quoted = data[starts] == _QUOTE
        starts, ends = starts + quoted, ends - quoted
    return _into_columns(Cells(buffer, starts, ends - starts), last)


def _positions(data: Bytes, wanted: tuple[int, ...]) -> Integers:
    """Where the wanted bytes stand; found a block at a time, which spares a mask the size of the file."""
    size = np.int32 if len(data) < 2**31 - len(SLACK) else np.int64
    blocks = ((start, data[start : start + _BLOCK_BYTES]) for start in range(0, len(data), _BLOCK_BYTES))
    found = [np.flatnonzero(reduce(or_, (block == byte for byte in wanted))).astype(size) + n for n, block in blocks]
    return np.concatenate(found)


def _into_columns(cells: Cells, last: Integers) -> list[Cells]:
    """Deal a file's cells out to columns, given the position of each row's last."""
    counts = np.diff(last, prepend=-1)
    width = int(counts.max())
    check_area(len(last), width)
    if len(cells) == width * len(last):
        return [cells[n::width] for n in range(width)]
    columns = (cells[np.minimum(last - counts + 1 + n, last)] for n in range(width))
    return [replace(column, lengths=column.lengths * (n < counts)) for n, column in enumerate(columns)]


def _records(lines: list[str], separator: str, width: int) -> Iterator[tuple[int, tuple[str, ...]]]:
    """Each row with its first line's number. A stray quote spoils its own cell and swallows no other row."""
    position = 0
    while position < len(lines):
        row, length = _split(lines[position], separator), 1
        if lines[position].count('"') % 2:
            row, length = _spanning(lines[position : position + _MAX_LINES_IN_CELL], separator, width) or (row, 1)
        yield position + 1, tuple(row)  # the garbage collector would revisit a million lists again and again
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
