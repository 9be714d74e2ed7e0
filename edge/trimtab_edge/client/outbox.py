"""Tracked events on their way to the edge. Each has an id, so a batch that is sent twice counts once."""

import json
import logging
import os
import threading
from collections import deque
from collections.abc import Mapping
from itertools import islice
from time import monotonic, time
from typing import Any, NamedTuple

from trimtab_edge import limits
from trimtab_edge.client.failures import Backoff, Outage, Refusal
from trimtab_edge.client.forks import PerProcess
from trimtab_edge.client.transport import Transport
from trimtab_edge.client.users import User
from trimtab_edge.client.worker import Worker

log = logging.getLogger("trimtab.client")

_QUEUE_BYTES = 8 * limits.MIB
_BATCH_BYTES = 256 * limits.KIB
_GATHER_SECONDS = 1.0


class _Event(NamedTuple):
    operation: bytes
    session_token: str | None

    @property
    def size(self) -> int:
        return len(self.operation) + len(self.session_token or "")


class Outbox(PerProcess):
    def __init__(self, transport: Transport) -> None:
        self._transport = transport
        self._backoff = Backoff("Tracked events wait to be sent")
        self._worker = Worker("trimtab-events", self._step)
        super().__init__()

    def _start_afresh(self) -> None:
        # What was waiting at a fork is the parent's to send.
        self._queue: deque[_Event] = deque()
        self._bytes = 0
        self._dropping = False
        self._lock = threading.Lock()
        self._sending = threading.Lock()

    def add(self, user: User, name: str, properties: Mapping[str, Any] | None) -> bool:
        event = _Event(_operation(user, name, properties), user.session_token)
        with self._lock:
            taken = not self._worker.stopped and self._bytes + event.size <= _QUEUE_BYTES
            if taken:
                self._queue.append(event)
                self._bytes += event.size
            warn, self._dropping = not (taken or self._dropping), not taken
        if warn:
            cause = "the client is closed" if self._worker.stopped else "too many are waiting"
            log.warning("New tracked events are dropped: %s", cause)
        if not self._worker.started:
            self._worker.wake()
        return taken

    def flush(self) -> bool:
        """Sends until nothing waits, the edge fails or the time is up. Tells whether all that it sent was stored."""
        deadline, stored = monotonic() + self._transport.timeout, True
        if not self._sending.acquire(timeout=self._transport.timeout):
            return False
        try:
            # Events that arrive meanwhile gather for the next time, so that batches stay large.
            waiting = len(self._queue)
            while waiting > 0 and monotonic() < deadline:
                batch = self._next_batch()
                stored &= self._send(batch)
                waiting -= len(batch)
                with self._lock:
                    self._bytes -= sum(self._queue.popleft().size for _ in batch)
            return stored and waiting <= 0
        except Outage as outage:
            self._backoff.failed(outage)
            return False
        finally:
            self._sending.release()

    def close(self) -> None:
        self._worker.stop()
        self.flush()
        if self._queue:
            log.warning("%d tracked events were not sent before the client closed", len(self._queue))

    def _step(self) -> float:
        self.flush()
        return max(_GATHER_SECONDS, self._backoff.seconds_left)

    def _next_batch(self) -> list[_Event]:
        """The oldest events that fit in one request, which has room for one session."""
        with self._lock:
            oldest = list(islice(self._queue, limits.BATCH_OPERATIONS))
        size = 0
        for count, event in enumerate(oldest):
            size += len(event.operation)
            if size > _BATCH_BYTES or event.session_token != oldest[0].session_token:
                return oldest[:count]
        return oldest

    def _send(self, batch: list[_Event]) -> bool:
        """Tells whether all were stored. What the edge turns down would be turned down again, so it is dropped."""
        body = b'{"operations":[%b]}' % b",".join(event.operation for event in batch)
        headers = {"Content-Type": "application/json"}
        try:
            reply = self._transport.request("/api/v1/batch", batch[0].session_token, headers, body)
            causes = [repr(row["error"]["message"]) for row in json.loads(reply.body)["rejected"]]
        except Refusal as refusal:
            causes = [str(refusal)] * len(batch)
        except (ValueError, LookupError, TypeError):
            raise Outage("what answered is not a Trimtab edge") from None
        self._backoff.succeeded()
        if causes:
            log.warning("%d tracked events were turned down and are dropped: %s", len(causes), causes[0])
        return not causes


def _operation(user: User, name: str, properties: Mapping[str, Any] | None) -> bytes:
    """Encoded at once, so that the caller hears of a bad value and may go on changing its own."""
    if user.id is None:
        raise ValueError("An event needs a user with an id. Call identify first, or use for_user.")
    if not (isinstance(name, str) and 0 < len(name) <= limits.NAME_CHARS):
        raise ValueError(f"An event's name must be text of 1 to {limits.NAME_CHARS} characters.")
    payload = {
        "distinct_id": user.id,
        "event_name": name,
        "properties": dict(properties or {}),
        "timestamp": time(),
        "event_id": os.urandom(16).hex(),
    }
    operation = json.dumps(
        {"type": "track", "payload": payload}, ensure_ascii=False, allow_nan=False, separators=(",", ":")
    ).encode()
    if len(operation) > limits.PROFILE_BYTES:
        raise ValueError(f"The event is past the limit of {limits.in_words(limits.PROFILE_BYTES)}.")
    return operation
