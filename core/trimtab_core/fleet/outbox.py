"""What is waiting to go to one edge, or to the broker. It is bounded, so that a slow one costs the core little."""

import asyncio
from dataclasses import dataclass

from trimtab_edge import limits
from trimtab_edge.wire.messages import State

_MOST_ENTRIES = 4096
_MOST_BYTES = 64 * limits.MIB


@dataclass(frozen=True, slots=True)
class Delta:
    """A step that is signed once for all edges. Without a frame, each edge takes a snapshot instead."""

    env_id: str
    base: State
    state: State
    frame: bytes | None


@dataclass(frozen=True, slots=True)
class CatchUp:
    env_ids: frozenset[str]
    # Both parts, whatever the edge holds.
    whole: bool = False


class Beat:
    """Time for a catalog. It is made when its turn comes, so that it tells of all that went before it."""


Entry = Delta | CatchUp | Beat


class Outbox:
    def __init__(self) -> None:
        self.overflowed = asyncio.Event()
        self._entries: asyncio.Queue[Entry] = asyncio.Queue()
        self._bytes = 0

    def put(self, entry: Entry) -> None:
        if self._entries.qsize() >= _MOST_ENTRIES or self._bytes > _MOST_BYTES:
            self.overflowed.set()
        if not self.overflowed.is_set():
            self._bytes += _size(entry)
            self._entries.put_nowait(entry)

    async def get(self) -> Entry:
        entry = await self._entries.get()
        self._bytes -= _size(entry)
        return entry


def _size(entry: Entry) -> int:
    return len(entry.frame or b"") if isinstance(entry, Delta) else 0
