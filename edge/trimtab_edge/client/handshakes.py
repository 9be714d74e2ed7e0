"""Asking the edge for one user's values, no more often than is due."""

import random
import threading
from time import monotonic

from trimtab_edge.client.answers import NO_ANSWER, Answer, parse
from trimtab_edge.client.cache_files import CacheFiles
from trimtab_edge.client.failures import Backoff, Failure, Outage, Refusal
from trimtab_edge.client.transport import Transport
from trimtab_edge.client.users import User

_TARGET = "/api/v1/handshake?installed=config,switch&"
_JITTER = 0.2


class Slot:
    """The last answer for one user. A slot never changes its user, so a late answer cannot reach another."""

    __slots__ = ("answer", "asking", "due", "user")

    def __init__(self, user: User, answer: Answer = NO_ANSWER, due: float = 0) -> None:
        self.user, self.answer, self.due = user, answer, due
        # Held across a request, so that an older answer cannot overtake a newer one.
        self.asking = threading.Lock()


class Handshakes:
    def __init__(self, transport: Transport, ttl: float) -> None:
        self._transport, self._ttl = transport, ttl
        # One for all users: when the edge is away, each of them need not wait to find that out.
        self._backoff = Backoff("Trimtab's values stay as they are")

    def seconds_until_due(self, slot: Slot) -> float:
        return max(slot.due - monotonic(), self._backoff.seconds_left)

    def ask(self, slot: Slot, cache: CacheFiles | None = None) -> Answer | None:
        """The answer for the caller to put in the slot, or None if there is none. Hold `slot.asking`."""
        if self._transport.closed:
            return None
        try:
            answer = self._fetch(slot, cache)
        except Failure as failure:
            self._backoff.failed(failure)
            if isinstance(failure, Refusal):
                self._put_off(slot)
            return None
        self._backoff.succeeded()
        self._put_off(slot)
        return answer

    def _put_off(self, slot: Slot) -> None:
        slot.due = monotonic() + self._ttl * random.uniform(1 - _JITTER, 1)

    def _fetch(self, slot: Slot, cache: CacheFiles | None) -> Answer:
        user, held = slot.user, slot.answer
        headers = {"If-None-Match": held.etag} if held.etag else {}
        reply = self._transport.request(_TARGET + user.query, user.session_token, headers)
        if reply.status == 304 and held.etag:
            return held if held.source == "edge" else held._replace(source="edge")
        try:
            answer = parse(reply.body, reply.headers["ETag"], "edge")
        except ValueError:
            raise Outage("what answered is not a Trimtab edge") from None
        if cache is not None:
            cache.write(user, answer.etag, reply.body)
        return answer
