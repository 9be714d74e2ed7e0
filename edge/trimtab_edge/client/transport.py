"""The SDK's HTTP client, which reuses connections. It follows no redirects, so the key goes to no other host."""

import json
import os
import socket
import ssl
import zlib
from collections import deque
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from email.utils import parsedate_to_datetime
from functools import partial
from http.client import HTTPConnection, HTTPException, HTTPMessage, HTTPResponse
from time import monotonic, time
from typing import NamedTuple, cast
from urllib.parse import quote, urlsplit

from trimtab_edge import __version__, limits
from trimtab_edge.client.deadlines import TimedResponse, seconds_until
from trimtab_edge.client.failures import MethodRefused, Outage, Refusal
from trimtab_edge.client.forks import PerProcess, stop_if_forked
from trimtab_edge.wire.https_proxy import connection_to

# What http.client raises. OverflowError is for an absurd length.
BROKEN_EXCHANGE = (OSError, HTTPException, ValueError, OverflowError)

_IDLE_CONNECTIONS = 16
# Well inside the time after which load balancers and address translators forget a connection.
_IDLE_SECONDS = 30
_RESPONSE_BYTES = 4 * limits.ENVIRONMENT_BYTES
_LONGEST_RETRY_AFTER = 3600


class Reply(NamedTuple):
    status: int
    headers: HTTPMessage
    body: bytes


class Transport(PerProcess):
    def __init__(self, endpoint: str, api_key: str, timeout: float) -> None:
        if not (isinstance(api_key, str) and api_key and api_key.isascii() and api_key.isprintable()):
            raise ValueError("api_key must be a client or server key, as text on one line.")
        url = urlsplit(endpoint)
        if url.scheme not in ("http", "https") or not url.hostname or url.query or "@" in url.netloc:
            raise ValueError("endpoint must be an edge's address, such as https://flags.example.com.")
        # Encoding the name here also loads its codec, which a thread must not be doing when the process forks.
        host = url.hostname.encode("idna").decode()
        tls = ssl.create_default_context() if url.scheme == "https" else None
        self._connect = partial(connection_to, host, url.port, tls, timeout)
        self._prefix = quote(url.path.rstrip("/"), safe="/%")
        self._headers = {"X-Api-Key": api_key, "Accept-Encoding": "gzip", "User-Agent": f"trimtab-python/{__version__}"}
        self.timeout = timeout
        self.closed = False
        self._idle: deque[tuple[HTTPConnection, float]] = deque()
        super().__init__()

    def _reset(self) -> None:
        while (connection := self._take_idle()) is not None:
            connection.close()

    def close(self) -> None:
        self.closed = True
        self._reset()

    def request(
        self, target: str, session_token: str | None, headers: dict[str, str], body: bytes | None, deadline: float
    ) -> Reply:
        """A GET, or with a body a POST, that is safe to send twice. Returns a 200 or a 304, or raises Failure."""
        headers = self._headers | headers
        if session_token is not None:
            headers["Authorization"] = f"Bearer {session_token}"
        if body is not None:
            headers["Content-Type"] = "application/json"
        exchange = partial(self._exchange, self._prefix + target, headers, body, deadline)
        try:
            if (kept := self._take_idle()) is not None:
                # The other end may have closed it while it was idle.
                with suppress(ConnectionError, ssl.SSLError):
                    return _accepted(exchange(kept))
            return _accepted(exchange(self._connect()))
        except (*BROKEN_EXCHANGE, zlib.error) as error:
            raise Outage(f"no response came from the edge: {error!r:.200}") from None

    @contextmanager
    def stream(self, target: str, silence: float) -> Iterator[tuple[socket.socket, HTTPResponse]]:
        """Opens a stream of server-sent events, on a connection of its own. A read waits up to `silence` seconds."""
        headers = self._headers | {"Accept": "text/event-stream", "Accept-Encoding": "identity"}
        deadline = monotonic() + self.timeout
        with (
            closing(self._connect()) as connection,
            _send(connection, self._prefix + target, headers, None, deadline) as response,
        ):
            if response.status != 404:
                _accepted(Reply(response.status, response.headers, b""))
            if response.headers.get_content_type() != "text/event-stream":
                raise Refusal(f"the response has the status {response.status}, and is not an event stream")
            response.reader.deadline = None
            response.reader.socket.settimeout(silence)
            yield response.reader.socket, response

    def _take_idle(self) -> HTTPConnection | None:
        with suppress(IndexError):
            while True:
                connection, since = self._idle.pop()
                if monotonic() - since < _IDLE_SECONDS:
                    return connection
                connection.close()
        return None

    def _exchange(
        self, target: str, headers: dict[str, str], body: bytes | None, deadline: float, connection: HTTPConnection
    ) -> Reply:
        pid, received = os.getpid(), bytearray()
        try:
            with _send(connection, target, headers, body, deadline) as response:
                while chunk := response.read1(limits.MIB):
                    received += chunk
                    if len(received) > _RESPONSE_BYTES:
                        raise TimeoutError("the response is too large")
        except BaseException:
            connection.close()
            raise
        finally:
            stop_if_forked(pid)
        if len(self._idle) < _IDLE_CONNECTIONS:
            self._idle.append((connection, monotonic()))
        else:
            connection.close()
        if self.closed:
            self.close()
        if response.headers["Content-Encoding"] == "gzip":
            return Reply(response.status, response.headers, _inflated(received))
        return Reply(response.status, response.headers, bytes(received))


def _send(
    connection: HTTPConnection, target: str, headers: dict[str, str], body: bytes | None, deadline: float
) -> TimedResponse:
    # A proxy's response to CONNECT is read with this class too.
    connection.response_class = cast("type[HTTPResponse]", partial(TimedResponse, deadline=deadline))
    if connection.sock is None:
        pid, connection.timeout = os.getpid(), seconds_until(deadline)
        connection.connect()
        stop_if_forked(pid)
    connection.sock.settimeout(seconds_until(deadline))
    connection.request("GET" if body is None else "POST", target, body, headers)
    return cast("TimedResponse", connection.getresponse())


def _inflated(data: bytearray) -> bytes:
    return zlib.decompressobj(wbits=31).decompress(data, _RESPONSE_BYTES)


def _accepted(reply: Reply) -> Reply:
    if reply.status in (200, 304):
        return reply
    message = f"the edge answered {reply.status}"
    if 300 <= reply.status < 400:
        raise Outage(f"{message}, and redirects are not followed. Set endpoint to the edge's own address.")
    with suppress(ValueError, LookupError, TypeError, RecursionError):
        message += f": {json.loads(reply.body)['error']['message']!r:.300}"
    if reply.status == 405:
        raise MethodRefused(message)
    # Any other status is a problem on the path to the edge. For example, a proxy with no route to it returns 404.
    if reply.status in (400, 401, 403, 413, 414, 431):
        raise Refusal(message)
    raise Outage(message, max(min(_seconds(reply.headers.get("Retry-After", "")), _LONGEST_RETRY_AFTER), 0))


def _seconds(retry_after: str) -> float:
    with suppress(ValueError):
        return int(retry_after)
    with suppress(ValueError, OverflowError):
        return parsedate_to_datetime(retry_after).timestamp() - time()
    return 0
