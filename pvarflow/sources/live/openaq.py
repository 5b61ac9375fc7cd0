"""Daily means of an OpenAQ sensor, through its official SDK."""

import datetime as dt
import math
import os
from collections.abc import Mapping
from itertools import count
from typing import Any

import pandas as pd

from pvarflow._errors import SourceError
from pvarflow.extras import require
from pvarflow.sources import Reading
from pvarflow.sources.live import http
from pvarflow.sources.live.feed import Feed, FeedOptions, as_rows

_PAGE = 1000


class _Transport:
    """In place of the SDK's own, which neither retries nor shows Retry-After."""

    def __init__(self, source: str, options: FeedOptions) -> None:
        self._source, self._options = source, options

    def send_request(self, method: str, url: str, params: Any, headers: Mapping[str, str]) -> Any:
        from http.client import HTTPMessage

        from openaq.core.transport import Response

        reply, message = http.get(self._source, self._options, url, params, dict(headers)), HTTPMessage()
        for name, value in reply.headers.items():
            message[name] = value
        return Response(reply.status_code, reply.content, message)


def from_openaq(feed: Feed, start: dt.date | None) -> Reading:
    sdk = require("openaq", "openaq", "The source openaq")
    options, source = feed.options, f"openaq:{feed.options.openaq}"
    address = {"base_url": options.api_url.rstrip("/") + "/v3/"} if options.api_url else {}
    days: list[Any] = []
    try:
        client = sdk.OpenAQ(os.environ.get("OPENAQ_API_KEY"), _transport=_Transport(source, options), **address)
        for page in count(1):  # `found` is not a total, so only a short page marks the end
            results = client.measurements.list(options.openaq, "days", date_from=start, page=page, limit=_PAGE).results
            if results and days and results[0].period == days[-len(results)].period:
                raise SourceError(f"{source} sends the same page again and again. Stored values are kept; try later.")
            days += results
            if len(results) < _PAGE:
                break
        now = pd.Timestamp.now("UTC")
        days = [day for day in days if pd.Timestamp(day.period.datetime_to.utc) <= now]
        dates = pd.DatetimeIndex([day.period.datetime_from.local[:10] for day in days])
        values = [_mean(day) if day.coverage.observed_count >= options.min_hours else math.nan for day in days]
        units = sorted({day.parameter.units for day in days})
    except sdk.ApiKeyMissingError:
        raise SourceError(
            f"{source} needs a key. Set OPENAQ_API_KEY to its 64 characters where the pipeline runs."
        ) from None
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise SourceError(
            f"{source} sent a reply that is not OpenAQ's ({type(error).__name__}). Stored values are kept."
        ) from None
    if len(units) > 1:
        raise SourceError(f"{source} changes its unit: {', '.join(units)}. Set since to a date after the change.")
    return Reading(as_rows(source, dates, values), {}, (), "value", "concentration")


def _mean(day: Any) -> float:
    """`value` is rounded, and the summary's average is not."""
    values = (day.summary.avg if day.summary else None, day.value, math.nan)
    return float(next(value for value in values if value is not None))
