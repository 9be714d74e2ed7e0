"""Shares an edge's connections to the core between API keys, so that one busy key cannot take all of them."""

import asyncio
from collections import Counter, deque
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from trimtab_edge import limits
from trimtab_edge.errors import RateLimited, Unavailable
from trimtab_edge.serving.fair_pool import Tenant

_LONGEST_WAIT_SECONDS = 5
# After the core refuses a write, its connection stays counted against the key for this long, to slow the key down.
_PAUSE_SECONDS = 0.25
# From the key up to the widest group: how many connections each may hold for every one that is still free.
_HELD_FOR_EACH_FREE = (0.5, 1, 2)


class CoreConnections:
    def __init__(self) -> None:
        self._free = limits.FORWARDING_CONNECTIONS
        # By tenant, and by each group that a tenant belongs to.
        self._held: Counter[Tenant] = Counter()
        self._waiting: dict[Tenant, deque[asyncio.Future[None]]] = {}

    @asynccontextmanager
    async def one_for(self, tenant: Tenant) -> AsyncIterator[None]:
        if tenant not in self._waiting and self._has_room(tenant):
            self._count(tenant, 1)
        else:
            await self._wait(tenant)
        try:
            yield
        except Unavailable:
            asyncio.get_running_loop().call_later(_PAUSE_SECONDS, self._release, tenant)
            raise
        except BaseException:
            self._release(tenant)
            raise
        self._release(tenant)

    async def _wait(self, tenant: Tenant) -> None:
        line = self._waiting.setdefault(tenant, deque())
        if len(line) >= limits.WAITING_WRITES_PER_KEY:
            raise RateLimited(
                f"This key is at its limit of {limits.WAITING_WRITES_PER_KEY:,} requests that wait for the core. "
                "Send fewer at once, or send batches."
            )
        line.append(granted := asyncio.get_running_loop().create_future())
        try:
            await asyncio.wait([granted], timeout=_LONGEST_WAIT_SECONDS)
        except BaseException:
            self._leave(tenant, granted)
            raise
        if not granted.done():
            self._leave(tenant, granted)
            raise Unavailable("The core is not keeping up with this key's writes. Send this again shortly.")

    def _leave(self, tenant: Tenant, granted: asyncio.Future[None]) -> None:
        if granted.done():
            self._release(tenant)
        else:
            self._waiting[tenant].remove(granted)
            if not self._waiting[tenant]:
                del self._waiting[tenant]

    def _release(self, tenant: Tenant) -> None:
        """Frees a connection for the waiting key that holds the fewest. In a tie, the one served longest ago wins."""
        self._count(tenant, -1)
        while ready := [other for other in self._waiting if self._has_room(other)]:
            chosen = min(ready, key=lambda other: [self._held[group] for group in reversed(_groups(other))])
            line = self._waiting.pop(chosen)
            line.popleft().set_result(None)
            if line:
                self._waiting[chosen] = line
            self._count(chosen, 1)

    def _has_room(self, tenant: Tenant) -> bool:
        shares = zip(_groups(tenant), _HELD_FOR_EACH_FREE, strict=False)
        return self._free > 0 and all(self._held[group] < share * self._free for group, share in shares)

    def _count(self, tenant: Tenant, change: int) -> None:
        self._free -= change
        for group in _groups(tenant):
            self._held[group] += change
            if not self._held[group]:
                del self._held[group]


def _groups(tenant: Tenant) -> list[Tenant]:
    return [tenant[:length] for length in range(len(tenant), 0, -1)]
