"""Raw connections to a server process, for tests in which a client stalls, floods or breaks off."""

import re
import resource
import socket
import ssl
import struct
from contextlib import ExitStack, suppress
from pathlib import Path


def open_files(soft, hard=None):
    """A `preexec_fn` that sets a process's limit on open files."""
    return lambda: resource.setrlimit(resource.RLIMIT_NOFILE, (soft, hard or soft))


def raw(method, target, headers=None, body=b"", *, length=None):
    """A request's bytes. With `length`, the body can be shorter than it claims."""
    headers = {"Host": "test", **(headers or {})}
    if body or length:
        headers["Content-Length"] = length or len(body)
    lines = "".join(f"{name}: {value}\r\n" for name, value in headers.items())
    return f"{method} {target} HTTP/1.1\r\n{lines}\r\n".encode() + body


class Sockets(ExitStack):
    """Closes the connections that it opened when the block ends."""

    def __init__(self, port, authority=None):
        super().__init__()
        self._port = port
        self._tls = authority and ssl.create_default_context(cafile=authority)

    def open(self, said=b"", *, receive_buffer=None):
        client = self.enter_context(socket.socket())
        client.settimeout(30)
        if receive_buffer:
            client.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, receive_buffer)
        client.connect(("127.0.0.1", self._port))
        if self._tls:
            client = self.enter_context(self._tls.wrap_socket(client, server_hostname="127.0.0.1"))
        with suppress(ConnectionError, ssl.SSLEOFError):
            client.sendall(said)
        return client


def reset(client):
    client.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
    client.close()


def status_of(client):
    """The status of the next answer, or None if the server has ended the connection."""
    with suppress(ConnectionError, ssl.SSLError):
        if found := re.match(rb"HTTP/1\.[01] (\d+)", client.recv(65536)):
            return int(found[1])
    return None


def rest_of(client):
    data = bytearray()
    with suppress(ConnectionError, ssl.SSLError):
        while chunk := client.recv(65536):
            data += chunk
    return bytes(data)


def descriptors_of(pid):
    return {int(path.name) for path in Path(f"/proc/{pid}/fd").iterdir()}
