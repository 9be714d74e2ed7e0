"""Counting requests in fixed windows."""

import math
from collections.abc import Callable, Hashable
from dataclasses import dataclass

from cachetools import LRUCache

from trimtab_edge.errors import RateLimited

_ACCOUNTS = 100_000


@dataclass
class Allowance:
    limit: int
    resets_at: int
    used: int = 0

    def take(self, now: float, message: str) -> None:
        if self.used >= self.limit:
            raise RateLimited(message, max(math.ceil(self.resets_at - now), 1))
        self.used += 1

    def headers(self) -> dict[str, str]:
        return {
            "X-RateLimit-Limit": str(self.limit),
            "X-RateLimit-Remaining": str(self.limit - self.used),
            "X-RateLimit-Reset": str(self.resets_at),
        }


class Throttle:
    def __init__(self, seconds: int, clock: Callable[[], float]) -> None:
        self._seconds = seconds
        self._clock = clock
        self._windows: LRUCache[Hashable, Allowance] = LRUCache(_ACCOUNTS)

    def allowance(self, account: Hashable, limit: int) -> Allowance:
        """A window opens with the account's first request after the last one closed."""
        now, held = self._clock(), self._windows.get(account)
        if held is None or now >= held.resets_at:
            held = self._windows[account] = Allowance(limit, int(now) + self._seconds)
        return held
