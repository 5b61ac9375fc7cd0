"""Take the chosen series out of one file."""

import re
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from pvarflow._errors import SourceError
from pvarflow.sources import vocabulary as terms
from pvarflow.sources.across import lengthen
from pvarflow.sources.cells import Cells, Mask, Stamps, by_shape, join, levels
from pvarflow.sources.dates import Dates
from pvarflow.sources.files import SourceFile
from pvarflow.sources.formats import as_written, read_grid
from pvarflow.sources.grid import Grid, Kind, kind_of
from pvarflow.sources.kinds import Clues
from pvarflow.sources.numbers import Numbers, ambiguous_decimal, read_labels, read_numbers, verdict, witnesses
from pvarflow.sources.options import DecimalMark, ReadOptions, listing, quote
from pvarflow.sources.providers import provider_of
from pvarflow.sources.quality import flagged_rows, row_units
from pvarflow.sources.selection import find_value, matching_rows, value_columns
from pvarflow.sources.table import Column, Table, find_table
from pvarflow.sources.timeline import (
    Timeline,
    ends_intervals,
    find_timeline,
    first_midnight_is_absent,
    interval,
    read_timeline,
    to_stamps,
)
from pvarflow.sources.vocabulary import fold, mentions

_CONTEXT_ROWS = 1000
_MOST_LABELS = 12
_OFFSET = re.compile(r"(?<=:\d\d)\s*([+-]\d\d(:?\d\d)?|[A-Z]{3,4})\s*$")
_COMMENT = re.compile(r"#(?!#*$|N/A|[A-Z/0]+[!?])")  # but not a spreadsheet's #### or #VALUE!


@dataclass(frozen=True)
class Extract:
    """One file's rows, with what is needed to check them against the other files'."""

    rows: pd.DataFrame
    units: Cells
    keys: dict[str, Cells]  # the columns that might show the rows to be several series
    value: Column
    clues: Clues
    completed: dict[str, str]  # the cells for which `where` gave only a part
    conventions: dict[str, str | None]  # the settings as the file itself proves them; None where it does not
    facts: dict[str, str]
    warnings: list[str]


class _Parsed(NamedTuple):
    grid: Grid
    table: Table
    timeline: Timeline
    value: Column
    dates: Dates
    stamps: Stamps
    rows: Mask


def _parse(file: SourceFile, options: ReadOptions, conditions: tuple[str, ...]) -> _Parsed:
    """All that is the same whichever rows are wanted."""
    grid, table = _table(file, options)
    timeline, value = _choose_columns(table, options, [table.find(name, "where") for name in conditions])
    # Every row has a say in the order of day and month, whichever series it belongs to.
    dates = read_timeline(timeline, options)
    stamps = to_stamps(dates)
    rows = ~np.isnat(stamps) if grid.has_spare_dates else _data_rows(table, timeline, value, ~np.isnat(stamps))
    if dates.summaries is not None:
        rows &= ~dates.summaries
    return _Parsed(grid, table, timeline, value, dates, stamps, rows)


def _table(file: SourceFile, options: ReadOptions) -> tuple[Grid, Table]:
    """A file with a column for each station is read for each of them, and split only once."""
    if options.value is not None and (plain := _plain_table(file, options.sheet, options.encoding)):
        return plain
    grid = read_grid(file.content, options)
    return grid, find_table(grid)


@lru_cache(maxsize=1)
def _plain_table(file: SourceFile, sheet: str | None, encoding: str | None) -> tuple[Grid, Table] | None:
    """None if it has hours or months across its columns, since `value` then decides how it is read."""
    grid = as_written(file.content, sheet, encoding)
    try:
        is_plain = lengthen(grid, None) is grid
    except SourceError:
        return None
    return (grid, find_table(grid)) if is_plain else None


@lru_cache(maxsize=32)
def _parse_once(file: SourceFile, options: str, conditions: tuple[str, ...]) -> _Parsed:
    """A file of many stations is read for each of them."""
    return _parse(file, ReadOptions.model_validate_json(options), conditions)


