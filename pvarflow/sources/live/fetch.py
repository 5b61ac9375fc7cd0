"""An incremental fetch, which becomes a full one when the provider has rewritten the past."""

from dataclasses import replace

import numpy as np
import pandas as pd

from pvarflow._errors import SourceError
from pvarflow.sources import Reading
from pvarflow.sources.live.downloads import from_fred, from_url
from pvarflow.sources.live.feed import Feed
from pvarflow.sources.live.openaq import from_openaq
from pvarflow.sources.live.yahoo import from_yahoo

_FETCHERS = {"url": from_url, "fred": from_fred, "yahoo": from_yahoo, "openaq": from_openaq}
_JITTER = 1e-6  # Yahoo's adjusted closes differ by about this much from one request to the next


def fetch(feed: Feed) -> Reading:
    provider, since, recent = feed.options.provider or "", feed.options.since, feed.recent
    incremental = len(recent) > 0 and provider != "url"
    reading = _FETCHERS[provider](feed, recent.index[0].date() if incremental else since)
    if since:
        reading = replace(reading, rows=reading.rows[~(reading.rows["date"] < pd.Timestamp(since))])
    rows = reading.rows
    if rows["value"].isna().all():
        source = rows["file"].iloc[0] if len(rows) else provider
        raise SourceError(
            f"{source} sent no values for a day that has closed. Stored values are kept. Check the source."
        )
    if not incremental:
        return reading
    stored = recent.reindex(rows["date"]).to_numpy()
    same = np.isclose(rows["value"], stored, rtol=_JITTER if provider == "yahoo" else 0, atol=0)
    compared = np.flatnonzero(~np.isnan(stored) & rows["value"].notna())
    # If even the oldest value of the overlap has changed, the change may reach back any distance, as after a split.
    if len(compared) and not same[compared[rows["date"].to_numpy()[compared].argmin()]]:
        full = fetch(replace(feed, recent=recent.iloc[:0]))
        return replace(
            full, warnings=(*full.warnings, "Past values were adjusted, so the whole history was fetched again.")
        )
    return replace(reading, rows=rows.assign(value=np.where(same, stored, rows["value"])))
