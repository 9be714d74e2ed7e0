"""How long a server waits for a slow peer. aiohttp's own defaults would wait for ever."""

import asyncio
import socket
import struct
import sys
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

_LEAST_PROGRESS = 2**16
# The start of Linux's struct tcp_info, up to tcpi_bytes_acked.
_TCP_INFO = struct.Struct("120xQ")


@dataclass(frozen=True)
class Timeouts:
    """In seconds. Tests shorten them."""

    headers: float = 10
    body: float = 30
    write: float = 30
    # Longer than the 60 s of common load balancers, so that they close first.
    idle: float = 75
    drain: float = 10


class WriteTimer:
    """Disconnects a client that stops reading its response. A slow client may take as long as it makes progress."""

    def __init__(
        self, sock: socket.socket, transport: asyncio.WriteTransport, seconds: float, give_up: Callable[[], None]
    ) -> None:
        self._socket = sock
        self._transport = transport
        self._seconds = seconds
        self._give_up = give_up
        self._wait(self._progress())

    def cancel(self) -> None:
        self._timer.cancel()

    def _wait(self, progress: int) -> None:
        self._timer = asyncio.get_running_loop().call_later(self._seconds, self._check, progress)

    def _check(self, before: int) -> None:
        if (progress := self._progress()) - before < _LEAST_PROGRESS:
            self._give_up()
        else:
            self._wait(progress)

    def _progress(self) -> int:
        """A count that grows as the client reads.

        It comes from the kernel, because a TLS transport hides its buffer.
        """
        if sys.platform == "linux":
            with suppress(OSError, struct.error):
                info = self._socket.getsockopt(socket.SOL_TCP, socket.TCP_INFO, _TCP_INFO.size)
                return int(_TCP_INFO.unpack(info)[0])
        return -self._transport.get_write_buffer_size()
