"""An incremental fetch, which becomes a full one when the provider has rewritten the past."""

import datetime as dt
from dataclasses import replace

import numpy as np
import pandas as pd

from pvarflow._errors import SourceError
from pvarflow.sources import Reading
from pvarflow.sources.live.closes import JITTER
from pvarflow.sources.live.downloads import from_fred, from_url
from pvarflow.sources.live.feed import Feed
from pvarflow.sources.live.openaq import UNNAMED, from_openaq
from pvarflow.sources.live.yahoo import from_yahoo

_FETCHERS = {"url": from_url, "fred": from_fred, "yahoo": from_yahoo, "openaq": from_openaq}


def fetch(feed: Feed) -> Reading:
    recent = feed.recent
    if recent.empty or not _is_incremental(feed):
        return _from(feed, feed.options.since)
    reading = _from(feed, recent.index[0].date())
    rows = reading.rows
    stored = recent.reindex(rows["date"]).to_numpy()
    same = np.isclose(rows["value"], stored, rtol=JITTER if feed.options.yahoo else 0, atol=0)
    # If even the oldest value of the overlap has changed, the change may reach back any distance, as after a split.
    if not (same & (rows["date"] == recent.index[0]) & (rows["problem"] == "")).any():
        full = _from(feed, feed.options.since)
        note = f"The value of {recent.index[0]:%Y-%m-%d} has changed or gone, so the whole history was fetched again."
        return replace(full, warnings=(*full.warnings, note))
    return replace(reading, rows=rows.assign(value=np.where(same, stored, rows["value"])))


def _is_incremental(feed: Feed) -> bool:
    """A file has no range to ask for, and FRED revises scattered months of past years, which an overlap would miss."""
    if feed.options.yahoo:
        return not feed.options.repair  # which judges a close by the whole history
    if feed.options.openaq:
        return feed.value_column != UNNAMED  # those values were not checked for flags and null hours
    return False


def _from(feed: Feed, start: dt.date | None) -> Reading:
    provider, since = feed.options.provider or "", feed.options.since
    reading = _FETCHERS[provider](feed, start)
    if since:
        reading = replace(reading, rows=reading.rows[~(reading.rows["date"] < pd.Timestamp(since))])
    rows = reading.rows
    if rows["value"].isna().all():
        source = rows["file"].iloc[0] if len(rows) else provider
        raise SourceError(
            f"{source} sent no values for a day that has closed. Stored values are kept. Check the source."
        )
    return reading
