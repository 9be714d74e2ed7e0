"""The flags that are halted. A halted flag has one value for everybody, so any user's answer tells it for all."""

import math
import threading
from collections.abc import Callable

from trimtab_edge.client.cache_files import CacheFiles
from trimtab_edge.client.cached_responses import NO_HALTS, Answer, HaltedFlags
from trimtab_edge.client.forks import PerProcess


class Halts(PerProcess):
    def __init__(self, cache: CacheFiles | None) -> None:
        self._cache = cache
        self._halted = NO_HALTS if cache is None else cache.read_halts()
        self._asked_at = -math.inf
        self.on_change: Callable[[], None] = lambda: None
        super().__init__()

    def _reset(self) -> None:
        self._lock = threading.Lock()

    def apply(self, answer: Answer) -> Answer:
        """An answer that is older than a halt, or no answer at all, must not turn the flag back on."""
        halted = self._halted
        return answer._replace(halted=halted) if halted.entries else answer

    def update(self, answer: Answer, asked_at: float, *, complete: bool) -> None:
        """Takes the halts in the edge's answer. Only the latest answer can end a halt, and only if it is `complete`."""
        entries = {key: entry for key, entry in answer.entries["flags"].items() if entry.reason == "halted"}
        with self._lock:
            if not complete or asked_at < self._asked_at:
                entries = self._halted.entries | entries
            self._asked_at = max(self._asked_at, asked_at)
            if (halted := HaltedFlags(entries, "edge")) == self._halted:
                return
            before, self._halted = self._halted, halted
            if self._cache is not None:
                self._cache.write_halts(entries)
        if entries or before.entries:
            self.on_change()
