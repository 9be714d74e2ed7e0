"""The direct transport to the core: a WebSocket for the stream, and HTTP requests for forwarded writes."""

import asyncio
import io
import logging
from collections.abc import AsyncIterator, Mapping, Set
from contextlib import asynccontextmanager

import aiohttp
import msgspec
from cachetools import TTLCache
from yarl import URL

from trimtab_edge import limits
from trimtab_edge.errors import SetupError, Unavailable
from trimtab_edge.sync.link_errors import explain_answer, explain_error, redirect_target
from trimtab_edge.wire import chunks
from trimtab_edge.wire.batches import estimate_operations
from trimtab_edge.wire.client_writes import Failure
from trimtab_edge.wire.frames import BadFrame, environment_of
from trimtab_edge.wire.messages import FORWARD_PATH, FORWARDED_HEADER, STREAM_PATH, Report
from trimtab_edge.wire.queues import KeyedQueues
from trimtab_edge.wire.secrets import EdgeToken
from trimtab_edge.wire.tls import client_tls, is_loopback
from trimtab_edge.wire.transport import LinkDown, Take, until_one_ends

log = logging.getLogger("trimtab.link")

# For each MiB of the body, so that a slow link does not fail a large batch every time.
_FORWARD_SECONDS = 10
# For each operation, so that an expensive batch is not given up on while the core is storing it.
_OPERATION_SECONDS = 0.1
_CLOSE_SECONDS = 1
_LOG_AGAIN_SECONDS = 600


def core_address(text: str, *, allow_plain_http: bool) -> URL:
    try:
        url = URL(text.rstrip("/"))
    except ValueError:
        url = URL()
    if url.scheme not in ("http", "https") or not url.host or url.user or url.password or url.query_string:
        raise SetupError("--core needs the core's address, such as https://core.example.com or http://127.0.0.1:8700.")
    if url.scheme == "http" and not allow_plain_http and not is_loopback(url.host):
        raise SetupError(
            f"Refusing to send the edge token to {url.host} over plain HTTP. "
            "Use https, or pass --allow-plain-http on a network that you trust."
        )
    return url


class _Socket:
    def __init__(self, socket: aiohttp.ClientWebSocketResponse, token: EdgeToken, dead_seconds: float) -> None:
        self._socket = socket
        self._dead_seconds = dead_seconds
        self._joiner = chunks.Joiner(token.core_key)
        self._updates: KeyedQueues[bytes] = KeyedQueues()

    @property
    def loading(self) -> Set[str]:
        return self._updates.busy

    async def send(self, report: Report) -> None:
        await self._socket.send_bytes(msgspec.msgpack.encode(report))

    async def deliver(self, take: Take) -> None:
        await until_one_ends(self._read(take), self._updates.run(lambda _env_id, frame: take(frame)))

    async def _read(self, take: Take) -> None:
        while True:
            await self._dispatch(await self._receive(), take)
            await self._updates.wait_for_room()

    async def _dispatch(self, frame: bytes, take: Take) -> None:
        if (env_id := environment_of(frame)) is None:
            await take(frame)
        else:
            self._updates.put(env_id, frame, len(frame))

    async def _receive(self) -> bytes:
        while True:
            async with asyncio.timeout(self._dead_seconds):
                message = await self._socket.receive()
            if message.type is not aiohttp.WSMsgType.BINARY:
                raise LinkDown(str(message.data) if message.type is aiohttp.WSMsgType.ERROR else "the link was closed")
            try:
                if (frame := self._joiner.add(message.data)) is not None:
                    return frame
            except BadFrame as fault:
                raise LinkDown(f"dropped a frame: {fault}") from None


class NoCore:
    """Replaces `DirectTransport` on an edge that connects only to NATS."""

    async def close(self) -> None:
        pass

    async def forward(self, path: str, headers: Mapping[str, str], body: bytes) -> tuple[int, bytes]:
        raise Unavailable("This edge does not accept writes, because it was started without --core.", retry_after=60)