def _parsed(file: SourceFile, options: ReadOptions, conditions: tuple[str, ...]) -> _Parsed:
    if conditions:
        return _parse_once(file, options.model_dump_json(exclude={"where"}), conditions)
    return _parse(file, options, conditions)


def choices(file: SourceFile, options: ReadOptions, column: str | None) -> list[str]:
    """The different cells of a column among the wanted rows; or without a column, the columns of measurements."""
    if column is None:
        table = find_table(read_grid(file.content, options))
        taken = [
            *find_timeline(table, options.date, None).columns,
            *(table.find(name, "where") for name in options.where),
        ]
        return [found.name for found in value_columns(table, taken)]
    parsed = _parsed(file, options, (*options.where, column))
    conditions = {parsed.table.find(name, "where"): cell for name, cell in options.where.items()}
    rows, _ = matching_rows(conditions, parsed.rows)
    codes, distinct = parsed.table.find(column, "where").levels
    return [distinct[code] for code in pd.unique(codes[rows]) if distinct[code]]


def extract(file: SourceFile, options: ReadOptions) -> Extract:
    grid, table, timeline, value, dates, stamps, rows = _parsed(file, options, tuple(options.where))
    conditions = {table.find(name, "where"): wanted for name, wanted in options.where.items()}
    rows, completed = matching_rows(conditions, rows)
    facts = grid.facts | {"date column": timeline.name, "date form": dates.form, "value column": value.name}
    warnings = [*grid.warnings, *_date_warnings(table, timeline, dates, options)]

    stamps = stamps[rows]
    ending = {None: ends_intervals(table, timeline, dates), "start": "", "end": "as set"}[options.stamps]
    starts_late, whole_days = first_midnight_is_absent(stamps) if not (ending or options.stamps) else (False, False)
    if whole_days:
        ending = "its days run from after midnight to midnight"
        warnings.append(
            f'{ending}, so the times were read as ends of intervals. Set stamps = "end" or "start" to be sure.'
        )
    elif starts_late:
        warnings.append(
            'the times start just after midnight, and were kept. If each ends its interval, set stamps = "end".'
        )
    if ending:
        step = interval(stamps)
        stamps -= step
        facts["stamps"] = f"end of the interval ({ending}), moved back {step / np.timedelta64(1, 'm'):g} minutes"

    if offsets := _offsets(timeline, dates):
        facts["offsets from UTC"] = offsets

    settle = partial(_decimal_from_context, grid, table, value, warnings)
    if options.labels:
        numbers, decimal = read_labels(value.cells[rows], options.labels, options.missing), None
    else:
        numbers, decimal = read_numbers(
            value.cells[rows], (*options.missing, *provider_of(table).missing), options.decimal, settle
        )
        _check_not_labels(value, rows, numbers)
    if decimal:
        facts["decimal"] = "point" if decimal == "." else "comma"

    _merge_repeated_hour(timeline, rows, stamps, numbers)
    flags, flag_warnings = flagged_rows(table, value, rows)
    units = row_units(table, value, rows, numbers.units)
    taken = [*timeline.columns, value]
    return Extract(
        rows=_judge_rows(
            file.name, table, taken, rows, stamps, numbers, flags, "one of the labels" if options.labels else "a number"
        ),
        units=units,
        keys={
            column.name: column.cells[rows] for column in table.columns if _may_be_key(column, [*taken, *conditions])
        },
        value=value,
        clues=_clues(table, value, [*options.where.values(), *units[:1], options.unit or ""]),
        completed=completed,
        conventions={
            "date_order": dates.order,
            "decimal": decimal,
            "stamps": "end" if ending else "start" if (dates.seconds == 0).any() and not starts_late else None,
        },
        facts=facts,
        warnings=warnings + flag_warnings,
    )


