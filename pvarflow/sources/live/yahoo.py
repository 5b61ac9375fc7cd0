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
    options, source = feed.options, f"yahoo:{feed.options.yahoo}"
    if options.repair:
        require("sklearn", "yahoo", f"repair = true for {source}", install="scikit-learn")
    bars, session = _history(source, options, start, repair=False)
    if options.repair:
        bars, _ = _history(source, options, start, repair=True)
    if session["end"] > pd.Timestamp.now("UTC"):
        bars = bars[bars.index < session["start"].normalize()]
    # The dates are the exchange's own: converting them to UTC would move them a day back.
    dates = pd.DatetimeIndex(bars.index).tz_localize(None).normalize()
    closes = bars["Close"].where(bars["Close"] != 0)  # 0 is another way in which it says null
    notes = []
    if len(lacking := feed.recent.index.difference(dates[closes.notna()])):
        notes.append(
            f"{source} now has no close for {', '.join(f'{date:%Y-%m-%d}' for date in lacking[:5])}"
            f"{' and more' if len(lacking) > 5 else ''}. A stored close is kept unless its adjustment is in doubt."
        )
    if options.repair and len(repaired := dates[bars["Repaired?"].eq(True)]):
        notes.append(f"yfinance repaired {len(repaired):,} of the closes, the last on {repaired[-1]:%Y-%m-%d}.")
    return Reading(as_rows(source, dates, closes.tolist()), {}, tuple(notes), "Close", "price")


def _history(source: str, options: FeedOptions, start: dt.date | None, *, repair: bool) -> tuple[pd.DataFrame, Any]:
    """The bars, and without `repair` the times of the latest session.

    A repair asks for hourly bars that Yahoo may lack. It goes on without them only if yfinance hides all errors, so
    a plain fetch must come first to show those.
    """
    yfinance = require("yfinance", "yahoo", "The source yahoo")
    tries = http.Tries(source, options)
    span = {"start": start.isoformat()} if start else {"period": "max"}  # no dates would mean one month
    settings = {"auto_adjust": options.adjusted, "repair": repair, "actions": False, "timeout": options.timeout}
    hidden, yfinance.config.debug.hide_exceptions = yfinance.config.debug.hide_exceptions, repair
    try:
        while True:
            ticker = yfinance.Ticker(options.yahoo, session=_session(source, options, tries))
            try:
                bars = ticker.history(**settings, **span)
                break
            except yfinance.exceptions.YFRateLimitError:  # both of its cookies were refused
                tries.check_any_left()
        if repair and bars.empty:
            raise TransientError(
                f"{source} gave no prices to repair. Stored values are kept; run `pvarflow resume` later."
            )
        return bars, None if repair else ticker.history_metadata["currentTradingPeriod"]["regular"]
    except (yfinance.exceptions.YFException, ValueError, KeyError, TypeError) as error:
        raise SourceError(f"{source} gave no prices ({error}). Stored values are kept. Check the ticker.") from None
    finally:
        yfinance.config.debug.hide_exceptions = hidden


def _session(source: str, options: FeedOptions, tries: http.Tries) -> Any:
    """yfinance's own kind of session, with our retries, and sent to `api_url` if there is one."""
    from curl_cffi import requests

    class Session(requests.Session):  # type: ignore[type-arg]
        def request(self, method: Any, url: str, *arguments: Any, **named: Any) -> Any:
            if options.api_url:
                url = options.api_url.rstrip("/") + re.sub(r"^https?://[^/]+", "", url)
            if "/finance/" not in url:  # yfinance goes on without the cookies that the others are for
                return requests.Session.request(self, method, url, *arguments, **named)

            def send() -> Any:
                try:
                    return requests.Session.request(self, method, url, *arguments, **named)
                except requests.exceptions.CertificateVerifyError:
                    raise http.untrusted(source, "REQUESTS_CA_BUNDLE") from None

            # yfinance must see a 429, which it answers with another kind of cookie.
            response = tries.until_answered(send, requests.exceptions.RequestException, returns_429=True)
            if response.status_code == 200:
                http.check_reply(source, 200, response.content)
            return response

    return Session(impersonate="chrome")
