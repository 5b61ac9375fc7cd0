"""The `regimes` of a regime ARMA: from the calendar, from a series of labels, or from thresholds on a series."""

import warnings
from itertools import pairwise
from typing import Literal, Self

import numpy as np
import pandas as pd
from pydantic import model_validator

from pvarcore import Calendar
from pvarcore.pipeline import suggest
from pvarflow._errors import UserError
from pvarflow.config.layout import StudyData
from pvarflow.config.regressors import Holidays, OtherSeries
from pvarflow.config.series import Series

_WEEKEND = {5, 6}


class Regimes(OtherSeries):
    calendar: Literal["working-days"] | None = None
    country: str | None = None
    subdivision: str | None = None
    thresholds: tuple[float, ...] = ()
    labels: tuple[str, ...] = ()

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        from_calendar = self.model_fields_set & {"calendar", "country", "subdivision"}
        if not (self.calendar or self.series) or (from_calendar and self.model_fields_set - from_calendar):
            raise ValueError(
                'give either calendar = "working-days", with any country, or a series, with any thresholds.'
            )
        if any(low >= high for low, high in pairwise(self.thresholds)):
            raise ValueError("thresholds must increase.")
        if (
            self.thresholds
            and self.labels
            and not len(self.labels) == len(set(self.labels)) == len(self.thresholds) + 1
        ):
            raise ValueError(f"{len(self.thresholds)} thresholds need {len(self.thresholds) + 1} different labels.")
        if self.country or self.subdivision:
            import holidays

            known = holidays.list_supported_countries()
            if self.country not in known:
                raise ValueError(
                    f"no holidays are known for the country {self.country!r}. {suggest(self.country or '', known)}"
                )
            if self.subdivision and self.subdivision not in known[self.country]:
                hint = suggest(self.subdivision, known[self.country])
                raise ValueError(f"{self.country} has no subdivision {self.subdivision!r}. {hint}")
        return self

    def resolved(self, series: Series) -> Self:
        labels = self.labels if self.labels or self.thresholds else series.labels
        return super().resolved(series).model_copy(update={"labels": labels})

    @property
    def known_labels(self) -> tuple[str, ...]:
        """All that can occur, unless they are a series' own numbers."""
        if self.calendar:
            return ("off", "working")
        count = len(self.thresholds) + 1
        by_count = {1: (), 2: ("low", "high"), 3: ("low", "middle", "high")}
        return self.labels or by_count.get(count, tuple(f"band{band + 1}" for band in range(count)))

    def on(self, dates: pd.DatetimeIndex, data: StudyData) -> pd.Series:
        """The regime of each date; missing where it is not known."""
        if self.series is None:
            return self._working_days(dates, data.layout.calendar)
        return self._label(self.values_on(dates, data))

    def _label(self, values: pd.Series) -> pd.Series:
        if self.thresholds:
            edges = [-np.inf, *self.thresholds, np.inf]
            return pd.cut(values, edges, right=False, labels=self.known_labels).astype(object)
        if (values.dropna() % 1 != 0).any():
            raise UserError(
                f"{self.series} is not a series of labels: it has values such as {values[values % 1 > 0].iloc[0]:g} on "
                "the study's calendar. Give its regimes thresholds, or one label for each date."
            )
        return values.map(dict(enumerate(self.labels, 1))) if self.labels else values

    def _working_days(self, dates: pd.DatetimeIndex, calendar: Calendar) -> pd.Series:
        if calendar.name in ("months", "quarters"):
            raise UserError(f"Working days need daily or hourly data, not the calendar {calendar.name!r}.")
        if not self.country:
            return pd.Series(np.where(dates.day_of_week.isin(_WEEKEND), "off", "working"), dates)
        import holidays

        closed = holidays.country_holidays(self.country, subdiv=self.subdivision)
        # In other years the package has no holidays, and does not say so.
        covered = (dates.year >= closed.start_year) & (dates.year <= closed.end_year)
        known = f"The holidays of {self.country} are known only from {closed.start_year} to {closed.end_year}"
        remedy = "Remove country to take only weekends as off, or give the regimes as a series of labels."
        if not covered.any():
            raise UserError(f"{known}, and these dates run from {dates[0]:%Y-%m-%d} to {dates[-1]:%Y-%m-%d}. {remedy}")
        if not covered.all():
            warnings.warn(f"{known}, so the regime of other years is not known. {remedy}", stacklevel=1)
        for caution in Holidays(country=self.country, subdivision=self.subdivision).cautions(dates[covered][-1].year):
            warnings.warn(caution, stacklevel=1)
        days = dates.normalize()
        regimes = {day: "working" if closed.is_working_day(day.date()) else "off" for day in days[covered].unique()}
        return pd.Series(days.map(regimes), dates)
