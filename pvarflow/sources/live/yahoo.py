"""Daily closes from Yahoo Finance, through yfinance."""

import datetime as dt
import re
from typing import Any

import pandas as pd

from pvarflow._errors import SourceError, TransientError
from pvarflow.extras import require
from pvarflow.sources import Reading
from pvarflow.sources.live import http
from pvarflow.sources.live.feed import Feed, FeedOptions, as_rows


def from_yahoo(feed: Feed, start: dt.date | None) -> Reading:
    yfinance = require("yfinance", "yahoo", "The source yahoo")
    options, source = feed.options, f"yahoo:{feed.options.yahoo}"
    hidden, yfinance.config.debug.hide_exceptions = yfinance.config.debug.hide_exceptions, False  # or errors are silent
    try:
        ticker = yfinance.Ticker(options.yahoo, session=_session(source, options))
        span = {"start": start.isoformat()} if start else {"period": "max"}  # no dates would mean one month
        closes = ticker.history(auto_adjust=options.adjusted, actions=False, timeout=options.timeout, **span)["Close"]
        session = ticker.history_metadata["currentTradingPeriod"]["regular"]
    except yfinance.exceptions.YFRateLimitError:
        raise TransientError(
            f"{source} is limiting requests. Stored values are kept; run `pvarflow resume` later."
        ) from None
    except (yfinance.exceptions.YFException, ValueError, KeyError, TypeError) as error:
        raise SourceError(f"{source} gave no prices ({error}). Stored values are kept. Check the ticker.") from None
    finally:
        yfinance.config.debug.hide_exceptions = hidden
    if session["end"] > pd.Timestamp.now("UTC"):
        closes = closes[closes.index < session["start"].normalize()]
    # The dates are the exchange's own: converting them to UTC would move them a day back.
    return Reading(
        as_rows(source, closes.index.tz_localize(None).normalize(), closes.tolist()), {}, (), "Close", "price"
    )


def _session(source: str, options: FeedOptions) -> Any:
    """yfinance's own kind of session, with our retries, and sent to `api_url` if there is one."""
    from curl_cffi import requests

    class Session(requests.Session):  # type: ignore[type-arg]
        def request(self, method: Any, url: str, *arguments: Any, **named: Any) -> Any:
            if options.api_url:
                url = options.api_url.rstrip("/") + re.sub(r"^https?://[^/]+", "", url)

            def send() -> Any:
                return requests.Session.request(self, method, url, *arguments, **named)

            if "/finance/chart/" not in url:  # yfinance goes on without the cookies that the others are for
                return send()
            response = http.with_retries(source, options, send, requests.exceptions.RequestException)
            if response.status_code == 200:
                http.check_reply(source, 200, response.content)
            return response

    return Session(impersonate="chrome")
