"""Checks the API key and session of an app request that an edge forwards, and starts and refreshes sessions.

The core does not trust edges, so it checks the app's own key again.
"""

import secrets
from dataclasses import dataclass

from trimtab_core.services.base.core import Core
from trimtab_core.store import projects
from trimtab_core.store.access import Actor, Token
from trimtab_core.store.fair_queue import Party
from trimtab_core.store.projects import Environment
from trimtab_edge import limits
from trimtab_edge.errors import Forbidden, Unauthorized, UnknownKey
from trimtab_edge.rules.values import check_json
from trimtab_edge.wire import sessions
from trimtab_edge.wire.client_writes import Grant, Granted, SessionRequest
from trimtab_edge.wire.payloads import ApiKey
from trimtab_edge.wire.secrets import digest
from trimtab_edge.wire.sessions import ANONYMOUS_PREFIX, Session
from trimtab_edge.wire.times import iso

_ANONYMOUS_SECONDS = 30 * 86_400


@dataclass(frozen=True)
class Client:
    env: Environment
    key: ApiKey
    session_token: str | None
    # The key, as the audit log names it.
    actor: Actor


async def identify(core: Core, edge: Token, api_key: str, session_token: str | None) -> Client:
    async with core.database.read(Party(edge.org_id, api_key)) as tx:
        key = await projects.keys.find(tx, digest=digest(api_key))
        env = await projects.environments.find(tx, id=key.env_id, org_id=edge.org_id) if key else None
    if key is None or env is None or not edge.covers(env.id):
        raise UnknownKey
    return Client(env, key.for_edges, session_token, Actor("key", key.id, key.name))


def session_of(core: Core, client: Client) -> Session:
    if client.session_token is None:
        raise Unauthorized("This needs a session. Send its token as Authorization: Bearer <token>.")
    return sessions.verify(core.vault.public_key, client.session_token, client.env.id, core.clock())


def start_session(core: Core, client: Client, request: SessionRequest) -> Granted:
    check_json(request.attributes, "attributes", limits.SESSION_ATTRIBUTE_BYTES)
    expires_at = int(core.clock()) + request.ttl_seconds
    return _grant(core, Session(request.user_id, client.env.id, expires_at, request.attributes))


def start_anonymous(core: Core, client: Client, user_id: str | None = None) -> Granted:
    user_id = user_id or ANONYMOUS_PREFIX + secrets.token_hex(16)
    # The visitor would lose their id if a clock that is behind made the session end early.
    expires_at = int(core.steady.latest()) + _ANONYMOUS_SECONDS
    return _grant(core, Session(user_id, client.env.id, expires_at, anonymous=True))


def refresh(core: Core, client: Client) -> Granted:
    session = session_of(core, client)
    if not session.anonymous:
        raise Forbidden("Only an anonymous session can be refreshed. Ask your backend for a new one.")
    return start_anonymous(core, client, session.user_id)


def _grant(core: Core, session: Session) -> Granted:
    return Granted(Grant(sessions.mint(core.vault.signing_key, session), session.user_id, iso(session.expires_at)))
