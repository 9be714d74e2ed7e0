"""Reading a request's credentials and body."""

import asyncio
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from aiohttp import web
from aiohttp.http import HttpProcessingError

from trimtab_edge import limits
from trimtab_edge.errors import Invalid, RequestTimeout, TooLarge, Unavailable

# Is told the size that a body has reached, and raises if there is no room for it.
Claim = Callable[[int], None]


def bearer(request: web.BaseRequest) -> str | None:
    value = request.headers.get("Authorization")
    return value[7:].strip() if value is not None and value[:7].lower() in ("bearer ", "bearer") else None


def arrived_body(request: web.BaseRequest, most_bytes: int) -> bytes | None:
    """The body, in the usual case that it is plain and came with the headers. Otherwise use `read_body`."""
    content = request.content
    usual = content.is_eof() and content.total_bytes <= most_bytes and "Content-Encoding" not in request.headers
    return content.read_nowait() if usual else None


class BodyBudget:
    """Bounds the memory of the large bodies that a server holds at once. The first MiB of each is not counted."""

    def __init__(self, most_bytes: int) -> None:
        self._free = most_bytes

    @contextmanager
    def share(self) -> Iterator[Claim]:
        """One request's share, which it gives back when the block ends."""
        held = 0

        def claim(size: int) -> None:
            nonlocal held
            more = max(size - limits.MIB - held, 0)
            if more > self._free:
                raise Unavailable("Too many large requests are under way. Send this again shortly.")
            self._free -= more
            held += more

        try:
            yield claim
        finally:
            self._free += held


async def read_body(
    request: web.BaseRequest, most_bytes: int, seconds: float, claim: Claim = lambda _size: None
) -> bytes:
    """The whole body, held to a size and to `seconds` for each MiB. A gzip body is held to the size inflated too."""

    def grow_to(size: int) -> None:
        if size > most_bytes:
            raise _too_large(most_bytes)
        claim(size)

    if (request.content_length or 0) > most_bytes:
        raise _too_large(most_bytes)
    content = request.content
    body = content.read_nowait() if content.is_eof() else await _wait_for_body(request, seconds, grow_to)
    grow_to(len(body))
    encoding = request.headers.get("Content-Encoding")
    return body if encoding in (None, "identity") else await _inflate(body, str(encoding), grow_to)


async def _wait_for_body(request: web.BaseRequest, seconds: float, grow_to: Claim) -> bytes:
    body, started = bytearray(), asyncio.get_running_loop().time()
    try:
        async with asyncio.timeout(seconds) as deadline:
            if request.headers.get("Expect", "").lower() == "100-continue":
                await request.writer.write(b"HTTP/1.1 100 Continue\r\n\r\n")
                request.writer.output_size = 0
            while chunk := await request.content.readany():
                body += chunk
                grow_to(len(body))
                if len(body) >= limits.MIB and not deadline.expired():
                    deadline.reschedule(started + seconds * (1 + len(body) // limits.MIB))
    except TimeoutError:
        raise RequestTimeout(f"The body did not arrive within the limit of {seconds:g} seconds for each MiB.") from None
    except (web.RequestPayloadError, HttpProcessingError, ConnectionError):
        raise Invalid("The body was cut short or malformed. Send it again.") from None
    return bytes(body)


async def _inflate(body: bytes, encoding: str, grow_to: Claim) -> bytes:
    """A MiB at a time, so that other requests are served in between."""
    if encoding.lower() != "gzip":
        raise Invalid("This Content-Encoding is not supported. Send the body plain, or as gzip.")
    inflater, inflated = zlib.decompressobj(wbits=31), bytearray()
    with suppress(zlib.error):
        while piece := inflater.decompress(body, limits.MIB):
            inflated += piece
            grow_to(len(inflated))
            if inflater.eof:
                break
            body = inflater.unconsumed_tail
            await asyncio.sleep(0)
    if not inflater.eof or inflater.unused_data:
        raise Invalid("The body is not valid gzip, although Content-Encoding says so.")
    return bytes(inflated)


def _too_large(most_bytes: int) -> TooLarge:
    return TooLarge(f"The body is larger than the limit of {limits.in_words(most_bytes)}.", limit=most_bytes)
