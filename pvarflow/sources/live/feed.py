"""The settings of a live source, and one fetch from it."""

import datetime as dt
import re
from dataclasses import dataclass

import pandas as pd
from pydantic import BaseModel, ConfigDict, Field, StrictInt, field_validator

from pvarflow.sources.options import ReadOptions

PROVIDERS = ("url", "yahoo", "fred", "openaq")


class FeedOptions(BaseModel):
    """Keys of `[series.NAME]`. One of the first four names the source."""

    model_config = ConfigDict(frozen=True, extra="forbid", hide_input_in_errors=True)

    url: str | None = None
    yahoo: str | None = Field(None, min_length=1)
    fred: str | None = Field(None, pattern=r"^\w+$")
    openaq: StrictInt | None = Field(None, gt=0)
    since: dt.date | None = None
    overlap: StrictInt = Field(10, ge=2, le=1_000_000)
    adjusted: bool = True
    repair: bool = False
    min_hours: StrictInt = Field(18, ge=1, le=24)
    timeout: float = Field(30, gt=0, le=3_600)
    retries: StrictInt = Field(4, ge=0, le=100)
    backoff: float = Field(1, ge=0, le=3_600)
    api_url: str | None = None

    @field_validator("url", "api_url")
    @classmethod
    def _is_http(cls, url: str | None) -> str | None:
        if url is not None and not re.match(r"https?://[^/\s]", url):
            raise ValueError("it must begin with http:// or https://. For a file on disk, use file.")
        return url

    @property
    def provider(self) -> str | None:
        return next((name for name in PROVIDERS if getattr(self, name) is not None), None)


@dataclass(frozen=True, eq=False)
class Feed:
    """`recent` are the last stored values, which are fetched again to catch revisions; none on a first fetch.

    `value_column` is what the stored values were read as.
    """

    options: FeedOptions
    reading: ReadOptions
    recent: pd.Series
    today: dt.date
    value_column: str | None = None


def as_rows(source: str, dates: pd.DatetimeIndex, values: list[float]) -> pd.DataFrame:
    """A provider's values in the form of `Reading.rows`."""
    frame = pd.DataFrame({"file": source, "line": range(1, len(dates) + 1), "date": dates, "value": values})
    texts = [f"{date:%Y-%m-%d}, {value}" for date, value in zip(dates, values, strict=True)]
    return frame.astype({"value": float}).assign(text=texts, problem="")
