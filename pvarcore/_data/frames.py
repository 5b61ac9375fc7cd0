"""Whatever a user passes, as numbers with their names and dates. Every model and tool starts here."""

import datetime as dt
import re
import warnings
from collections.abc import Hashable
from contextlib import suppress
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from pandas.tseries.api import guess_datetime_format

from pvarcore._errors import DataError
from pvarcore._types import Array, frozen

Data: TypeAlias = pd.DataFrame | pd.Series | ArrayLike
Index: TypeAlias = "pd.Index[Any]"

_OFFSET = r"(?<=\d\d:\d\d)(:\d\d(?:\.\d+)?)?\s?(?:Z|[+-]\d\d:?\d\d)$"
_QUARTER = re.compile(r"\d{4}-?Q[1-4]")
_ISO = re.compile(r"\d{4}-\d\d(-\d\d([T ]\d\d.*)?)?")


class Rows(NamedTuple):
    """`values` is (rows, series), with NaN in the gaps. `columns` are the user's own labels for `names`.

    `index` is a DatetimeIndex or a PeriodIndex if the rows are dated in any way. They are `reversed` if the user's ran
    from newest to oldest.
    """

    values: Array
    names: tuple[str, ...]
    columns: tuple[Hashable, ...]
    index: Index  # type: ignore[assignment]
    attrs: dict[Hashable, Any]
    reversed: bool = False


def rows_of(y: Data) -> Rows:
    given = as_pandas(y)
    values = _numbers(given)
    columns: tuple[Hashable, ...] = tuple(range(values.shape[1]))
    names = tuple(f"y{column + 1}" for column in range(values.shape[1]))
    if isinstance(given, pd.DataFrame) and not isinstance(given.columns, pd.RangeIndex):
        columns = tuple(given.columns.tolist())
        names = tuple(map(str, columns))
    elif isinstance(given, pd.Series) and given.name is not None:
        columns, names = (given.name,), (str(given.name),)
    if len(set(names)) < len(names):
        raise DataError(f"Each series needs a name of its own, but the columns are {', '.join(names)}.")
    if not isinstance(given, pd.DataFrame | pd.Series):
        return Rows(values, names, columns, pd.RangeIndex(len(values)), {})
    index = as_dates(given.index)
    was_converted = index is not given.index or given is not y
    if was_converted and is_dated(index) and len(index) > 1 and index.is_monotonic_decreasing:
        return Rows(frozen(values[::-1].T).T, names, columns, index[::-1], given.attrs, reversed=True)
    return Rows(values, names, columns, index, given.attrs)


def is_dated(index: Index) -> bool:
    return isinstance(index, pd.DatetimeIndex | pd.PeriodIndex)


def as_pandas(y: Any) -> Any:
    """Another library's frame or series as pandas', with its column of dates as the index. Anything else as it is."""
    if isinstance(y, pd.DataFrame | pd.Series | pd.Index | np.ndarray | list | tuple):
        return y
    import narwhals

    found = narwhals.from_native(y, pass_through=True, allow_series=True)
    found = found.collect() if isinstance(found, narwhals.LazyFrame) else found
    if isinstance(found, narwhals.Series):
        return _column(found).rename(found.name or None)
    if not isinstance(found, narwhals.DataFrame):
        return y
    frame = pd.DataFrame({name: _column(found[name]) for name in found.columns})
    dated = [name for name, column in frame.items() if is_dated(as_dates(pd.Index(column)))]
    if len(dated) > 1:
        raise DataError(f"The columns {', '.join(map(str, dated))} all hold dates. Select one of them.")
    return frame.set_index(dated[0]) if dated else frame


def _column(series: Any) -> pd.Series:
    """Through numpy, since a library's own conversion may need pyarrow."""
    column = pd.Series(series.to_numpy())
    zone = getattr(series.dtype, "time_zone", None)
    return pd.to_datetime(column, utc=True).dt.tz_convert(zone) if zone else column


def _numbers(y: Any) -> Array:
    try:
        values = np.asarray(y.values if isinstance(y, pd.DataFrame | pd.Series) else y)
        if values.dtype.kind in "Mm":
            raise TypeError("these are dates")
        values = np.where(pd.isna(values), np.nan, values) if values.dtype == object else values
        values = values.astype(float, copy=False)
    except (TypeError, ValueError) as error:
        raise DataError(f"The data must be numbers, with any dates in the index ({error}).") from None
    if values.ndim not in (1, 2) or not values.size:
        raise DataError(
            f"The data must have a row for each date and a column for each series, not shape {values.shape}."
        )
    if isinstance(y, np.ma.MaskedArray):
        values = np.where(np.ma.getmaskarray(y), np.nan, values)
    return frozen(values.reshape(len(values), -1).T).T


def as_dates(index: Index) -> Index:
    """The index as dates if it holds any kind of them, and otherwise itself."""
    if is_dated(index) or isinstance(index, pd.MultiIndex) or index.dtype.kind in "iufbcm" or not index.notna().any():
        return index
    labels = index.astype(object)
    first = labels.dropna()[0]
    try:
        if isinstance(first, pd.Period):
            return pd.PeriodIndex(labels)
        if isinstance(first, dt.date | np.datetime64):
            return _from_objects(labels)
        if isinstance(first, str):
            return _from_text(labels.str.strip(), first.strip(), index)
    except (ValueError, TypeError) as error:
        raise DataError(
            f"The index begins with a date, {first}, but cannot be read as dates ({str(error).splitlines()[0]}). "
            "Set it with pandas.to_datetime."
        ) from None
    return index


def _from_objects(labels: Index) -> Index:
    try:
        return pd.DatetimeIndex(labels)
    except (ValueError, TypeError):  # the offset from UTC changes with summer time
        return pd.DatetimeIndex(labels.map(lambda stamp: pd.Timestamp(stamp).tz_localize(None)))


def _from_text(texts: Index, first: str, otherwise: Index) -> Index:
    if _QUARTER.fullmatch(first):
        return pd.PeriodIndex(texts, freq="Q")
    if _ISO.fullmatch(first):
        with suppress(ValueError):
            return pd.to_datetime(texts, format="ISO8601")
        return pd.to_datetime(texts.str.replace(_OFFSET, r"\1", regex=True), format="ISO8601")
    if first.isdecimal() and len(first) != 8:
        return otherwise
    readings = []
    with warnings.catch_warnings(action="ignore"):
        forms = {guess_datetime_format(first, dayfirst=day_first) for day_first in (True, False)}
    for form in sorted(form for form in forms if form and "%Y" in form and not re.match("%Y.?%d", form)):
        with suppress(ValueError):
            readings.append(pd.to_datetime(texts, format=form))
    if len(readings) > 1 and not readings[0].equals(readings[1]):
        raise ValueError("day and month fit in either order")
    if not readings and re.fullmatch(r"\d{1,4}([-/.])\d\d?\1\d{2,4}", first):
        raise ValueError("their form is not certain")
    return readings[0] if readings else otherwise
