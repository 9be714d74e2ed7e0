"""What is waiting to go to one edge, or to the broker. It is bounded, so that a slow one costs the core little."""

from collections.abc import Awaitable, Callable
from dataclasses import dataclass

from trimtab_edge.wire.frames import SealedUpdate
from trimtab_edge.wire.messages import State
from trimtab_edge.wire.queues import KeyedQueues

# Catalogs have a queue of their own, beside those of the environments.
_CATALOGS = ""


@dataclass(frozen=True, slots=True)
class Delta:
    """A step that is signed once for all edges. Without a frame, each edge takes a snapshot instead."""

    base: State
    state: State
    needs: list[str]
    frame: SealedUpdate | None


class CatchUp:
    """Time to send the environment's latest state."""


class Compact:
    """Time to replace the broker's deltas with the snapshot that was prepared meanwhile."""


class Beat:
    """Time for a catalog. It is made when its turn comes, so that it tells of all that went before it."""


Entry = Delta | CatchUp | Compact | Beat


class SendQueue:
    def __init__(self, on_overflow: Callable[[], None]) -> None:
        self._on_overflow = on_overflow
        self._queues: KeyedQueues[Entry] = KeyedQueues()

    def beat(self) -> None:
        if not self._queues.is_waiting(_CATALOGS):
            self._queues.put(_CATALOGS, Beat())

    def catch_up(self, env_id: str) -> None:
        self._queues.put(env_id, CatchUp())

    def compact(self, env_id: str) -> None:
        self._queues.put(env_id, Compact())

    def is_busy(self, env_id: str) -> bool:
        return env_id in self._queues.busy

    def put(self, env_id: str, delta: Delta) -> None:
        """When the outbox is full, the environment with the longest backlog gets a snapshot in its place."""
        if self._queues.full:
            self.catch_up(self._queues.drop_longest())
            self._on_overflow()
        self._queues.put(env_id, delta, delta.frame.size if delta.frame else 0)

    async def run(self, send: Callable[[str, Entry], Awaitable[None]]) -> None:
        await self._queues.run(send)
