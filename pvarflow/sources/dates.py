"""Read a column of dates, deciding its form and the order of day and month from the whole column."""

import re
from collections import Counter
from dataclasses import dataclass
from functools import lru_cache
from itertools import product

import numpy as np
import pandas as pd

from pvarflow._errors import SourceError
from pvarflow.sources.cells import Cells, Floats, Integers, Mask, Stamps, by_shape, characters, integers
from pvarflow.sources.options import ChoiceError, DateOrder, quote
from pvarflow.sources.vocabulary import month_number

NO_DATE = np.datetime64("NaT", "us")
DAY = 86_400
_CENTURY_PIVOT = 40
_FIRST_YEAR, _END_YEAR = 1600, 2200
_MONTHS = np.arange(f"{_FIRST_YEAR}-01", f"{_END_YEAR}-02", dtype="datetime64[M]")
_MONTH_STARTS = _MONTHS.astype("datetime64[us]").astype(np.int64)
_MONTH_LENGTHS = np.diff(_MONTHS.astype("datetime64[D]")).astype(np.int64)
_EITHER = "day and month in either order"
_SERIAL_EPOCH = np.datetime64("1899-12-30", "us")
_UNIX_EPOCH = np.datetime64(0, "us")

# Every pattern is matched against a shape, in which 9 stands for any digit.
_ZONE = r"(?:\s*(?P<zone>(?:Z|UTC|GMT|[A-Z]{1,3}[SDE]T)?\s?(?:[+-]99?(?::?99)?)?))"
_CLOCK = (
    r"(?P<hour>99?)(?:[:.h](?P<minute>99)(?:[:.](?P<second>99)(?:[.,]9+)?)?|h|(?=[-\s]*[ap]\.?m)|(?<=T99))"
    rf"(?:[-\s]*(?P<half>[ap])\.?\s?m\.?)?{_ZONE}"
)
_TAIL = rf"(?:(?:,?\s+(?:-\s+|at\s+)?|[T_:]){_CLOCK}|(?:Z|\s?[+-]99:99))?"
_WEEKDAY = r"(?:[^\W\d]{2,}\.?,?\s+)??"
_NAME = r"(?P<name>[^\W\d]{3,})\.?"
_YEAR = r"(?P<year>9999|99)"
_GAP = r"(?:[-/.\s]\s*|\s+de\s+)"
_FORMS = tuple(
    (precision, label, re.compile(rf"\s*'?{pattern}\s*", re.IGNORECASE))
    for precision, label, pattern in (
        ("day", "year-month-day", rf"{_WEEKDAY}(?P<year>9999){_GAP}(?P<month>99?){_GAP}(?P<day>99?)\.?{_TAIL}"),
        ("day", "year-month-day", rf"(?P<year>9999)[年년]\s?(?P<month>99?)[月월]\s?(?P<day>99?)[日일]{_TAIL}"),
        ("day", _EITHER, rf"{_WEEKDAY}(?P<day>99?)(?P<gap>[-/.]) ?(?P<month>99?)(?P=gap) ?{_YEAR}\.?{_TAIL}"),
        ("day", "month name", rf"{_WEEKDAY}(?P<day>99?)(?:st|nd|rd|th|er)?{_GAP}?{_NAME},?{_GAP}?{_YEAR}{_TAIL}"),
        ("day", "month name", rf"{_WEEKDAY}{_NAME}{_GAP}(?P<day>99?)(?:st|nd|rd|th)?(?:,\s*|{_GAP}){_YEAR}{_TAIL}"),
        ("day", "month name", rf"(?P<year>9999){_GAP}{_NAME}{_GAP}(?P<day>99?){_TAIL}"),
        ("day", "compact", rf"(?P<year>9999)(?P<month>99)(?P<day>99)(?:\.9)?{_TAIL}"),
        ("day", "compact", r"(?P<year>9999)(?P<month>99)(?P<day>99)[T_ ]?(?P<hour>99)(?P<minute>99)?(?P<second>99)?Z?"),
        ("month", "year-month", r"(?P<year>9999)(?:[-/年]|[- ]?M)(?P<month>99?)月?"),
        ("month", "compact month", r"(?P<year>9999)(?P<month>99)"),
        ("month", "month-year", r"(?P<month>99?)[-/](?P<year>9999)"),
        ("month", "month name", rf"{_NAME}{_GAP}?{_YEAR}"),
        ("month", "month name", rf"(?P<year>9999){_GAP}?{_NAME}"),
        ("quarter", "quarter", r"(?P<year>9999)[-/: ]?[QT](?P<quarter>9)"),
        ("quarter", "quarter", rf"[QT](?P<quarter>9)[-/ ]?{_YEAR}"),
        ("quarter", "quarter", rf"(?P<quarter>9)[QT][-/ ]?{_YEAR}"),
        ("year", "year", r"(?P<year>9999)"),
    )
)
_TIMES = (
    re.compile(rf"\s*{_CLOCK}(?:\s*[-–]\s*99?:99)?\s*", re.IGNORECASE),  # 00:00 - 01:00 stands for its start
    re.compile(r"\s*(?P<hour>99?)(?:(?P<minute>99)(?P<second>99)?)?\s*"),
)
# Counts of time since an epoch: the shape, the epoch, and seconds per unit.
_COUNTS = {
    "spreadsheet serial": (re.compile(r"\s*9{5}([.,]9+)?\s*"), _SERIAL_EPOCH, float(DAY)),
    "Unix seconds": (re.compile(r"\s*9{9,10}(\.9+)?\s*"), _UNIX_EPOCH, 1.0),
    "Unix milliseconds": (re.compile(r"\s*9{12,13}(\.9+)?\s*"), _UNIX_EPOCH, 1e-3),
    "Unix microseconds": (re.compile(r"\s*9{15,16}(\.9+)?\s*"), _UNIX_EPOCH, 1e-6),
    "Unix nanoseconds": (re.compile(r"\s*9{18,19}\s*"), _UNIX_EPOCH, 1e-9),
}
_UNTIL = re.compile(r"\s+(?:[-–—~/]|to|bis|à)\s+|[-–—~/]")
_YEAR_DOT = re.compile(r"\s*9999[.,]99?\s*")
_PRECISIONS = ("day", "month", "quarter", "year")
_ORDERS = 'date_order = "day-first" or date_order = "month-first".'
_FIELDS = ("year", "month", "day", "hour", "minute", "second")


