"""An HTTP listener whose limits bite. aiohttp's own defaults would wait for a slow peer for ever."""

import asyncio
import errno
import logging
import socket
import ssl
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from aiohttp import web

from trimtab_edge.errors import Invalid, SetupError, TrimtabError
from trimtab_edge.serving.answers import error_response

Handler = Callable[[web.BaseRequest], Awaitable[web.StreamResponse]]

log = logging.getLogger("trimtab.http")

_BACKLOG = 2048
_DRAIN_STEP_SECONDS = 0.01
_LAST_HEADERS_SECONDS = 1


@dataclass(frozen=True)
class Timeouts:
    """In seconds. Tests shorten them."""

    headers: float = 10
    body: float = 30
    write: float = 30
    # Longer than the 60 s of common load balancers, so that they close first.
    idle: float = 75
    drain: float = 10


class _Connection(web.RequestHandler):
    """Ends a connection that is slow to send its headers or to read its answer."""

    __slots__ = ("_header_timer", "_lost", "_timeouts", "_wire", "_write_timer")

    def __init__(self, server: web.Server, timeouts: Timeouts) -> None:
        super().__init__(
            server,
            loop=asyncio.get_running_loop(),
            keepalive_timeout=timeouts.idle,
            auto_decompress=False,
            access_log=None,  # type: ignore[arg-type]
        )
        self._timeouts = timeouts
        self._lost = False
        self._header_timer: asyncio.TimerHandle | None = None
        self._write_timer: asyncio.TimerHandle | None = None

    def connection_made(self, transport: Any) -> None:
        super().connection_made(transport)
        self._wire: asyncio.Transport = transport
        self._header_timer = self._abort_after(self._timeouts.headers)
        if self._task_handler is not None:
            self._task_handler.add_done_callback(self._await_last_bytes)

    def data_received(self, data: bytes) -> None:
        requests = self._request_count
        super().data_received(data)
        if self._request_count != requests:
            if self._header_timer is not None:
                self._header_timer.cancel()
                self._header_timer = None
        elif data and self._header_timer is None and self._waiter is not None and not self._messages:
            self._header_timer = self._abort_after(self._timeouts.headers)

    def pause_writing(self) -> None:
        super().pause_writing()
        self._watch_reader(float("inf"))

    def resume_writing(self) -> None:
        super().resume_writing()
        if self._write_timer is not None:
            self._write_timer.cancel()

    def connection_lost(self, exc: BaseException | None) -> None:
        self._lost = True
        for timer in (self._header_timer, self._write_timer):
            if timer is not None:
                timer.cancel()
        super().connection_lost(exc)

    def handle_error(
        self, request: web.BaseRequest, status: int = 500, exc: BaseException | None = None, message: str | None = None
    ) -> web.StreamResponse:
        """JSON like every other error, and without the parser's message, which may quote a key."""
        if request.writer.output_size > 0:
            raise ConnectionError("The answer had begun when its handler failed")
        error: TrimtabError = Invalid("The request is malformed HTTP, or a line of it is past the limit of 8 KiB.")
        if status >= 500:
            log.error("A request failed", exc_info=exc)
            error = TrimtabError("The server failed. It is safe to try again.")
        response = error_response(error)
        response.force_close()
        return response

    @property
    def is_over(self) -> bool:
        return self._lost and not self._request_in_progress

    def abort(self) -> None:
        if not self._lost:
            self._wire.abort()

    def wind_down(self, *, wait_for_headers: bool) -> None:
        """Closes if idle, or after the answer under way. A request that is still arriving is left to arrive."""
        if self._current_request is not None:
            if self._current_request.content.is_eof() and not self._upgraded:
                self.close()
        elif self._waiter is not None and not self._waiter.done():
            arriving = wait_for_headers and self._header_timer is not None
            if not arriving:
                self.force_close()

    def _abort_after(self, seconds: float) -> asyncio.TimerHandle:
        return self._loop.call_later(seconds, self._wire.abort)

    def _await_last_bytes(self, _task: object) -> None:
        """Closing waits for what is still unsent, and too little of it pauses nothing."""
        if not self._lost:
            if self._write_timer is not None:
                self._write_timer.cancel()
            self._write_timer = self._abort_after(self._timeouts.write)

    def _watch_reader(self, waiting_before: float) -> None:
        """A large snapshot on a thin link takes long, so a reader may stay while it takes a fair amount."""
        waiting = self._wire.get_write_buffer_size()
        if waiting_before - waiting < 2**16:
            self._wire.abort()
        else:
            self._write_timer = self._loop.call_later(self._timeouts.write, self._watch_reader, waiting)


def bind(host: str, port: int, *, share: bool = False) -> socket.socket:
    """A listening socket. With `share`, other processes of this user may listen on the port too."""
    try:
        family = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)[0][0]
        return socket.create_server((host, port), family=family, backlog=_BACKLOG, reuse_port=share)
    except OSError as error:
        if error.errno == errno.EADDRINUSE:
            raise SetupError(f"Port {port} on {host} is already in use. Free it, or choose another.") from None
        raise SetupError(f"Cannot listen on {host} port {port}: {error.strerror}.") from None


def url_of(listening: socket.socket, tls: ssl.SSLContext | None = None) -> str:
    """The address by which this machine reaches the socket."""
    host, port = listening.getsockname()[:2]
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
    return f"{'https' if tls else 'http'}://{f'[{host}]' if ':' in host else host}:{port}"


def server_tls(certificate: Path | None, key: Path | None) -> ssl.SSLContext | None:
    if certificate is None and key is None:
        return None
    if certificate is None:
        raise SetupError("--tls-key needs --tls-cert as well.")
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    try:
        context.load_cert_chain(certificate, key)
    except OSError as error:
        raise SetupError(f"Cannot load the TLS certificate {certificate} with its key: {error}.") from None
    return context


@asynccontextmanager
async def listening(
    handler: Handler, sock: socket.socket, timeouts: Timeouts, tls: ssl.SSLContext | None = None
) -> AsyncIterator[None]:
    """Serves until the block ends, then lets the requests under way finish."""
    server = web.Server(handler)
    acceptor = await asyncio.get_running_loop().create_server(
        lambda: _Connection(server, timeouts),
        sock=sock,
        backlog=_BACKLOG,
        ssl=tls,
        ssl_handshake_timeout=timeouts.headers if tls else None,
    )
    try:
        yield
    finally:
        acceptor.close()
        await _drain(server, timeouts.drain)


async def _drain(server: web.Server, seconds: float) -> None:
    """aiohttp's own shutdown stops reading at once, which would strand a request that is still arriving."""
    clock = asyncio.get_running_loop().time
    began = clock()
    await asyncio.sleep(0)  # Requests that have already arrived get to start.
    while left := [c for c in server.connections if isinstance(c, _Connection) and not c.is_over]:
        if clock() >= began + seconds:
            break
        for connection in left:
            connection.wind_down(wait_for_headers=clock() < began + _LAST_HEADERS_SECONDS)
        await asyncio.sleep(_DRAIN_STEP_SECONDS)
    for connection in left:
        connection.abort()
    await server.shutdown(_DRAIN_STEP_SECONDS)
