"""Reading a request's credentials and body."""

import asyncio
import zlib
from collections.abc import Callable
from contextlib import suppress

from aiohttp import web
from aiohttp.http import HttpProcessingError

from trimtab_edge import limits
from trimtab_edge.errors import Invalid, RequestTimeout, TooLarge
from trimtab_edge.serving.connection import Connection, connection_of
from trimtab_edge.serving.memory_budget import UNCOUNTED_BYTES, no_room

# Called with the size that a body has reached. It raises to refuse the body.
SizeCheck = Callable[[int], None]

_INFLATED_AT_ONCE = 64 * limits.KIB


def bearer(request: web.BaseRequest) -> str | None:
    value = request.headers.get("Authorization")
    return value[7:].strip() if value is not None and value[:7].lower() in ("bearer ", "bearer") else None


def arrived_body(request: web.BaseRequest, most_bytes: int) -> bytes | None:
    """The body, in the usual case that it is plain and came with the headers. Otherwise use `read_body`."""
    content = request.content
    usual = content.is_eof() and content.total_bytes <= most_bytes and "Content-Encoding" not in request.headers
    return content.read_nowait() if usual else None


async def read_body(
    request: web.BaseRequest, most_bytes: int, seconds: float, check: SizeCheck = lambda _size: None
) -> bytes:
    """Reads the whole body, within `most_bytes` and `seconds` for each MiB.

    The size limit also applies after gzip decompression.
    """

    def grow_to(size: int) -> None:
        if size > most_bytes:
            raise _too_large(most_bytes)
        check(size)

    if (request.content_length or 0) > most_bytes:
        raise _too_large(most_bytes)
    content, connection = request.content, connection_of(request)
    try:
        if content.is_eof():
            body = content.read_nowait()
        else:
            connection.check_open()
            body = await _wait_for_body(request, seconds, grow_to)
        grow_to(len(body))
        encoding = request.headers.get("Content-Encoding")
        if encoding in (None, "identity"):
            return body
        if str(encoding).lower() != "gzip":
            raise Invalid("This Content-Encoding is not supported. Send the body uncompressed, or as gzip.")
        return await _inflate(connection, body, grow_to)
    except (web.RequestPayloadError, HttpProcessingError, ConnectionError):
        raise Invalid("The body was cut short or malformed. Send it again.") from None


async def _wait_for_body(request: web.BaseRequest, seconds: float, grow_to: SizeCheck) -> bytes:
    body, started, connection = bytearray(), asyncio.get_running_loop().time(), connection_of(request)
    try:
        async with asyncio.timeout(seconds) as deadline:
            connection.body_timeout = deadline
            if request.headers.get("Expect", "").lower() == "100-continue":
                await request.writer.write(b"HTTP/1.1 100 Continue\r\n\r\n")
                request.writer.output_size = 0
            while (chunk := await request.content.readany()) and connection.body_timeout is not None:
                body += chunk
                grow_to(len(body))
                if len(body) >= limits.MIB and not deadline.expired():
                    deadline.reschedule(started + seconds * (1 + len(body) // limits.MIB))
                await connection.share_loop(large=len(body) > UNCOUNTED_BYTES)
            if connection.body_timeout is not None:
                return bytes(body)
    except TimeoutError:
        if connection.body_timeout is not None:
            raise RequestTimeout(
                f"The body did not arrive within the limit of {seconds:g} seconds for each MiB."
            ) from None
    finally:
        connection.body_timeout = None
        body.clear()  # An error's traceback would keep it until the next garbage collection.
    raise no_room()


async def _inflate(connection: Connection, body: bytes, grow_to: SizeCheck) -> bytes:
    """Decompresses in small steps, so that other requests are served in between."""
    inflater, inflated, rest = zlib.decompressobj(wbits=31), bytearray(), memoryview(body)
    try:
        with suppress(zlib.error):
            while not inflater.eof:
                taken = rest[:_INFLATED_AT_ONCE]
                piece = inflater.decompress(taken, _INFLATED_AT_ONCE)
                if not (piece or taken):
                    break
                rest = rest[len(taken) - len(inflater.unconsumed_tail) :]
                inflated += piece
                grow_to(len(inflated))
                connection.hold(len(piece))
                if not inflater.eof:
                    await connection.share_loop(large=True)
        if not inflater.eof or inflater.unused_data or rest:
            raise Invalid("The body is not valid gzip, although Content-Encoding says so.")
        return bytes(inflated)
    finally:
        inflated.clear()


def _too_large(most_bytes: int) -> TooLarge:
    return TooLarge(f"The body is larger than the limit of {limits.in_words(most_bytes)}.", limit=most_bytes)
