"""Reading a request's credentials and body."""

import asyncio
import zlib

from aiohttp import web
from aiohttp.http import HttpProcessingError

from trimtab_edge import limits
from trimtab_edge.errors import Invalid, RequestTimeout, TooLarge


def bearer(request: web.BaseRequest) -> str | None:
    value = request.headers.get("Authorization")
    return value[7:].strip() if value is not None and value[:7].lower() in ("bearer ", "bearer") else None


def arrived_body(request: web.BaseRequest, most_bytes: int) -> bytes | None:
    """The body, in the usual case that it is plain and came with the headers. Otherwise use `read_body`."""
    content = request.content
    usual = content.is_eof() and content.total_bytes <= most_bytes and "Content-Encoding" not in request.headers
    return content.read_nowait() if usual else None


async def read_body(request: web.BaseRequest, most_bytes: int, seconds: float) -> bytes:
    """The whole body, held to a size and a time. A gzip body is held to the size once inflated, too."""
    if (request.content_length or 0) > most_bytes:
        raise _too_large(most_bytes)
    content = request.content
    body = content.read_nowait() if content.is_eof() else await _wait_for_body(request, most_bytes, seconds)
    if len(body) > most_bytes:
        raise _too_large(most_bytes)
    encoding = request.headers.get("Content-Encoding")
    return body if encoding in (None, "identity") else _inflate(body, str(encoding), most_bytes)


async def _wait_for_body(request: web.BaseRequest, most_bytes: int, seconds: float) -> bytes:
    body = bytearray()
    try:
        async with asyncio.timeout(seconds):
            if request.headers.get("Expect", "").lower() == "100-continue":
                await request.writer.write(b"HTTP/1.1 100 Continue\r\n\r\n")
                request.writer.output_size = 0
            while len(body) <= most_bytes and (chunk := await request.content.readany()):
                body += chunk
    except TimeoutError:
        raise RequestTimeout(f"The body did not arrive within the limit of {seconds:g} seconds.") from None
    except (web.RequestPayloadError, HttpProcessingError, ConnectionError):
        raise Invalid("The body was cut short or malformed. Send it again.") from None
    return bytes(body)


def _inflate(body: bytes, encoding: str, most_bytes: int) -> bytes:
    if encoding.lower() != "gzip":
        raise Invalid("This Content-Encoding is not supported. Send the body plain, or as gzip.")
    inflater = zlib.decompressobj(wbits=31)
    try:
        inflated = inflater.decompress(body, most_bytes + 1)
    except zlib.error:
        inflated = b""
    if len(inflated) > most_bytes:
        raise _too_large(most_bytes)
    if not inflater.eof or inflater.unused_data:
        raise Invalid("The body is not valid gzip, although Content-Encoding says so.")
    return inflated


def _too_large(most_bytes: int) -> TooLarge:
    return TooLarge(f"The body is larger than the limit of {limits.in_words(most_bytes)}.", limit=most_bytes)