class AmbiguousOrderError(ChoiceError):
    """The dates are all valid both day-first and month-first."""


@dataclass(frozen=True)
class Dates:
    """Days and times of day, kept apart so that 24:00 can be told from the next day's 00:00."""

    days: Stamps
    seconds: Floats  # NaN where the time is unreadable
    form: str
    order: DateOrder | None = None
    utc: bool = False
    summaries: Mask | None = None  # rows for a longer span than the others', such as annual totals


@dataclass(frozen=True)
class DateForm:
    precision: str
    label: str
    match: re.Match[str]


@lru_cache(maxsize=4096)
def date_form(shape: str) -> DateForm | None:
    """How a shape writes a date, or None if it is no date."""
    if len(shape) > 80 or "9" not in shape:
        return None
    first, dash, second = shape.strip().partition(" - ")
    if dash and first == second:  # or else the end of 01.02.24 - 02.02.24 would pass for a time
        return _start_of_interval(shape)
    return _form_of(shape, len(shape)) or _start_of_interval(shape)


def _form_of(shape: str, end: int) -> DateForm | None:
    for precision, label, pattern in _FORMS:
        match = pattern.fullmatch(shape, 0, end)
        if match and ("name" not in pattern.groupindex or month_number(match["name"])):
            return DateForm(precision, label, match)
    return None


def _start_of_interval(shape: str) -> DateForm | None:
    """Of "start - end". The end is a date too or, after a time, only a time. Either may name its zone."""
    for until in _UNTIL.finditer(shape):
        first, rest = (
            re.sub(r"\s*\([A-Z/]+\)\s*$", "", part) for part in (shape[: until.start()], shape[until.end() :])
        )
        start = _form_of(shape, len(first))
        if start and start.precision == "day":
            end = _form_of(rest, len(rest))
            if (end and end.precision == "day") or (start.match.groupdict().get("hour") and _TIMES[0].fullmatch(rest)):
                return start
    return None


def time_form(shape: str) -> re.Match[str] | None:
    return next(filter(None, (pattern.fullmatch(shape) for pattern in _TIMES)), None) if len(shape) < 40 else None


def read_times(cells: Cells) -> Floats:
    """Seconds since midnight; NaN where a cell is no time of day."""
    seconds = np.full(len(cells), np.nan)
    for shape, rows in by_shape(cells):
        if match := time_form(shape):
            seconds[rows] = _seconds(_fields(cells[rows], match), match)
    return seconds


def _fields(cells: Cells, match: re.Match[str]) -> dict[str, Integers]:
    matrix, found = characters(cells, match.string), match.groupdict()
    fields: dict[str, Integers] = {
        name: np.broadcast_to(np.int32(name in ("month", "day")), len(cells)) for name in _FIELDS
    }
    fields |= {name: integers(matrix, range(*match.span(name))) for name in (*_FIELDS, "quarter") if found.get(name)}
    if found.get("name"):
        fields["month"] = np.full(len(cells), month_number(found["name"]))
    if found.get("quarter"):
        fields["month"] = 3 * fields["quarter"] - 2
    if found.get("year") == "99":
        fields["year"] = full_year(fields["year"])
    return fields


