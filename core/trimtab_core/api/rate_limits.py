"""Rate limits, counted in fixed windows on the monotonic clock."""

import math
from collections.abc import Callable, Hashable
from dataclasses import dataclass

from cachetools import LRUCache

from trimtab_edge.errors import RateLimited

_ACCOUNTS = 100_000


@dataclass
class Allowance:
    throttle: "Throttle"
    limit: int
    # On the monotonic clock.
    resets_at: float
    used: int = 0

    @property
    def seconds_left(self) -> float:
        return self.resets_at - self.throttle.monotonic()

    def take(self, message: str) -> None:
        if self.used >= self.limit:
            raise RateLimited(message, max(math.ceil(self.seconds_left), 1))
        self.used += 1

    def headers(self) -> dict[str, str]:
        return {
            "X-RateLimit-Limit": str(self.limit),
            "X-RateLimit-Remaining": str(self.limit - self.used),
            "X-RateLimit-Reset": str(round(self.throttle.clock() + self.seconds_left)),
        }


class Throttle:
    def __init__(self, seconds: int, clock: Callable[[], float], monotonic: Callable[[], float]) -> None:
        self.clock = clock
        self.monotonic = monotonic
        self._seconds = seconds
        self._windows: LRUCache[Hashable, Allowance] = LRUCache(_ACCOUNTS)

    def allowance(self, account: Hashable, limit: int) -> Allowance:
        """A window opens with the account's first request after the last one closed."""
        held = self._windows.get(account)
        if held is None or held.seconds_left <= 0:
            # It closes on a whole second of the wall clock, since X-RateLimit-Reset holds no fraction.
            resets_at = self.monotonic() + self._seconds - self.clock() % 1
            held = self._windows[account] = Allowance(self, limit, resets_at)
        return held
