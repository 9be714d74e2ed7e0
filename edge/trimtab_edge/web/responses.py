"""The answers of the read routes, with their headers encoded beforehand like everything else."""

from collections.abc import Sequence
from contextlib import aclosing
from email.utils import formatdate

from aiohttp import HttpVersion11, web

from trimtab_edge.node.views import Fixed
from trimtab_edge.serving.connection import WRITTEN_AT_ONCE, connection_of
from trimtab_edge.web.gzip import gzip
from trimtab_edge.web.headers import CORS, accepts_gzip

Parts = Sequence[bytes | Fixed]

_OK = "HTTP/1.1 200 OK\r\nContent-Type: application/json\r\n"
_OK_ZIPPED = _OK + "Content-Encoding: gzip\r\n"


def plain(parts: Parts) -> list[bytes]:
    """The body in pieces. They go to the kernel as they are, so the large ones are never copied here."""
    return [part.data if isinstance(part, Fixed) else part for part in parts]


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
    async def prepare(self, request: web.BaseRequest) -> None:
        pieces, self._pieces = self._pieces, []
        async with aclosing(connection_of(request).in_slices(pieces)) as slices:
            async for piece in slices:
                await request.writer.write(piece)


class Responder:
    def __init__(self, country_header: str | None) -> None:
        vary = ", ".join(filter(None, ["X-Api-Key", "Authorization", "Accept-Encoding", country_header]))
        self._shared = CORS | {"Cache-Control": "private, no-cache", "Vary": vary}
        # The headers that end every head, as they stand during one second.
        self._second, self._ending = 0, ""
        # Set while draining, so that clients take their next request elsewhere.
        self.closing = False

    def respond(self, request: web.BaseRequest, now: float, etag: str, parts: Parts | None, extra: str = "") -> Encoded:
        """200 with the parts as its body, or without any 304. `extra` is more header lines, each ending in CRLF."""
        encodings = request.headers.get("Accept-Encoding")
        zipped = encodings is not None and accepts_gzip(encodings)
        if parts is None:
            status, body, size, head = 304, [], 0, "HTTP/1.1 304 Not Modified\r\n"
        else:
            status, body = 200, gzip(parts) if zipped else plain(parts)
            size = sum(map(len, body))
            head = f"{_OK_ZIPPED if zipped else _OK}Content-Length: {size}\r\n"
        keep_alive = request.keep_alive and not self.closing
        if not keep_alive:
            head += "Connection: close\r\n"
        elif request.version != HttpVersion11:
            head += "Connection: keep-alive\r\n"
        if not 0 <= now - self._second < 1:
            self._turn_second(now)
        head = f'{head}{extra}ETag: {"W/" if zipped else ""}"{etag}"{self._ending}'
        if request.method == "HEAD":
            return Encoded(status, [head.encode()], keep_alive)
        if parts is None or size <= WRITTEN_AT_ONCE:
            return Encoded(status, [head.encode(), *body], keep_alive)
        # The fixed parts belong to the rules, and take no more memory for one more answer.
        connection_of(request).hold(min(size, sum(len(part) for part in parts if not isinstance(part, Fixed))))
        return _Large(status, [head.encode(), *body], keep_alive)

    def _turn_second(self, now: float) -> None:
        headers = self._shared | {"Date": formatdate(now, usegmt=True)}
        self._second = int(now)
        self._ending = "".join(f"\r\n{name}: {value}" for name, value in headers.items()) + "\r\n\r\n"
