"""Tables with hours, days, months or quarters across the columns become tables with a row for each."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pvarflow.sources.cells import Cells, Integers, by_shape
from pvarflow.sources.grid import Grid, Kind, check_area, kind_of
from pvarflow.sources.options import quote
from pvarflow.sources.vocabulary import CALENDAR, DATE_PARTS, FLAG, fold, mentions, month_number, words

# H01, 0, 01:00, Hour 1, 00:00-01:00, 1時, V01, and Canada's bilingual H01//H01.
_NUMBERED = re.compile(
    r"(\D{0,12}?)(\d\d?)(?:\.0|[:h]00(?::00)?(?: ?[-–] ?\d\d?[:h]\d\d(?::00)?)?)?(\D{0,10}?)(?://.*)?"
)
_NUMBERS = {
    "Hour": (range(24), range(1, 25), [*range(1, 24), 0]),
    "Day": (range(1, 32),),
    "Month": (range(1, 13),),
    "Quarter": (range(1, 5),),
}
# What may stand beside the number. PM10 or "Site 3" is no hour.
_NAMES = {part: DATE_PARTS[part.lower()] | {""} for part in _NUMBERS}
_NAMES["Hour"] |= {"h", "he", "x", "hrs", "uhr", "hora"}
_NAMES["Day"] |= {"d", "value"}
_NAMES["Month"] |= {"m"}
_NAMES["Quarter"] = DATE_PARTS["quarter"] | {"q", "t"}
_MARKED_INVALID = re.compile(r"[-+]?[9.,]*[#*xA] *")  # Taiwan's marks, after or in place of a value
_FOOTNOTE = re.compile(r"([9.,]*|-) ?(\([A-Z9]{1,2}\) *)")  # such as the BLS's (P), for preliminary


class _Spread(NamedTuple):
    part: str
    numbers: list[int]
    values: list[int]  # the columns' positions
    flags: list[int]


def lengthen(grid: Grid, value: str | None) -> Grid:
    """The grid as it is if it has no such columns, or if `value` names one of them."""
    for at, header in enumerate(grid.head[:-1]):
        if len(header) > 4 and (spread := _find_spread(header, grid.head[at + 1 : at + 30])):
            if value is None or fold(value) not in [fold(header[place]) for place in spread.values]:
                return _melted(grid, at, spread)
            warning = f"{quote(value)} is one {spread.part.lower()} alone. Remove value to read them all."
            return replace(grid, warnings=(*grid.warnings, warning))
        if at > 40:
            break
    return grid


def look_spread(names: Sequence[str]) -> bool:
    """Whether many columns are named like hours, days or months, although they were not read as such."""
    found = [_NUMBERED.fullmatch(name) for name in names]
    numbered = sum(any(_affix(match) in known for known in _NAMES.values()) for match in found if match)
    return numbered + sum(bool(month_number(name)) for name in names) >= 10


def _affix(match: re.Match[str]) -> str:
    return "".join(words(f"{match[1]} {match[3]}"))


def _find_spread(header: Sequence[str], body: Sequence[Sequence[str]]) -> _Spread | None:
    families: dict[str, list[tuple[int, int]]] = {}
    for place, cell in enumerate(header):
        if match := _NUMBERED.fullmatch(cell.strip()):
            families.setdefault(_affix(match), []).append((int(match[2]), place))
        elif len(cell) < 20 and (month := month_number(cell)):
            families.setdefault("month", []).append((month, place))
    for name, members in families.items():
        numbers, places = map(list, zip(*members, strict=True))
        part = next((p for p, runs in _NUMBERS.items() if name in _NAMES[p] and numbers in map(list, runs)), None)
        if name == "month" and len(set(numbers)) == len(numbers) > 3:  # by name they may be any, in any order
            part = "Month"
        if part and _has_the_rest_of_a_date(part, header, places[0], body):
            twins = [m for other, m in families.items() if other != name and [n for n, _ in m] == numbers]
            flags = [place for _, place in twins[0]] if twins else _flags_between(header, places)
            if len(twins) > 1 or (flags and not _are_flags(header, flags, body)):
                return None  # several measures, each with its own columns
            return _Spread(part, [24 if n == 0 and at else n for at, n in enumerate(numbers)], places, flags)
    return None


def _has_the_rest_of_a_date(part: str, header: Sequence[str], first: int, body: Sequence[Sequence[str]]) -> bool:
    """A day for hours, and otherwise a year and no more: beside whole dates, columns 1 to 12 are stations."""
    if any(kind_of(cell) is Kind.DATE for cell in header[:first]):
        return False
    rows = [row[:first] for row in body]
    has_dates = any(kind_of(cell) is Kind.DATE or re.fullmatch(r"\d{8}", cell) for row in rows for cell in row)
    named = {name for name, terms in DATE_PARTS.items() if any(mentions(cell, terms) for cell in header[:first])}
    if part == "Hour":
        has_times = any(re.search(r"\d:(?!00)\d\d|[1-9]\d?:00|0[1-9]:00", cell) for row in rows for cell in row)
        return (has_dates or "day" in named) and "hour" not in named and not has_times
    if part == "Day":
        return {"year", "month"} <= named and "day" not in named
    has_years = any(re.fullmatch(r"\s*(1[6-9]|20)\d\d", cell) for row in rows for cell in row)
    return has_years and not has_dates and not named - {"year"}


def _flags_between(header: Sequence[str], places: list[int]) -> list[int]:
    """Columns without a number, one after each value."""
    following = [place + 1 for place in places]
    names = {fold(header[place]) if place < len(header) else "" for place in following}
    return following if len(names) == 1 and set(following).isdisjoint(places) else []


def _are_flags(header: Sequence[str], places: list[int], body: Sequence[Sequence[str]]) -> bool:
    cells = {row[place].strip() for row in body for place in places if place < len(row)}
    return len(cells) < 12 or mentions(header[places[0]], FLAG)


def _melted(grid: Grid, at: int, spread: _Spread) -> Grid:
    header, width = [*grid.head[at], *[""] * len(grid.columns)], len(spread.values)
    rows = _rows_with_values(grid, at, spread)
    check_area(len(rows), width * (spread.values[0] + 3))
    each, spread_out = np.repeat(rows, width), {*spread.values, *spread.flags}
    # Numbers after the spread columns sum them up, as an annual mean does.
    kept = [
        place
        for place, cells in enumerate(grid.columns)
        if place < spread.values[0]
        or (place not in spread_out and Kind.TEXT in map(kind_of, cells[rows[:5]]) and header[place].strip())
    ]
    columns = {place: (_name(header, place, spread), grid.columns[place][each]) for place in kept}
    values, marks = _without_marks(_interleaved(grid, spread.values, rows))
    numbers = Cells.of([str(number) for number in spread.numbers])[np.tile(np.arange(width), len(rows))]
    named = [*columns.values(), (spread.part, numbers), ("Value", values), *([("Status", marks)] if marks else [])]
    if spread.flags:
        is_validity = fold(header[spread.flags[0]]).startswith("v")
        named.append(("Validity" if is_validity else "Flag", _interleaved(grid, spread.flags, rows)))
    names = [name for name, _ in named]
    cells = [Cells.joined([Cells.of([name]), column]) for name, column in named]
    layout = f"{spread.part.lower()}s across the columns, {header[spread.values[0]]} to {header[spread.values[-1]]}"
    return replace(
        grid,
        columns=cells,
        lines=np.r_[grid.lines[at], grid.lines[each]],
        head=[names, [column[1] for column in cells]] if len(rows) else [names],
        facts=grid.facts | {"layout": layout},
        named=True,
        titles=" ".join(cell for row in grid.head[:at] for cell in row),
        has_spare_dates=spread.part == "Day",
    )


def _name(header: Sequence[str], place: int, spread: _Spread) -> str:
    """The first column of a table of months holds the years, whatever stands above it."""
    name = header[place].strip()
    is_year = spread.part in ("Month", "Quarter") and spread.values[0] == 1
    return "Year" if is_year or (not name and not place and spread.part != "Hour") else name.partition("//")[0]


def _rows_with_values(grid: Grid, at: int, spread: _Spread) -> Integers:
    """Not footnotes, blank lines, rules of dashes or a repeated header."""
    dated = [p for p, name in enumerate(grid.head[at][: spread.values[0]]) if mentions(name, CALENDAR)] or [0]
    has_digits = np.zeros(len(grid.lines), bool)
    for place in {*dated, *range(spread.values[0])} if dated == [0] else dated:
        for shape, rows in by_shape(grid.columns[place]):
            has_digits[rows] |= kind_of(shape) in (Kind.NUMBER, Kind.DATE) or "9" in shape[:2]
    filled = np.any([grid.columns[place].lengths > 0 for place in spread.values], axis=0)
    return at + 1 + np.flatnonzero((has_digits & filled)[at + 1 :])


def _interleaved(grid: Grid, places: list[int], rows: Integers) -> Cells:
    blank = Cells.repeated("", len(rows))
    stacked = Cells.joined([grid.columns[place][rows] if place < len(grid.columns) else blank for place in places])
    return stacked[np.arange(len(stacked)).reshape(len(places), -1).T.ravel()]


def _without_marks(values: Cells) -> tuple[Cells, Cells | None]:
    """The bare values, and a status for each if any is marked as invalid."""
    lengths, invalid = values.lengths.copy(), np.zeros(len(values), np.int64)
    for shape, rows in by_shape(values):
        if _MARKED_INVALID.fullmatch(shape):
            lengths[rows], invalid[rows] = len(shape.rstrip()) - 1, 1
        elif match := _FOOTNOTE.fullmatch(shape):
            lengths[rows] = len(match[1])
    return replace(values, lengths=lengths), Cells.of(["", "invalid"])[invalid] if invalid.any() else None
