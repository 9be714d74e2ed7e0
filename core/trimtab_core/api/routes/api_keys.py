"""Routes for client keys and server keys."""

from msgspec import Struct

from trimtab_core.api.handler_context import Call
from trimtab_core.api.responses import Many, One, View
from trimtab_core.api.routing import Routes
from trimtab_core.services.access import api_keys
from trimtab_core.services.access.api_keys import NewKey
from trimtab_core.store.projects import Key
from trimtab_core.store.rejections import Rejections
from trimtab_edge.wire.payloads import KeyKind
from trimtab_edge.wire.times import iso

routes = Routes()

_ALL = "/api/v1/envs/{envId}/keys"
_ONE = _ALL + "/{keyId}"


class RejectedOperations(Struct, rename="camel"):
    """The operations of one type that were rejected from a key's batches with one error code."""

    type: str
    code: str
    message: str
    count: int
    last_at: str


class KeyView(View, kw_only=True):
    env_id: str
    kind: KeyKind
    name: str
    require_session: bool
    allow_profile_writes: bool
    rejected_operations: list[RejectedOperations]


class KeyWithSecret(KeyView, kw_only=True):
    key: str


def _view(key: Key, rejections: list[Rejections]) -> KeyView:
    shown = [RejectedOperations(row.type, row.code, row.message, row.total, iso(row.last_at)) for row in rejections]
    return KeyView.of(key, rejected_operations=shown)


@routes.add("GET", _ALL, "keys:read")
async def list_all(call: Call) -> Many[KeyView]:
    """List an environment's keys"""
    page = await api_keys.listed(call.work, await call.env(), call.window())
    rejections = await api_keys.rejections_of(call.work, page.rows)
    return call.many(page, lambda key: _view(key, rejections[key.id]))


@routes.add("POST", _ALL, "keys:write", status=201)
async def create(call: Call, body: NewKey) -> One[KeyWithSecret]:
    """Create an API key. Only this response shows its secret."""
    key, secret = await api_keys.create(call.work, await call.env(), body)
    view = KeyWithSecret.of(key, key=secret, rejected_operations=[])
    return One(view, key.revision, f"/api/v1/envs/{key.env_id}/keys/{key.id}")


@routes.add("GET", _ONE, "keys:read")
async def get(call: Call) -> One[KeyView]:
    """Get a key"""
    key = await api_keys.get(call.work, await call.env(), call.path["keyId"])
    rejections = await api_keys.rejections_of(call.work, [key])
    return One(_view(key, rejections[key.id]), key.revision)


@routes.add("DELETE", _ONE, "keys:delete")
async def revoke(call: Call) -> None:
    """Revoke a key"""
    env = await call.env()
    await api_keys.revoke(call.work, env, await api_keys.get(call.work, env, call.path["keyId"]))
