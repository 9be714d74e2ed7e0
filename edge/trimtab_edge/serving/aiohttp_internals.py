"""Every use of aiohttp's private attributes. Check this file against aiohttp's source before allowing a new version."""

import asyncio
from collections import deque
from typing import Any

from aiohttp import web


def _slot(name: str) -> Any:
    """Another name for a private attribute. It costs nothing to read, and fails on import if aiohttp drops it."""
    return getattr(web.RequestHandler, name)


class HttpProtocol(web.RequestHandler):
    """aiohttp's protocol for one connection, with names for the state that it keeps private."""

    __slots__ = ("reading_held",)

    loop: asyncio.AbstractEventLoop = _slot("_loop")
    # Answers this connection's requests, one after another.
    task: asyncio.Task[None] | None = _slot("_task_handler")
    requests_parsed: int = _slot("_request_count")
    # Requests that are parsed, and wait for those before them.
    pipeline: deque[object] = _slot("_messages")
    # Not None while the task waits for a request.
    idle_waiter: asyncio.Future[None] | None = _slot("_waiter")
    # The request whose handler is running.
    current_request: web.BaseRequest | None = _slot("_current_request")
    # True from the start of the handler until its response is written.
    in_request: bool = _slot("_request_in_progress")
    upgraded: bool = _slot("_upgraded")
    # True while the transport must stay paused, whatever aiohttp's own flow control wants.
    reading_held: bool

    def hold_reading(self) -> None:
        self.reading_held = True
        self._pause_transport_reading()

    def release_reading(self) -> None:
        self.reading_held = False
        if not (self._reading_paused or self._buffer_paused):
            self._resume_transport_reading()

    def _resume_transport_reading(self) -> None:
        if not self.reading_held:
            super()._resume_transport_reading()
