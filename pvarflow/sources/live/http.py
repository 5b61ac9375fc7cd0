"""Requests with a timeout, a size limit, and retries.

Messages name a source, never its address, which may hold a key.
"""

import datetime as dt
import logging
import time
from collections.abc import Callable, Mapping
from email.utils import parsedate_to_datetime
from typing import Any, NamedTuple, TypeVar

from pvarflow._errors import SourceError, TransientError
from pvarflow.sources.files import check_size
from pvarflow.sources.live.feed import FeedOptions

_LONGEST_WAIT = 300
Response = TypeVar("Response", bound=Any)


class Reply(NamedTuple):
    status_code: int
    headers: Mapping[str, str]
    content: bytes


def with_retries(source: str, options: FeedOptions, send: Callable[[], Response], faults: type[Exception]) -> Response:
    """Tries again after `faults`, 429 and 5xx, for as long as Retry-After says or else with a doubling backoff."""
    for attempt in range(options.retries + 1):
        wait = options.backoff * 2**attempt
        try:
            response = send()
        except faults as error:
            timed_out = "timeout" in type(error).__name__.lower()
            cause = (
                f"did not answer within {options.timeout:g} s"
                if timed_out
                else f"could not be reached ({type(error).__name__})"
            )
        else:
            if response.status_code != 429 and response.status_code < 500:
                return response
            cause, wait = f"answered HTTP {response.status_code}", max(wait, _retry_after(response.headers))
        if wait > _LONGEST_WAIT:
            cause += f" and asks for a wait of {wait:.0f} s"
            break
        if attempt < options.retries:
            time.sleep(wait)
    raise TransientError(
        f"{source} {cause}, after {attempt + 1} tries. Stored values are kept; run `pvarflow resume` later."
    )


def _retry_after(headers: Mapping[str, str]) -> float:
    value = headers.get("retry-after") or ""
    try:
        return (
            float(value)
            if value.isdecimal()
            else (parsedate_to_datetime(value) - dt.datetime.now(dt.UTC)).total_seconds()
        )
    except (TypeError, ValueError):
        return 0


def get(
    source: str, options: FeedOptions, url: str, params: Any = None, headers: Mapping[str, str] | None = None
) -> Reply:
    """A successful reply with something in it other than a web page."""
    import httpx

    logging.getLogger("httpx").setLevel(logging.WARNING)  # below that it logs every address

    def send() -> Reply:
        # A key in a header must not follow a redirect to another host.
        request = {"params": params, "headers": headers, "timeout": options.timeout, "follow_redirects": not headers}
        with httpx.stream("GET", url, **request) as response:
            content = bytearray()
            for chunk in response.iter_bytes():
                content += chunk
                check_size(source, len(content))
            return Reply(response.status_code, response.headers, bytes(content))

    try:
        reply = with_retries(source, options, send, httpx.RequestError)
    except httpx.InvalidURL:
        raise SourceError(f"{source}: the address is not valid. Check it in the configuration.") from None
    check_reply(source, reply.status_code, reply.content)
    return reply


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
