"""One client's connection: its timeouts, the memory that it holds, and how it closes."""

import asyncio
import logging
import socket
from contextlib import suppress
from dataclasses import dataclass, field
from time import perf_counter
from typing import Any

from aiohttp import StreamReader, web
from aiohttp.http import HttpProcessingError

from trimtab_edge import limits
from trimtab_edge.errors import Invalid, TrimtabError
from trimtab_edge.serving.connection_slots import Slots
from trimtab_edge.serving.fair_pool import UNKNOWN, Tenant
from trimtab_edge.serving.json_responses import as_last_answer, error_response, failure_response
from trimtab_edge.serving.memory_budget import UNCOUNTED_BYTES, MemoryBudget, no_room
from trimtab_edge.serving.request_metrics import RequestMetrics
from trimtab_edge.serving.scheduled_protocol import PARSED_AT_ONCE, WRITTEN_AT_ONCE, ScheduledProtocol
from trimtab_edge.serving.scheduler import Scheduler
from trimtab_edge.serving.timeouts import Timeouts, WriteTimer

log = logging.getLogger("trimtab.http")

# aiohttp's limits: 128 headers and the request line, at 8 KiB each.
_LARGEST_HEAD = 129 * 8 * limits.KIB
_MALFORMED = "The request is malformed HTTP, or a line of it exceeds the limit of 8 KiB."


@dataclass(frozen=True)
class Shared:
    """What the connections to one port have in common."""

    server: web.Server
    timeouts: Timeouts
    traffic: RequestMetrics
    slots: Slots
    scheduler: Scheduler = field(default_factory=Scheduler)
    memory: MemoryBudget = field(default_factory=MemoryBudget)


