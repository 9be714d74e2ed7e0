"""Limits the open connections and streams, and chooses which one to close when a new one needs room."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from itertools import islice
from typing import Protocol

from trimtab_edge.errors import Unavailable
from trimtab_edge.serving import open_files
from trimtab_edge.serving.fair_pool import UNKNOWN, FairPool, Tenant

_LOOKED_AT = 32
_MOST_CLOSING = 16
_STREAM_RETRY_SECONDS = 10


class Closable(Protocol):
    tenant: Tenant

    @property
    def is_idle(self) -> bool: ...

    def abort(self) -> None: ...


class Slots:
    """A new connection is never refused. At the limit, it replaces one of the tenant that has most."""

    def __init__(self, capacity: int) -> None:
        self._pool: FairPool[Closable] = FairPool(capacity)
        # Replaced connections. Each keeps its file open for a few more rounds of the event loop.
        self._closing: set[Closable] = set()

    @property
    def can_admit(self) -> bool:
        return len(self._closing) < _MOST_CLOSING

    def admit(self, connection: Closable) -> None:
        full = self._pool.total >= self._pool.capacity
        if full and (oldest := list(islice(self._pool.largest(UNKNOWN), _LOOKED_AT))):
            victim = next((other for other in oldest if other.is_idle), oldest[0])
            self._pool.remove(victim)
            self._closing.add(victim)
            victim.abort()
        self._pool.put(connection, UNKNOWN)

    def assign(self, connection: Closable, tenant: Tenant) -> None:
        if connection in self._pool:
            self._pool.put(connection, tenant)

    def release(self, connection: Closable) -> None:
        self._pool.remove(connection)
        self._closing.discard(connection)

    @contextmanager
    def reserved(self, connection: Closable) -> Iterator[None]:
        """Keeps the connection from being replaced. It must close when the block ends."""
        self._pool.remove(connection)
        self._pool.capacity -= 1
        try:
            yield
        finally:
            self._pool.capacity += 1


@cache
def process_slots() -> Slots:
    """All ports of a process share one limit on open files."""
    return Slots(open_files.most_connections())


class StreamSlots:
    """At the limit, a new stream replaces one of a tenant that has more. Otherwise it is refused."""

    def __init__(self, most: int, refusal: str) -> None:
        """`refusal` has {} where the limit goes."""
        self._pool: FairPool[Closable] = FairPool(open_files.most_streams(most))
        self._refusal = refusal.format(self._pool.capacity)

    def __len__(self) -> int:
        return self._pool.total

    @contextmanager
    def taken(self, connection: Closable) -> Iterator[None]:
        self._pool.put(connection, connection.tenant)
        try:
            if self._pool.overfull:
                streams = self._pool.largest(connection.tenant)
                if connection in streams:
                    raise Unavailable(self._refusal, _STREAM_RETRY_SECONDS)
                newest = next(reversed(streams))
                self._pool.remove(newest)
                newest.abort()
            with process_slots().reserved(connection):
                yield
        finally:
            self._pool.remove(connection)
