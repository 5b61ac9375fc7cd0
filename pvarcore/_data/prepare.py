"""The cleanup before a fit: align the series on a calendar, transform them, and deal with incomplete cycles."""

import datetime as dt
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pvarcore._data.calendar import CALENDAR, DAY, Calendar, local_dates, show_date, usual_step
from pvarcore._data.frames import is_dated, rows_of
from pvarcore._data.joins import JOINED, harm_of_joins
from pvarcore._data.resample import AGGREGATES, MIN_HOURS, Resampled, on_calendar
from pvarcore._errors import DataError, check_choice, check_count
from pvarcore._types import Ints, Mask

TRANSFORMS = ("none", "log", "diff", "log-return", "sqrt", "log1p")
_MOST_BELOW_ZERO = 0.2  # of the readings of a concentration
_LONGEST_CLOSURE = 10  # trading days; a longer hole is missing data, and no return spans it
_HEAVY_LOSS = 0.25
_LISTED_GAPS = 7
_SEASON_NAMES = {
    "months": "month",
    "quarters": "quarter",
    "hours": "hour",
    "week-hours": "hour",
    "half-hours": "half hour",
}
_AGGREGATE_NAMES = {"mean": "mean", "last": "last", "max": "largest", "sum": "sum"}


@dataclass(frozen=True, eq=False)
class Panel:
    """Series ready for a model.

    `values` is what to fit, by date and series. `history` has every transformed value, the cycle in progress included,
    and is what to forecast from. `dropped` has the `cycle_start` and `reason` of each removed cycle. `notes` says what
    else was left out, and `calendar` gives the dates their seasons. `levels` has the values of `history` before the
    `transform`, and `incomplete` is as it was given.
    """

    values: pd.DataFrame
    history: pd.DataFrame
    dropped: pd.DataFrame
    calendar: Calendar
    notes: tuple[str, ...]
    levels: pd.DataFrame | None = None
    transform: str = "none"
    incomplete: str = "keep"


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
    aggregate: str | Mapping[str, str] | None = None,
) -> Panel:
    """Put dated series on a calendar, as consecutive seasons.

    `data` is a Series, a DataFrame or a mapping of Series, indexed by date, and `calendar` a `Calendar` or its name.
    `transform` is "none", "log", "diff", "log-return" (100 × the difference of logs), or for concentrations "sqrt" or
    "log1p", which take a reading below zero as zero. `incomplete` is "keep", which leaves NaN in the gaps; "drop",
    which removes each cycle that lacks a value, so that a model sees a gap there; or "join", which also marks `values`
    to be fitted as if the remaining cycles were consecutive, as in Boubacar Maïnassara and Ursu (2023). With
    `differences="after-drop"` a difference spans the removed cycles, which joins them.

    `start` and `end` are inclusive days. Finer readings become one value by `aggregate`, for all series or for each by
    name: "mean", "max" or "sum", for which a day needs `min_hours` observed hours, or "last". The default is "last"
    under "log-return", and otherwise "mean". Readings within the day are all put on the clock of the first that has a
    time zone.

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

    named, notes = _on_one_clock(_named(data))
    series = {name: _window(name, values, start, end) for name, values in named.items()}
    levels, more = _align(series, calendar, _aggregates(aggregate, list(series), transform), min_hours, transform)
    notes += more
    common, original = levels.index[_is_whole(levels)], levels
    overlap = slice(common[0], common[-1])
    if transform in ("log", "log-return"):
        levels = 100 * _logs(levels, calendar) if transform == "log-return" else _logs(levels, calendar)
    if transform in ("sqrt", "log1p"):
        notes += _below_zero(levels, transform)
        levels = levels.clip(lower=0).apply(np.sqrt if transform == "sqrt" else np.log1p)
    differenced = transform in ("diff", "log-return")
    history = _differences(levels, calendar) if differenced else levels

    values = history.loc[overlap]
    removed = np.empty(0, dtype=np.int64)
    if incomplete != "keep":
        if differenced and differences == "after-drop":
            values = _complete(levels, calendar).diff()
        values = _complete(values, calendar)
        cycles = np.arange(common[0] // calendar.period, common[-1] // calendar.period + 1)
        removed = np.setdiff1d(
            cycles, values.index.to_numpy()[:: calendar.period] // calendar.period, assume_unique=True
        )
        notes += _check_loss(len(values), len(common), calendar)
    dropped = _describe_dropped(removed, levels, calendar)
    _check_varies(values)
    dated = _dated(values, calendar)
    if joins_cycles(transform, incomplete, differences):
        dated.attrs[JOINED] = True
    if incomplete == "join" and (harm := harm_of_joins(values.to_numpy(), values.index.to_numpy(), calendar.period)):
        notes.append(f'{harm} incomplete = "drop" treats the breaks as gaps.')
    history = _dated(history, calendar)
    original = pd.DataFrame(np.where(np.isnan(history.to_numpy()), np.nan, original), history.index, history.columns)
    original.attrs = history.attrs
    return Panel(dated, history, dropped, calendar, tuple(notes), original, transform, incomplete)


def joins_cycles(transform: str, incomplete: str, differences: str) -> bool:
    """A difference that spans a removed cycle does follow the row before it, so it leaves no gap."""
    spans = transform in ("diff", "log-return") and differences == "after-drop"
    return incomplete == "join" or (incomplete == "drop" and spans)


def _named(data: pd.DataFrame | pd.Series | Mapping[str, pd.Series]) -> dict[str, pd.Series]:
    parts = list(data.items()) if isinstance(data, Mapping) else [(None, data)]
    named = []
    for key, part in parts:
        if isinstance(part, pd.Series | pd.DataFrame) and not len(part):
            raise DataError(f"{key or 'The series'} has no values.")
        rows = rows_of(part)
        if key is not None and len(rows.names) > 1:
            raise DataError(f"{key} holds several series. Give each a key of its own.")
        numbered = isinstance(part, pd.DataFrame) and isinstance(part.columns, pd.RangeIndex)
        names = [str(key)] if key is not None else list(map(str, rows.columns)) if numbered else rows.names
        if not is_dated(rows.index):
            raise DataError(f"{names[0]} is not indexed by date. Set its index with pandas.to_datetime.")
        named += [(name, pd.Series(values, rows.index)) for name, values in zip(names, rows.values.T, strict=True)]
    if not named or len(dict(named)) < len(named):
        raise DataError("Give at least one series, and each a name of its own.")
    return {name: series[series.index.notna()].dropna().sort_index(kind="stable") for name, series in named}


def _on_one_clock(named: dict[str, pd.Series]) -> tuple[dict[str, pd.Series], list[str]]:
    """Without their time zones. Hours are paired by the instant, and days by their local dates."""
    zones = {name: zone for name, series in named.items() if (zone := getattr(series.index, "tz", None))}
    timed = [name for name, series in named.items() if 0 < usual_step(local_dates(series.index)) < DAY / 2]
    first, notes = next((zones[name] for name in timed if name in zones), None), list[str]()
    for name in timed if first else ():
        if name not in zones:
            notes.append(f"{name} has no time zone, so its times are taken as those of {first}.")
        elif str(zones[name]) != str(first):
            named = named | {name: named[name].tz_convert(first)}
            notes.append(f"The times of {name} are converted from {zones[name]} to {first}.")
    if len({str(zone) for name, zone in zones.items() if name not in timed}) > 1:
        notes.append(
            "The series' days are those of different time zones. One that ends later has news that the other shows "
            "only on its next day, which looks like causality."
        )
    local = {name: series.set_axis(local_dates(series.index)) for name, series in named.items()}
    return {name: series.sort_index(kind="stable") for name, series in local.items()}, notes


def _aggregates(aggregate: str | Mapping[str, str] | None, names: list[str], transform: str) -> dict[str, str]:
    hows = dict.fromkeys(names, "last" if transform == "log-return" else "mean")
    given = dict.fromkeys(names, aggregate) if isinstance(aggregate, str) else aggregate or {}
    for name, how in given.items():
        check_choice("series in aggregate", str(name), names)
        check_choice("aggregate", how, AGGREGATES)
        hows[str(name)] = how
    return hows


def _window(name: str, series: pd.Series, start: str | dt.date | None, end: str | dt.date | None) -> pd.Series:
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


def _align(
    series: dict[str, pd.Series], calendar: Calendar, hows: dict[str, str], min_hours: int, transform: str
) -> tuple[pd.DataFrame, list[str]]:
    """The series side by side, with a row for every calendar position from the first value to the last."""
    columns, notes = {}, list[str]()
    for name, values in series.items():
        resampled = on_calendar(values, calendar, hows[name], min_hours)
        columns[name] = resampled.values
        if columns[name].empty:
            raise DataError(
                f"None of the {len(values)} values of {name} fits the calendar {calendar.name!r}: each is on a date "
                f"outside it, or in a day or month with too few readings (min_hours = {min_hours}). Check the calendar."
            )
        notes += _what_was_done(name, resampled, calendar, hows[name], transform)
    frame = pd.DataFrame(columns).sort_index()
    if not _is_whole(frame).any():
        spans = "; ".join(f"{name} runs from {_span(pd.DatetimeIndex(s.index))}" for name, s in series.items())
        raise DataError(f"The series have no dates in common: {spans}. Use series that overlap.")
    return frame.reindex(np.arange(frame.index[0], frame.index[-1] + 1)), notes


def _what_was_done(name: str, resampled: Resampled, calendar: Calendar, how: str, transform: str) -> Iterator[str]:
    season = _SEASON_NAMES.get(calendar.name, "day")
    if resampled.combined:
        done = f"Each {season} of {name} is the {_AGGREGATE_NAMES[how]} of its readings."
        if how == "mean" and transform in ("diff", "log-return"):
            done += (
                ' Changes in means are autocorrelated by up to 0.25 even in a random walk; aggregate = "last" is not.'
            )
        yield done
    if resampled.thin:
        spans = "Days" if season == "day" else f"Days or {season}s"
        yield f"{spans} of {name} with too few readings are gaps: {resampled.thin}."
    if resampled.outside:
        what = (
            "that stand for whole days" if calendar._step < DAY else f"on dates outside the calendar {calendar.name!r}"
        )
        yield f"Values of {name} {what} are left out: {resampled.outside}."


def _logs(levels: pd.DataFrame, calendar: Calendar) -> pd.DataFrame:
    if len(names := levels.columns[np.flatnonzero((levels.to_numpy() <= 0).any(axis=0))]):
        bad = levels[names[0]][levels[names[0]] <= 0]
        first = show_date(calendar._dates(bad.index.to_numpy())[0])
        raise DataError(
            f"{names[0]} has no logarithm where it is zero or negative: {len(bad)} of its values, first "
            f'{bad.iloc[0]:g} on {first}. Use transform "none" or "diff".'
        )
    return pd.DataFrame(np.log(levels.to_numpy()), levels.index, levels.columns)


def _below_zero(levels: pd.DataFrame, transform: str) -> Iterator[str]:
    for name, column in levels.items():
        if (count := int((column < 0).sum())) > _MOST_BELOW_ZERO * column.count():
            raise DataError(
                f'{count} of the {column.count()} values of {name} are negative, too many for {transform}. Use "none".'
            )
        if count:
            yield f"Values of {name} below zero count as zero: {count}."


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
    rows = np.flatnonzero(_is_whole(frame))
    cycles = frame.index.to_numpy()[rows] // calendar.period
    cycles -= cycles.min(initial=0)
    return frame.take(rows[np.bincount(cycles)[cycles] == calendar.period])


def _is_whole(frame: pd.DataFrame) -> Mask:
    return ~np.isnan(frame.to_numpy()).any(axis=1)


def _describe_dropped(cycles: Ints, levels: pd.DataFrame, calendar: Calendar) -> pd.DataFrame:
    positions = cycles[:, None] * calendar.period + np.arange(calendar.period)
    names = levels.columns.to_numpy()
    rows = positions - levels.index[0]  # the levels have every position from their first to their last
    absent = (
        np.isnan(levels.to_numpy().take(rows, axis=0, mode="clip")) | ((rows < 0) | (rows >= len(levels)))[..., None]
    )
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
    for name, column in zip(values.columns, values.to_numpy().T, strict=True):
        seen = column[~np.isnan(column)]
        if not len(seen):
            raise DataError(f"{name} has no two values in a row to take a difference of. Give it a longer span.")
        if len(seen) > 1 and seen.max() == seen.min():
            raise DataError(
                f"{name} is constant: all {len(seen)} of its transformed values are {seen[0]:g}, so there "
                "is nothing to model. Check its source, or leave it out."
            )


def _dated(frame: pd.DataFrame, calendar: Calendar) -> pd.DataFrame:
    dated = frame.set_axis(calendar._dates(frame.index.to_numpy()))
    dated.attrs[CALENDAR] = (calendar.name, calendar.week_start)
    return dated
