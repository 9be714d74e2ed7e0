"""Writes the responses of the read routes. Their headers are encoded in advance, like their bodies."""

from collections.abc import Sequence
from contextlib import aclosing
from email.utils import formatdate
from functools import partial

from aiohttp import HttpVersion11, web

from trimtab_edge import limits
from trimtab_edge.compiled.views import StaticBytes
from trimtab_edge.routes.gzip import gzip
from trimtab_edge.routes.headers import CORS, accepts_gzip
from trimtab_edge.serving.connection import Connection, connection_of
from trimtab_edge.serving.long_work import run_in_thread
from trimtab_edge.serving.scheduled_protocol import WRITTEN_AT_ONCE

Parts = Sequence[bytes | StaticBytes]

_OK = "HTTP/1.1 200 OK\r\nContent-Type: application/json\r\n"
_OK_ZIPPED = _OK + "Content-Encoding: gzip\r\n"
_COMPRESSED_AT_ONCE = limits.MIB


def plain(parts: Parts) -> list[bytes]:
    """The body in pieces. They go to the kernel as they are, so the large ones are never copied here."""
    return [part if isinstance(part, bytes) else part.data for part in parts]


class Encoded(web.StreamResponse):
    """A response that is already bytes. It skips the building and checking of headers one by one."""

    # Plain attributes in place of the base class's properties, whose state is never made.
    status = 200
    keep_alive = True

    def __init__(self, status: int, pieces: list[bytes], keep_alive: bool) -> None:
        self.status, self._pieces, self.keep_alive = status, pieces, keep_alive

    async def prepare(self, request: web.BaseRequest) -> None:
        connection = request.protocol
        if connection.transport is None or connection.transport.is_closing():
            raise ConnectionResetError("The client has gone")
        connection.transport.writelines(self._pieces)
        del self._pieces  # aiohttp keeps this object until the connection's next request.
        if connection.writing_paused:
            await request.writer.drain()

    async def write_eof(self, data: bytes = b"") -> None:
        """`prepare` has sent it all."""


class _Large(Encoded):
    """A response that is compressed and written while other requests are served."""

    def __init__(self, parts: Parts, size: int, headers: str, keep_alive: bool, zipped: bool) -> None:
        self.keep_alive, self._parts, self._size, self._head, self._zipped = keep_alive, parts, size, headers, zipped

    async def prepare(self, request: web.BaseRequest) -> None:
        connection = connection_of(request)
        body = await self._take_body(connection)
        pieces = _pieces(request, body, sum(map(len, body)), self._head, self._zipped)
        async with aclosing(connection.in_slices(pieces)) as slices:
            async for piece in slices:
                await request.writer.write(piece)

    async def _take_body(self, connection: Connection) -> list[bytes]:
        parts, self._parts = self._parts, ()
        if not self._zipped:
            return plain(parts)
        if self._size <= _COMPRESSED_AT_ONCE:
            return gzip(parts)
        return (await run_in_thread(connection, "gzip", partial(gzip, parts)))[0]


def _pieces(request: web.BaseRequest, body: list[bytes], size: int, headers: str, zipped: bool) -> list[bytes]:
    head = f"{_OK_ZIPPED if zipped else _OK}Content-Length: {size}\r\n{headers}".encode()
    return [head] if request.method == "HEAD" else [head, *body]


class Responder:
    def __init__(self, country_header: str | None) -> None:
        vary = ", ".join(filter(None, ["X-Api-Key", "Authorization", "Accept-Encoding", country_header]))
        self._shared = CORS | {"Cache-Control": "private, no-cache", "Vary": vary}
        # The last headers of every response. They include `Date`, so they are rebuilt each second.
        self._second, self._ending = 0, ""
        # Set while draining, so that clients take their next request elsewhere.
        self.closing = False

    def respond(self, request: web.BaseRequest, now: float, etag: str, parts: Parts | None, extra: str = "") -> Encoded:
        """Returns 200 with `parts` as the body, or 304 if it is None.

        `extra` is more header lines, each ending in CRLF.
        """
        encodings = request.headers.get("Accept-Encoding")
        zipped = encodings is not None and accepts_gzip(encodings)
        keep_alive = request.keep_alive and not self.closing
        if not keep_alive:
            extra += "Connection: close\r\n"
        elif request.version != HttpVersion11:
            extra += "Connection: keep-alive\r\n"
        if not 0 <= now - self._second < 1:
            self._refresh_date(now)
        headers = f'{extra}ETag: {"W/" if zipped else ""}"{etag}"{self._ending}'
        if parts is None:
            return Encoded(304, [f"HTTP/1.1 304 Not Modified\r\n{headers}".encode()], keep_alive)
        body = plain(parts)
        size = sum(map(len, body))
        if size > WRITTEN_AT_ONCE:
            # The static parts belong to the rules, and take no more memory for one more response.
            connection_of(request).hold(sum(len(part) for part in parts if not isinstance(part, StaticBytes)))
            return _Large(parts, size, headers, keep_alive, zipped)
        if zipped:
            body = [b"".join(gzip(parts))]
            size = len(body[0])
        return Encoded(200, _pieces(request, body, size, headers, zipped), keep_alive)

    def _refresh_date(self, now: float) -> None:
        headers = self._shared | {"Date": formatdate(now, usegmt=True)}
        self._second = int(now)
        self._ending = "".join(f"\r\n{name}: {value}" for name, value in headers.items()) + "\r\n\r\n"
