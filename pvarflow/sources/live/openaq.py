"""Daily means of an OpenAQ sensor.

The official SDK finds the key and makes the headers. The replies are read here, since it drops their flags.
"""

import datetime as dt
import json
import math
import os
from collections import Counter
from dataclasses import dataclass
from functools import partial
from itertools import count, pairwise
from typing import Any, Literal, NamedTuple

import pandas as pd

from pvarflow._errors import SourceError, TransientError
from pvarflow.extras import require
from pvarflow.sources import Reading
from pvarflow.sources.live import http
from pvarflow.sources.live.feed import Feed, FeedOptions, as_rows
from pvarflow.sources.live.pacing import pace_of

UNNAMED = "value"  # the `value_column` in stores that have no record of the pollutant
_PAGE = 1000
_DAYS_IN_A_PAGE = 39  # of hours, with a day to spare at each end
_DAY = dt.timedelta(days=1)
_EARLY = dt.date(2000, 1, 1)  # stands for an open start when a range is halved
_FLAGGED = "flagged invalid (hasFlags is true)"
Resource = Literal["days", "hours"]


class _NoHoursError(Exception):
    """A mirror may serve the days alone."""


class _Record(NamedTuple):
    """A day or an hour. `day` is the station's own, and the hours `observed` include null ones."""

    start: dt.datetime
    end: dt.datetime
    day: dt.date
    mean: float
    observed: int
    flagged: bool
    measure: str


def from_openaq(feed: Feed, start: dt.date | None) -> Reading:
    options, source, now = feed.options, f"openaq:{feed.options.openaq}", dt.datetime.now(dt.UTC)
    sensor = _sensor(source, options)
    days = [day for day in sensor.records("days", start, None) if day.end <= now]
    measure = _measure(source, days, feed.value_column)
    long_enough = [day for day in days if day.observed >= options.min_hours]
    usable = [day.day for day in long_enough if not (day.flagged or math.isnan(day.mean))]
    # Only the hours show which of those observed are null. A day with a mean has at least one that is not.
    notes = [f"{source} measures {measure}."]
    try:
        hours = sensor.hours_of(usable) if options.min_hours > 1 else []
    except _NoHoursError:
        hours = []
        notes.append(f"The server of {source} has no hourly values, so null hours count towards min_hours.")
    nulls = Counter(hour.day for hour in hours if math.isnan(hour.mean))
    flagged = {day.day for day in days if day.flagged}
    flagged |= {hour.day for hour in hours if hour.flagged and not math.isnan(hour.mean)}  # it is in the day's mean
    values = [day.mean if day.observed - nulls[day.day] >= options.min_hours else math.nan for day in days]
    rows = as_rows(source, pd.DatetimeIndex([day.day for day in days]), values)
    rows.loc[[day.day in flagged for day in days], "problem"] = _FLAGGED
    return Reading(rows, {"unit": measure.partition(" in ")[2]}, tuple(notes), measure, "concentration")


def _measure(source: str, days: list[_Record], stored: str | None) -> str:
    """The pollutant and unit, which must be the same throughout, and those of the stored values."""
    for earlier, later in reversed(list(pairwise(days))):
        if earlier.measure != later.measure:
            raise SourceError(
                f"{source} changes from {earlier.measure} to {later.measure}. Stored values are kept. Set since = "
                f"{later.day} to take only the later values."
            )
    measure = days[0].measure if days else stored or UNNAMED
    if stored not in (None, UNNAMED, measure):
        raise SourceError(
            f"{source} now sends {measure}, but the stored values are {stored}, so they are left as they were. Check "
            "the sensor's ID. If the source is right, `pvarflow run --replace SERIES` keeps only what it holds."
        )
    return measure


