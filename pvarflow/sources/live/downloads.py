"""Sources that answer with a file: any URL, and FRED."""

import datetime as dt
from dataclasses import replace

import pandas as pd

from pvarflow.sources import Reading, ReadOptions, SourceFile, read_files
from pvarflow.sources.live import address, http
from pvarflow.sources.live.feed import Feed

_FRED = "https://fred.stlouisfed.org"


def from_url(feed: Feed, start: dt.date | None) -> Reading:
    template = feed.options.url or ""
    source = address.public_name(template)
    reply = http.get(source, feed.options, address.filled_in(template))
    return _closed(read_files([SourceFile(source, reply.content)], feed.reading), feed.today)


def from_fred(feed: Feed, start: dt.date | None) -> Reading:
    options, source = feed.options, f"fred:{feed.options.fred}"
    params = {"id": options.fred} | ({"cosd": start.isoformat()} if start else {})
    reply = http.get(source, options, f"{(options.api_url or _FRED).rstrip('/')}/graph/fredgraph.csv", params)
    return _closed(read_files([SourceFile(source, reply.content)], ReadOptions(decimal=".")), feed.today)


def _closed(reading: Reading, today: dt.date) -> Reading:
    """Without today, which is not over, if the values are daily. An hour that is in a file has ended."""
    dates = reading.rows["date"]
    daily = dates.dropna().drop_duplicates().dt.normalize().is_unique
    return replace(reading, rows=reading.rows[~(dates >= pd.Timestamp(today))]) if daily else reading