class Connection(ScheduledProtocol):
    __slots__ = (
        *("_discarded", "_header_timer", "_last_head", "_shared", "_socket", "_unsent", "_wire", "_working"),
        *("_write_timer", "body_timeout"),
    )

    def __init__(self, shared: Shared, sock: socket.socket) -> None:
        super().__init__(
            shared.server,
            shared.scheduler,
            loop=asyncio.get_running_loop(),
            keepalive_timeout=shared.timeouts.idle,
            auto_decompress=False,
            access_log=None,
        )
        # Set while a handler reads a body. To refuse the body, the connection unsets it and makes it expire.
        self.body_timeout: asyncio.Timeout | None = None
        self._shared = shared
        self._socket = sock
        self._wire: asyncio.Transport | None = None
        self._header_timer: asyncio.TimerHandle | None = None
        self._write_timer: WriteTimer | None = None
        # The unread rest of a body whose response was already sent. aiohttp discards it as it arrives.
        self._discarded: StreamReader | None = None
        # Memory in bytes, besides `received`: what the handler holds, the transport's write buffer, and the head of
        # the last request, which aiohttp keeps until the next.
        self._working = self._unsent = self._last_head = 0

    # For handlers

    def identify(self, tenant: Tenant) -> None:
        """Says whose request this is. A connection's slot counts for the first tenant that uses it."""
        if self.tenant is UNKNOWN:
            self._shared.slots.assign(self, tenant)
        self.tenant = tenant

    def hold(self, size: int) -> None:
        """Counts memory that the handler keeps until its response is sent. Raises Unavailable if there is no room."""
        self._working += size
        if not self._fits():
            self._working -= size
            self._fits()
            raise no_room()

    # For the listener and its budgets

    @property
    def is_idle(self) -> bool:
        return not (self.in_request or self.pipeline)

    @property
    def is_over(self) -> bool:
        return self.lost and not self.in_request

    @property
    def can_evict(self) -> bool:
        request = self.current_request
        return request is None or self.body_timeout is not None or not request.content.is_eof()

    def evict(self) -> None:
        """Frees this connection's memory, with a 503 where one can still be sent."""
        if self.body_timeout is not None and self.current_request is not None:
            timeout, self.body_timeout = self.body_timeout, None
            self._discarded, self.received, self._working = self.current_request.content, 0, 0
            self._shared.memory.release(self)
            if not timeout.expired():
                timeout.reschedule(0)
        else:
            self._refuse(no_room())

    def abort(self) -> None:
        if self._wire is None:
            with suppress(OSError):  # The TLS handshake is in progress, and now fails.
                self._socket.shutdown(socket.SHUT_RDWR)
        elif not self.lost:
            self._wire.abort()

    def begin_shutdown(self, *, wait_for_headers: bool) -> None:
        """Closes now if idle, or else after the current response. A request that is still arriving may finish."""
        if self.current_request is not None:
            if self.current_request.content.is_eof() and not self.upgraded:
                self.close()
        elif self.idle_waiter is not None and not self.idle_waiter.done():
            arriving = wait_for_headers and (self._header_timer is not None or self.unparsed is not None)
            if not arriving:
                self.force_close()

    # For asyncio and aiohttp

    def connection_made(self, transport: Any) -> None:
        self._wire = transport
        super().connection_made(transport)
        transport.set_write_buffer_limits(WRITTEN_AT_ONCE)
        self._header_timer = self.loop.call_later(self._shared.timeouts.headers, self.abort)
        if self.task is not None:
            self.task.add_done_callback(self._task_ended)

    def connection_lost(self, exc: BaseException | None) -> None:
        self.lost = True
        for timer in (self._header_timer, self._write_timer):
            if timer is not None:
                timer.cancel()
        self._header_timer = self._write_timer = self._discarded = None
        self._shared.slots.release(self)
        if self.can_evict:
            self._shared.memory.release(self)
        # Handlers need know only that the client has gone, and not whether TCP or TLS noticed.
        super().connection_lost(exc and ConnectionResetError("The client has gone"))

    def data_received(self, data: bytes) -> None:
        if not data or self.upgraded:
            self._parse(data)
            return
        if self._discarded is None or self._discarded.is_eof():
            self.received += len(data)
        if self.unparsed is None and len(data) <= PARSED_AT_ONCE and not self.scheduler.overrun:
            self._parse(data)
        else:
            self.parse_in_turns(data)
        if self.received > UNCOUNTED_BYTES and not self._fits():
            self.evict()

    def pause_writing(self) -> None:
        super().pause_writing()
        self._watch_reader()
        self._unsent = self._wire.get_write_buffer_size() if self._wire and not self.upgraded else 0
        if not self._fits():
            self.loop.call_soon(self.abort)

    def resume_writing(self) -> None:
        super().resume_writing()
        self._unsent = 0
        self._fits()
        if self._write_timer is not None and self.task is not None and self.transport is not None:
            self._write_timer.cancel()
            self._write_timer = None

    def finish_response(self, request: web.BaseRequest, resp: web.StreamResponse, start_time: float | None) -> Any:
        """Not a coroutine itself, so that an ordinary response pays little for it."""
        counted = self.received > UNCOUNTED_BYTES or self._working or self._last_head or self.pipeline
        if counted or type(resp) is web.Response:
            return self._finish_counted(request, resp, start_time)
        self.received = 0
        return web.RequestHandler.finish_response(self, request, resp, start_time)

    def handle_error(
        self, request: web.BaseRequest, status: int = 500, exc: BaseException | None = None, message: str | None = None
    ) -> web.StreamResponse:
        """JSON like every other error, and without the parser's message, which may quote a key."""
        response = error_response(Invalid(_MALFORMED)) if status < 500 else failure_response(request, exc)
        self._shared.traffic.record("unknown", response.status, 0)
        response.force_close()
        return response

    def log_exception(self, *args: Any, **kw: Any) -> None:
        """aiohttp would log a traceback for a client that breaks off a body which nobody reads."""
        if not (self.lost or isinstance(kw.get("exc_info"), web.RequestPayloadError | HttpProcessingError)):
            super().log_exception(*args, **kw)

    def _parse(self, data: bytes) -> None:
        before = self.requests_parsed
        try:
            web.RequestHandler.data_received(self, data)
        except ValueError:  # aiohttp passes on what yarl raises for a malformed address.
            self._refuse(Invalid(_MALFORMED))
            return
        parsed = self.requests_parsed - before
        if parsed:
            if self._header_timer is not None:
                self._header_timer.cancel()
                self._header_timer = None
        elif data and self._header_timer is None and self.idle_waiter is not None and not self.pipeline:
            self._header_timer = self.loop.call_later(self._shared.timeouts.headers, self.abort)
        if parsed != 1 or len(data) > limits.KIB:
            self.scheduler.is_busy(perf_counter())  # Many connections that do this in one round overrun it.

    async def _finish_counted(
        self, request: web.BaseRequest, response: web.StreamResponse, start_time: float | None
    ) -> tuple[web.StreamResponse, bool]:
        if isinstance(response, web.Response) and type(response.body) is bytes:
            self._slice_large_body(response, response.body)
        try:
            finished = await super().finish_response(request, response, start_time)
        finally:
            self._forget(request)
        if request.content_length is None and not request.content.is_eof():
            await self.discard_in_turns(request.content)
        return finished

    def _slice_large_body(self, response: web.Response, body: bytes) -> None:
        if len(body) > WRITTEN_AT_ONCE:
            response.body = self.in_slices([body])
            response.headers["Content-Length"] = str(len(body))
            self._working = max(self._working, len(body))
            if not self._fits():
                self.abort()

    def _forget(self, request: web.BaseRequest) -> None:
        """Stops counting the memory of a finished request. What remains belongs to the requests after it."""
        line = f"{request.method} {request.raw_path} HTTP/1.1\r\n\r\n"
        head = len(line) + sum(len(name) + len(value) + 4 for name, value in request.raw_headers)
        left = self.received - head - request.content.total_bytes
        if not request.content.is_eof():
            self._discarded, left = request.content, 0
        elif not self.pipeline:
            left = min(left, _LARGEST_HEAD) if left > UNCOUNTED_BYTES else 0
        self.received, self._working = max(left, 0), 0
        self._last_head = head if head > UNCOUNTED_BYTES else 0
        self._fits()

    def _fits(self) -> bool:
        if self.lost and self.current_request is None:
            self._shared.memory.release(self)
            return True
        size = self.received + self._working + self._unsent + self._last_head
        expected = 0 if self.current_request is None else self.current_request.content_length or 0
        return self._shared.memory.resize(self, size, expected)

    def _refuse(self, error: TrimtabError) -> None:
        """Ends the connection without a handler. The client is told why, unless that would garble another response."""
        request = self.current_request
        unanswered = not self.in_request or (request is not None and not request.content.is_eof())
        if unanswered and self.transport is not None and not self.transport.is_closing():
            self.transport.write(as_last_answer(error))
            self._shared.traffic.record("unknown", error.status, 0)
            self.close()
            self.loop.call_soon(self.abort)  # uvloop sends what was written at the end of this round.
        else:
            self.abort()

    def _task_ended(self, task: "asyncio.Task[None]") -> None:
        """aiohttp's task fails if the client left before it began, or if a request's address is malformed."""
        error = None if task.cancelled() else task.exception()
        if self.lost:
            self._shared.memory.release(self)
        elif error is None:
            self._watch_reader()  # Closing waits for what is still unsent, and too little of it pauses nothing.
        elif isinstance(error, ValueError):
            self._refuse(Invalid(_MALFORMED))
        else:
            log.error("A connection failed", exc_info=error)
            self.abort()

    def _watch_reader(self) -> None:
        if self._write_timer is None and self._wire is not None and not self.lost:
            self._write_timer = WriteTimer(self._socket, self._wire, self._shared.timeouts.write, self.abort)


def connection_of(request: web.BaseRequest) -> Connection:
    connection: Connection = request.protocol  # type: ignore[assignment]
    return connection
