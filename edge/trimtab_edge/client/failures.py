"""The kinds of failed request, and the backoff before a retry."""

import logging
from random import SystemRandom
from time import monotonic

log = logging.getLogger("trimtab.client")

_FIRST_PAUSE_SECONDS = 0.5
_LONGEST_PAUSE_SECONDS = 30.0

# From the system, because workers that were forked without Python's hooks would all draw the same numbers.
jitter = SystemRandom().uniform


class Failure(Exception):
    """The message says why, and holds no secret."""


class Outage(Failure):
    """A temporary failure. Other requests will probably fail too, and a retry may succeed later."""

    def __init__(self, message: str, retry_after: float = 0) -> None:
        super().__init__(message)
        self.retry_after = retry_after


class Refusal(Failure):
    """The edge rejects this key, session or request."""


class MethodRefused(Outage):
    """The route does not accept this HTTP method."""


class Backoff:
    """Threads share it without a lock: a lost update costs one early or late request."""

    def __init__(self, consequence: str) -> None:
        self.until = self._retry_after_ends = 0.0
        self._consequence = consequence
        self._pause = _FIRST_PAUSE_SECONDS
        self._logged: str | None = None

    @property
    def seconds_left(self) -> float:
        return max(0, self.until - monotonic())

    def failed(self, failure: Failure) -> None:
        if str(failure) != self._logged:
            self._logged = str(failure)
            log.warning("%s: %s", self._consequence, failure)
        if isinstance(failure, Outage):
            pause = self._pause
            # Concurrent requests that fail count as one outage.
            if not self.seconds_left:
                self._pause = min(2 * pause, _LONGEST_PAUSE_SECONDS)
            wait = max(pause, failure.retry_after) + jitter(0, pause)
            self.until = max(self.until, monotonic() + wait)
            self._retry_after_ends = max(self._retry_after_ends, monotonic() + failure.retry_after)

    def shorten(self) -> None:
        """Call this when the edge is reachable again. Only the wait for `Retry-After` remains."""
        self.until = min(self.until, self._retry_after_ends)

    def succeeded(self) -> None:
        self.until = self._retry_after_ends = 0
        self._pause, self._logged = _FIRST_PAUSE_SECONDS, None
