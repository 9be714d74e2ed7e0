"""The steps that all reads share: check the key and the session, check the ETag, identify the user, evaluate."""

from collections import OrderedDict
from collections.abc import Awaitable, Callable, Container
from typing import Any, Protocol, TypeVar

from aiohttp import web
from cachetools import LRUCache
from msgspec import Struct

from trimtab_edge import limits
from trimtab_edge.compiled.environment import Environment
from trimtab_edge.compiled.ruleset import KeyViews
from trimtab_edge.errors import Unauthorized
from trimtab_edge.node.node import Node
from trimtab_edge.routes.headers import matches
from trimtab_edge.routes.responses import Encoded, Parts, Responder
from trimtab_edge.rules import identity
from trimtab_edge.rules.model import Attributes
from trimtab_edge.rules.parsed_values import ParsedValues
from trimtab_edge.rules.steps import Steps
from trimtab_edge.serving.connection import connection_of
from trimtab_edge.serving.long_work import run_in_turns
from trimtab_edge.serving.requests import read_body
from trimtab_edge.wire import sessions
from trimtab_edge.wire.payloads import ApiKey
from trimtab_edge.wire.segment_members import SegmentSet, with_anonymous
from trimtab_edge.wire.sessions import Session

K = TypeVar("K")
V = TypeVar("V")
V_co = TypeVar("V_co", covariant=True)

_SESSION_BYTES = 16 * limits.MIB
_ENTRY_BYTES = 64
_ETAGS = 16_384
_LONGEST_REMEMBERED = 1024
# Attributes take up to this many times their size once decoded and parsed.
_PARSED_GROWTH = 100
# So a key's larger requests wait undecoded, and only a few are evaluated at a time.
_LARGE_BYTES = 2 * limits.KIB
_LARGE_AT_ONCE = 4

# The ETag, and the parts of the body.
Answer = tuple[str, Parts]
# Builds the response for a query or a body.
ResponseBuilder = Callable[["ReadContext", Any], Awaitable[V]]


class Rules(Protocol[V_co]):
    bytes_at_once: int

    def chosen(self, attributes: Attributes, memberships: Container[str], now: float, parsed: ParsedValues, /) -> V_co:
        """Evaluates the rules for this user."""

    def chosen_in_steps(
        self, attributes: Attributes, memberships: Container[str], now: float, parsed: ParsedValues, size: int, /
    ) -> Steps[V_co]: ...


class ReadContext(Struct, gc=False):
    """One read request whose key and session are valid."""

    request: web.BaseRequest
    env: Environment
    key: ApiKey
    session: Session | None
    country: str | None
    now: float
    # The bytes that the attributes came in: the query or body, the session token and the country.
    size: int = 0
    parsed: ParsedValues = {}

    @property
    def views(self) -> KeyViews:
        return self.env.ruleset.views[self.key.kind]

    def identify(self, attributes: dict[str, Any], claimed_id: str | None) -> SegmentSet:
        """Overrides the caller's attributes with the trusted ones, and returns the user's profile segments."""
        if self.country is not None:
            attributes["country"] = self.country
        if self.session is not None:
            claimed_id = self.session.user_id
            attributes.update(dict.fromkeys(identity.ID_NAMES, claimed_id), **self.session.attributes)
        memberships = self.env.segments_of(identity.identify(attributes, claimed_id))
        anon_id = identity.id_in(attributes, identity.ANON_ID) if identity.ANON_ID in attributes else None
        # If the key requires a session, only an anonymous id that the core generated adds its segments.
        if anon_id and (not self.key.require_session or anon_id.startswith(sessions.ANONYMOUS_PREFIX)):
            return with_anonymous(memberships, self.env.segments_of(anon_id))
        return memberships

    def build_answer(self, asked: str | bytes, build: ResponseBuilder[V]) -> Awaitable[V]:
        return build(self, asked) if self.size <= _LARGE_BYTES else self._build_answer_in_turn(asked, build)

    async def evaluate(self, rules: Rules[V], attributes: Attributes, memberships: SegmentSet) -> V:
        if self.size <= rules.bytes_at_once:
            return rules.chosen(attributes, memberships, self.now, self.parsed)
        connection = connection_of(self.request)
        if self.size <= _LARGE_BYTES and not self.parsed:
            connection.hold(self.size * _PARSED_GROWTH)
        steps = rules.chosen_in_steps(attributes, memberships, self.now, self.parsed, self.size)
        return await run_in_turns(connection, steps, limits.EVALUATION_SECONDS)

    async def _build_answer_in_turn(self, asked: str | bytes, build: ResponseBuilder[V]) -> V:
        connection = connection_of(self.request)
        async with connection.scheduler.semaphore(connection.tenant, "large request", _LARGE_AT_ONCE):
            await connection.share_loop(large=True)
            return await build(self, asked)