def full_year(year: Integers) -> Integers:
    return np.where((year >= 0) & (year < 100), year + np.where(year < _CENTURY_PIVOT, 2000, 1900), year)


def _seconds(fields: dict[str, Integers], match: re.Match[str]) -> Floats:
    hour, minute, second = fields["hour"], fields["minute"], fields["second"]
    valid = (minute < 60) & (second < 60)
    if half := match.groupdict().get("half"):
        valid &= hour <= 12
        hour = hour % 12 + 12 * (half.lower() == "p")
    seconds = 3600 * hour + 60 * minute + second
    return np.where(valid & (seconds <= DAY), seconds, np.nan)


def assemble(year: Integers, month: Integers, day: Integers) -> Stamps:
    """Midnight of each date; NaT where there is no such day, or the year is beyond belief."""
    months = (year - _FIRST_YEAR) * 12 + month - 1
    valid = (year >= _FIRST_YEAR) & (year < _END_YEAR) & (month >= 1) & (month <= 12) & (day >= 1)
    valid &= day <= _MONTH_LENGTHS.take(months, mode="clip")
    days: Stamps = (_MONTH_STARTS.take(months, mode="clip") + (day - 1) * np.int64(DAY * 1_000_000)).view(
        "datetime64[us]"
    )
    days[~valid] = NO_DATE
    return days


def read_dates(cells: Cells, order: DateOrder | None) -> Dates:
    """The cells as dates, by the clock that they were written in: an offset from UTC is dropped, never applied."""
    groups = by_shape(cells)
    readings = [_read_calendar(cells, groups, order)]
    if np.isnat(readings[0].days).mean() > 0.1:
        readings += [_read_counts(cells, groups, epoch) for epoch in (_SERIAL_EPOCH, _UNIX_EPOCH)]
        readings.append(_read_year_dot_month(cells, groups))
    return min(readings, key=lambda dates: int(np.isnat(dates.days).sum()))


def _read_counts(cells: Cells, groups: list[tuple[str, Integers]], epoch: np.datetime64) -> Dates:
    """Each cell's length tells its unit, so a column may go from seconds to milliseconds."""
    days, seconds, labels = np.full(len(cells), NO_DATE), np.zeros(len(cells)), {}
    for (shape, rows), (label, (pattern, start, unit)) in product(groups, _COUNTS.items()):
        if start == epoch and pattern.fullmatch(shape):
            counts = np.array([float(cell.replace(",", ".")) for cell in cells[rows]]) * unit
            # A serial with five decimals is exact only to a second, which could put 01:00 into the hour before.
            step = 60 if unit == DAY else 1
            whole, seconds[rows] = np.divmod(np.round(counts / step) * step, DAY)
            days[rows], labels[label] = epoch + whole.astype("timedelta64[D]"), True
    return Dates(days, seconds, " and ".join(labels), utc=bool(epoch == _UNIX_EPOCH))


def _read_year_dot_month(cells: Cells, groups: list[tuple[str, Integers]]) -> Dates:
    """Beside 2001.09, 2001.1 is October without its zero. Where they run from .1 to .4 they are quarters."""
    days = np.full(len(cells), NO_DATE)
    rows = np.concatenate([np.zeros(0, int), *(rows for shape, rows in groups if _YEAR_DOT.fullmatch(shape))])
    written = [cell.strip() for cell in cells[rows]]
    is_padded = any(cell[5] == "0" for cell in written)
    parts = np.array([int(cell[5:].ljust(2 * is_padded, "0")) for cell in written], int)
    are_quarters = not is_padded and set(parts) == {1, 2, 3, 4}
    months = 3 * parts - 2 if are_quarters else parts
    # Decimal years, such as 2001.25, have other parts than these.
    if (
        len(rows)
        and ((months >= 1) & (months <= 12)).mean() > 0.95
        and (is_padded or are_quarters or months.max() > 10)
    ):
        days[rows] = assemble(np.array([int(cell[:4]) for cell in written]), months, np.ones_like(months))
    return Dates(days, np.zeros(len(cells)), "year.quarter" if are_quarters else "year.month")


