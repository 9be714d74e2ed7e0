"""Asking the edge for one user's values, no more often than is due."""

import math
import threading
from time import monotonic

from trimtab_edge.client.cache_files import CacheFiles
from trimtab_edge.client.cached_responses import NO_ANSWER, Answer, parse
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


class Slot:
    """The last answer for one user. A slot never changes its user, so a late answer cannot reach another."""

    __slots__ = ("answer", "asked_at", "asking", "expires_at", "revision", "user")

    def __init__(self, user: User, answer: Answer = NO_ANSWER) -> None:
        self.user, self.answer = user, answer
        self.asked_at = self.expires_at = -math.inf
        self.revision: str | None = None
        # Held across a request, so that an older answer cannot overtake a newer one.
        self.asking = threading.Lock()


class Handshakes:
    def __init__(
        self, transport: Transport, ttl: float, revisions: Revisions, pauses: PauseDetector, halts: Halts
    ) -> None:
        self._transport, self._ttl = transport, ttl
        self._revisions, self._pauses, self._halts = revisions, pauses, halts
        # One for all users: when the edge is away, each of them need not wait to find that out.
        self._backoff = Backoff("Trimtab's values stay as they are")
        # When the latest request that the edge answered was made, for any user.
        self._confirmed_at = -math.inf
        self._no_post_until = -math.inf

    def seconds_until_due(self, slot: Slot) -> float:
        due, changed_at = slot.expires_at, self._revisions.changed_at
        # After a pause, one answer for anybody brings the halts and tells whether the rules have changed.
        if max(slot.asked_at, self._confirmed_at) < self._pauses.resumed_at():
            due = -math.inf
        elif slot.revision != self._revisions.current:
            # An answer from after the change came from an edge that lags. The pauses double until it catches up.
            lag = slot.asked_at - changed_at
            due = -math.inf if lag < 0 else min(due, slot.asked_at + max(lag, _FIRST_RECHECK_SECONDS))
        return max(due - monotonic(), self._backoff.seconds_left)

    def may_have_missed_a_halt(self) -> bool:
        return self._confirmed_at < max(self._revisions.changed_at, self._pauses.resumed_at())

    def end_backoff(self) -> None:
        self._backoff.cut_short()

    def ask(self, slot: Slot, cache: CacheFiles | None = None, seconds: float = math.inf) -> Answer | None:
        """The answer for the caller to put in the slot, or None if there is none. Hold `slot.asking`."""
        if self._transport.closed:
            return None
        self._pauses.resumed_at()  # Ends a pause before the request begins, so that the request counts as after it.
        asked_at, known = monotonic(), self._revisions.current
        try:
            reply = self._request_across_a_pause(slot, min(seconds, self._transport.timeout))
            answer = _answer_in(reply, slot.answer)
        except Failure as failure:
            self._backoff.failed(failure)
            if isinstance(failure, Refusal):
                self._put_off(slot, asked_at, known)
            return None
        self._backoff.succeeded()
        if revision := reply.headers[_REVISION_HEADER]:
            self._revisions.report(revision)
        self._halts.update(answer, asked_at, complete=self._lists_all_halts(answer, revision))
        self._confirmed_at = max(self._confirmed_at, asked_at)
        self._put_off(slot, asked_at, revision or known)
        if cache is not None and reply.status == 200:
            cache.write(slot.user, answer.etag, reply.body)
        return answer

    def _lists_all_halts(self, answer: Answer, revision: str | None) -> bool:
        if revision is None:
            # An edge that names no revision also leaves halted flags out past the quota.
            return answer.absence != "quota_exceeded"
        return revision == self._revisions.current or monotonic() - self._revisions.changed_at > self._ttl

    def _put_off(self, slot: Slot, asked_at: float, revision: str | None) -> None:
        slot.asked_at, slot.revision = asked_at, revision
        slot.expires_at = monotonic() + self._ttl * jitter(1 - _JITTER, 1)

    def _request_across_a_pause(self, slot: Slot, seconds: float) -> Reply:
        """A request that failed while the process was frozen says nothing about the edge, so it is made once more."""
        started = monotonic()
        try:
            return self._request(slot, started + seconds)
        except Outage:
            # Without threads, any slow request looks like a pause.
            if not (threads_can_run() and self._pauses.resumed_at() > started):
                raise
        return self._request(slot, monotonic() + seconds)

    def _request(self, slot: Slot, deadline: float) -> Reply:
        user, etag = slot.user, slot.answer.etag
        if user.problem is not None:
            raise Refusal(user.problem)
        headers = {"If-None-Match": etag} if etag else {}
        if user.body is not None and monotonic() >= self._no_post_until:
            try:
                return self._transport.request(_PATH, user.session_token, headers, user.body, deadline)
            except MethodRefused:
                self._no_post_until = monotonic() + _POST_RETRY_SECONDS
        if len(user.query) > _QUERY_CHARS:
            raise Refusal("the user is too large for a query, and this edge takes no POST. Upgrade the edge.")
        return self._transport.request(f"{_PATH}?{user.query}", user.session_token, headers, None, deadline)


def _answer_in(reply: Reply, held: Answer) -> Answer:
    if reply.status == 304 and held.etag:
        return held if held.source == "edge" else held._replace(source="edge")
    try:
        return parse(reply.body, reply.headers["ETag"], "edge")
    except ValueError:
        raise Outage("what answered is not a Trimtab edge") from None
