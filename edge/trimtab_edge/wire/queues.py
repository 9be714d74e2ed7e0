"""A queue for each environment, so that long work for one does not hold up the others on the same link."""

import asyncio
from collections import deque
from collections.abc import Awaitable, Callable, KeysView
from typing import Generic, TypeVar

from trimtab_edge import limits
from trimtab_edge.wire.transport import stop_all

T = TypeVar("T")

# For all the queues of one link together.
_MOST_ENTRIES = 4096
_MOST_BYTES = 64 * limits.MIB


class KeyedQueues(Generic[T]):
    """The entries of one key are handled in order, and those of different keys side by side."""

    def __init__(self) -> None:
        self._queues: dict[str, deque[tuple[T, int]]] = {}
        self._entries = self._bytes = 0
        self._taken = asyncio.Event()
        self._start: Callable[[str], None] = lambda _key: None

    @property
    def busy(self) -> KeysView[str]:
        """The keys that have an entry waiting or being handled."""
        return self._queues.keys()

    @property
    def full(self) -> bool:
        return self._entries >= _MOST_ENTRIES or self._bytes > _MOST_BYTES

    def is_waiting(self, key: str) -> bool:
        return bool(self._queues.get(key))

    def put(self, key: str, entry: T, size: int = 0) -> None:
        """Never refuses. When the queues are full, the caller waits for room or drops a backlog."""
        is_new = key not in self._queues
        self._queues.setdefault(key, deque()).append((entry, size))
        self._entries += 1
        self._bytes += size
        if is_new:
            self._start(key)

    async def wait_for_room(self) -> None:
        while self.full:
            self._taken.clear()
            await self._taken.wait()

    def drop_longest(self) -> str:
        """Empties the queue that takes the most room, and gives its key."""
        by_bytes = self._bytes > _MOST_BYTES
        key = max(self._queues, key=lambda key: sum(size if by_bytes else 1 for _, size in self._queues[key]))
        while self._queues[key]:
            self._take(key)
        return key

    async def run(self, handle: Callable[[str, T], Awaitable[None]]) -> None:
        """Runs until `handle` raises, and raises the same."""
        failure: asyncio.Future[None] = asyncio.get_running_loop().create_future()
        tasks: set[asyncio.Task[None]] = set()

        async def drain(key: str) -> None:
            try:
                while self._queues[key] and not failure.done():
                    await handle(key, self._take(key))
                    if self._queues[key]:
                        await asyncio.sleep(0)
                del self._queues[key]
            except Exception as error:
                if not failure.done():
                    failure.set_exception(error)

        def start(key: str) -> None:
            if not failure.done():
                tasks.add(task := asyncio.create_task(drain(key)))
                task.add_done_callback(tasks.discard)

        self._start = start
        for key in self._queues:
            start(key)
        try:
            await failure
        finally:
            await stop_all(list(tasks))

    def _take(self, key: str) -> T:
        entry, size = self._queues[key].popleft()
        self._entries -= 1
        self._bytes -= size
        self._taken.set()
        return entry
