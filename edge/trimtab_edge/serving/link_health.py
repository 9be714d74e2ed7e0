"""Tracks whether a link is connected, since when, and why it last failed."""

import logging
from collections.abc import Callable
from typing import Any

from trimtab_edge.wire.times import iso


class LinkHealth:
    def __init__(self, far_end: str, log: logging.Logger, clock: Callable[[], float]) -> None:
        self.connected = False
        self.since = clock()
        self.last_error: str | None = None
        self._far_end = far_end
        self._log = log
        self._clock = clock

    def succeed(self) -> None:
        if not self.connected:
            self.connected, self.since = True, self._clock()
            self._log.info("Linked to %s.", self._far_end)

    def fail(self, fault: Exception) -> None:
        """A failure that only repeats the last one is not logged."""
        if self.connected or str(fault) != self.last_error:
            self._log.warning("No link to %s: %s. Retrying.", self._far_end, fault)
        if self.connected:
            self.connected, self.since = False, self._clock()
        self.last_error = str(fault)


def link_status(connected: bool, since: float, last_error: str | None) -> dict[str, Any]:
    return {"connected": connected, "since": iso(since), "lastError": last_error}
