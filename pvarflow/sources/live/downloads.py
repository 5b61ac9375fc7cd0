"""Sources that answer with a file: any URL, and FRED."""

import datetime as dt
import os
import re
from dataclasses import replace
from urllib.parse import urlsplit

import pandas as pd

from pvarflow._errors import SourceError
from pvarflow.sources import Reading, ReadOptions, SourceFile, read_files
from pvarflow.sources.live import http
from pvarflow.sources.live.feed import Feed

_FRED = "https://fred.stlouisfed.org"


def from_url(feed: Feed, start: dt.date | None) -> Reading:
    """${NAME} in the address stands for an environment variable, so that a key stays out of the configuration."""
    template = feed.options.url or ""
    parts = urlsplit(template)
    source = f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}/…/{parts.path.rpartition('/')[2]}"

    def from_environment(match: re.Match[str]) -> str:
        if match[1] not in os.environ:
            raise SourceError(f"{source} needs the environment variable {match[1]}. Set it where the pipeline runs.")
        return os.environ[match[1]]

    reply = http.get(source, feed.options, re.sub(r"\$\{(\w+)\}", from_environment, template))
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
