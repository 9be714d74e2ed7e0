"""Makes a connection take turns on the event loop, so that a large request or response does not delay others."""

import asyncio
from abc import abstractmethod
from collections import deque
from collections.abc import AsyncGenerator, Iterable
from contextlib import suppress
from time import perf_counter
from typing import Any

from aiohttp import StreamReader, web
from aiohttp.http import HttpProcessingError

from trimtab_edge import limits
from trimtab_edge.serving.aiohttp_internals import HttpProtocol
from trimtab_edge.serving.fair_pool import UNKNOWN
from trimtab_edge.serving.memory_budget import UNCOUNTED_BYTES
from trimtab_edge.serving.scheduler import TURN_SECONDS, Scheduler

# The most that is parsed, and the most that is written, before other connections get a turn.
PARSED_AT_ONCE = 8 * limits.KIB
WRITTEN_AT_ONCE = 64 * limits.KIB
# As long as aiohttp itself waits for the rest of a body that nobody reads.
_DISCARD_SECONDS = 10


class ScheduledProtocol(HttpProtocol):
    """The part of `Connection` that uses the scheduler. It is a base class, so that it adds no call to a request."""

    __slots__ = ("_parsing", "lost", "received", "scheduler", "tenant", "unparsed")

    def __init__(self, server: web.Server, scheduler: Scheduler, **options: Any) -> None:
        super().__init__(server, read_bufsize=2 * PARSED_AT_ONCE, **options)
        self.scheduler = scheduler
        self.tenant = UNKNOWN
        self.reading_held = False
        # The subclass updates both: whether the client has gone, and the bytes of requests that have no response yet.
        self.lost = False
        self.received = 0
        self.unparsed: deque[bytes] | None = None

    async def take_turn(self, *, large: bool = False) -> None:
        """Waits behind other tenants' work. Large work has a queue of its own, so a tenant's small requests pass it."""
        await self.scheduler.turn((*self.tenant, "large" if large else "small"))
        self.check_open()

    async def share_loop(self, *, large: bool = False) -> None:
        """Takes a turn only if the event loop is busy."""
        if self.scheduler.is_busy(perf_counter()):
            await self.take_turn(large=large)

    def check_open(self) -> None:
        if self.transport is None or self.transport.is_closing():
            raise ConnectionResetError("The client has gone")

    async def in_slices(self, pieces: Iterable[bytes]) -> AsyncGenerator[memoryview, None]:
        """A large response in small parts. uvloop's TLS transport would take it all at once, and never pause."""
        for piece in pieces:
            for start in range(0, len(piece), WRITTEN_AT_ONCE):
                await self.share_loop(large=True)
                self.check_open()
                yield memoryview(piece)[start : start + WRITTEN_AT_ONCE]

    async def discard_in_turns(self, body: StreamReader) -> None:
        """Drops the rest of a chunked body. aiohttp would parse all the chunks that have arrived without a pause."""
        try:
            async with asyncio.timeout(_DISCARD_SECONDS):
                while not body.is_eof():
                    await body.readany()
                    await self.share_loop(large=True)
        except (TimeoutError, ConnectionError, web.RequestPayloadError, HttpProcessingError):
            self.force_close()

    @abstractmethod
    def _parse(self, data: bytes) -> None:
        """Passes data to the HTTP parser now."""

    def parse_in_turns(self, data: bytes) -> None:
        """Parsing can cost 1 ms for each 4 KiB, for example when a body comes in chunks of one byte."""
        slices = deque(data[start : start + PARSED_AT_ONCE] for start in range(0, len(data), PARSED_AT_ONCE))
        if self.unparsed is not None:
            self.unparsed += slices
            return
        self.unparsed = slices
        self._parse_until(None)
        if self.unparsed is not None:
            self.hold_reading()
            self._parsing = self.loop.create_task(self._parse_rest())

    def _parse_until(self, deadline: float | None) -> None:
        """Without a deadline, for as long as the event loop is not busy."""
        while self.unparsed and not self.lost:
            now = perf_counter()
            if self.scheduler.is_busy(now) if deadline is None else now > deadline:
                return
            self._parse(self.unparsed.popleft())
        self.unparsed = None

    async def _parse_rest(self) -> None:
        with suppress(ConnectionError):
            while self.unparsed is not None:
                await self.take_turn(large=self.received > UNCOUNTED_BYTES or len(self.unparsed) > 1)
                self._parse(self.unparsed.popleft())
                self._parse_until(perf_counter() + TURN_SECONDS)
        self.unparsed = None
        self.release_reading()
