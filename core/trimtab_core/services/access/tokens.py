"""Creates, lists and revokes admin tokens and edge tokens. A new token never has more access than its creator."""

from typing import Annotated, Any

from msgspec import Meta
from msgspec.structs import replace

from trimtab_core.services.base import lookup, scopes
from trimtab_core.services.base.caller import Caller
from trimtab_core.services.base.unit_of_work import Input, UnitOfWork, picked
from trimtab_core.store.access import Token, TokenKind, tokens, tokens_within
from trimtab_core.store.projects import environments
from trimtab_core.store.tables import Page, Window
from trimtab_edge.errors import Invalid, ScopeMissing
from trimtab_edge.rules.coercion import as_written_time
from trimtab_edge.rules.model import Name
from trimtab_edge.wire.secrets import digest, new_edge_token, new_secret
from trimtab_edge.wire.times import iso

DEFAULT_RATE_LIMIT = 600

_Names = Annotated[list[Name], Meta(min_length=1, max_length=1000)]
_LAST_MOMENT = 253_402_300_799  # The end of the year 9999.


class NewEdgeToken(Input):
    name: Name
    env_ids: _Names | None = None
    expires_at: str | None = None


class NewToken(NewEdgeToken, kw_only=True):
    scopes: _Names
    key_prefixes: _Names | None = None
    requires_approval: bool = False
    default_env_id: str | None = None
    rate_limit_per_minute: Annotated[int, Meta(ge=1, le=1_000_000_000)] | None = None


async def listed(work: UnitOfWork, kind: TokenKind, window: Window) -> Page[Token]:
    return await tokens.page(work.tx, window, *tokens_within(work.caller.reach), org_id=work.caller.org_id, kind=kind)


async def get(work: UnitOfWork, kind: TokenKind, reference: str) -> Token:
    token = lookup.found(
        await tokens.named(work.tx, reference, org_id=work.caller.org_id, kind=kind), "token", reference
    )
    _require_access(work.caller, token)
    return token


async def create(work: UnitOfWork, new: NewEdgeToken) -> tuple[Token, str]:
    """Returns the token and its secret. The secret cannot be read again."""
    is_admin = isinstance(new, NewToken)
    secret = new_secret("tt_adm_") if is_admin else new_edge_token(work.vault.public_key)
    token = Token(
        **{"scopes": [], **new.given(), "expires_at": _expiry(new.expires_at, work.now)},
        org_id=work.caller.org_id,
        kind="admin" if is_admin else "edge",
        digest=digest(secret),
        created_at=work.now,
        updated_at=work.now,
    )
    await _check(work, token)
    token = await tokens.add(work.tx, _held_within(work.caller, token))
    work.effects.coverage |= token.kind == "edge"
    await work.audit(f"{_noun(token)}.create", token.id, None, _summary(token))
    return token, secret


async def revoke(work: UnitOfWork, token: Token) -> None:
    work.expect(token.revision)
    await tokens.delete(work.tx, id=token.id)
    work.effects.coverage |= token.kind == "edge"
    await work.audit(f"{_noun(token)}.revoke", token.id, _summary(token), None)


def _expiry(text: str | None, now: float) -> float | None:
    moment = as_written_time(text)
    if text is not None and (moment is None or not now < moment <= _LAST_MOMENT):
        raise Invalid.at("expiresAt", "needs a time in the future, as RFC 3339 or a date")
    return moment


async def _check(work: UnitOfWork, token: Token) -> None:
    for n, scope in enumerate(token.scopes):
        if scope != scopes.EVERYTHING and scope not in scopes.ALL_SCOPES:
            hint = f"use admin:*, or <family>:read, :write or :delete with one of {', '.join(scopes.FAMILIES)}"
            raise Invalid.at(f"scopes[{n}]", f"unknown scope; {hint}")
    known = {env.id for env in await environments.all(work.tx, org_id=token.org_id)}
    for n, env_id in enumerate(token.env_ids or ()):
        if env_id not in known:
            raise Invalid.at(f"envIds[{n}]", "this organisation has no environment with that id")
    if token.default_env_id is not None and not (token.default_env_id in known and token.covers(token.default_env_id)):
        raise Invalid.at("defaultEnvId", "needs the id of an environment that the token covers")


def _held_within(creator: Caller, token: Token) -> Token:
    # An edge is sent every item of its environments.
    creator.require(*sorted(scopes.granted_by(token.scopes) if token.kind == "admin" else ["configs:read"]))
    _require_access(creator, token)
    if creator.expires_at is not None and (token.expires_at is None or token.expires_at > creator.expires_at):
        raise ScopeMissing(
            f"The new token may not expire later than yours. Set expiresAt to {iso(creator.expires_at)} or earlier."
        )
    most = creator.rate_limit_per_minute
    if most is None or token.kind == "edge":
        return token
    if (token.rate_limit_per_minute or 0) > most:
        raise ScopeMissing(f"The new token's rateLimitPerMinute may not be above yours, which is {most}.")
    return replace(token, rate_limit_per_minute=token.rate_limit_per_minute or min(most, DEFAULT_RATE_LIMIT))


def _require_access(caller: Caller, token: Token) -> None:
    if token.env_ids is None and caller.reach.env_ids is not None:
        raise ScopeMissing("The new token would cover environments that yours does not. Limit it with envIds.")
    for env_id in token.env_ids or ():
        caller.require_env(env_id)
    for prefix in token.key_prefixes or [""]:
        caller.require_key(prefix)


def _noun(token: Token) -> str:
    return "token" if token.kind == "admin" else "edge_token"


def _summary(token: Token) -> dict[str, Any]:
    shown = picked(token, "name", "scopes", "env_ids", "key_prefixes", "requires_approval", "rate_limit_per_minute")
    return shown | {"expiresAt": token.expires_at and iso(token.expires_at)}
