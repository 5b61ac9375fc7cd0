"""OpenAQ's rate limits. They are for a key, so all the series of a process share one pace."""

import logging
import threading
import time
from collections import deque
from collections.abc import Callable
from functools import cache

from pvarflow._errors import TransientError
from pvarflow.sources.live.http import LONGEST_WAIT, Reply, retry_after

_LIMITS = {60: 60, 3600: 2000}  # the most requests in so many seconds
_MARGIN = 1  # second, since the server rounds its times
_MOST_REFUSALS, _REST = 3, 900  # repeated 429s can get a key banned


class Pace:
    """Counts this process's requests, and learns from each reply what other processes have left."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._answered: deque[float] = deque(maxlen=max(_LIMITS.values()))
        self._closed_until = time.monotonic()
        self._refusals = 0

    def send(self, source: str, request: Callable[[], Reply]) -> Reply:
        with self._lock:
            self._wait(source)
            try:
                reply = request()
            finally:
                self._answered.append(time.monotonic())  # no earlier than the server counted it
            self._learn(reply)
            return reply

    def _wait(self, source: str) -> None:
        now = time.monotonic()
        wait = self._closed_until - now
        if wait > LONGEST_WAIT:
            raise TransientError(
                f"{source} is not asked for another {wait:.0f} s, since the key is over OpenAQ's rate limit. Stored "
                "values are kept. Stop any other program that uses the key, and run `pvarflow resume` later."
            )
        for seconds, most in _LIMITS.items():
            if len(self._answered) >= most:
                wait = max(wait, self._answered[-most] + seconds + _MARGIN - now)
        if wait > LONGEST_WAIT:
            logging.getLogger(__name__).warning("%s waits %.0f minutes for OpenAQ's hourly limit.", source, wait / 60)
        if wait > 0:
            time.sleep(wait)

    def _learn(self, reply: Reply) -> None:
        refused = reply.status_code == 429
        self._refusals = self._refusals + 1 if refused else 0
        if not refused and reply.headers.get("x-ratelimit-remaining") != "0":
            return
        reset = reply.headers.get("x-ratelimit-reset", "")
        wait = int(reset) + _MARGIN if reset.isdecimal() else retry_after(reply.headers) or 60
        if self._refusals >= _MOST_REFUSALS:  # the headers tell of the minute, so it is the hour that is spent
            wait = max(wait, _REST)
        self._closed_until = time.monotonic() + wait


@cache
def pace_of(server: str) -> Pace:
    return Pace()
