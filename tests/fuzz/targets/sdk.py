"""What the SDK reads: cache files, answers, and the HTTP responses and event streams of an edge."""

import gzip
import json
import socket
import tempfile
import threading
from contextlib import contextmanager, suppress
from pathlib import Path
from time import monotonic
from types import SimpleNamespace

from tests.fuzz.target import json_target, text_target
from trimtab_edge.client import cached_responses
from trimtab_edge.client.cache_files import CacheFiles
from trimtab_edge.client.failures import Failure
from trimtab_edge.client.freshness import Revisions
from trimtab_edge.client.stream import ChangeStream
from trimtab_edge.client.transport import Transport
from trimtab_edge.client.users import describe

_ENTRY = {"value": {"a": [1]}, "reason": "default", "version": 1, "variant": "b"}
_ANSWER = {"modules": {"config": {"values": {"limit": _ENTRY}}, "switch": {"flags": {"on": _ENTRY | {"value": True}}}}}
_BODY = json.dumps(_ANSWER).encode()
_USER = describe("ann", None)
_LONGEST_PAUSE = 3600 + 60


def _write_cache(folder):
    files = CacheFiles(folder, "key")
    files.write(_USER, '"tag"', _BODY)
    (path,) = Path(folder).iterdir()
    return files, path


def _cache_sample():
    with tempfile.TemporaryDirectory() as folder:
        return _write_cache(folder)[1].read_bytes()


@contextmanager
def cache_file():
    """Only the very bytes that the SDK wrote are used."""
    with tempfile.TemporaryDirectory() as folder:
        files, path = _write_cache(folder)
        genuine = path.read_bytes()

        def check(data):
            path.write_bytes(data)
            assert (files.read(_USER) is not cached_responses.NO_RESPONSE) == (data == genuine)

        yield check


def check_answer(data):
    """An answer is refused with ValueError, or its flags survive being saved and read again."""
    try:
        flags = cached_responses.parse(data, None, "edge").entries["flags"]
    except ValueError:
        return
    saved = cached_responses.encode_flags(flags)
    assert cached_responses.encode_flags(cached_responses.parse(saved, None, "cache").entries["flags"]) == saved


@contextmanager
def _mock_edge():
    """Answers each connection with the bytes in `response`, and closes it."""
    with socket.create_server(("127.0.0.1", 0)) as listener:
        mock = SimpleNamespace(url=f"http://127.0.0.1:{listener.getsockname()[1]}", response=b"", closing=False)

        def serve():
            while not mock.closing:
                with listener.accept()[0] as connection, suppress(OSError):
                    connection.recv(65536)
                    connection.sendall(mock.response)

        thread = threading.Thread(target=serve, daemon=True)
        thread.start()
        try:
            yield mock
        finally:
            mock.closing = True
            with suppress(OSError):
                socket.create_connection(listener.getsockname()).close()
            thread.join()


@contextmanager
def response():
    """A request gives a reply or a Failure. The stream's reader ends with a pause that is neither nil nor endless."""
    with _mock_edge() as mock:

        def check(data):
            mock.response, transport = data, Transport(mock.url, "key", 30)
            with suppress(Failure):
                assert transport.request("/", None, {}, None, monotonic() + 30).status in (200, 304)
            transport.close()
            revisions = Revisions()
            assert 0 < ChangeStream(transport, revisions)._step() <= _LONGEST_PAUSE
            assert data not in _STREAMS or revisions.current == "second"

        yield check


_EVENTS = (
    b'retry: 1000\n\nid: first.m\ndata: {"type":"refetchEvaluation"}\n\n: alive\n\nid: second.m\r\ndata: {}\r\n\r\n'
)
_STREAM_HEAD = b"HTTP/1.1 200 OK\r\nContent-Type: text/event-stream\r\n"
_STREAMS = [
    _STREAM_HEAD + b"\r\n" + _EVENTS,
    _STREAM_HEAD + b"Transfer-Encoding: chunked\r\n\r\n%x\r\n%b\r\n0\r\n\r\n" % (len(_EVENTS), _EVENTS),
]
_RESPONSES = [
    b"HTTP/1.1 200 OK\r\nContent-Encoding: gzip\r\n\r\n" + gzip.compress(b"{}", mtime=0),
    b'HTTP/1.1 429 No\r\nRetry-After: 5\r\nContent-Length: 26\r\n\r\n{"error":{"message":"no"}}',
    b"HTTP/1.1 503 No\r\nRetry-After: Sun, 01 Mar 2026 08:00:00 GMT\r\n\r\n",
]

TARGETS = {
    "sdk-cache": text_target(cache_file, [_cache_sample()], opens=True),
    "sdk-answer": json_target(check_answer, [_ANSWER], "reason quota_exceeded halted value"),
    "sdk-response": text_target(
        response, _STREAMS + _RESPONSES, "id: data: 304 401 100 ffffffffffffffffff", opens=True
    ),
}
