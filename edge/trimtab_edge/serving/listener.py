"""Listens on a port, accepts connections within the limit on open files, and drains them at shutdown."""

import asyncio
import errno
import logging
import socket
import ssl
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager
from pathlib import Path
from time import perf_counter
from typing import Any

from aiohttp import web

from trimtab_edge.errors import SetupError
from trimtab_edge.serving.connection import Connection, Shared
from trimtab_edge.serving.connection_slots import process_slots
from trimtab_edge.serving.request_metrics import RequestMetrics
from trimtab_edge.serving.timeouts import Timeouts as Timeouts

Handler = Callable[[web.BaseRequest], Awaitable[web.StreamResponse]]

log = logging.getLogger("trimtab.http")

_BACKLOG = 2048
_ACCEPTED_AT_ONCE = 16
# A TLS handshake takes about a millisecond of the event loop's time.
_TLS_ACCEPTED_AT_ONCE = 4
_ACCEPT_RETRY_SECONDS = 0.1
_LOG_AGAIN_SECONDS = 60
_DRAIN_STEP_SECONDS = 0.01
_LAST_HEADERS_SECONDS = 1
# The connection's own timer ends a TLS shutdown, and only when the client has stopped reading.
_TLS_SHUTDOWN_SECONDS = 86_400


class _Acceptor:
    """The event loop's own server would not count a connection until its TLS handshake is done."""

    def __init__(self, sock: socket.socket, shared: Shared, tls: ssl.SSLContext | None) -> None:
        self._loop = asyncio.get_running_loop()
        self._socket = sock
        self._shared = shared
        self._at_once = _TLS_ACCEPTED_AT_ONCE if tls else _ACCEPTED_AT_ONCE
        self._tls: dict[str, Any] = {}
        if tls:
            handshake = shared.timeouts.headers
            self._tls = {"ssl": tls, "ssl_handshake_timeout": handshake, "ssl_shutdown_timeout": _TLS_SHUTDOWN_SECONDS}
        self._opening: dict[Connection, asyncio.Task[None]] = {}
        self._retry: asyncio.TimerHandle | None = None
        self._quiet_until = 0.0
        sock.setblocking(False)
        self._listen()

    async def close(self) -> None:
        if self._retry is not None:
            self._retry.cancel()
        self._loop.remove_reader(self._socket.fileno())
        self._socket.close()
        if self._tls:
            for connection in self._opening:
                connection.abort()
        await asyncio.gather(*self._opening.values())

    def _listen(self) -> None:
        self._loop.add_reader(self._socket.fileno(), self._accept)

    def _accept(self) -> None:
        for _ in range(self._at_once):
            if not self._shared.slots.can_admit:
                return
            try:
                accepted = self._socket.accept()[0]
            except (BlockingIOError, ConnectionError):
                return
            except OSError as error:
                self._pause(error)
                return
            connection = Connection(self._shared, accepted)
            self._shared.slots.admit(connection)
            self._opening[connection] = self._loop.create_task(self._open(connection, accepted))

    async def _open(self, connection: Connection, accepted: socket.socket) -> None:
        try:
            await self._loop.connect_accepted_socket(lambda: connection, accepted, **self._tls)
        except OSError:  # The client left, or failed its TLS handshake.
            self._shared.slots.release(connection)
            accepted.close()
        finally:
            del self._opening[connection]

    def _pause(self, error: OSError) -> None:
        """The connection stays in the kernel's queue, so trying again at once would spin."""
        self._loop.remove_reader(self._socket.fileno())
        self._retry = self._loop.call_later(_ACCEPT_RETRY_SECONDS, self._listen)
        if perf_counter() > self._quiet_until:
            self._quiet_until = perf_counter() + _LOG_AGAIN_SECONDS
            log.warning("Cannot accept connections (%s). Open connections are still served.", error.strerror)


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
    handler: Handler,
    sock: socket.socket,
    timeouts: Timeouts,
    tls: ssl.SSLContext | None = None,
    traffic: RequestMetrics | None = None,
) -> AsyncIterator[None]:
    """Serves until the block ends, then lets the requests in progress finish.

    `traffic` counts the responses that the handler does not give, such as those to malformed requests.
    """
    server = web.Server(handler)
    acceptor = _Acceptor(sock, Shared(server, timeouts, traffic or RequestMetrics(), process_slots()), tls)
    try:
        yield
    finally:
        await acceptor.close()
        await _drain(server, timeouts.drain)


async def _drain(server: web.Server, seconds: float) -> None:
    """aiohttp's own shutdown stops reading at once, which would strand a request that is still arriving."""
    clock = asyncio.get_running_loop().time
    began = clock()
    await asyncio.sleep(0)  # Requests that have already arrived get to start.
    while left := [c for c in server.connections if isinstance(c, Connection) and not c.is_over]:
        if clock() >= began + seconds:
            break
        for connection in left:
            connection.begin_shutdown(wait_for_headers=clock() < began + _LAST_HEADERS_SECONDS)
        await asyncio.sleep(_DRAIN_STEP_SECONDS)
    for connection in left:
        connection.abort()
    await server.shutdown(_DRAIN_STEP_SECONDS)