@dataclass(frozen=True)
class _Sensor:
    source: str
    options: FeedOptions
    server: str
    headers: dict[str, str]

    def hours_of(self, days: list[dt.date]) -> list[_Record]:
        hours = []
        while days:
            batch = [day for day in days if (day - days[0]).days < _DAYS_IN_A_PAGE]
            hours += self.records("hours", batch[0], batch[-1])
            days = days[len(batch) :]
        return hours

    def records(self, resource: Resource, first: dt.date | None, last: dt.date | None) -> list[_Record]:
        """Those of the days from `first` to `last`, in order. A range that takes the server too long is halved."""
        found = self._pages(resource, _range(resource, first, last))
        if found is not None:
            return sorted(record for record in found if (first or record.day) <= record.day <= (last or record.day))
        low, high = first or _EARLY, last or dt.date.today()
        if (high - low).days < 3:  # each half needs two different dates
            raise TransientError(
                f"{self.source} timed out (HTTP 408) even on a few days. Stored values are kept; run "
                "`pvarflow resume` later."
            )
        middle = low + (high - low) // 2
        return self.records(resource, first, middle) + self.records(resource, middle + _DAY, last)

    def _pages(self, resource: Resource, dates: dict[str, str]) -> list[_Record] | None:
        """None if the server gives up."""
        url, found = f"{self.server}sensors/{self.options.openaq}/{resource}", dict[dt.datetime, _Record]()
        for page in count(1):
            query = dates | {"page": str(page), "limit": str(_PAGE)}
            request = partial(http.get_once, self.source, self.options, url, query, self.headers)
            paced = partial(pace_of(self.server).send, self.source, request)
            reply = http.with_retries(self.source, self.options, paced)
            if reply.status_code == 408:
                return None
            if reply.status_code == 404 and resource == "hours":
                raise _NoHoursError
            records = _parse(self.source, reply)
            if records and all(record.start in found for record in records):
                raise SourceError(
                    f"{self.source} sends the same page again and again. Stored values are kept; try later."
                )
            found |= {record.start: record for record in records}
            if len(records) < _PAGE:  # the reply's `found` is not a total, so only a short page marks the end
                break
        return list(found.values())


def _sensor(source: str, options: FeedOptions) -> _Sensor:
    sdk = require("openaq", "openaq", "The source openaq")
    address = {"base_url": options.api_url.rstrip("/") + "/v3/"} if options.api_url else {}
    try:
        with sdk.OpenAQ(os.environ.get("OPENAQ_API_KEY"), **address) as client:
            return _Sensor(source, options, client.base_url, dict(client.headers))
    except sdk.ApiKeyMissingError:
        raise SourceError(
            f"{source} needs a key. Set OPENAQ_API_KEY to its 64 characters where the pipeline runs."
        ) from None


def _range(resource: Resource, first: dt.date | None, last: dt.date | None) -> dict[str, str]:
    if resource == "hours" and first and last:  # wide enough for those days in any time zone
        return {"datetime_from": f"{first - _DAY}T00:00:00Z", "datetime_to": f"{last + 2 * _DAY}T00:00:00Z"}
    return {name: str(date) for name, date in (("date_from", first), ("date_to", last)) if date}


def _parse(source: str, reply: http.Reply) -> list[_Record]:
    http.check_reply(source, reply.status_code, reply.content)
    try:
        return [_record(result) for result in json.loads(reply.content)["results"]]
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise SourceError(
            f"{source} sent a reply that is not OpenAQ's ({type(error).__name__}). Stored values are kept."
        ) from None


def _record(result: dict[str, Any]) -> _Record:
    period, parameter = result["period"], result["parameter"]
    means = ((result.get("summary") or {}).get("avg"), result["value"], math.nan)  # `value` is rounded
    return _Record(
        start=dt.datetime.fromisoformat(period["datetimeFrom"]["utc"]),
        end=dt.datetime.fromisoformat(period["datetimeTo"]["utc"]),
        day=dt.date.fromisoformat(period["datetimeFrom"]["local"][:10]),
        mean=float(next(mean for mean in means if mean is not None)),
        observed=int(result["coverage"]["observedCount"]),
        flagged=bool((result.get("flagInfo") or {}).get("hasFlags")),
        measure=f"{parameter['name']} in {parameter['units']}",
    )