def _read_calendar(cells: Cells, groups: list[tuple[str, Integers]], order: DateOrder | None) -> Dates:
    forms, label, summaries = _usual_forms(groups, len(cells))
    year, month, day = np.zeros((3, len(cells)), np.int32)
    seconds, either = np.zeros(len(cells)), np.zeros(len(cells), bool)
    for form, rows in forms:
        fields = _fields(cells[rows], form.match)
        year[rows], month[rows], day[rows] = fields["year"], fields["month"], fields["day"]
        seconds[rows], either[rows] = _seconds(fields, form.match), form.label == _EITHER
        if form.label == "compact" and form.match.groupdict().get("hour"):
            year[rows[fields["year"] < 1900]] = 0  # Unix time has as many digits
    days = assemble(year, month, day)
    if label == "compact month" and np.isnat(days).mean() > 0.1:
        days[:] = NO_DATE  # 200131 is a day, and so 200112 beside it is one too
    utc = {(form.match.groupdict().get("zone") or "").upper() for form, _ in forms} in ({"Z"}, {"UTC"})
    if not either.any():
        return Dates(days, seconds, label, utc=utc, summaries=summaries)
    swapped = np.where(either, assemble(year, day, month), days)
    if order is None:
        _check_unswapped(cells, either, days, swapped, day)
        if any(form.label == _EITHER and form.match["year"] == "99" for form, _ in forms):
            _check_year_last(cells[either], assemble(full_year(day), month, year % 100)[either], days, swapped)
        order = _vote(cells[either], days[either], swapped[either])
    return Dates(swapped if order == "month-first" else days, seconds, order or _EITHER, order, utc, summaries)


def _usual_forms(
    groups: list[tuple[str, Integers]], size: int
) -> tuple[list[tuple[DateForm, Integers]], str, Mask | None]:
    """The forms as precise as the commonest, its label, and the rows that sum up longer spans.

    Among days, a lone 2020-03 is damage: neither 1 March nor a summary.
    """
    forms = [(form, rows) for shape, rows in groups if (form := date_form(shape))]
    counts: Counter[tuple[str, str]] = Counter()
    for form, rows in forms:
        counts[form.precision, form.label] += len(rows)
    precision, label = max(counts, key=counts.__getitem__, default=("year", ""))
    longer = [rows for form, rows in forms if _PRECISIONS.index(form.precision) > _PRECISIONS.index(precision)]
    summaries = None
    if longer and (precision != "day" or np.ptp(np.concatenate(longer)) + 1 == sum(map(len, longer)) > 2):
        summaries = np.isin(np.arange(size), np.concatenate(longer))
    return [(form, rows) for form, rows in forms if form.precision == precision], label, summaries


def _vote(cells: Cells, day_first: Stamps, month_first: Stamps) -> DateOrder | None:
    """The order that the column proves, or None if it makes no difference."""
    for_day = ~np.isnat(day_first) & np.isnat(month_first)
    for_month = np.isnat(day_first) & ~np.isnat(month_first)
    doubtful = (day_first < month_first) | (day_first > month_first)
    fewer, more = sorted((len(pd.unique(day_first[for_day])), len(pd.unique(month_first[for_month]))))
    if fewer and more < 3 * fewer:
        raise SourceError(
            f"the dates are day-first in some rows ({quote(cells[for_day][0])}) and month-first in others "
            f"({quote(cells[for_month][0])}). Export the file again, or choose an order and have the other rows "
            f"rejected. Set {_ORDERS}"
        )
    by_day = for_day.sum() > for_month.sum()
    chosen, other = (day_first, month_first) if by_day else (month_first, day_first)
    # A lone witness may be a typing error; it is believed only if its order brings the other dates closer together.
    if doubtful.any() and (more == 0 or (more == 1 and _spacing(chosen) > _spacing(other))):
        example = quote(cells[doubtful][0].strip())
        raise AmbiguousOrderError(
            f"the dates, such as {example}, can be read day-first or month-first. Set {_ORDERS}",
            {"date_order": "day-first"},
        )
    return None if more == 0 else "day-first" if by_day else "month-first"


def _spacing(days: Stamps) -> float:
    """The usual number of days from one row's date to the next different one."""
    steps = np.abs(np.diff(days[~np.isnat(days)])) / np.timedelta64(1, "D")
    return float(np.median(steps[steps > 0])) if steps.any() else np.inf


def _check_year_last(cells: Cells, year_first: Stamps, day_first: Stamps, month_first: Stamps) -> None:
    if np.isnat(year_first).mean() < 0.1 and _spacing(year_first) < min(_spacing(day_first), _spacing(month_first)):
        raise SourceError(
            f"the dates, such as {quote(cells[0].strip())}, may begin with the year. If they do, export them with "
            f"four-digit years. If not, set {_ORDERS}"
        )


def _check_unswapped(cells: Cells, either: Mask, day_first: Stamps, month_first: Stamps, day: Integers) -> None:
    """A spreadsheet in another locale converts the dates that it can, swapping day and month, and leaves the rest."""
    converted = ~either & ~np.isnat(day_first)
    left = np.isnat(day_first[either]) | np.isnat(month_first[either])
    if converted.sum() > 1 and len(left) > 1 and left.all() and (day[converted] <= 12).all():
        raise SourceError(
            f"days after the 12th are written like {quote(cells[either][0])} and the others like "
            f"{quote(cells[converted][0])}, so a spreadsheet has probably swapped days and months. Use the "
            "provider's original file."
        )
