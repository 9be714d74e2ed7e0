"""A time limit for a whole HTTP response. A socket's own timeout starts again with every byte."""

import io
import socket
from http.client import HTTPResponse
from time import monotonic
from typing import Any


def seconds_until(deadline: float) -> float:
    if (seconds := deadline - monotonic()) <= 0:
        raise TimeoutError("timed out")
    return seconds


class TimedResponse(HTTPResponse):
    """Raises TimeoutError when a read of its head or its body passes the deadline."""

    def __init__(self, sock: socket.socket, *arguments: Any, deadline: float, **options: Any) -> None:
        super().__init__(sock, *arguments, **options)
        self.reader = _TimedReader(sock, self.fp.detach(), deadline)
        self.fp = io.BufferedReader(self.reader)


class _TimedReader(io.RawIOBase):
    def __init__(self, sock: socket.socket, raw: io.RawIOBase, deadline: float) -> None:
        self.socket, self._raw = sock, raw
        self.deadline: float | None = deadline

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int | None:
        if self.deadline is not None:
            self.socket.settimeout(seconds_until(self.deadline))
        return self._raw.readinto(buffer)

    def close(self) -> None:
        self._raw.close()
        super().close()
