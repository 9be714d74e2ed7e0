"""Routes for admin tokens and edge tokens."""

from trimtab_core.api.handler_context import Call
from trimtab_core.api.responses import Many, One, View
from trimtab_core.api.routing import Routes
from trimtab_core.services.access import tokens
from trimtab_core.services.access.tokens import NewEdgeToken, NewToken

routes = Routes()

_ADMIN = "/api/orgs/{orgId}/tokens"
_EDGE = "/api/orgs/{orgId}/edge-tokens"


class EdgeTokenView(View, kw_only=True):
    name: str
    env_ids: list[str] | None
    expires_at: str | None


class TokenView(EdgeTokenView, kw_only=True):
    scopes: list[str]
    key_prefixes: list[str] | None
    requires_approval: bool
    default_env_id: str | None
    rate_limit_per_minute: int | None


class EdgeTokenWithSecret(EdgeTokenView, kw_only=True):
    token: str


class TokenWithSecret(TokenView, kw_only=True):
    token: str


@routes.add("GET", _ADMIN, "tokens:read")
async def list_all(call: Call) -> Many[TokenView]:
    """List admin tokens"""
    return call.many(await tokens.listed(call.work, "admin", call.window()), TokenView.of)


@routes.add("POST", _ADMIN, "tokens:write", status=201)
async def create(call: Call, body: NewToken) -> One[TokenWithSecret]:
    """Create an admin token. Only this response shows its secret."""
    token, secret = await tokens.create(call.work, body)
    return One(TokenWithSecret.of(token, token=secret), token.revision, f"{call.org_path}/tokens/{token.id}")


@routes.add("GET", _ADMIN + "/{tokenId}", "tokens:read")
async def get(call: Call) -> One[TokenView]:
    """Get an admin token"""
    token = await tokens.get(call.work, "admin", call.path["tokenId"])
    return One(TokenView.of(token), token.revision)


@routes.add("DELETE", _ADMIN + "/{tokenId}", "tokens:delete")
async def revoke(call: Call) -> None:
    """Revoke an admin token"""
    await tokens.revoke(call.work, await tokens.get(call.work, "admin", call.path["tokenId"]))


@routes.add("GET", _EDGE, "tokens:read")
async def list_for_edges(call: Call) -> Many[EdgeTokenView]:
    """List edge tokens"""
    return call.many(await tokens.listed(call.work, "edge", call.window()), EdgeTokenView.of)


@routes.add("POST", _EDGE, "tokens:write", status=201)
async def create_for_edges(call: Call, body: NewEdgeToken) -> One[EdgeTokenWithSecret]:
    """Create an edge token. Only this response shows its secret."""
    token, secret = await tokens.create(call.work, body)
    return One(EdgeTokenWithSecret.of(token, token=secret), token.revision, f"{call.org_path}/edge-tokens/{token.id}")


@routes.add("GET", _EDGE + "/{edgeTokenId}", "tokens:read")
async def get_for_edges(call: Call) -> One[EdgeTokenView]:
    """Get an edge token"""
    token = await tokens.get(call.work, "edge", call.path["edgeTokenId"])
    return One(EdgeTokenView.of(token), token.revision)


@routes.add("DELETE", _EDGE + "/{edgeTokenId}", "tokens:delete")
async def revoke_for_edges(call: Call) -> None:
    """Revoke an edge token, and end its streams"""
    await tokens.revoke(call.work, await tokens.get(call.work, "edge", call.path["edgeTokenId"]))
