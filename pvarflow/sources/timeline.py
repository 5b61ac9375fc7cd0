"""Find the columns that tell the time, and read from them the start of each row's interval."""

import re
from dataclasses import dataclass, replace

import numpy as np

from pvarflow._errors import SourceError
from pvarflow.sources import vocabulary as terms
from pvarflow.sources.cells import Cells, Floats, Integers, Stamps, levels
from pvarflow.sources.dates import DAY, Dates, assemble, full_year, read_dates, read_times
from pvarflow.sources.grid import Kind
from pvarflow.sources.options import ReadOptions, listing, quote
from pvarflow.sources.providers import provider_of
from pvarflow.sources.table import Column, Table
from pvarflow.sources.vocabulary import mentions, month_number, stem, words

_COMPACT_DAY = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])[0-3]\d(\d\d){0,3}")
_YEAR_DOT_MONTH = re.compile(r"\d{4}[.,](0[1-9]|1[12])")


@dataclass(frozen=True)
class Timeline:
    """The columns that together give a row's time, by role: date, time, year, quarter, month, day, hour, minute."""

    parts: dict[str, Column]
    rivals: tuple[Column, ...] = ()  # date columns with as good a claim

    @property
    def columns(self) -> list[Column]:
        return list(self.parts.values())

    @property
    def name(self) -> str:
        return " + ".join(column.name for column in self.columns)


def find_timeline(table: Table, name: str | None, value: Column | None) -> Timeline:
    columns = [column for column in table.columns if column is not value]
    parts = _date_parts(columns)
    if name is not None:
        # Where the time is spread over several columns, the first stands for all.
        chosen = table.find(name if name in [c.name for c in columns] else name.split(" + ")[0], "date")
        return Timeline(parts) if chosen is parts.get("year") else _with_time(chosen, columns, parts)
    dated = [column for column in columns if column.kind is Kind.DATE]
    dated = [c for c in dated if c is dated[0] or not _holds_times(c, dated[0])]  # 18.00.00 is shaped like a date
    if "year" in parts and all(_rank(column)[0] for column in dated) and len(parts) > 1:
        return Timeline(parts)
    dated = dated or [column for column in columns if _holds_numeric_dates(column, parts)]
    if not dated:
        if "year" in parts:
            return Timeline(parts)
        raise SourceError(
            f"no column holds dates in a known form; the columns are {listing(c.name for c in table.columns)}. "
            'Add a column of dates such as 2024-01-31, or name the one that has them, as in date = "Day".'
        )
    best = [column for column in dated if _rank(column) == min(map(_rank, dated))]
    # Tables set side by side each have their own dates, to the left of the values.
    left = [c for c in best if value and c.position < value.position and stem(c.header) == stem(best[0].header)]
    chosen = left[-1] if left else best[0]
    rivals = tuple(column for column in best if stem(column.header) != stem(chosen.header))
    return replace(_with_time(chosen, columns, parts), rivals=rivals)


def _rank(column: Column) -> tuple[bool, ...]:
    """Lowest for the local start of the interval, highest for a date of issue."""
    name = column.header
    return (
        mentions(name, terms.BOOKKEEPING),
        len(set(column.sample)) == 1,
        mentions(name, terms.END),
        mentions(name, terms.UTC),
        mentions(name, terms.METADATA | terms.COVERAGE),
        stem(name) in terms.DATE_PARTS["month"] | terms.DATE_PARTS["quarter"],
        not (mentions(name, terms.CALENDAR) or mentions(name, terms.START)),
    )


def _date_parts(columns: list[Column]) -> dict[str, Column]:
    parts: dict[str, Column] = {}
    for part, names in terms.DATE_PARTS.items():
        named = [column for column in columns if stem(column.header) in names and column.kind is not Kind.DATE]
        if readable := [column for column in named if _mostly_readable(column, part)]:
            parts[part] = readable[0]
    return parts


def _mostly_readable(column: Column, part: str) -> bool:
    return sum(_whole_number(cell, part) >= 0 for cell in column.sample) > len(column.sample) / 3


