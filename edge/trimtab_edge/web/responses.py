"""The answers of the read routes, with their headers encoded beforehand like everything else."""

from collections.abc import Sequence

from aiohttp import HttpVersion11, web
from aiohttp.helpers import rfc822_formatted_time

from trimtab_edge.node.views import Fixed
from trimtab_edge.web.gzip import gzip
from trimtab_edge.web.headers import CORS, accepts_gzip

Parts = Sequence[bytes | Fixed]


def joined(parts: Parts) -> bytes:
    return b"".join([part.data if isinstance(part, Fixed) else part for part in parts])


class Encoded(web.StreamResponse):
    """A response that is already bytes. It skips aiohttp's header model, a quarter of the cost of a request."""

    # Plain attributes in place of the base class's properties, whose state is never made.
    status = 200
    keep_alive = True

    def __init__(self, status: int, message: bytes, keep_alive: bool) -> None:
        self.status, self._message, self.keep_alive = status, message, keep_alive

    async def prepare(self, request: web.BaseRequest) -> None:
        await request.writer.write(self._message)

    async def write_eof(self, data: bytes = b"") -> None:
        """`prepare` has sent it all."""


class Responder:
    def __init__(self, country_header: str | None) -> None:
        vary = ", ".join(filter(None, ["X-Api-Key", "Authorization", "Accept-Encoding", country_header]))
        shared = CORS | {"Cache-Control": "private, no-cache", "Vary": vary}
        self._shared = "".join(f"{name}: {value}\r\n" for name, value in shared.items())
        # Set while draining, so that clients take their next request elsewhere.
        self.closing = False

    def respond(self, request: web.BaseRequest, etag: str, parts: Parts | None) -> Encoded:
        """200 with the parts as its body, or without any 304."""
        encodings = request.headers.get("Accept-Encoding")
        zipped = encodings is not None and accepts_gzip(encodings)
        if parts is None:
            status, start, body = 304, "HTTP/1.1 304 Not Modified\r\n", b""
        else:
            body = gzip(parts) if zipped else joined(parts)
            status, start = (
                200,
                f"HTTP/1.1 200 OK\r\nContent-Type: application/json\r\nContent-Length: {len(body)}\r\n",
            )
            if zipped:
                start += "Content-Encoding: gzip\r\n"
        keep_alive = request.keep_alive and not self.closing
        if not keep_alive:
            start += "Connection: close\r\n"
        elif request.version != HttpVersion11:
            start += "Connection: keep-alive\r\n"
        weak = "W/" if zipped else ""
        head = (
            f'{start}ETag: {weak}"{etag}"\r\n{self._shared}Date: {rfc822_formatted_time()}\r\n\r\n'.encode()
        )
        return Encoded(status, head if request.method == "HEAD" else head + body, keep_alive)
