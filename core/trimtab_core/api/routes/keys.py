"""Client and server keys."""

from trimtab_core.api.calls import Call
from trimtab_core.api.replies import Many, One, View
from trimtab_core.api.routing import Routes
from trimtab_core.services import keys
from trimtab_core.services.keys import NewKey
from trimtab_edge.wire.payloads import KeyKind

routes = Routes()

_ALL = "/api/v1/envs/{envId}/keys"
_ONE = _ALL + "/{keyId}"


class KeyView(View, kw_only=True):
    env_id: str
    kind: KeyKind
    name: str
    require_session: bool
    allow_profile_writes: bool


class KeyWithSecret(KeyView, kw_only=True):
    key: str


@routes.add("GET", _ALL, "keys:read")
async def list_all(call: Call) -> Many[KeyView]:
    """List an environment's keys"""
    return call.many(await keys.listed(call.work, await call.env(), call.window()), KeyView.of)


@routes.add("POST", _ALL, "keys:write", status=201)
async def create(call: Call, body: NewKey) -> One[KeyWithSecret]:
    """Make a key. Its secret is shown this once."""
    key, secret = await keys.create(call.work, await call.env(), body)
    return One(KeyWithSecret.of(key, key=secret), key.revision, f"/api/v1/envs/{key.env_id}/keys/{key.id}")


@routes.add("GET", _ONE, "keys:read")
async def get(call: Call) -> One[KeyView]:
    """Get a key"""
    key = await keys.get(call.work, await call.env(), call.path["keyId"])
    return One(KeyView.of(key), key.revision)


@routes.add("DELETE", _ONE, "keys:delete")
async def revoke(call: Call) -> None:
    """Revoke a key"""
    env = await call.env()
    await keys.revoke(call.work, env, await keys.get(call.work, env, call.path["keyId"]))
