"""The limit on how many operations each client key may write in a second."""

import math
from collections.abc import Callable

from cachetools import LRUCache

from trimtab_edge.errors import RateLimited
from trimtab_edge.wire.payloads import ApiKey

_BURST_SECONDS = 5
_KEYS = 4096


class WriteRate:
    """Lets a request of any size through unless its key is in debt, so that none is refused for ever.

    Large batches have an account of their own, so that one of them does not shut out the key's other users.
    """

    def __init__(self, rate: float, monotonic: Callable[[], float]) -> None:
        self._rate, self._monotonic = rate, monotonic
        # The time at which each account will have paid for its writes so far.
        self._paid_until: LRUCache[tuple[bytes, bool], float] = LRUCache(_KEYS)

    def check(self, key: ApiKey, *, large: bool) -> None:
        wait = self._paid_until.get((key.digest, large), -math.inf) - self._monotonic() - _BURST_SECONDS
        if wait >= 0:
            raise RateLimited(
                f"This client key is past its limit of {self._rate:g} operations a second. Slow down.",
                retry_after=math.floor(wait) + 1,
            )

    def charge(self, key: ApiKey, operations: float, *, large: bool) -> None:
        now = self._monotonic()
        paid_until = max(self._paid_until.get((key.digest, large), now), now)
        self._paid_until[key.digest, large] = paid_until + operations / self._rate
