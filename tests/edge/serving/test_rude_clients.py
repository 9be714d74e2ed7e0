"""Whatever a client does to its connection, real servers log no traceback, and a slow reader gets its whole answer."""

import json
import random
import socket
import time
from contextlib import suppress

import pytest

from tests.support.certificates import self_signed
from tests.support.fleet import Ops
from tests.support.processes import TRIMTAB, free_port
from tests.support.sockets import Sockets, raw, reset, rest_of, status_of
from tests.support.waiting import wait_for
from trimtab_edge.limits import KIB, MIB
from trimtab_edge.wire.messages import FORWARD_PATH, STREAM_PATH

CHUNKED = {"Transfer-Encoding": "chunked"}
UPGRADE = {
    "Connection": "Upgrade",
    "Upgrade": "websocket",
    "Sec-WebSocket-Version": "13",
    "Sec-WebSocket-Key": "AAAAAAAAAAAAAAAAAAAAAA==",
}
BAD_ADDRESSES = ["http://[", "http://a:99999/", "http://a:b/", "//[", "http://\udcff/", "*", "http://xn--a/", "/%"]


def requests_for(posts, gets, headers):
    for target in gets:
        yield raw("GET", target, headers)
        yield raw("GET", target, headers) * 40
        yield raw("GET", target, headers | UPGRADE) + b"rubbish"
        yield raw("GET", target, headers | CHUNKED) + b"1\r\na\r\nzz\r\n"
    for target in posts:
        yield raw("POST", target, headers, b"{}")
        yield raw("POST", target, headers, b"{" * 20 * KIB, length=MIB)
        yield raw("POST", target, headers | {"Expect": "100-continue"}, length=10)
        yield raw("POST", target, headers | {"Content-Encoding": "gzip"}, b"\x1f\x8b")
        yield raw("POST", target, headers | CHUNKED) + b"1\r\na\r\n" * 3000 + b"zz\r\n"
        yield raw("POST", target, CHUNKED) + b"1\r\na\r\n" * 3000 + b"zz\r\n"
    for target in BAD_ADDRESSES:
        for method in ("GET", "CONNECT"):
            yield f"{method} {target} HTTP/1.1\r\nHost: a\r\n\r\n".encode(errors="surrogateescape")
    yield from (b"", b"GET / HT", b"\x16\x03\x01rubbish")


def misbehave(port, authority, requests):
    rng = random.Random(1)
    for said in requests:
        for ending in ("reset", "close", "half close", "late reset", "bytes outside TLS"):
            with Sockets(port, authority) as sockets, suppress(OSError):
                client = sockets.open(said)
                if ending == "half close":
                    client.shutdown(socket.SHUT_WR)
                elif ending == "late reset":
                    time.sleep(rng.random() / 300)
                elif ending == "bytes outside TLS":
                    socket.socket.send(client, b"rubbish\r\n\r\n")
                    time.sleep(0.002)
                if ending.endswith("reset"):
                    reset(client)
    for said in (b"", b"\x16\x03\x01", b"GET / HTTP/1.1\r\n\r\n") * 5:
        with Sockets(port) as sockets:
            reset(sockets.open(said))


@pytest.fixture(params=["plain", "TLS"])
def tls(request, tmp_path):
    """The server's options, and the certificate for a client to trust."""
    if request.param == "plain":
        return (), None
    certificate, key = self_signed(tmp_path)
    return ("--tls-cert", certificate, "--tls-key", key), certificate


def start(processes, *arguments):
    port, ops = free_port(), Ops()
    server = processes.start([TRIMTAB, *arguments, "--port", port, *ops.option], ops.port).wait_until_ready()
    return server, port


def add_large_configs(core, count):
    items = [{"key": f"k{n}", "type": "string", "defaultValue": "x" * 250_000} for n in range(count)]
    assert core.admin.post(f"{core.project}/apply", {"version": 1, "items": items}).status == 200


def test_an_edge_logs_no_traceback_for_a_client_that_breaks_off(processes, tls):
    core = processes.core()
    add_large_configs(core, 1)
    edge, port = start(processes, "edge", "--core", core.url, "--token", core.edge_token, *tls[0])
    posts = ["/api/v1/handshake", "/ofrep/v1/evaluate/flags", "/ofrep/v1/evaluate/flags/k0", "/api/v1/batch"]
    gets = ["/api/v1/handshake?installed=switch", "/client/config", "/ofrep/v1/events", "/openapi.json", "/readyz"]
    misbehave(port, tls[1], requests_for(posts, gets, {"X-Api-Key": core.server_key}))
    with Sockets(port, tls[1]) as sockets:
        assert status_of(sockets.open(raw("GET", "/readyz"))) == 200
        assert status_of(sockets.open(raw("GET", "http://a:99999/"))) == 400
    assert edge.stop() == 0
    assert "Traceback" not in edge.output + core.output and " error " not in edge.output


def test_a_core_logs_no_traceback_for_a_client_that_breaks_off(processes, tls):
    first = processes.core()
    add_large_configs(first, 1)
    first.stop()
    core, port = start(processes, "core", "--data", first.data, *tls[0])
    admin = requests_for(["/admin/config", "/api/login"], ["/admin/config", "/", "/openapi.json"], first.admin.headers)
    as_edge = {"Authorization": f"Bearer {first.edge_token}", "X-Api-Key": first.server_key}
    misbehave(port, tls[1], [*admin, *requests_for([f"{FORWARD_PATH}/api/v1/track"], [STREAM_PATH], as_edge)])
    assert core.stop() == 0
    assert "Traceback" not in core.output and " error " not in core.output


@pytest.mark.parametrize("server", ["edge", "core"])
def test_a_large_answer_arrives_whole_when_reading_it_takes_longer_than_the_write_timeout(processes, tls, server):
    core = processes.core()
    add_large_configs(core, 40)
    options, target = ["edge", "--core", core.url, "--token", core.edge_token], "/client/config"
    headers = {"Connection": "close", "X-Api-Key": core.server_key}
    if server == "core":
        core.stop()
        options, target = ["core", "--data", core.data], f"{core.project}/export"
        headers |= core.admin.headers
    _, port = start(processes, *options, "--write-timeout", 1.5, *tls[0])
    with Sockets(port, tls[1]) as sockets:
        client, answer = sockets.open(raw("GET", target, headers), receive_buffer=64 * KIB), bytearray()
        slow_until = time.monotonic() + 3.5
        while time.monotonic() < slow_until:
            answer += client.recv(16 * KIB)
            time.sleep(0.01)
        body = (answer + rest_of(client)).partition(b"\r\n\r\n")[2]
    assert len(body) > 10**7 and json.loads(body)


def test_a_tls_client_that_does_not_read_is_cut_off(processes, tmp_path):
    core, (certificate, key) = processes.core(), self_signed(tmp_path)
    add_large_configs(core, 40)
    options = ("--tls-cert", certificate, "--tls-key", key, "--write-timeout", 0.2)
    edge, port = start(processes, "edge", "--core", core.url, "--token", core.edge_token, *options)
    with Sockets(port, certificate) as sockets:
        client = sockets.open(raw("GET", "/client/config", {"X-Api-Key": core.server_key}))

        def is_cut_off():
            try:
                client.send(b"\r\n")
            except OSError:
                return True

        wait_for(is_cut_off)
    assert "Traceback" not in edge.output
