"""No edge, however broken, holds a call beyond the timeout. The bounds here leave room for a busy machine."""

import socket
import subprocess
import sys
import threading
import time
from contextlib import suppress
from socketserver import BaseRequestHandler, ThreadingTCPServer

import pytest

from tests.support.waiting import wait_for
from trimtab_edge.client import Client

TIMEOUT = 1.5
# The scheme, what the server sends first, and what it then sends ten times a second.
FAULTS = {
    "silent": ("http", b"", b""),
    "endless head": ("http", b"HTTP/1.1 200 OK\r\nX-Slow: ", b"x"),
    "endless body": ("http", b"HTTP/1.1 200 OK\r\nContent-Length: 99999\r\n\r\n", b"x"),
    "endless chunk size": ("http", b"HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n", b"0"),
    "endless TLS handshake": ("https", b"\x16\x03\x03\x30\x00", b"x"),
}


@pytest.fixture
def broken_edge():
    servers, over = [], threading.Event()

    def start(fault):
        scheme, opening, drip = FAULTS[fault]

        class Handler(BaseRequestHandler):
            def handle(self):
                with suppress(OSError):
                    self.request.sendall(opening)
                    while not over.wait(0.1):
                        self.request.sendall(drip)

        servers.append(server := ThreadingTCPServer(("127.0.0.1", 0), Handler))
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        return f"{scheme}://127.0.0.1:{server.server_address[1]}"

    yield start
    over.set()
    for server in servers:
        server.shutdown()
        server.server_close()


def ends_in_time(*calls):
    threads = [threading.Thread(target=call, daemon=True) for call in calls]
    deadline = time.monotonic() + 1.7 * TIMEOUT
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join(deadline - time.monotonic())
    return [not thread.is_alive() for thread in threads]


@pytest.mark.parametrize("fault", FAULTS)
def test_flush_close_and_for_user_end_within_the_timeout(broken_edge, fault):
    options = {"api_key": "sk_live_1", "endpoint": broken_edge(fault), "user": "u1", "timeout_seconds": TIMEOUT}
    with Client(**options) as flushing, Client(**options) as closing:
        assert flushing.track("purchase") and closing.track("purchase")
        time.sleep(0.3)  # The background threads are sending when the calls begin.
        assert ends_in_time(flushing.flush, closing.close, lambda: flushing.for_user("u2")) == [True] * 3


def test_close_ends_within_the_timeout_while_a_name_lookup_hangs(monkeypatch, caplog):
    over = threading.Event()
    monkeypatch.setattr(socket, "getaddrinfo", lambda *_: [])
    client = Client(api_key="sk_live_1", endpoint="http://edge.invalid", user="u1", timeout_seconds=TIMEOUT)
    client.track("purchase")
    # The background thread now pauses, so `close` makes the next attempt itself.
    wait_for(lambda: "Cannot send tracked events now, so they stay queued" in caplog.text)
    monkeypatch.setattr(socket, "getaddrinfo", lambda *_: over.wait(60) and [])
    assert ends_in_time(client.close) == [True]
    over.set()
    assert "1 tracked events were not sent" in caplog.text


@pytest.mark.parametrize("imports", ["sys", "sys, multiprocessing.util"])
def test_a_program_exits_within_the_timeout(broken_edge, imports):
    script = f"""if True:
        import time, {imports}
        from trimtab_edge.client import Client
        Client(api_key="sk_live_1", endpoint=sys.argv[1], user="u1", timeout_seconds={TIMEOUT}).track("purchase")
        time.sleep(0.3)  # The background thread is sending when the exit begins.
        print(flush=True)"""
    with subprocess.Popen([sys.executable, "-c", script, broken_edge("silent")], stdout=subprocess.PIPE) as program:
        program.stdout.readline()
        assert ends_in_time(program.wait) == [True]


def test_close_ends_the_stream_and_every_thread(project):
    before = set(threading.enumerate())
    client = Client(api_key=project.key(), endpoint=project.edge_url, user="u1", ttl_seconds=3600)
    project.add("limit", 10)
    wait_for(lambda: client.config.get("limit") == 10)
    client.track("purchase")
    client.close()
    wait_for(lambda: set(threading.enumerate()) <= before, 10)
