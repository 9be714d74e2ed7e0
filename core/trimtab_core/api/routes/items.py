"""Routes for configs and flags at project level: the fields that all environments share."""

from msgspec import Struct

from trimtab_core.api.handler_context import Call
from trimtab_core.api.responses import One, View
from trimtab_core.api.routing import Routes
from trimtab_core.services.base import lookup
from trimtab_core.services.items import item_etags, items
from trimtab_core.services.items.items import ItemPatch, NewItem
from trimtab_core.services.items.schemas import Schema
from trimtab_core.store.items import Item
from trimtab_edge.rules.model import Kind, ValueType

routes = Routes()

_ALL = "/api/v1/projects/{projectId}/{kinds}"
_ONE = _ALL + "/{key}"
_KINDS: tuple[Kind, ...] = ("config", "flag")


class Where(Struct):
    # An environment's id. If absent, the token's default, or the only one that it covers.
    env: str | None = None


class ItemView(View, kw_only=True):
    project_id: str
    kind: Kind
    key: str
    type: ValueType
    description: str
    json_schema: Schema | None
    server_only: bool


async def _item(call: Call) -> Item:
    item = await items.get(call.work, (await call.project()).id, call.kind, call.path["key"])
    await item_etags.expect_shared(call.work, item)
    return item


async def _one(call: Call, item: Item, location: str | None = None) -> One[ItemView]:
    return One(ItemView.of(item), await item_etags.of_project(call.work, item), location)


@routes.add("POST", _ALL, "configs:write", _KINDS, status=201)
async def create(call: Call, query: Where, body: NewItem) -> One[ItemView]:
    """Create an item in every environment, or with onlyHere in one"""
    project = await call.project()
    here = await lookup.implied_environment(call.work, query.env) if body.only_here else None
    item = await items.create(call.work, project.id, call.kind, body, here)
    return await _one(call, item, f"/api/v1/projects/{item.project_id}/{item.kind}s/{item.key}")


@routes.add("GET", _ONE, "configs:read", _KINDS)
async def get(call: Call) -> One[ItemView]:
    """Get the fields of an item that all environments share"""
    return await _one(call, await _item(call))


@routes.add("PATCH", _ONE, "configs:write", _KINDS)
async def update(call: Call, body: ItemPatch) -> One[ItemView]:
    """Change an item's description, schema or serverOnly"""
    return await _one(call, await items.update(call.work, await _item(call), body))


@routes.add("DELETE", _ONE, "configs:delete", _KINDS)
async def delete(call: Call) -> None:
    """Delete an item from every environment"""
    await items.delete(call.work, await _item(call))
