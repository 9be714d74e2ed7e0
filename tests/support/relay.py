"""An HTTP relay in front of a real edge, which shows what a client asks and can go wrong on request."""

import socket
import threading
import time
from contextlib import suppress
from dataclasses import dataclass
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import urlsplit

from tests.support.http import BlockingApi, Reply

_EVENTS = "/ofrep/v1/events"


@dataclass
class Exchange:
    target: str
    headers: dict
    at: float
    port: int
    # What the edge answered. It stays None for a request that was not passed on.
    status: int | None = None


class Relay(ThreadingHTTPServer):
    """`intercept(exchange, forward)` gives the reply, or None to hang up. `forward()` asks the edge.

    It has no route to the event stream unless `streams` is set. A stream is not intercepted, nor listed in `seen`.
    """

    request_queue_size = 128

    def __init__(self, edge_url, tls=None, prefix="", streams=False):
        super().__init__(("127.0.0.1", 0), _Handler)
        if tls:
            self.socket = tls.wrap_socket(self.socket, server_side=True)
        self.url = f"{'https' if tls else 'http'}://127.0.0.1:{self.server_port}{prefix}"
        self.edge, self.prefix, self.streams = BlockingApi(edge_url), prefix, streams
        self.seen, self.connections = [], []
        self._released = threading.Event()
        self.mend()
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()

    def mend(self):
        self.intercept = lambda _exchange, forward: forward()

    def answer(self, status, headers=None, body=b""):
        self.intercept = lambda *_: Reply(status, headers or {}, body)

    def hang_up(self):
        self.intercept = lambda *_: None

    def hold(self, word=""):
        """The edge's answers to addresses with this word in them wait for `release`."""

        def intercept(exchange, forward):
            reply = forward()
            if word in exchange.target:
                self._released.wait(60)
            return reply

        self.intercept = intercept

    def release(self):
        self._released.set()

    def drop_connections(self):
        for connection in self.connections:
            with suppress(OSError):
                connection.shutdown(socket.SHUT_RDWR)

    def asked(self, word):
        return [exchange for exchange in self.seen if word in exchange.target]

    def statuses(self, word=""):
        return [exchange.status for exchange in self.asked(word)]

    def server_close(self):
        self.release()
        self.shutdown()
        self.drop_connections()
        super().server_close()


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def handle(self):
        self.server.connections.append(self.connection)
        with suppress(OSError):
            super().handle()

    def do_GET(self):
        relay, headers = self.server, dict(self.headers)
        if self.path == f"{relay.prefix}{_EVENTS}":
            self._pass_stream() if relay.streams else self.send_error(404)
            return
        body = self.rfile.read(int(self.headers.get("Content-Length", 0))) or None
        exchange = Exchange(self.path, headers, time.monotonic(), self.client_address[1])

        def forward():
            reply = relay.edge.call(self.command, self.path.removeprefix(relay.prefix), body, headers)
            exchange.status = reply.status
            return reply

        intercept = relay.intercept
        relay.seen.append(exchange)
        if (reply := intercept(exchange, forward)) is None:
            self.close_connection = True
            return
        self.send_response_only(reply.status)
        for name, value in {"Content-Length": len(reply.body), **reply.headers}.items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(reply.body)

    do_POST = do_GET

    def _pass_stream(self):
        self.close_connection = True
        with socket.create_connection(("127.0.0.1", urlsplit(self.server.edge.url).port)) as edge:
            self.server.connections.append(edge)
            head = "".join(f"{name}: {value}\r\n" for name, value in self.headers.items())
            edge.sendall(f"GET {_EVENTS} HTTP/1.1\r\n{head}\r\n".encode())
            while data := edge.recv(65536):
                self.wfile.write(data)

    def log_message(self, *_):
        pass
