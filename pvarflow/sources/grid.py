"""The cells of a file as text, before any is known to be a title, a header or data."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum, auto
from functools import lru_cache

import numpy as np

from pvarflow._errors import SourceError
from pvarflow.sources.cells import Cells, Integers, shape_of
from pvarflow.sources.dates import date_form
from pvarflow.sources.numbers import numeral
from pvarflow.sources.vocabulary import MISSING, fold

HEAD_ROWS = 300
_MAX_CELLS = 200_000_000


class Kind(Enum):
    BLANK = auto()
    MISSING = auto()
    NUMBER = auto()
    DATE = auto()
    TEXT = auto()


@dataclass(frozen=True)
class Grid:
    columns: list[Cells]  # of equal length: short rows are padded
    lines: Integers
    head: Sequence[Sequence[str]]  # the first rows, at their own lengths
    facts: dict[str, str]
    warnings: tuple[str, ...] = ()
    named: bool = False  # the format itself says that the first row holds the names
    titles: str = ""  # of a named grid
    has_spare_dates: bool = False  # such as 30 February, where every month has 31 columns


def grid_from_rows(
    rows: Sequence[Sequence[str]], lines: Sequence[int], facts: dict[str, str], named: bool = False
) -> Grid:
    width = max(map(len, rows), default=0)
    check_area(len(rows), width)
    columns = [Cells.of([row[n] if n < len(row) else "" for row in rows]) for n in range(width)]
    return Grid(columns, np.array(lines, dtype=np.int64), rows[:HEAD_ROWS], facts, named=named)


def check_area(rows: int, columns: int) -> None:
    if rows * columns > _MAX_CELLS:
        raise SourceError(
            f"{rows:,} rows of up to {columns:,} cells exceed the limit of {_MAX_CELLS:,} cells. "
            "Export only the columns that you need."
        )


def kind_of(cell: str) -> Kind:
    return _kind_of_shape(shape_of(cell[:100]))


@lru_cache(maxsize=8192)
def _kind_of_shape(shape: str) -> Kind:
    if not shape.strip():
        return Kind.BLANK
    if numeral(shape):
        return Kind.NUMBER
    if date_form(shape):
        return Kind.DATE
    return Kind.MISSING if len(shape) < 20 and fold(shape) in MISSING else Kind.TEXT