def _holds_numeric_dates(column: Column, parts: dict[str, Column]) -> bool:
    """Digits alone are a date only under a name for one, or where they spell one day after another, like 20240131."""
    if column.kind is not Kind.NUMBER:
        return False
    usual = sorted(column.sample, key=len)[len(column.sample) // 2].strip()
    if mentions(column.header, terms.CALENDAR) and sum(map(bool, map(_YEAR_DOT_MONTH.fullmatch, column.sample))) > 2:
        return True
    if mentions(column.header, terms.CALENDAR) and column is not parts.get("year"):
        return len(re.split("[.,]", usual)[0]) >= (4 if mentions(column.header, terms.DATE) else 5)
    days = [cell for cell in column.sample if _COMPACT_DAY.fullmatch(cell.strip())]
    return len(days) > 0.8 * len(column.sample) and len(set(days)) > 1


def _with_time(date: Column, columns: list[Column], parts: dict[str, Column]) -> Timeline:
    found = {"date": date}
    _, counts = np.unique(read_dates(Cells.of(date.sample), "day-first").seconds, return_counts=True)
    if counts.max(initial=0) <= len(date.sample) / 2:  # the dates have times of their own
        return Timeline(found)
    clocks = [column for column in columns if column is not date and _holds_times(column, date)]
    if clocks:
        found["time"] = min(clocks, key=lambda c: (_rank(c)[2:4] != _rank(date)[2:4], abs(c.position - date.position)))
        if "minute" in parts and found["time"] is parts.get("hour"):
            found["minute"] = parts["minute"]
    return Timeline(found)


def _holds_times(column: Column, date: Column) -> bool:
    name = [word for word in words(column.header) if word not in terms.START | terms.END | terms.UTC | {"local"}]
    named = stem(" ".join(name)) in terms.TIME | terms.DATE_PARTS["hour"]
    if not named and (column.position != date.position + 1 or column.kind is not Kind.TEXT):
        return False
    return bool(np.isfinite(_read_clock(Cells.of(column.sample))).sum() > len(column.sample) / 2)


def _whole_number(cell: str, part: str) -> int:
    """A year, month or other part of a date; -1 if the cell is none."""
    if match := re.fullmatch(r"\s*[QqMm]?([0-9]{1,4})([.,]0+|:00|:00:00)?\s*", cell):
        return int(match[1])
    return (part == "month" and month_number(cell)) or -1


def _part(timeline: Timeline, part: str, default: int) -> Integers:
    if part not in timeline.parts:
        return np.full(len(timeline.columns[0].cells), default)
    codes, distinct = timeline.parts[part].levels
    return np.array([_whole_number(cell, part) for cell in distinct])[codes]


def read_timeline(timeline: Timeline, options: ReadOptions) -> Dates:
    if "date" not in timeline.parts:
        return _read_parts(timeline)
    dates = read_dates(timeline.parts["date"].cells, options.date_order)
    if "time" not in timeline.parts:
        return dates
    return replace(dates, seconds=_read_clock(timeline.parts["time"].cells) + _minutes(timeline))


def _minutes(timeline: Timeline) -> Floats:
    minute = _part(timeline, "minute", 0)
    return np.where((minute >= 0) & (minute < 60), 60 * minute, np.nan)


def _read_clock(written: Cells) -> Floats:
    """Seconds since midnight, from times, whole hours, or a spreadsheet's fractions of a day."""
    codes, distinct = levels(written)
    cells = [re.sub(r"^([0-9]+)\.0$", r"\1", cell) for cell in distinct]
    if sum(bool(re.fullmatch(r"0[.,][0-9]{3,}", cell)) for cell in cells) > len(cells) / 3:
        fractions = [float(c.replace(",", ".")) if re.fullmatch(r"1|0([.,][0-9]+)?", c) else np.nan for c in cells]
        return np.array([np.round(fraction * DAY / 60) * 60 for fraction in fractions])[codes]
    # Where 1300 is one o'clock, 0 and 100 have lost their leading zeros, and 30 is half past midnight.
    lengths = sorted(len(cell) for cell in cells if cell.isdigit())
    if lengths and (usual := lengths[len(lengths) // 2]) > 2:
        cells = [cell.zfill(4 if usual <= 4 else 6) if cell.isdigit() else cell for cell in cells]
    return read_times(Cells.of(cells))[codes]


def _read_parts(timeline: Timeline) -> Dates:
    if "day" in timeline.parts and "month" not in timeline.parts:
        raise SourceError("there are columns for year and day but none for month. Add a column of whole dates.")
    month = _part(timeline, "month", 1) if "month" in timeline.parts else 3 * _part(timeline, "quarter", 1) - 2
    days = assemble(full_year(_part(timeline, "year", 0)), month, _part(timeline, "day", 1))
    hour = _part(timeline, "hour", 0)
    seconds = np.where((hour >= 0) & (hour <= 24), 3600 * hour, np.nan) + _minutes(timeline)
    annual = (month == 13) & ("day" not in timeline.parts)  # the BLS's M13
    return Dates(days, seconds, "separate parts", summaries=annual if annual.sum() > 1 else None)


def to_stamps(dates: Dates) -> Stamps:
    stamps: Stamps = dates.days + dates.seconds.astype("timedelta64[s]")
    return stamps


def ends_intervals(table: Table, timeline: Timeline, dates: Dates) -> str:
    """The sign, if the file gives one, that its times mark the end of each interval."""
    seconds = np.where(np.isnat(dates.days), np.nan, dates.seconds)
    if (seconds == DAY).sum() > (seconds == 0).sum():
        return "its days run to 24:00"
    if not np.fmin.reduce(seconds) < np.fmax.reduce(seconds):
        return ""  # one reading a day
    names = [column.header for column in timeline.columns]
    if any(mentions(name, terms.END) and not mentions(name, terms.START) for name in names):
        return f"its column is {quote(timeline.name)}"
    if re.search(r"(hour|time|period)[- ]ending", table.titles, re.IGNORECASE):
        return "its title says so"
    return provider_of(table).ends


def first_midnight_is_absent(stamps: Stamps) -> tuple[bool, bool]:
    """Whether the times of round-the-clock readings start one step after a midnight, and whether they also end on one.

    Whole days look like that when each time is the end of its interval.
    """
    first, last = np.fmin.reduce(stamps), np.fmax.reduce(stamps)
    step, day = first - first.astype("M8[D]"), np.timedelta64(1, "D")
    if (
        not np.timedelta64(0, "s") < step <= np.timedelta64(3, "h")
        or last - first < day - step
        or interval(stamps) != step
    ):
        return False, False
    return True, bool(last == last.astype("M8[D]"))


def interval(stamps: Stamps) -> np.timedelta64:
    """The averaging interval: the commonest step between stamps, a day at most, and an hour if there is no step."""
    steps = np.diff(np.sort(stamps[~np.isnat(stamps)]))
    distinct, counts = np.unique(steps[steps > np.timedelta64(0, "s")], return_counts=True)
    usual: np.timedelta64 = distinct[counts.argmax()] if len(distinct) else np.timedelta64(1, "h")
    return min(usual, np.timedelta64(1, "D"))
