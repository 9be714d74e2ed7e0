"""Each limit of the listener bites, against raw sockets."""

import asyncio
import gzip
import socket
from contextlib import AsyncExitStack, asynccontextmanager, suppress

import pytest
from aiohttp import web

from tests.support.http import Api
from tests.support.waiting import eventually
from trimtab_edge.errors import TrimtabError
from trimtab_edge.limits import KIB, MIB
from trimtab_edge.serving.json_responses import error_response
from trimtab_edge.serving.listener import Timeouts, bind, listening, url_of
from trimtab_edge.serving.requests import read_body

GET = b"GET / HTTP/1.1\r\nHost: a\r\n\r\n"
POST = b"POST / HTTP/1.1\r\nHost: a\r\nContent-Length: 4\r\n\r\nab"
LONG = {"headers": 300, "body": 300, "write": 300, "idle": 300, "drain": 300}


class Server:
    """Echoes a body of up to 1 KiB. /medium and /large have a size, /never hangs, and /broken fails."""

    def __init__(self, timeouts):
        self.timeouts, self.sock, self.running = timeouts, bind("127.0.0.1", 0), AsyncExitStack()
        self.api, self.address = Api(url_of(self.sock)), self.sock.getsockname()
        self.requests = []

    async def handle(self, request):
        self.requests.append(request)
        if request.path == "/broken":
            raise RuntimeError("a private detail")
        if request.path == "/never":
            await asyncio.Event().wait()
        if size := {"/medium": 48 * KIB, "/large": 32 * MIB}.get(request.path):
            return web.Response(body=bytes(size))
        try:
            return web.Response(body=await read_body(request, KIB, self.timeouts.body))
        except TrimtabError as error:
            return error_response(error)

    @asynccontextmanager
    async def client(self, said=b""):
        reader, writer = await asyncio.open_connection(*self.address)
        writer.write(said)
        try:
            async with asyncio.timeout(20):
                yield reader, writer
        finally:
            writer.transport.abort()


@pytest.fixture
async def start():
    async def started(**short):
        server = Server(Timeouts(**LONG | short))
        await servers.enter_async_context(server.running)
        await server.running.enter_async_context(listening(server.handle, server.sock, server.timeouts))
        return server

    async with AsyncExitStack() as servers:
        yield started


async def rest_of(reader):
    """All that comes before the server ends the connection."""
    data = bytearray()
    with suppress(ConnectionError):
        while chunk := await reader.read(MIB):
            data += chunk
    return bytes(data)


async def test_a_connection_that_says_nothing_is_closed(start):
    async with (await start(headers=0.2)).client() as (reader, _):
        assert await rest_of(reader) == b""


@pytest.mark.parametrize("earlier", [b"", GET], ids=["first", "second"])
async def test_headers_that_trickle_in_are_cut_off(start, earlier):
    async with (await start(headers=0.5)).client(earlier) as (reader, writer):
        if earlier:
            await reader.readuntil(b"\r\n\r\n")
        ended = asyncio.create_task(rest_of(reader))
        writer.write(b"GET / HTTP/1.1\r\nHost: a\r\nSlow: ")
        await eventually(lambda: ended.done() or writer.write(b"z"), 10)
        assert ended.result() == b""


async def test_a_body_that_stops_gets_408(start):
    async with (await start(body=0.2)).client(POST) as (reader, _):
        assert b" 408 " in await reader.readline()


async def test_an_idle_connection_is_closed(start):
    async with (await start(idle=0.2)).client(GET) as (reader, _):
        assert b" 200 " in await rest_of(reader)


async def test_a_client_that_does_not_read_is_cut_off(start):
    server = await start(write=0.2)
    async with server.client(GET.replace(b"/ ", b"/large ")) as (reader, _):
        await eventually(lambda: server.requests and server.requests[0].transport is None)
        assert len(await rest_of(reader)) < 32 * MIB


async def test_a_client_that_leaves_the_end_of_its_last_answer_unread_is_cut_off(start):
    server = await start(write=0.2)
    server.sock.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, KIB)
    with socket.socket() as client:
        client.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, KIB)
        client.connect(server.address)
        client.sendall(b"GET /medium HTTP/1.1\r\nHost: a\r\nConnection: close\r\n\r\n")
        await eventually(lambda: server.requests and server.requests[0].protocol.is_over)


async def test_a_client_that_reads_gets_a_large_answer_whole(start):
    assert len((await (await start(write=5)).api.get("/large")).body) == 32 * MIB


@pytest.mark.parametrize(
    ("body", "encoding", "refusal"),
    [
        (bytes(KIB + 1), "identity", (413, "too_large")),
        (gzip.compress(bytes(500 * KIB)), "gzip", (413, "too_large")),
        (gzip.compress(b"abc")[:-4], "gzip", (400, "invalid_request")),
        (b"abc", "gzip", (400, "invalid_request")),
        (b"abc", "br", (400, "invalid_request")),
    ],
    ids=["large", "inflates", "cut", "not gzip", "brotli"],
)
async def test_a_body_that_is_too_large_or_badly_compressed_is_refused(start, body, encoding, refusal):
    assert (await (await start()).api.post("/", body, headers={"Content-Encoding": encoding})).refusal == refusal


async def test_a_gzip_body_at_the_limit_is_inflated(start):
    reply = await (await start()).api.post("/", gzip.compress(bytes(KIB)), headers={"Content-Encoding": "gzip"})
    assert reply.body == bytes(KIB)


async def test_a_chunked_body_is_held_to_the_limit_before_it_ends(start):
    said = b"POST / HTTP/1.1\r\nHost: a\r\nTransfer-Encoding: chunked\r\n\r\n" + b"400\r\n%b\r\n" % bytes(KIB) * 2
    async with (await start()).client(said) as (reader, _):
        assert b" 413 " in await reader.readline()


@pytest.mark.parametrize(
    "said", [b"sk_live_abc\r\n\r\n", GET.replace(b"Host: a", b"Key: sk_live_" + b"a" * 9000)], ids=["rubbish", "long"]
)
async def test_malformed_http_gets_a_json_error_that_quotes_nothing(start, said, caplog):
    async with (await start()).client(said) as (reader, _):
        answer = await rest_of(reader)
    assert b" 400 " in answer and b'"invalid_request"' in answer
    assert "sk_live" not in answer.decode() + caplog.text


async def test_a_handler_that_fails_gives_a_json_500_without_the_cause(start):
    reply = await (await start()).api.get("/broken")
    assert reply.refusal == (500, "internal_error") and b"private" not in reply.body


async def test_a_drain_closes_the_port_and_idle_connections_and_lets_a_body_finish(start):
    server = await start()
    async with server.client(GET) as (idle, _), server.client(POST) as (busy, writer):
        await eventually(lambda: len(server.requests) == 2)
        stopping = asyncio.create_task(server.running.aclose())
        assert b" 200 " in await rest_of(idle)
        with pytest.raises(ConnectionRefusedError):
            socket.create_connection(server.address)
        writer.write(b"cd")
        assert (await rest_of(busy)).endswith(b"abcd")
        await stopping


async def test_a_drain_ends_a_request_that_outlasts_it(start):
    server = await start(drain=0.2)
    async with server.client(GET.replace(b"/ ", b"/never ")) as (reader, _):
        await eventually(lambda: server.requests)
        await server.running.aclose()
        assert await rest_of(reader) == b""
