"""Find the table in a grid: where its rows begin, and what its columns are called."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from functools import cached_property

import numpy as np

from pvarflow._errors import SourceError
from pvarflow.sources.cells import Cells, Integers, levels
from pvarflow.sources.grid import Grid, Kind, kind_of
from pvarflow.sources.options import listing, quote
from pvarflow.sources.vocabulary import CALENDAR, KNOWN, contains, fold, mentions, stem, words

# Multiples of the golden ratio: an even stride could meet the same hour or station every time.
_SPREAD = np.sort(np.arange(100) * (5**0.5 - 1) / 2 % 1)
_Row = Sequence[str]


@dataclass(frozen=True, eq=False)
class Column:
    position: int
    header: str  # as written in the row of names
    name: str  # the header, extended where that is needed to tell it from the others
    labels: tuple[str, ...]  # its cells in the other rows above the data
    cells: Cells

    @cached_property
    def sample(self) -> list[str]:
        """Cells from all over the column, which has something in them if the column has."""
        spread = _spread(self.cells)
        if any(kind_of(cell) not in (Kind.BLANK, Kind.MISSING) for cell in spread):
            return spread
        return _spread(self.cells[self.cells.lengths > 0])

    @cached_property
    def kind(self) -> Kind:
        """What the cells hold. Numbers and dates count double, so that damage and a footer do not outvote them."""
        counts = Counter(map(kind_of, self.sample))
        counts[Kind.TEXT] = (counts[Kind.TEXT] + 1) // 2
        kind = max((Kind.DATE, Kind.NUMBER, Kind.TEXT), key=counts.__getitem__)
        return kind if counts[kind] else Kind.BLANK

    @cached_property
    def levels(self) -> tuple[Integers, list[str]]:
        return levels(self.cells)


def _spread(cells: Cells) -> list[str]:
    return list(cells if len(cells) <= len(_SPREAD) else cells[(_SPREAD * len(cells)).astype(int)])


@dataclass(frozen=True)
class Table:
    columns: list[Column]
    surplus: list[Cells]  # what rows hold beyond the header's end
    lines: Integers
    titles: str

    def find(self, name: str, setting: str) -> Column:
        """The column that a setting names: exactly, or else apart from case, spacing, a unit or a second header.

        Failing those, a part that no other column's name has is enough.
        """
        tests = (
            lambda column: column.name == name,
            lambda column: fold(name) in (fold(column.name), fold(column.header)),
            lambda column: "".join(words(name)) in ("".join(words(column.name)), stem(column.header)),
            lambda column: fold(name) in map(fold, column.labels),
            lambda column: (
                any(contains(label, name) for label in (column.name, *column.labels))
                and (setting != "value" or column.kind is Kind.NUMBER)
            ),
        )
        for test in tests:
            found = list(filter(test, self.columns))
            # A station's name counts for more than a district that it shares with another.
            found = [column for column in found if contains(column.name, name)] or found
            if len(found) == 1:
                return found[0]
            if found:
                raise SourceError(
                    f"{quote(name)} fits several columns. In {setting}, name one of {listing(c.name for c in found)}."
                )
        names = [column.name for column in self.columns]
        hint = "".join(f" Did you mean {quote(near)}?" for near in get_close_matches(name, names, n=1))
        raise SourceError(f"there is no column {quote(name)}.{hint} In {setting}, name one of {listing(names)}.")


def find_table(grid: Grid) -> Table:
    if not grid.columns:
        raise SourceError("the file is empty. Download or export it again.")
    header, start = (0, 1) if grid.named else _locate(grid.head)
    if start is None or start == len(grid.lines):
        raise SourceError(
            "there are no rows with a date and a number, only a header or text. "
            "Download or export it again, for a period that has data."
        )
    above = [[" ".join(cell.split()) for cell in row] for row in grid.head[:start]]
    headers = [""] * len(grid.columns) if header is None else _headers(above, header, grid.head[start])
    others = [row + [""] * len(headers) for index, row in enumerate(above) if index != header and any(row[1:])]
    names = _distinct_names(headers, others)
    columns = [
        Column(n, headers[n], names[n], tuple(row[n] for row in others if row[n]), cells[start:])
        for n, cells in enumerate(grid.columns[: len(headers)])
    ]
    end = len(columns)
    while header is not None and end > 1 and _is_margin(columns[end - 1]):
        end -= 1
    # An unquoted 1,5 spills into the next column; whatever stands further out, or in a workbook, is a note.
    spill = grid.columns[end : min(end + 1, len(columns))] if grid.facts.get("separator") == "comma" else []
    return Table(
        columns=[column for column in columns[:end] if column.header or column.kind is not Kind.BLANK],
        surplus=[cells[start:] for cells in spill + grid.columns[len(columns) :]],
        lines=grid.lines[start:],
        titles=grid.titles or " ".join(cell for row in above for cell in row),
    )


def _is_margin(column: Column) -> bool:
    return not column.header and bool((column.cells.lengths > 0).mean() < 0.5)


def _locate(rows: Sequence[_Row]) -> tuple[int | None, int | None]:
    """The positions of the row of names and of the first row of data, each if there is one."""
    width = max(map(len, rows))
    kinds = [[kind_of(cell) for cell in row] + [Kind.BLANK] * (width - len(row)) for row in rows]
    top = _end_of_titles(rows, kinds)
    anchor, kind = _anchor(kinds[top:])
    body = [n for n in range(top, len(rows)) if kinds[n][anchor] is kind]
    if not body:
        return None, None
    usual = [Counter(kinds[n][column] for n in body[-40:]).most_common(1)[0][0] for column in range(width)]
    start = next((n for n in body if _fits(kinds[n], usual)), body[0])
    while start and (kinds[start - 1][anchor] is kind or set(kinds[start - 1]) == {Kind.BLANK}):
        start -= 1
    candidates = [n for n in range(start) if Kind.TEXT in kinds[n]]
    filled = width - usual.count(Kind.BLANK)
    header = max(candidates, key=lambda n: (*_header_score(rows[n], kinds[n], filled), n), default=None)
    if header is not None:
        # Below the names, a row with a number is data even if its date is damaged.
        damaged = (n for n in range(header + 1, start) if _fits(kinds[n], usual, anchor) and Kind.NUMBER in kinds[n])
        start = next(damaged, start)
    return header, start


def _end_of_titles(rows: Sequence[_Row], kinds: list[list[Kind]]) -> int:
    """The position of an unmistakable header, or 0. The few dates above one, such as the day of export, are no data."""
    dated = [Kind.DATE in row for row in kinds]
    top, seen = 0, False
    for n, row in enumerate(rows):
        textual = kinds[n].count(Kind.TEXT) > 1 and {Kind.DATE, Kind.NUMBER}.isdisjoint(kinds[n])
        if textual and any(stem(cell) in CALENDAR for cell in row) and not (seen and row == rows[top]):
            skipped, following = sum(dated[top:n]), sum(dated[n:])
            numbers = seen and any(Kind.NUMBER in each for each in kinds[top:n])
            # Below another header, more than a line of figures is a table in its own right.
            if skipped <= min(following, 1 if numbers else 10) and (not numbers or following > 2):
                top = n
            seen = True
    return top


def _anchor(kinds: list[list[Kind]]) -> tuple[int, Kind]:
    """The column by which data rows are recognised: the one with the dates or, failing that, the first of numbers."""
    counts = [Counter(column) for column in zip(*kinds, strict=True)]
    most = {kind: max(count[kind] for count in counts) for kind in (Kind.DATE, Kind.NUMBER)}
    kind = Kind.DATE if most[Kind.DATE] > most[Kind.NUMBER] / 4 else Kind.NUMBER
    return next(n for n, count in enumerate(counts) if count[kind] >= 0.8 * most[kind]), kind


def _fits(row: list[Kind], usual: list[Kind], skip: int = -1) -> bool:
    """Whether a row has numbers and dates in most of the places where data rows have them."""
    places = [n for n, kind in enumerate(usual) if kind in (Kind.NUMBER, Kind.DATE) and n != skip]
    return sum(row[n] is usual[n] for n in places) > len(places) / 2


def _header_score(row: _Row, kinds: list[Kind], filled: int) -> tuple[bool, bool, int, int]:
    """Highest for a row that spans the table, names a date, and has the most familiar names."""
    full = sum(kind is not Kind.BLANK for kind in kinds) >= max(2, filled / 2) and Kind.DATE not in kinds
    dated = any(mentions(cell, CALENDAR) and len(words(cell)) <= 4 for cell in row)
    return full, full and dated, sum(stem(cell) in KNOWN for cell in row), kinds.count(Kind.TEXT)


def _headers(above: list[list[str]], header: int, first: _Row) -> list[str]:
    names = above[header]
    dated = [n for n, cell in enumerate(first) if kind_of(cell) is Kind.DATE]
    # R writes no name over its row numbers, so that each name stands one column too far left.
    if len(first) == len(names) + 1 and dated and dated[0] and first[-1] and first[0].strip().isdigit():
        return ["", *names] if mentions(names[dated[0] - 1], CALENDAR) else names
    # pandas names the index on a row of its own, below the names of the columns.
    for row in above[header + 1 :]:
        if row and row[0] and not any(row[1:]) and mentions(row[0], CALENDAR):
            return [row[0], *names[1:]]
    return names


def _distinct_names(headers: list[str], others: list[list[str]]) -> list[str]:
    """Tell repeated headers apart by another row above the data, such as stations or tickers, or else by number."""
    names = [header or f"column {n + 1}" for n, header in enumerate(headers)]
    merged = [_fill_right(row) for row in others]
    for header in [header for header, count in Counter(headers).items() if header and count > 1]:
        places = [n for n, other in enumerate(headers) if other == header]
        row = next((row for row in merged if len({row[n] for n in places} - {""}) == len(places)), None)
        for number, n in enumerate(places, 1):
            names[n] = f"{header} ({row[n] if row else number})"
    return names


def _fill_right(row: list[str]) -> list[str]:
    """A merged cell is exported into the first of its columns only."""
    filled = row[:2]
    for cell in row[2:]:
        filled.append(cell or filled[-1])
    return filled
