"""The core's end of one edge's WebSocket."""

import asyncio
import time
from collections import deque

from aiohttp import WSMsgType, web

from trimtab_core.fleet.report_budget import ReportBudget
from trimtab_edge import limits
from trimtab_edge.wire import chunks
from trimtab_edge.wire.messages import INTERLEAVED_FRAMES, Report
from trimtab_edge.wire.transport import LinkDown, read_report

_SMALLEST_WINDOW_BYTES = 96 * limits.KIB
_WINDOW_SECONDS = 0.5


class _Window:
    """Flow control: allows only as much data in flight as the edge has recently read in half a second.

    The buffers of sockets and proxies hold megabytes, and a halt cannot overtake the data in them. So the core sends a
    ping after each chunk of data, and the pong shows how far the edge has read.
    """

    def __init__(self) -> None:
        self._sent = self._pinged = self._read = 0
        # When recent pongs came, and how far the edge had read before each.
        self._recent: deque[tuple[float, int]] = deque()
        self._moved = asyncio.Event()

    async def wait_for_room(self) -> None:
        while self._sent - self._read >= max(_SMALLEST_WINDOW_BYTES, self._read_lately()):
            self._moved.clear()
            await self._moved.wait()

    def add(self, size: int) -> bytes | None:
        """Returns the payload of a ping, if one is due."""
        self._sent += size
        if self._sent - self._pinged < chunks.CHUNK_BYTES:
            return None
        self._pinged = self._sent
        return self._sent.to_bytes(8)

    def take_pong(self, content: bytes) -> bool:
        """Returns whether the pong matches a ping."""
        if not self._read < (position := int.from_bytes(content)) <= self._pinged:
            return False
        self._recent.append((time.monotonic(), self._read))
        self._read = max(position, min(self._read + chunks.CHUNK_BYTES, self._pinged))
        self._moved.set()
        return True

    def _read_lately(self) -> int:
        while self._recent and self._recent[0][0] < time.monotonic() - _WINDOW_SECONDS:
            self._recent.popleft()
        return self._read - self._recent[0][1] if self._recent else 0


class EdgeSocket:
    """The socket must be created with `autoping=False`, so that this class receives the pongs."""

    def __init__(self, socket: web.WebSocketResponse, dead: float) -> None:
        self._socket = socket
        self._dead = dead
        self._window = _Window()
        self._budget = ReportBudget()
        self._interleaves = False
        # Frames take turns at the socket, in the order that they ask.
        self._turn = asyncio.Lock()
        self._one_large_frame = asyncio.Lock()
        self._free_numbers: asyncio.Queue[int] = asyncio.Queue()
        for number in range(chunks.MOST_INTERLEAVED):
            self._free_numbers.put_nowait(number)

    async def send(self, *parts: bytes) -> None:
        try:
            if sum(map(len, parts)) <= chunks.CHUNK_BYTES:
                await self._send_unbroken(parts)
            elif self._interleaves:
                await self._send_interleaved(parts)
            else:
                # Large frames queue among themselves first, so a small one waits for one of them at most.
                async with self._one_large_frame:
                    await self._send_unbroken(parts)
        except ConnectionError:
            raise LinkDown("the connection was closed") from None

    async def receive(self) -> Report:
        try:
            async with asyncio.timeout(self._dead):
                report = read_report(await self._next_binary())
        except TimeoutError:
            raise LinkDown(f"it was silent for {self._dead:g} s") from None
        self._interleaves = INTERLEAVED_FRAMES in report.features
        return report

    async def _next_binary(self) -> bytes:
        while True:
            await asyncio.sleep(self._budget.delay())
            message = await self._socket.receive()
            if message.type not in (WSMsgType.BINARY, WSMsgType.PING, WSMsgType.PONG):
                raise LinkDown("the connection was closed")
            data: bytes = message.data
            if message.type is WSMsgType.PONG and self._window.take_pong(data):
                continue
            self._budget.spend(len(data))
            if message.type is WSMsgType.BINARY:
                return data
            if message.type is WSMsgType.PING:
                await self._socket.pong(data)

    async def _send_unbroken(self, parts: tuple[bytes, ...]) -> None:
        async with self._turn:
            for chunk in chunks.split(*parts):
                await self._write(chunk)

    async def _send_interleaved(self, parts: tuple[bytes, ...]) -> None:
        number = await self._free_numbers.get()
        for chunk in chunks.split(*parts, number=number):
            async with self._turn:
                await self._write(chunk)
        self._free_numbers.put_nowait(number)

    async def _write(self, chunk: bytes) -> None:
        await self._window.wait_for_room()
        await self._socket.send_bytes(chunk)
        if ping := self._window.add(len(chunk)):
            await self._socket.ping(ping)
            await asyncio.sleep(0)