def _choose_columns(table: Table, options: ReadOptions, taken: list[Column]) -> tuple[Timeline, Column]:
    if options.value is not None:
        value = table.find(options.value, "value")
    else:
        value = find_value(table, [*taken, *find_timeline(table, options.date, None).columns])
    return find_timeline(table, options.date, value), value


def _offsets(timeline: Timeline, dates: Dates) -> str:
    """Those that its times are written with, such as "+0100 +0200"."""
    found = (re.search(r":\d\d(?:\.\d+)? ?([+-]\d\d):?(\d\d)?$", cell) for cell in timeline.columns[-1].sample)
    return "+0000" if dates.utc else " ".join(sorted({match[1] + (match[2] or "00") for match in found if match}))


def _merge_repeated_hour(timeline: Timeline, rows: Mask, stamps: Stamps, numbers: Numbers) -> None:
    """When clocks go back, a local time comes twice with different offsets. Both readings get their mean."""
    cells, steps = timeline.columns[-1].cells[rows], np.diff(stamps.view(np.int64))
    if not len(cells) or not _OFFSET.search(cells[len(cells) // 2]) or (steps > 0).all() or (steps < 0).all():
        return
    repeated = np.flatnonzero(pd.Index(stamps).duplicated(keep=False) & ~np.isnan(numbers.values))
    offsets = [match[0].strip() if (match := _OFFSET.search(cell)) else "" for cell in cells[repeated]]
    readings = pd.DataFrame({"offset": offsets, "value": numbers.values[repeated]}, repeated).groupby(stamps[repeated])
    twice = (readings["offset"].transform("nunique") == 2) & (readings["value"].transform("size") == 2)
    numbers.values[repeated[twice]] = readings["value"].transform("mean")[twice]


def _check_not_labels(value: Column, rows: Mask, numbers: Numbers) -> None:
    if np.isnan(numbers.values).all() and numbers.unreadable.sum() > _MOST_LABELS:
        words = sorted(levels(value.cells[rows][numbers.unreadable])[1])
        if len(words) <= _MOST_LABELS:
            raise SourceError(
                f"{quote(value.name)} holds no numbers. If it names regimes, set labels = [{listing(words)}]."
            )


def _judge_rows(
    name: str,
    table: Table,
    columns: list[Column],
    rows: Mask,
    stamps: Stamps,
    numbers: Numbers,
    flags: list[tuple[Mask, str]],
    expected: str,
) -> pd.DataFrame:
    """The rows of a reading, each with its gravest problem."""
    overfull = _overfull(table, rows)
    findings = [
        (overfull, "more cells than the header has"),
        (np.isnat(stamps), "the date cannot be read"),
        (numbers.unreadable, f"the value is not {expected}"),
        (np.isnan(numbers.values), ""),  # a gap is a gap, whatever its flag
        *flags,
    ]
    gravest = np.select([found for found, _ in findings], range(len(findings)), default=len(findings))
    return pd.DataFrame(
        {
            "file": pd.array([name], dtype="str").take(np.zeros(len(stamps), int)),
            "line": table.lines[rows],
            "text": join([column.cells[rows] for column in columns]),
            "date": stamps,
            "value": np.where(overfull, np.nan, numbers.values),
            "problem": pd.array([*(problem for _, problem in findings), ""], dtype="str").take(gravest),
        },
        copy=False,
    )


def _data_rows(table: Table, timeline: Timeline, value: Column, dated: Mask) -> Mask:
    """All rows but blank ones, comments, repeated headers and the footer. A row with a damaged date is still a row."""
    date = timeline.columns[0]
    if not dated.any():
        example = ", ".join(column.cells[0] for column in timeline.columns)
        raise SourceError(
            f"no date in {quote(timeline.name)} can be read; the first is {quote(example)}. "
            "Check the date and date_order settings, or export dates such as 2024-01-31."
        )
    rows, last, set_apart = dated.copy(), np.flatnonzero(dated)[-1], False
    for n in np.flatnonzero(~dated).tolist():
        first, when, cell = (column.cells[n].strip() for column in (table.columns[0], date, value))
        if not (when or cell):
            set_apart = n > last
        elif date.header and fold(when) == fold(date.header):
            _check_same_header(value, cell, table.lines[n])
        elif n < last or _resembles_date(when):
            rows[n] = not _COMMENT.match(first)
        else:
            rows[n] = kind_of(cell) is Kind.NUMBER and not (set_apart or mentions(f"{first} {when}", terms.SUMMARY))
    return rows


def _resembles_date(cell: str) -> bool:
    return kind_of(cell) is Kind.DATE or bool(re.fullmatch(r"\d[\d\W]{3,}\w{0,3}", cell))


def _check_same_header(value: Column, cell: str, line: int) -> None:
    if cell and fold(cell) != fold(value.header):
        raise SourceError(
            f"another table begins at line {line}, with {quote(cell)} in place of {quote(value.header)}. "
            "Save each table in a file of its own."
        )


def _overfull(table: Table, rows: Mask) -> Mask:
    """Rows with something beyond the last header, in which any cell may stand under the wrong name."""
    overfull = np.zeros(len(table.lines), bool)
    for cells in table.surplus:
        filled = np.flatnonzero(cells.lengths)
        overfull[filled] |= np.array([bool(cell.strip()) for cell in cells[filled]], dtype=bool)
    if overfull[rows].mean() > 0.5:
        raise SourceError(
            f"most rows have more cells than the header, as on line {table.lines[rows & overfull][0]}. Name every "
            "column; if numbers hold the separator, as in 1,5, quote them or export with semicolons."
        )
    return overfull[rows]


def _decimal_from_context(grid: Grid, table: Table, value: Column, warnings: list[str], example: str) -> DecimalMark:
    """The decimal mark for a column like 1.234: that of the other columns, or the one that the separator implies."""
    others = [c.cells[:_CONTEXT_ROWS] for c in table.columns if c is not value and c.kind is Kind.NUMBER]
    written = [cells if cells.stored is None else cells[~cells.stored] for cells in others]
    votes, _ = witnesses([(shape, cells[rows]) for cells in written for shape, rows in by_shape(cells)])
    if mark := verdict(votes, len(value.cells)):
        return mark
    separator = grid.facts.get("separator")
    if "," in example or separator == "semicolon":
        raise ambiguous_decimal(example)
    if separator != "comma" and not grid.named:
        warnings.append(f'{quote(example)} was read with a decimal point. If it means thousands, set decimal = ",".')
    return "."


def _date_warnings(table: Table, timeline: Timeline, dates: Dates, options: ReadOptions) -> list[str]:
    warnings = []
    if rivals := [c.name for c in timeline.rivals if c.sample != timeline.columns[0].sample]:
        warnings.append(f"the dates are those of {quote(timeline.name)}. To use {listing(rivals)}, set date.")
    if dates.utc and (dates.seconds > 0).any():
        warnings.append("the times are in UTC and were kept so; days begin at midnight UTC, not local midnight.")
    if options.stamps is None and (doubt := provider_of(table).doubt):
        warnings.append(doubt)
    if dates.summaries is not None:
        warnings.append(f"rows for longer spans than the others, such as years, are left out: {dates.summaries.sum()}.")
    return warnings


def _may_be_key(column: Column, taken: list[Column]) -> bool:
    if column in taken or column.kind is Kind.DATE:
        return False
    return mentions(column.header, terms.SUBJECT) or not mentions(column.header, terms.FLAG | terms.MARKET)


def _clues(table: Table, value: Column, hints: list[str]) -> Clues:
    subjects = [
        cell for column in table.columns if mentions(column.header, terms.SUBJECT) for cell in column.sample[:1]
    ]
    return Clues(value.header, (*value.labels, *hints, *subjects), table.titles)
