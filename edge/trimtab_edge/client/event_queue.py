"""The queue of tracked events. Each event has an id, so a batch that is sent twice is stored once."""

import json
import logging
import os
import threading
from collections import deque
from collections.abc import Mapping
from contextlib import ExitStack
from itertools import islice
from time import monotonic, time
from typing import Any, NamedTuple

from trimtab_edge import limits
from trimtab_edge.client.background_thread import BackgroundThread, start_thread
from trimtab_edge.client.exit_hooks import before_child_exits
from trimtab_edge.client.failures import Backoff, Outage, Refusal
from trimtab_edge.client.forks import PerProcess, reset_if_forked
from trimtab_edge.client.json_values import encode, to_json, to_scalar
from trimtab_edge.client.transport import Transport
from trimtab_edge.client.users import User

log = logging.getLogger("trimtab.client")

_QUEUE_BYTES = 8 * limits.MIB
_BATCH_BYTES = 256 * limits.KIB
_GATHER_SECONDS = 1.0
# Leaves `flush` and `close` the time to return within the timeout.
_SHARE_OF_TIMEOUT = 0.95
_CLOCK_OFFSET = time() - monotonic()


class _Event(NamedTuple):
    operation: bytes
    session_token: str | None

    @property
    def size(self) -> int:
        return len(self.operation) + len(self.session_token or "")


class EventQueue(PerProcess):
    def __init__(self, transport: Transport) -> None:
        self._transport = transport
        self._backoff = Backoff("Cannot send tracked events now, so they stay queued")
        self._thread = BackgroundThread("trimtab-events", self._step)
        super().__init__()

    def _reset(self) -> None:
        # What was waiting at a fork is the parent's to send.
        self._queue: deque[_Event] = deque()
        self._bytes = 0
        self._dropping = self._exiting = self._failed_at_exit = False
        self._exit_hooks: ExitStack | None = None
        self._lock = threading.Lock()
        self._sending = threading.Lock()

    def add(self, user: User, name: str, properties: Mapping[str, Any] | None) -> bool:
        reset_if_forked()
        try:
            event = _Event(_operation(user, name, properties), user.session_token)
        except Exception as error:  # The app's own `__str__` may raise anything.
            log.warning("The event %.200r is dropped: %s", name, error)
            return False
        with self._lock:
            taken = not self._thread.stopped and self._bytes + event.size <= _QUEUE_BYTES
            if taken:
                self._queue.append(event)
                self._bytes += event.size
            warn, self._dropping = not (taken or self._dropping), not taken
        if warn:
            cause = "the client is closed" if self._thread.stopped else "the queue is full"
            log.warning("New tracked events are dropped: %s", cause)
        if taken and self._exit_hooks is None:
            self._exit_hooks = before_child_exits(self._flush_at_exit)
        if taken and (self._exiting or not self._thread.start()) and not self._backoff.seconds_left:
            self.flush()  # No thread will do it later.
        return taken

    def flush(self) -> bool:
        """Sends until the queue is empty, a request fails or time runs out. Returns True if all were stored."""
        reset_if_forked()
        if not self._queue:
            return True
        deadline = monotonic() + self._transport.timeout * _SHARE_OF_TIMEOUT
        # On a thread that can be left behind, because a DNS lookup has no timeout.
        results: list[bool] = []
        thread = start_thread("trimtab-flush", lambda: results.append(self._send_all(deadline)))
        if thread is None:
            return self._send_all(deadline)
        thread.join(deadline - monotonic())
        return results == [True]

    def close(self) -> None:
        self._thread.stop()
        if self._exit_hooks is not None:
            self._exit_hooks.close()
        if not self._failed_at_exit:
            self.flush()
        if self._queue:
            log.warning("%d tracked events were not sent before the client closed", len(self._queue))

    def _flush_at_exit(self) -> None:
        """Leaves the queue open, because the app's own exit hooks may still track events."""
        reset_if_forked()
        if not (self._exiting or self._thread.stopped):
            self._exiting = True
            self._failed_at_exit = not self.flush() and bool(self._queue)

    def _step(self) -> float:
        self._send_all(monotonic() + self._transport.timeout)
        return max(_GATHER_SECONDS, self._backoff.seconds_left)

    def _send_all(self, deadline: float) -> bool:
        sending, stored = self._sending, True
        if not sending.acquire(timeout=max(0, deadline - monotonic())):
            return False
        try:
            # Events that arrive during the send wait for the next one, so that batches stay large.
            waiting = len(self._queue)
            while waiting > 0 and monotonic() < deadline:
                batch = self._next_batch()
                stored &= self._send(batch, deadline)
                waiting -= len(batch)
                with self._lock:
                    self._bytes -= sum(self._queue.popleft().size for _ in batch)
            return stored and waiting <= 0
        except Outage as outage:
            self._backoff.failed(outage)
            return False
        finally:
            sending.release()

    def _next_batch(self) -> list[_Event]:
        """The oldest events that fit in one request. A request can carry only one session token."""
        with self._lock:
            oldest = list(islice(self._queue, limits.BATCH_OPERATIONS))
        size = 0
        for count, event in enumerate(oldest):
            size += len(event.operation)
            if size > _BATCH_BYTES or event.session_token != oldest[0].session_token:
                return oldest[:count]
        return oldest

    def _send(self, batch: list[_Event], deadline: float) -> bool:
        """Returns True if all were stored. Rejected events are dropped, because a retry would fail too."""
        body = b'{"operations":[%b]}' % b",".join(event.operation for event in batch)
        try:
            reply = self._transport.request("/api/v1/batch", batch[0].session_token, {}, body, deadline)
            causes = [repr(row["error"]["message"]) for row in json.loads(reply.body)["rejected"]]
        except Refusal as refusal:
            causes = [str(refusal)] * len(batch)
        except (ValueError, LookupError, TypeError):
            raise Outage("the response is not from a Trimtab edge. Check the endpoint.") from None
        self._backoff.succeeded()
        if causes:
            log.warning("%d tracked events were rejected by the edge and are dropped: %s", len(causes), causes[0])
        return not causes


def _operation(user: User, name: object, properties: Mapping[str, Any] | None) -> bytes:
    """Encodes the event now, so that a bad value is reported to the caller, and later changes do not affect it."""
    if user.id is None:
        raise ValueError(
            f"it needs a user with an id of 1 to {limits.USER_ID_CHARS} characters. Call identify, or use for_user."
        )
    name = to_scalar(name)
    if not (isinstance(name, str) and 0 < len(name) <= limits.NAME_CHARS):
        raise ValueError(f"its name must be text of 1 to {limits.NAME_CHARS} characters")
    payload = {
        "distinct_id": user.id,
        "event_name": name,
        "properties": to_json(dict(properties or {})),
        # A clock that has jumped back would make the event look expired. The core corrects a date in the future.
        "timestamp": max(time(), _CLOCK_OFFSET + monotonic()),
        "event_id": os.urandom(16).hex(),
    }
    operation = encode({"type": "track", "payload": payload})
    if len(operation) > limits.PROFILE_BYTES:
        raise ValueError(f"it exceeds the limit of {limits.in_words(limits.PROFILE_BYTES)}")
    return operation
