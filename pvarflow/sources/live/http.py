"""Requests with a timeout, a size limit, and retries.

Messages name a source, never its address, which may hold a key.
"""

import datetime as dt
import logging
import os
import ssl
import time
from collections.abc import Callable, Mapping
from email.utils import parsedate_to_datetime
from functools import cache
from typing import Any, NamedTuple, TypeVar

from pvarflow._errors import SourceError, TransientError
from pvarflow.sources.files import check_size
from pvarflow.sources.live.feed import FeedOptions

LONGEST_WAIT = 300
Response = TypeVar("Response", bound=Any)


class Reply(NamedTuple):
    status_code: int
    headers: Mapping[str, str]
    content: bytes


class Tries:
    """The failures of a request so far, and the wait that is due: Retry-After, or else a doubling backoff."""

    def __init__(self, source: str, options: FeedOptions) -> None:
        self._source, self._options = source, options
        self._failures, self._cause, self._wait = 0, "", 0.0

    def until_answered(
        self, send: Callable[[], Response], faults: type[Exception], *, returns_429: bool = False
    ) -> Response:
        """Tries again after `faults`, 429 and 5xx. A 429 that is returned still counts, and delays the next try."""
        while True:
            self._check_wait()  # yfinance may have swallowed our error, and gone on to another request
            time.sleep(self._wait)
            self._wait = 0
            try:
                response = send()
            except faults as error:
                if "timeout" in type(error).__name__.lower():
                    self._failed(f"did not answer within {self._options.timeout:g} s")
                else:
                    self._failed(f"could not be reached ({type(error).__name__})")
            else:
                if response.status_code != 429 and response.status_code < 500:
                    return response
                self._failed(f"answered HTTP {response.status_code}", retry_after(response.headers))
                if response.status_code == 429 and returns_429:
                    return response
            self.check_any_left()

    def check_any_left(self) -> None:
        if self._failures > self._options.retries:
            raise self._given_up(self._cause)

    def _failed(self, cause: str, asked: float = 0) -> None:
        self._cause, self._wait = cause, max(asked, self._options.backoff * 2**self._failures)
        self._failures += 1
        self._check_wait()

    def _check_wait(self) -> None:
        if self._wait > LONGEST_WAIT:
            raise self._given_up(f"{self._cause} and asks for a wait of {self._wait:.0f} s")

    def _given_up(self, cause: str) -> TransientError:
        return TransientError(
            f"{self._source} {cause}, after {self._failures} tries. Stored values are kept; run "
            "`pvarflow resume` later."
        )


def retry_after(headers: Mapping[str, str]) -> float:
    value = headers.get("retry-after") or ""
    try:
        return (
            float(value)
            if value.isdecimal()
            else (parsedate_to_datetime(value) - dt.datetime.now(dt.UTC)).total_seconds()
        )
    except (TypeError, ValueError):
        return 0


def get(source: str, options: FeedOptions, url: str, params: Any = None) -> Reply:
    """A successful reply with something in it other than a web page."""
    reply = with_retries(source, options, lambda: get_once(source, options, url, params))
    check_reply(source, reply.status_code, reply.content)
    return reply


def with_retries(source: str, options: FeedOptions, send: Callable[[], Reply]) -> Reply:
    import httpx

    return Tries(source, options).until_answered(send, httpx.RequestError)


def get_once(
    source: str, options: FeedOptions, url: str, params: Any, headers: Mapping[str, str] | None = None
) -> Reply:
    import httpx

    logging.getLogger("httpx").setLevel(logging.WARNING)  # below that it logs every address
    trusted = _authorities(os.environ.get("SSL_CERT_FILE"), os.environ.get("SSL_CERT_DIR"))
    # A key in a header must not follow a redirect to another host.
    request = {"params": params, "headers": headers, "timeout": options.timeout, "follow_redirects": not headers}
    try:
        with httpx.stream("GET", url, verify=trusted, **request) as response:
            content = bytearray()
            for chunk in response.iter_bytes():
                content += chunk
                check_size(source, len(content))
            return Reply(response.status_code, response.headers, bytes(content))
    except httpx.InvalidURL:
        raise SourceError(f"{source}: the address is not valid. Check it in the configuration.") from None
    except httpx.ConnectError as error:
        cause: BaseException | None = error
        while cause and not isinstance(cause, ssl.SSLCertVerificationError):
            cause = cause.__cause__ or cause.__context__
        if cause:
            raise untrusted(source, "SSL_CERT_FILE") from None
        raise


@cache
def _authorities(file: str | None, folder: str | None) -> ssl.SSLContext:
    """Loading them takes longer than a request. httpx reads the two variables itself: here they key the cache."""
    import httpx

    try:
        return httpx.create_ssl_context()
    except OSError:
        raise SourceError(
            f"No certificates can be read from {file or folder}. Correct or unset SSL_CERT_FILE and SSL_CERT_DIR."
        ) from None


def untrusted(source: str, variable: str) -> SourceError:
    """Not transient: another try would meet the same certificate."""
    return SourceError(
        f"{source} has a certificate that is not trusted: it is from an unknown authority, out of date, or for another "
        f"host. Stored values are kept. If your organisation's proxy or authority signed it, set {variable} to a PEM "
        "file that includes that authority, where the pipeline runs. Otherwise check the address and the clock."
    )


def check_reply(source: str, status: int, content: bytes) -> None:
    if status in (401, 403):
        raise SourceError(f"{source} refused access (HTTP {status}). Check the key, and your right to this data.")
    if status >= 300:
        raise SourceError(f"{source} answered HTTP {status}. Check the series' name or address.")
    start = content[:200].lstrip(b"\xef\xbb\xbf \t\r\n").lower()
    if not start or start.startswith((b"<!doctype", b"<html", b"<head", b"<body", b"<?xml")):
        found = "a web page instead of data" if start else "an empty reply"
        raise SourceError(
            f"{source} sent {found}. Stored values are kept. Check the source in a browser, or try later."
        )
