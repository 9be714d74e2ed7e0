"""Requests one user's values from the edge, and decides when the next request is due."""

import math
import threading
from time import monotonic

from trimtab_edge.client.cache_files import CacheFiles
from trimtab_edge.client.cached_responses import NO_RESPONSE, CachedResponse, parse
from trimtab_edge.client.failures import Backoff, Failure, MethodRefused, Outage, Refusal, jitter
from trimtab_edge.client.forks import threads_can_run
from trimtab_edge.client.freshness import PauseDetector, Revisions
from trimtab_edge.client.halts import Halts
from trimtab_edge.client.transport import Reply, Transport
from trimtab_edge.client.users import User

_PATH = "/api/v1/handshake"
_REVISION_HEADER = "Trimtab-Revision"
_JITTER = 0.2
_FIRST_RECHECK_SECONDS = 0.2
# Leaves room for the path in a request line of 8 KiB.
_QUERY_CHARS = 7_900
_POST_RETRY_SECONDS = 60


class UserSlot:
    """The last response for one user. A slot never changes its user, so a late response cannot reach another."""

    __slots__ = ("expires_at", "request_lock", "requested_at", "response", "revision", "user")

    def __init__(self, user: User, response: CachedResponse = NO_RESPONSE) -> None:
        self.user, self.response = user, response
        self.requested_at = self.expires_at = -math.inf
        self.revision: str | None = None
        # Held across a request, so that an older response cannot overtake a newer one.
        self.request_lock = threading.Lock()


class Handshakes:
    def __init__(
        self, transport: Transport, ttl: float, revisions: Revisions, pauses: PauseDetector, halts: Halts
    ) -> None:
        self._transport, self._ttl = transport, ttl
        self._revisions, self._pauses, self._halts = revisions, pauses, halts
        # Shared by all users, so that during an outage each user does not wait for a timeout.
        self._backoff = Backoff("Cannot refresh configs and flags, so the last values are used")
        # When the latest request that the edge answered was made, for any user.
        self._confirmed_at = -math.inf
        self._no_post_until = -math.inf

    def seconds_until_due(self, slot: UserSlot) -> float:
        due, changed_at = slot.expires_at, self._revisions.changed_at
        # After a pause, a response for any user brings the halts and shows whether the rules have changed.
        if max(slot.requested_at, self._confirmed_at) < self._pauses.resumed_at():
            due = -math.inf
        elif slot.revision != self._revisions.current:
            # A response to a request after the change came from an edge that lags. The delay doubles until that edge
            # catches up.
            lag = slot.requested_at - changed_at
            due = -math.inf if lag < 0 else min(due, slot.requested_at + max(lag, _FIRST_RECHECK_SECONDS))
        return max(due - monotonic(), self._backoff.seconds_left)

    def may_have_missed_a_halt(self) -> bool:
        return self._confirmed_at < max(self._revisions.changed_at, self._pauses.resumed_at())

    def end_backoff(self) -> None:
        self._backoff.shorten()

    def fetch(
        self, slot: UserSlot, cache: CacheFiles | None = None, seconds: float = math.inf
    ) -> CachedResponse | None:
        """Returns the response to put in the slot, or None on failure. The caller must hold `slot.request_lock`."""
        if self._transport.closed:
            return None
        self._pauses.resumed_at()  # Ends a pause before the request begins, so that the request counts as after it.
        requested_at, known = monotonic(), self._revisions.current
        try:
            reply = self._request_across_a_pause(slot, min(seconds, self._transport.timeout))
            response = _response_in(reply, slot.response)
        except Failure as failure:
            self._backoff.failed(failure)
            if isinstance(failure, Refusal):
                self._schedule_next(slot, requested_at, known)
            return None
        self._backoff.succeeded()
        if revision := reply.headers[_REVISION_HEADER]:
            self._revisions.report(revision)
        self._halts.update(response, requested_at, complete=self._lists_all_halts(response, revision))
        self._confirmed_at = max(self._confirmed_at, requested_at)
        self._schedule_next(slot, requested_at, revision or known)
        if cache is not None and reply.status == 200:
            cache.write(slot.user, response.etag, reply.body)
        return response

    def _lists_all_halts(self, response: CachedResponse, revision: str | None) -> bool:
        if revision is None:
            # An edge that names no revision also leaves halted flags out past the quota.
            return response.missing_reason != "quota_exceeded"
        return revision == self._revisions.current or monotonic() - self._revisions.changed_at > self._ttl

    def _schedule_next(self, slot: UserSlot, requested_at: float, revision: str | None) -> None:
        slot.requested_at, slot.revision = requested_at, revision
        slot.expires_at = monotonic() + self._ttl * jitter(1 - _JITTER, 1)

    def _request_across_a_pause(self, slot: UserSlot, seconds: float) -> Reply:
        """Retries a request that failed while the process was frozen, since that says nothing about the edge."""
        started = monotonic()
        try:
            return self._request(slot, started + seconds)
        except Outage:
            # Without threads, any slow request looks like a pause.
            if not (threads_can_run() and self._pauses.resumed_at() > started):
                raise
        return self._request(slot, monotonic() + seconds)

    def _request(self, slot: UserSlot, deadline: float) -> Reply:
        user, etag = slot.user, slot.response.etag
        if user.problem is not None:
            raise Refusal(user.problem)
        headers = {"If-None-Match": etag} if etag else {}
        if user.body is not None and monotonic() >= self._no_post_until:
            try:
                return self._transport.request(_PATH, user.session_token, headers, user.body, deadline)
            except MethodRefused:
                self._no_post_until = monotonic() + _POST_RETRY_SECONDS
        if len(user.query) > _QUERY_CHARS:
            raise Refusal("the user is too large for a query, and this edge does not accept POST. Upgrade the edge.")
        return self._transport.request(f"{_PATH}?{user.query}", user.session_token, headers, None, deadline)


def _response_in(reply: Reply, held: CachedResponse) -> CachedResponse:
    if reply.status == 304 and held.etag:
        return held if held.source == "edge" else held._replace(source="edge")
    try:
        return parse(reply.body, reply.headers["ETag"], "edge")
    except ValueError:
        raise Outage("the response is not from a Trimtab edge. Check the endpoint.") from None
