"""Listens to the edge's server-sent events, so that a change need not wait for the TTL."""

import logging
import math
import os
import socket
from contextlib import suppress
from time import monotonic

from trimtab_edge.client.background_thread import BackgroundThread
from trimtab_edge.client.failures import Failure, Outage, Refusal, jitter
from trimtab_edge.client.forks import PerProcess, stop_if_forked
from trimtab_edge.client.freshness import Revisions
from trimtab_edge.client.transport import BROKEN_EXCHANGE, Transport

log = logging.getLogger("trimtab.client")

_PATH = "/ofrep/v1/events"
# The edge writes every 20 seconds.
_SILENCE_SECONDS = 45
_LINE_BYTES = 4096
_FIRST_PAUSE_SECONDS = 0.25
_LONGEST_PAUSE_SECONDS = 3.0
_LONGEST_PAUSE_AFTER_A_REFUSAL = 60.0
_WARN_AFTER_SECONDS = 30


class ChangeStream(PerProcess):
    def __init__(self, transport: Transport, revisions: Revisions) -> None:
        self._transport, self._revisions = transport, revisions
        self._socket: socket.socket | None = None
        self.thread = BackgroundThread("trimtab-stream", self._step)
        super().__init__()

    def _reset(self) -> None:
        # The parent still listens on it. Closing the response would wait for a lock that the parent's thread held.
        if self._socket is not None:
            with suppress(OSError):
                socket.close(self._socket.detach())
        self._socket = None
        self._pause = _FIRST_PAUSE_SECONDS
        self._warn_at: float | None = None

    def stop(self) -> None:
        self.thread.stop()
        if (sock := self._socket) is not None:
            with suppress(OSError):
                # Wakes the thread that reads. SSLSocket's own method would also drop the TLS state under it.
                socket.socket.shutdown(sock, socket.SHUT_RDWR)

    def _step(self) -> float:
        try:
            self._listen()
        except Failure as failure:
            return self._pause_after(failure)
        except BROKEN_EXCHANGE as error:
            return self._pause_after(Outage(f"the stream broke: {error!r:.200}"))
        return self._pause_after(Outage("the stream ended"))

    def _listen(self) -> None:
        pid = os.getpid()
        with self._transport.stream(_PATH, _SILENCE_SECONDS) as (sock, response):
            stop_if_forked(pid)
            self._socket, opened_at = sock, monotonic()
            try:
                while not self.thread.stopped and (line := response.readline(_LINE_BYTES)):
                    # The id is `<rules>.<members>`. Members change all the time on a busy project, and rarely
                    # for this client's users, so those changes wait for the TTL.
                    if line.startswith(b"id:") and b"." in line:
                        self._revisions.report(line[3:].partition(b".")[0].strip().decode())
                        self._warn_at = None
            finally:
                stop_if_forked(pid)
                self._socket = None
                if monotonic() - opened_at > _LONGEST_PAUSE_SECONDS:
                    self._pause = _FIRST_PAUSE_SECONDS

    def _pause_after(self, failure: Failure) -> float:
        if self._warn_at is None:
            self._warn_at = monotonic() + _WARN_AFTER_SECONDS
        elif monotonic() > self._warn_at and not self.thread.stopped:
            self._warn_at = math.inf
            log.warning("The change stream is unavailable, so changes and halts arrive only after the TTL: %s", failure)
        longest = _LONGEST_PAUSE_AFTER_A_REFUSAL if isinstance(failure, Refusal) else _LONGEST_PAUSE_SECONDS
        pause = min(self._pause, longest)
        self._pause = 2 * pause
        return (failure.retry_after if isinstance(failure, Outage) else 0) + jitter(pause / 2, pause)
