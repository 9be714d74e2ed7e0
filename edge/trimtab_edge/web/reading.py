"""The path that every read shares: key, session, revalidation, the user's attributes, the answer."""

from collections.abc import Callable
from typing import Any, TypeVar

from aiohttp import web
from cachetools import LRUCache
from msgspec import Struct

from trimtab_edge import limits
from trimtab_edge.errors import Unauthorized
from trimtab_edge.node.environment import Environment
from trimtab_edge.node.node import Node
from trimtab_edge.node.rulebook import Showing
from trimtab_edge.rules import identity
from trimtab_edge.serving.requests import read_body
from trimtab_edge.web.headers import matches
from trimtab_edge.web.responses import Encoded, Parts, Responder
from trimtab_edge.wire import sessions
from trimtab_edge.wire.members import SegmentSet, with_anonymous
from trimtab_edge.wire.payloads import ApiKey
from trimtab_edge.wire.sessions import Session

K = TypeVar("K")
V = TypeVar("V")

_SESSION_BYTES = 16 * limits.MIB
_ETAGS = 16_384
_LONGEST_REMEMBERED = 1024

# The ETag, and the parts of the body.
Answer = tuple[str, Parts]


class Visit(Struct, gc=False):
    """One read by a caller whose key and session are good."""

    request: web.BaseRequest
    env: Environment
    key: ApiKey
    session: Session | None
    country: str | None
    now: float

    @property
    def showing(self) -> Showing:
        return self.env.rulebook.showing[self.key.kind]

    def identify(self, attributes: dict[str, Any], claimed_id: str | None) -> SegmentSet:
        """Puts what is trusted over what the caller claims, and gives the user's profile segments."""
        if self.country is not None:
            attributes["country"] = self.country
        if self.session is not None:
            claimed_id = self.session.user_id
            attributes.update(dict.fromkeys(identity.ID_NAMES, claimed_id), **self.session.attributes)
        memberships = self.env.segments_of(identity.identify(attributes, claimed_id))
        anon_id = identity.id_in(attributes, identity.ANON_ID) if identity.ANON_ID in attributes else None
        # Where ids are not taken on trust, only an id that the core made up can lend its segments.
        if anon_id and (not self.key.require_session or anon_id.startswith(sessions.ANONYMOUS_PREFIX)):
            return with_anonymous(memberships, self.env.segments_of(anon_id))
        return memberships


class _Cache(LRUCache[K, V | None]):
    """Gives None for a miss, in one lookup where `get` takes two."""

    def __missing__(self, _key: K) -> None:
        return None


class Reading:
    def __init__(self, node: Node) -> None:
        self.node = node
        self.responder = Responder(node.settings.country_header)
        self._country_header = node.settings.country_header
        # Sized by the token's length and what a decoded session takes beside it.
        self._sessions: _Cache[str, tuple[Session, int]] = _Cache(
            _SESSION_BYTES, lambda entry: entry[1] if entry else 0
        )
        self._etags: _Cache[tuple[object, ...], str] = _Cache(_ETAGS)

    def visit(self, request: web.BaseRequest, secret: str | None, session_token: str | None) -> Visit:
        env, key = self.node.replica.open(secret)
        now = self.node.clock()
        session = None if session_token is None else self._session(session_token, env.id, now)
        if session is None and key.require_session:
            raise Unauthorized("This key needs a session. Send its token as Authorization: Bearer <token>.")
        country = request.headers.get(self._country_header) if self._country_header else None
        return Visit(request, env, key, session, country, now)

    async def late_body(self, request: web.BaseRequest, secret: str | None) -> bytes:
        """A body that did not come with the headers. Only a caller with a key is waited for."""
        self.node.replica.open(secret)
        return await read_body(request, limits.CLIENT_BODY_BYTES, self.node.settings.timeouts.body)

    def answer(
        self, visit: Visit, asked: str | bytes, work_out: Callable[[Visit, Any], Answer]
    ) -> tuple[str, Parts | None]:
        """The ETag, and the body unless the caller has it. A repeat of a revalidation evaluates nothing."""
        headers = visit.request.headers
        held = headers.get("If-None-Match")
        if held is None:
            return work_out(visit, asked)
        state, session_token = visit.env.state, headers.get("Authorization", "")
        # All that an answer depends on, but for the time.
        question = (work_out, state.rules, state.members, visit.key.digest, session_token, visit.country, asked)
        etag = self._etags[question]
        if etag is not None and matches(held, etag):
            return etag, None
        etag, parts = work_out(visit, asked)
        size = len(asked) + len(session_token) + len(visit.country or "")
        if not visit.env.rulebook.time_bound and size <= _LONGEST_REMEMBERED:
            self._etags[question] = etag
        return etag, None if matches(held, etag) else parts

    def serve(self, visit: Visit, route: str, asked: str | bytes, work_out: Callable[[Visit, Any], Answer]) -> Encoded:
        etag, parts = self.answer(visit, asked, work_out)
        self.node.meter.count(visit.env.id, route, visit.now)
        return self.responder.respond(visit.request, visit.now, etag, parts)

    def _session(self, token: str, env_id: str, now: float) -> Session:
        known = self._sessions[token]
        if known is not None and known[0].env == env_id and now < known[0].expires_at:
            return known[0]
        session = sessions.verify(self.node.token.core_key, token, env_id, now)
        self._sessions[token] = session, 2 * len(token) + 400
        return session
