"""Limits the total memory of the requests and responses that are in progress."""

from typing import Protocol

from trimtab_edge import limits
from trimtab_edge.errors import Unavailable
from trimtab_edge.serving.fair_pool import FairPool, Tenant

# A connection that holds no more than this is not counted, so an ordinary read or a halt always finds room.
UNCOUNTED_BYTES = 16 * limits.KIB
# Within one tenant, a request displaces only one that is this many times as large. Equals would only displace each
# other, and none would finish.
_MUCH_LARGER = 4


class Holder(Protocol):
    tenant: Tenant

    @property
    def can_evict(self) -> bool:
        """False while a handler works on its request, since ending the connection would then free nothing."""

    def evict(self) -> None: ...


def no_room() -> Unavailable:
    return Unavailable(
        f"Requests and responses in flight are at the server's limit of {limits.in_words(limits.IN_FLIGHT_BYTES)}, "
        "and this caller has the largest share. Send this again shortly."
    )


class MemoryBudget:
    def __init__(self) -> None:
        self._pool: FairPool[Holder] = FairPool(limits.IN_FLIGHT_BYTES)

    def release(self, holder: Holder) -> None:
        self._pool.remove(holder)

    def resize(self, holder: Holder, size: int, expected: int = 0) -> bool:
        """Makes room by evicting holders of the tenant that uses the most. Returns False if this holder must go.

        `expected` is the size that the holder will reach, if that is known.
        """
        pool = self._pool
        if size <= UNCOUNTED_BYTES:
            pool.remove(holder)
            return True
        before = pool.total
        pool.put(holder, holder.tenant, size)
        if pool.total <= before:
            return True
        while pool.overfull:
            sizes = pool.largest(holder.tenant)
            least = _MUCH_LARGER * max(size, expected) if holder in sizes else 0
            candidates = [other for other, held in sizes.items() if held >= least and other.can_evict]
            if not candidates:
                # Another tenant's requests will soon end by themselves. And each tenant may have one of any size.
                return len(sizes) == 1 if holder in sizes else pool.total <= 2 * pool.capacity
            victim = max(candidates, key=sizes.__getitem__)
            pool.remove(victim)
            victim.evict()
        return True
