"""The keys that add regressors to a model of any family: terms of the calendar, and other series."""

import datetime as dt
from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any, Literal, Self

import numpy as np
import pandas as pd
from pydantic import Field, StrictBool, StrictInt, field_validator, model_validator

from pvarcore import prepare
from pvarcore.pipeline import open_on
from pvarflow._errors import UserError
from pvarflow.config.layout import Layout, StudyData
from pvarflow.config.limits import Lags
from pvarflow.config.model import Model
from pvarflow.config.section import Section
from pvarflow.config.series import Series

Aggregate = Literal["mean", "last", "max", "sum"]
Transform = Literal["none", "log", "diff", "log-return", "sqrt", "log1p"]
_LONGEST_HOLIDAY = 10  # weekdays, as for a return
_TERMS = {"annual", "trend", "holidays", "weekdays", "steps"}


class OtherSeries(Section):
    """A declared series as a model uses it beside its own."""

    series: str | None = None
    transform: Transform = "none"
    aggregate: Aggregate | None = None
    lag: Lags = Field(0, ge=0)
    known_ahead: bool = False

    def resolved(self, series: Series) -> Self:
        is_price = series.kind == "price" and self.aggregate is None and self.transform != "log-return"
        return self.model_copy(update={"aggregate": "last"}) if is_price else self

    def values_on(self, dates: pd.DatetimeIndex, data: StudyData) -> pd.Series:
        """Transformed and lagged; NaN where a value is not known."""
        assert self.series
        given, calendar = {self.series: data.others[self.series]}, data.layout.calendar
        panel = prepare(given, calendar, transform=self.transform, incomplete="keep", aggregate=self.aggregate)
        values = panel.history.iloc[:, 0]
        values = values.reindex(calendar.range(min(dates[0], values.index[0]), max(dates[-1], values.index[-1])))
        if self.lag and calendar.name == "trading-week":  # the close before a holiday stands for the day after it
            hole = values.isna().groupby(values.notna().cumsum()).transform("sum")
            values = values.where(hole > _LONGEST_HOLIDAY, values.ffill(limit_area="inside"))
            last = int(values.notna().to_numpy().nonzero()[0][-1])
            closed = np.cumprod(~open_on(values.index[last + 1 :], data.layout.exchange)).sum()
            values.iloc[last : last + 1 + closed] = values.iloc[last]
        return values.shift(self.lag).reindex(dates)


class Regressor(OtherSeries):
    series: str


class Holidays(Section):
    country: str | None = None
    subdivision: str | None = None
    exchange: str | None = None

    def cautions(self, year: int) -> Iterator[str]:
        """A country's own list may be right nowhere: that of GB lacks Easter Monday and the August bank holiday."""
        import holidays

        if not self.country or self.subdivision:
            return
        national = holidays.country_holidays(self.country, years=year)
        parts = national.subdivisions
        if parts and all(holidays.country_holidays(self.country, p, year).keys() - national.keys() for p in parts):
            yield (
                f"Every part of {self.country} has holidays beyond the national ones, and they count as working days "
                f"here. Set subdivision to one of {', '.join(parts)}."
            )


class Regression(Model):
    annual: StrictInt = Field(0, ge=0, le=52)
    trend: StrictBool = False
    holidays: Holidays | None = None
    weekdays: StrictBool = False
    steps: dict[str, dt.date] | None = None
    regressors: tuple[Regressor, ...] = ()

    @field_validator("regressors", mode="before")
    @classmethod
    def _a_name_needs_no_table(cls, given: Any) -> Any:
        items = given if isinstance(given, list | tuple) else [given]
        return [{"series": item} if isinstance(item, str) else item for item in items]

    @model_validator(mode="after")
    def _series_are_used_coherently(self) -> Self:
        for name, count in Counter(self.exog_names).items():
            if count > 1:
                raise ValueError(f"regressors lists {name} twice. Remove the repeat, or give it another lag.")
        for use in self._uses:
            if use.series and use.known_ahead != self.other_series[use.series]:
                raise ValueError(f"{use.series} is known ahead in one place and not in another. Make them agree.")
        return self

    @property
    def _uses(self) -> tuple[OtherSeries, ...]:
        return self.regressors

    @property
    def other_series(self) -> dict[str, bool]:
        return {use.series: use.known_ahead for use in self._uses if use.series}

    @property
    def exog_names(self) -> tuple[str, ...]:
        """A series' own name, and its lag too if it is there more than once."""
        counts = Counter(each.series for each in self.regressors)
        return tuple(each.series + f"_lag{each.lag}" * (counts[each.series] > 1) for each in self.regressors)

    @property
    def terms(self) -> dict[str, Any]:
        return self.model_dump(include=_TERMS, exclude_defaults=True)

    @property
    def arguments(self) -> dict[str, Any]:
        return {name: value for name, value in super().arguments.items() if name != "regressors"} | self.terms

    def check_requests(self, layout: Layout) -> None:
        super().check_requests(layout)
        for each in self.regressors:
            if each.series in layout.series:
                raise UserError(f"{each.series} is modelled, so it cannot be a regressor. Its lags are in the order.")
        if self.holidays and layout.calendar.name in ("months", "quarters"):
            raise UserError(f"holidays need daily or hourly data, not the calendar {layout.calendar.name!r}.")

    def cautions(self, data: StudyData) -> list[str]:
        return list(self.holidays.cautions(data.table["date"].max().year)) if self.holidays else []

    def resolved(self, series: Mapping[str, Series]) -> Self:
        regressors = tuple(each.resolved(series[each.series]) for each in self.regressors)
        return self.model_copy(update={"regressors": regressors})

    @property
    def steps_known(self) -> tuple[int | None, int | None]:
        return min((each.lag for each in self.regressors if not each.known_ahead), default=None), None

    def exog(self, data: StudyData, y: pd.DataFrame, end: pd.Timestamp | None = None) -> pd.DataFrame | None:
        if not self.regressors:
            return None
        calendar = data.layout.calendar
        dates = calendar.range(y.index[0], end or y.index[-1])
        columns = [each.values_on(dates, data) for each in self.regressors]
        return pd.DataFrame(dict(zip(self.exog_names, columns, strict=True)))
