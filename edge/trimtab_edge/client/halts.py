"""The halted flags. A halted flag has the same value for all users, so a halt in one response applies to all."""

import math
import threading
from collections.abc import Callable

from trimtab_edge.client.cache_files import CacheFiles
from trimtab_edge.client.cached_responses import NO_HALTS, CachedResponse, HaltedFlags
from trimtab_edge.client.forks import PerProcess


class Halts(PerProcess):
    def __init__(self, cache: CacheFiles | None) -> None:
        self._cache = cache
        self._halted = NO_HALTS if cache is None else cache.read_halts()
        self._requested_at = -math.inf
        self.on_change: Callable[[], None] = lambda: None
        super().__init__()

    def _reset(self) -> None:
        self._lock = threading.Lock()

    def apply(self, response: CachedResponse) -> CachedResponse:
        """Applies the known halts, so that an older or missing response cannot turn a flag back on."""
        halted = self._halted
        return response._replace(halted=halted) if halted.entries else response

    def update(self, response: CachedResponse, requested_at: float, *, complete: bool) -> None:
        """Records the halts in a response. Only the latest response can end a halt, and only if it is `complete`."""
        entries = {key: entry for key, entry in response.entries["flags"].items() if entry.reason == "halted"}
        with self._lock:
            if not complete or requested_at < self._requested_at:
                entries = self._halted.entries | entries
            self._requested_at = max(self._requested_at, requested_at)
            if (halted := HaltedFlags(entries, "edge")) == self._halted:
                return
            before, self._halted = self._halted, halted
            if self._cache is not None:
                self._cache.write_halts(entries)
        if entries or before.entries:
            self.on_change()