async def _stay_on_origin(request: aiohttp.ClientRequest, send: aiohttp.ClientHandlerType) -> aiohttp.ClientResponse:
    """aiohttp would follow a redirect to another origin without the token, and the 401 would hide the cause."""
    answer = await send(request)
    target = redirect_target(answer.url, answer.status, answer.headers)
    if target is not None and (target.scheme, target.authority) != (answer.url.scheme, answer.url.authority):
        answer.close()
        raise LinkDown(explain_answer(answer.url, answer.status, answer.headers))
    return answer


def _busy(answer: bytes) -> Unavailable:
    """The error for a core that is running but has refused this caller for now. It has the core's own message."""
    try:
        return Unavailable(msgspec.json.decode(answer, type=Failure).error.message)
    except msgspec.DecodeError:
        return Unavailable("The core is busy. Send this again shortly.")


class DirectTransport:
    def __init__(self, core: URL, token: EdgeToken, authority: str | None, dead_seconds: float) -> None:
        self._core = core
        self._token = token
        self._dead_seconds = dead_seconds
        self._session = aiohttp.ClientSession(
            connector=aiohttp.TCPConnector(ssl=client_tls(authority) if core.scheme == "https" else True),
            headers={"Authorization": f"Bearer {token.secret}"},
            cookie_jar=aiohttp.DummyCookieJar(),
            timeout=aiohttp.ClientTimeout(total=None),
            middlewares=[_stay_on_origin],
        )
        self._logged_causes: TTLCache[str, bool] = TTLCache(16, _LOG_AGAIN_SECONDS)

    async def close(self) -> None:
        await self._session.close()

    @asynccontextmanager
    async def connect(self) -> AsyncIterator[_Socket]:
        try:
            async with asyncio.timeout(self._dead_seconds):
                socket = await self._session.ws_connect(
                    f"{self._core}{STREAM_PATH}",
                    max_msg_size=chunks.LARGEST_MESSAGE_BYTES,
                    timeout=aiohttp.ClientWSTimeout(ws_close=_CLOSE_SECONDS),
                )
            async with socket:
                yield _Socket(socket, self._token, self._dead_seconds)
        except (aiohttp.WSServerHandshakeError, aiohttp.TooManyRedirects) as error:
            first = error.history[0] if error.history else error
            raise LinkDown(explain_answer(first.request_info.url, first.status, first.headers or {})) from None
        except TimeoutError:
            raise LinkDown(f"the core was silent for {self._dead_seconds:g} s") from None
        except (aiohttp.ClientError, OSError) as error:
            raise LinkDown(explain_error(error)) from None

    async def forward(self, path: str, headers: Mapping[str, str], body: bytes) -> tuple[int, bytes]:
        """The core's response to a client's write."""
        # aiohttp sends a file in pieces, and plain bytes in one write that holds up the event loop.
        data = io.BytesIO(body) if len(body) > limits.MIB else body
        seconds = _FORWARD_SECONDS * (1 + len(body) // limits.MIB) + _OPERATION_SECONDS * estimate_operations(body)
        try:
            async with (
                asyncio.timeout(seconds),
                self._session.post(
                    f"{self._core}{FORWARD_PATH}{path}", headers=headers, data=data, allow_redirects=False
                ) as answer,
            ):
                # Anything else is about this edge's own link or token, and is not the client's fault.
                if answer.status < 500 and FORWARDED_HEADER in answer.headers:
                    return answer.status, await answer.read()
                if answer.status == 503 and FORWARDED_HEADER in answer.headers:
                    raise _busy(await answer.read())
                cause = explain_answer(answer.url, answer.status, answer.headers)
        except LinkDown as fault:
            cause = str(fault)
        except (aiohttp.ClientError, OSError) as error:
            cause = explain_error(error)
        if cause not in self._logged_causes:
            self._logged_causes[cause] = True
            log.warning("Cannot forward writes to the core: %s.", cause)
        raise Unavailable(
            "The core cannot accept writes now. Reads still work. Send this again shortly.", retry_after=5
        )