class _Cache(LRUCache[K, V | None]):
    """Returns None for a miss, in one lookup where `get` takes two."""

    def __missing__(self, _key: K) -> None:
        return None


class ReadHandler:
    def __init__(self, node: Node) -> None:
        self.node = node
        self.responder = Responder(node.settings.country_header)
        self._country_header = node.settings.country_header
        # Sized by the token's length and what a decoded session takes beside it.
        self._sessions: _Cache[str, tuple[Session, int]] = _Cache(
            _SESSION_BYTES, lambda entry: entry[1] if entry else 0
        )
        # The least recently used comes first. An LRUCache would cost a 304 a twentieth of its time.
        self._etags: OrderedDict[tuple[object, ...], str] = OrderedDict()
        # The environment of each valid key, to avoid hashing the key again. Any change of the replica clears this.
        self._opened: dict[str | None, tuple[Environment, ApiKey]] = {}
        self._opened_at = node.replica.changes

    def read(
        self, request: web.BaseRequest, asked: str | bytes, secret: str | None, session_token: str | None
    ) -> ReadContext:
        replica = self.node.replica
        if self._opened_at != replica.changes:
            self._opened, self._opened_at = {}, replica.changes
        env, key = self._opened.get(secret) or self._opened.setdefault(secret, replica.open(secret))
        now = self.node.clock()
        session = None if session_token is None else self._session(session_token, env.id, now)
        if session is None and key.require_session:
            raise Unauthorized("This key needs a session. Send its token as Authorization: Bearer <token>.")
        country = request.headers.get(self._country_header) if self._country_header else None
        size = len(asked) + (len(session_token) if session_token else 0) + (len(country) if country else 0)
        return ReadContext(request, env, key, session, country, now, size)

    async def late_body(self, request: web.BaseRequest, secret: str | None) -> bytes:
        """Waits for a body that did not arrive with the headers, but only if the caller has a valid key."""
        self.node.replica.open(secret)
        return await read_body(request, limits.CLIENT_BODY_BYTES, self.node.settings.timeouts.body)

    async def answer(
        self, read: ReadContext, asked: str | bytes, build: ResponseBuilder[Answer]
    ) -> tuple[str, Parts | None]:
        """Returns the ETag, and the body unless the caller's ETag matches. A cached ETag skips the evaluation."""
        headers = read.request.headers
        held = headers.get("If-None-Match")
        if held is None:
            return await read.build_answer(asked, build)
        state, session_token = read.env.state, headers.get("Authorization", "")
        # Everything that the response depends on, except the time.
        cache_key = (build, state.rules, state.members, read.key.digest, session_token, read.country, asked)
        etag = self._etags.get(cache_key)
        if etag is not None and matches(held, etag):
            self._etags.move_to_end(cache_key)
            return etag, None
        etag, parts = await read.build_answer(asked, build)
        size = len(asked) + len(session_token) + len(read.country or "")
        if not read.env.ruleset.time_bound and size <= _LONGEST_REMEMBERED:
            self._etags[cache_key] = etag
            if len(self._etags) > _ETAGS:
                self._etags.popitem(last=False)
        return etag, None if matches(held, etag) else parts

    async def serve(self, read: ReadContext, route: str, asked: str | bytes, build: ResponseBuilder[Answer]) -> Encoded:
        etag, parts = await self.answer(read, asked, build)
        self.node.meter.count(read.env.id, route, read.now)
        return self.responder.respond(read.request, read.now, etag, parts)

    def _session(self, token: str, env_id: str, now: float) -> Session:
        known = self._sessions[token]
        if known is not None and known[0].env == env_id and now < known[0].expires_at:
            return known[0]
        session = sessions.verify(self.node.token.core_key, token, env_id, now)
        self._sessions[token] = session, 2 * len(token) + 400 + _ENTRY_BYTES * _entries(session.attributes)
        return session


def _entries(value: Any) -> int:
    parts = value.values() if type(value) is dict else value if type(value) is list else ()
    return sum(1 + _entries(part) for part in parts)
