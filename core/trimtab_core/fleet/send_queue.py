"""The queue of frames for one edge, or for the broker. It is bounded, so a slow receiver costs the core little."""

from collections.abc import Awaitable, Callable
from dataclasses import dataclass

from trimtab_edge.wire.frames import SignedUpdate
from trimtab_edge.wire.messages import State
from trimtab_edge.wire.queues import KeyedQueues

# Catalogs have a queue of their own, beside those of the environments.
_CATALOGS = ""


@dataclass(frozen=True, slots=True)
class Delta:
    """An update that is signed once for all edges. If it has no frame, each edge gets a snapshot instead."""

    base: State
    state: State
    needs: list[str]
    frame: SignedUpdate | None


class CatchUp:
    """A request to send the environment's latest data."""


class Compact:
    """A request to replace the broker's deltas with the snapshot that has been prepared."""


class SendCatalog:
    """A request to send a catalog. The catalog is built at send time, so that it covers all earlier frames."""


QueueEntry = Delta | CatchUp | Compact | SendCatalog


class SendQueue:
    def __init__(self, on_overflow: Callable[[], None]) -> None:
        self._on_overflow = on_overflow
        self._queues: KeyedQueues[QueueEntry] = KeyedQueues()

    def beat(self) -> None:
        if not self._queues.is_waiting(_CATALOGS):
            self._queues.put(_CATALOGS, SendCatalog())

    def catch_up(self, env_id: str) -> None:
        self._queues.put(env_id, CatchUp())

    def compact(self, env_id: str) -> None:
        self._queues.put(env_id, Compact())

    def is_busy(self, env_id: str) -> bool:
        return env_id in self._queues.busy

    def put(self, env_id: str, delta: Delta) -> None:
        """If the queue is full, the environment with the longest backlog gets a snapshot instead of its deltas."""
        if self._queues.full:
            self.catch_up(self._queues.drop_longest())
            self._on_overflow()
        self._queues.put(env_id, delta, delta.frame.size if delta.frame else 0)

    async def run(self, send: Callable[[str, QueueEntry], Awaitable[None]]) -> None:
        await self._queues.run(send)
