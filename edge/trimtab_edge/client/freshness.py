"""Detects when cached values may be stale before their TTL ends: after a new revision, or a pause."""

import math
import threading
from collections import deque
from collections.abc import Callable
from time import monotonic

from trimtab_edge.client.background_thread import BackgroundThread
from trimtab_edge.client.forks import PerProcess

# How long a caller with cached values waits for a newer response that may contain a halt.
CATCH_UP_SECONDS = 1.0

_TICK_SECONDS = 0.25
_REMEMBERED_REVISIONS = 64


class Revisions(PerProcess):
    """A revision is the random id of one version of an environment's rules. The last new one counts as current."""

    def __init__(self) -> None:
        self.current: str | None = None
        self.changed_at = -math.inf
        self.on_change: Callable[[], None] = lambda: None
        self._seen: deque[str] = deque(maxlen=_REMEMBERED_REVISIONS)
        super().__init__()

    def _reset(self) -> None:
        self._lock = threading.Lock()

    def report(self, revision: str) -> None:
        """An edge that lags reports a revision that was seen before, which changes nothing."""
        with self._lock:
            if revision in self._seen:
                return
            self._seen.append(revision)
            self.changed_at, self.current = monotonic(), revision
        self.on_change()


class PauseDetector(PerProcess):
    """Notices that background threads did not run for a while, so the client may have missed a change.

    That happens in a process that was frozen, in a forked child before its first read, and where threads cannot run.
    """

    def __init__(self, shortest_pause: float) -> None:
        self._shortest_pause = shortest_pause
        self.thread = BackgroundThread("trimtab-clock", self._step)
        super().__init__()
        self._ticked_at = monotonic()

    def _reset(self) -> None:
        self._ticked_at = self._resumed_at = -math.inf

    def resumed_at(self) -> float:
        """When the last pause ended. The first caller after a pause ends it."""
        now = monotonic()
        if now - self._ticked_at > self._shortest_pause:
            self._resumed_at = self._ticked_at = now
        return self._resumed_at

    def _step(self) -> float:
        self.resumed_at()
        self._ticked_at = monotonic()
        return _TICK_SECONDS
