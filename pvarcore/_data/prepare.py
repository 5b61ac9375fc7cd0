"""The cleanup before a fit: align the series on a calendar, transform them, and deal with incomplete cycles."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pvarcore._data.calendar import Calendar, local_dates, show_date
from pvarcore._data.joins import JOINED, harm_of_joins
from pvarcore._data.resample import MIN_HOURS, on_calendar
from pvarcore._errors import DataError, check_choice, check_count
from pvarcore._types import Ints

TRANSFORMS = ("none", "log", "diff", "log-return")
_LONGEST_CLOSURE = 10  # trading days; a longer hole is missing data, and no return spans it
_HEAVY_LOSS = 0.25
_LISTED_GAPS = 7


@dataclass(frozen=True, eq=False)
class Panel:
    """Series ready for a model.

    `values` is what to fit, by date and series. `history` has every transformed value, the cycle in progress included,
    and is what to forecast from. `dropped` has the `cycle_start` and `reason` of each removed cycle. `notes` says what
    else was left out, and `calendar` gives the dates their seasons.
    """

    values: pd.DataFrame
    history: pd.DataFrame
    dropped: pd.DataFrame
    calendar: Calendar
    notes: tuple[str, ...]


def prepare(
    data: pd.DataFrame | pd.Series | Mapping[str, pd.Series],
    calendar: str | Calendar,
    *,
    transform: str = "none",
    incomplete: str = "drop",
    differences: str = "before-drop",
    start: str | dt.date | None = None,
    end: str | dt.date | None = None,
    min_hours: int = MIN_HOURS,
) -> Panel:
    """Put dated series on a calendar, as consecutive seasons.

    `data` is a Series, a DataFrame or a mapping of Series, indexed by date, and `calendar` a `Calendar` or its name.
    `transform` is "none", "log", "diff" or "log-return" (100 × the difference of logs). `incomplete` is "keep", which
    leaves NaN in the gaps; "drop", which removes each cycle that lacks a value, so that a model sees a gap there; or
    "join", which also marks `values` to be fitted as if the remaining cycles were consecutive, as in Boubacar
    Maïnassara and Ursu (2023). With `differences="after-drop"` a difference spans the removed cycles, which joins them.
    `start` and `end` are inclusive days. Finer readings become means; a day needs `min_hours` observed hours.

    >>> import pandas as pd
    >>> from pvarcore import prepare
    >>> closes = pd.Series(range(100, 115), pd.bdate_range("2024-01-01", periods=15), name="x").drop("2024-01-10")
    >>> panel = prepare(closes, "trading-week")
    >>> len(panel.values), panel.dropped["reason"].tolist()
    (10, ['lacks Wed 2024-01-10 (x)'])
    """
    calendar = calendar if isinstance(calendar, Calendar) else Calendar(calendar)
    check_choice("transform", transform, TRANSFORMS)
    check_choice("incomplete", incomplete, ("drop", "keep", "join"))
    check_choice("differences", differences, ("before-drop", "after-drop"))
    check_count("min_hours", min_hours, 1)

    levels, notes = _align({name: _window(name, s, start, end) for name, s in _named(data)}, calendar, min_hours)
    common = levels.dropna().index
    overlap = slice(common[0], common[-1])
    if transform in ("log", "log-return"):
        levels = _logs(levels, calendar) * (100 if transform == "log-return" else 1)
    differenced = transform in ("diff", "log-return")
    history = _differences(levels, calendar) if differenced else levels

    values = history.loc[overlap]
    removed = np.empty(0, dtype=np.int64)
    if incomplete != "keep":
        if differenced and differences == "after-drop":
            values = _complete(levels, calendar).diff()
        values = _complete(values, calendar)
        cycles = np.arange(common[0] // calendar.period, common[-1] // calendar.period + 1)
        removed = np.setdiff1d(cycles, values.index // calendar.period)
        notes += _check_loss(len(values), len(common), calendar)
    dropped = _describe_dropped(removed, levels, calendar)
    _check_varies(values)
    dated = _dated(values, calendar)
    if joins_cycles(transform, incomplete, differences):
        dated.attrs[JOINED] = True
    if incomplete == "join" and (harm := harm_of_joins(values.to_numpy(), values.index.to_numpy(), calendar.period)):
        notes.append(f'{harm} incomplete = "drop" treats the breaks as gaps.')
    return Panel(dated, _dated(history, calendar), dropped, calendar, tuple(notes))


def joins_cycles(transform: str, incomplete: str, differences: str) -> bool:
    """A difference that spans a removed cycle does follow the row before it, so it leaves no gap."""
    spans = transform in ("diff", "log-return") and differences == "after-drop"
    return incomplete == "join" or (incomplete == "drop" and spans)


def _named(data: pd.DataFrame | pd.Series | Mapping[str, pd.Series]) -> list[tuple[str, pd.Series]]:
    if isinstance(data, pd.Series):
        return [("y1" if data.name is None else str(data.name), data)]
    named = [(str(name), series) for name, series in data.items()]
    if not named or len(dict(named)) < len(named):
        raise DataError("Give at least one series, and each a name of its own.")
    return named


def _window(name: str, series: pd.Series, start: str | dt.date | None, end: str | dt.date | None) -> pd.Series:
    if not isinstance(series.index, pd.DatetimeIndex | pd.PeriodIndex):
        raise DataError(f"{name} is not indexed by date. Set its index with pandas.to_datetime.")
    series = series.astype(float).set_axis(local_dates(series.index)).dropna().sort_index()
    if np.isinf(series).any():
        raise DataError(f"{name} is infinite on {show_date(series.index[np.isinf(series)][0])}. Make that value NaN.")
    window = series
    if start is not None:
        window = window[window.index >= pd.Timestamp(start)]
    if end is not None:
        window = window[window.index < pd.Timestamp(end).normalize() + pd.Timedelta(days=1)]
    if series.empty:
        raise DataError(f"{name} has no values.")
    if window.empty:
        raise DataError(
            f"{name} has no values from {start or 'its start'} to {end or 'its end'}: it runs from "
            f"{_span(pd.DatetimeIndex(series.index))}. Change start or end."
        )
    return window


def _span(dates: pd.DatetimeIndex) -> str:
    return f"{show_date(dates[0])} to {show_date(dates[-1])}"


def _align(series: dict[str, pd.Series], calendar: Calendar, min_hours: int) -> tuple[pd.DataFrame, list[str]]:
    """The series side by side, with a row for every calendar position from the first value to the last."""
    columns, notes = {}, []
    for name, values in series.items():
        columns[name], outside = on_calendar(values, calendar, min_hours)
        if columns[name].empty:
            raise DataError(
                f"None of the {len(values)} values of {name} fits the calendar {calendar.name!r}: each is on a date "
                f"outside it, or in a day or month with too few readings (min_hours = {min_hours}). Check the calendar."
            )
        if outside:
            notes.append(f"Values of {name} on dates outside the calendar {calendar.name!r} are left out: {outside}.")
    frame = pd.DataFrame(columns).sort_index()
    if frame.dropna().empty:
        spans = "; ".join(f"{name} runs from {_span(pd.DatetimeIndex(s.index))}" for name, s in series.items())
        raise DataError(f"The series have no dates in common: {spans}. Use series that overlap.")
    return frame.reindex(np.arange(frame.index[0], frame.index[-1] + 1)), notes


def _logs(levels: pd.DataFrame, calendar: Calendar) -> pd.DataFrame:
    for name, column in levels.items():
        if len(bad := column[column <= 0]):
            first = show_date(calendar._dates(bad.index.to_numpy())[0])
            raise DataError(
                f"{name} has no logarithm where it is zero or negative: {len(bad)} of its values, first "
                f'{bad.iloc[0]:g} on {first}. Use transform "none" or "diff".'
            )
    return levels.apply(np.log)


def _differences(levels: pd.DataFrame, calendar: Calendar) -> pd.DataFrame:
    """One-step differences. A closed market does not move, so in a trading week a difference spans holidays."""
    if calendar.name != "trading-week":
        return levels.diff()
    # Only shared days count, so that a row's returns cover the same interval. After the last shared day each
    # series goes on alone, which lets a forecast start from the newest value of any of them.
    shared = levels.notna().all(axis=1)
    usable = levels[shared | (levels.index > shared[shared].index[-1])].reindex(levels.index)
    return usable - usable.ffill(limit=_LONGEST_CLOSURE).shift()


def _complete(frame: pd.DataFrame, calendar: Calendar) -> pd.DataFrame:
    observed = frame.dropna()
    _, inverse, counts = np.unique(observed.index // calendar.period, return_inverse=True, return_counts=True)
    return observed[counts[inverse] == calendar.period]


def _describe_dropped(cycles: Ints, levels: pd.DataFrame, calendar: Calendar) -> pd.DataFrame:
    positions = cycles[:, None] * calendar.period + np.arange(calendar.period)
    names = levels.columns.to_numpy()
    absent = levels.reindex(positions.ravel()).isna().to_numpy().reshape(*positions.shape, len(names))
    days = calendar._dates(positions.ravel()).to_numpy().astype("M8[D]").reshape(positions.shape)
    reasons = []
    for cycle, lacks in enumerate(absent):
        gaps = [
            f"{calendar.seasons[season]} {days[cycle, season]} ({', '.join(names[lacks[season]])})"
            for season in np.flatnonzero(lacks.any(axis=1))
        ]
        reasons.append(_reason(gaps, calendar, unfinished=positions[cycle, -1] > levels.index[-1]))
    return pd.DataFrame({"cycle_start": calendar._dates(positions[:, 0]), "reason": pd.array(reasons, dtype="str")})


def _reason(gaps: list[str], calendar: Calendar, *, unfinished: bool) -> str:
    if not gaps:
        return f"lacks {calendar.seasons[0]}: there is no earlier value to take its difference from"
    more = f" and {len(gaps) - _LISTED_GAPS} more" if len(gaps) > _LISTED_GAPS else ""
    return f"{'in progress: ' if unfinished else ''}lacks {', '.join(gaps[:_LISTED_GAPS])}{more}"


def _check_loss(kept: int, observed: int, calendar: Calendar) -> list[str]:
    remedy = 'Set incomplete = "keep" to model around the gaps'
    if not kept:
        raise DataError(
            f"Too few complete {calendar.cycle}s: none, in {observed} observed dates. {remedy}, or check that the "
            f"calendar {calendar.name!r} suits the data."
        )
    lost = 1 - kept / observed
    if lost <= _HEAVY_LOSS:
        return []
    return [f"Dropping incomplete {calendar.cycle}s removes {lost:.0%} of the {observed} observed dates. {remedy}."]


def _check_varies(values: pd.DataFrame) -> None:
    for name, column in values.items():
        if column.count() > 1 and column.max() == column.min():
            raise DataError(
                f"{name} is constant: all {column.count()} of its transformed values are {column.max():g}, so there "
                "is nothing to model. Check its source, or leave it out."
            )


def _dated(frame: pd.DataFrame, calendar: Calendar) -> pd.DataFrame:
    return frame.set_axis(calendar._dates(frame.index.to_numpy()))
