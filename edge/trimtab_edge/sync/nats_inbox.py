"""The queue of live NATS messages that an edge has not processed yet, in order of arrival."""

import asyncio
import time

from nats.aio.msg import Msg

from trimtab_edge import limits
from trimtab_edge.wire.transport import LinkDown

# What does not fit is dropped, and fetched from the stream once the edge gets to the gap.
_MOST_WAITING = 4096
_MOST_WAITING_BYTES = 64 * limits.MIB


class Inbox:
    def __init__(self, dead: float) -> None:
        self._dead = dead
        self._waiting: asyncio.Queue[bytes | LinkDown] = asyncio.Queue()
        self._bytes = 0
        # When the last catalog or receipt arrived. Updates do not count: they go to all edges, and continue after this
        # edge's token is revoked.
        self._addressed_at = time.monotonic()
        self._first_receipt: asyncio.Future[bytes] | None = asyncio.get_running_loop().create_future()

    async def put_update(self, message: Msg) -> None:
        self._put(message.data)

    async def put_catalog(self, message: Msg) -> None:
        self._addressed_at = time.monotonic()
        self._put(message.data)

    async def put_receipt(self, message: Msg) -> None:
        self._addressed_at = time.monotonic()
        if self._first_receipt is None or self._first_receipt.done():
            self._put(message.data)
        else:
            self._first_receipt.set_result(message.data)

    def close(self, fault: LinkDown) -> None:
        self._waiting.put_nowait(fault)

    async def first_receipt(self, seconds: float) -> bytes | None:
        """Returns the first receipt ahead of the queue, if it arrives in time. Only the first call waits."""
        if self._first_receipt is None:
            return None
        await asyncio.wait([self._first_receipt], timeout=seconds)
        first, self._first_receipt = self._first_receipt, None
        return first.result() if first.done() else None

    async def get(self) -> bytes:
        try:
            async with asyncio.timeout(self._addressed_at + self._dead - time.monotonic()):
                data = await self._waiting.get()
        except TimeoutError:
            raise LinkDown(f"the core was silent for {self._dead:g} s") from None
        if isinstance(data, LinkDown):
            raise data
        self._bytes -= len(data)
        return data

    def _put(self, data: bytes) -> None:
        if self._waiting.qsize() < _MOST_WAITING and self._bytes < _MOST_WAITING_BYTES:
            self._bytes += len(data)
            self._waiting.put_nowait(data)
