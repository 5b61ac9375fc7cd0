"""Regressors that follow from the dates: the year, a trend, holidays, weekdays and steps."""

import datetime as dt
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np
import pandas as pd

from pvarcore._data.calendar import DAY, WEEKDAYS, microseconds
from pvarcore._errors import SpecificationError, check_count, suggest
from pvarcore._types import Array

_YEAR = 365.2425 * DAY
_MOST_HARMONICS = 52


@dataclass(frozen=True, kw_only=True)
class Terms:
    """The arguments that every model has for its calendar regressors."""

    annual: int = 0
    trend: bool = False
    holidays: Mapping[str, str] | None = field(default=None, hash=False)
    weekdays: bool = False
    steps: Mapping[str, str | dt.date] | None = field(default=None, hash=False)

    def _check_terms(self) -> None:
        if check_count("annual", self.annual) > _MOST_HARMONICS:
            raise SpecificationError(f"annual can be at most {_MOST_HARMONICS}, not {self.annual}. Two is usual.")
        if self.holidays is not None:
            holiday_calendar(self.holidays)
        if self.steps is not None:
            try:
                dates = [pd.Timestamp(date) for date in self.steps.values()]
            except (AttributeError, TypeError, ValueError):
                dates = [pd.NaT]  # type: ignore[list-item]
            if any(pd.isna(dates)):
                raise SpecificationError('steps names each date from which one holds, as in {"zone": "2019-04-08"}.')

    @property
    def _terms(self) -> dict[str, Any]:
        return {each.name: getattr(self, each.name) for each in fields(Terms)}

    @property
    def _term_names(self) -> list[str]:
        names = [f"annual_{wave}{harmonic + 1}" for harmonic in range(self.annual) for wave in ("sin", "cos")]
        names += ["trend"] * self.trend + ["holidays"] * (self.holidays is not None)
        return [*names, *WEEKDAYS[1:] * self.weekdays, *map(str, self.steps or ())]

    def _columns(self, dates: pd.DatetimeIndex | None, rows: Array, start: int) -> list[Array]:
        """At these local `dates`. The trend counts years from the microsecond `start`, or else the `rows`."""
        if dates is None:
            if self._term_names not in ([], ["trend"]):
                raise SpecificationError(f"{self._term_names[-1]} needs regular dates. Index the data by date.")
            return [rows.astype(float)] * self.trend
        stamps, columns = microseconds(dates), list[Array]()
        if self.annual:
            turn = wave = np.exp(2j * np.pi / _YEAR * stamps)  # the year 1970 starts at an angle of zero
            for _ in range(self.annual):
                columns, wave = [*columns, wave.imag, wave.real], wave * turn
        if self.trend:
            columns.append((stamps - start) / _YEAR)
        if self.holidays is not None:
            columns.append(are_holidays(dates, self.holidays))
        if self.weekdays:
            columns += [dates.day_of_week == day for day in range(1, 7)]
        return columns + [dates >= pd.Timestamp(date).tz_localize(None) for date in (self.steps or {}).values()]


def holiday_calendar(which: Mapping[str, str], years: range = range(0)) -> Any:
    """`which` has a country, with any subdivision, or an exchange."""
    import holidays

    if not isinstance(which, Mapping) or set(which) not in ({"country"}, {"country", "subdivision"}, {"exchange"}):
        raise SpecificationError(
            'holidays takes a country and any subdivision, such as "GB" and "ENG", or an exchange, such as "XNYS".'
        )
    kind = "exchange" if "exchange" in which else "country"
    make = holidays.financial_holidays if kind == "exchange" else holidays.country_holidays
    try:
        return make(which[kind], subdiv=which.get("subdivision"), years=years)
    except NotImplementedError:
        known = holidays.list_supported_financial() if kind == "exchange" else holidays.list_supported_countries()
        if which[kind] not in known:
            hint = suggest(which[kind], known)
            raise SpecificationError(f"No holidays are known for the {kind} {which[kind]!r}. {hint}") from None
        hint = suggest(which["subdivision"], known[which[kind]])
        raise SpecificationError(f"{which[kind]} has no subdivision {which['subdivision']!r}. {hint}") from None


def are_holidays(dates: pd.DatetimeIndex, which: Mapping[str, str]) -> Array:
    """NaN in the years that the package does not cover, for which it gives no holidays and no warning."""
    if dates.empty:
        return np.empty(0)
    years = dates.year.to_numpy()
    closed = holiday_calendar(which, range(years.min(), years.max() + 1))
    found = np.isin(dates.values.astype("M8[D]"), np.array(list(closed), "M8[D]"))
    covered = (years >= closed.start_year) & (years <= closed.end_year)
    if not covered.all():
        message = (
            f"These holidays are known only from {closed.start_year} to {closed.end_year}, so other years are gaps."
        )
        warnings.warn(message, stacklevel=2)
    return np.where(covered, found, np.nan)
