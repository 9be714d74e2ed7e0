"""The limit on how many operations each client key may write in a second."""

import math
from collections.abc import Callable

from cachetools import LRUCache

from trimtab_edge.errors import RateLimited
from trimtab_edge.wire.payloads import ApiKey

_BURST_SECONDS = 5
_KEYS = 4096


class WriteRate:
    """Allows a request of any size unless its key is already over the rate, so that none is refused forever.

    Large batches are counted separately, so that one of them does not block the key's other users.
    """

    def __init__(self, rate: float, monotonic: Callable[[], float]) -> None:
        self._rate, self._monotonic = rate, monotonic
        # For each key and size class, the time at which the rate has caught up with its writes so far.
        self._paid_until: LRUCache[tuple[bytes, bool], float] = LRUCache(_KEYS)

    def check(self, key: ApiKey, *, large: bool) -> None:
        wait = self._paid_until.get((key.digest, large), -math.inf) - self._monotonic() - _BURST_SECONDS
        if wait >= 0:
            raise RateLimited(
                f"This client key has exceeded its limit of {self._rate:g} operations a second. Slow down.",
                retry_after=math.floor(wait) + 1,
            )

    def charge(self, key: ApiKey, operations: float, *, large: bool) -> None:
        now = self._monotonic()
        paid_until = max(self._paid_until.get((key.digest, large), now), now)
        self._paid_until[key.digest, large] = paid_until + operations / self._rate
