"""Configs and flags, as a project has them."""

from trimtab_core.api.calls import Call
from trimtab_core.api.replies import One, View
from trimtab_core.api.routing import Routes
from trimtab_core.services import items
from trimtab_core.services.items import ItemPatch, NewItem
from trimtab_core.services.schemas import Schema
from trimtab_core.store.items import Item
from trimtab_edge.rules.model import Kind, ValueType

routes = Routes()

_ALL = "/api/v1/projects/{projectId}/{kinds}"
_ONE = _ALL + "/{key}"
_KINDS: tuple[Kind, ...] = ("config", "flag")


class ItemView(View, kw_only=True):
    project_id: str
    kind: Kind
    key: str
    type: ValueType
    description: str
    json_schema: Schema | None
    server_only: bool


async def _item(call: Call) -> Item:
    return await items.get(call.work, (await call.project()).id, call.kind, call.path["key"])


@routes.add("POST", _ALL, "configs:write", _KINDS, status=201)
async def create(call: Call, body: NewItem) -> One[ItemView]:
    """Make an item, with the same state in every environment"""
    item = await items.create(call.work, (await call.project()).id, call.kind, body)
    return One(ItemView.of(item), item.revision, f"/api/v1/projects/{item.project_id}/{item.kind}s/{item.key}")


@routes.add("GET", _ONE, "configs:read", _KINDS)
async def get(call: Call) -> One[ItemView]:
    """Get what an item's environments share"""
    item = await _item(call)
    return One(ItemView.of(item), item.revision)


@routes.add("PATCH", _ONE, "configs:write", _KINDS)
async def update(call: Call, body: ItemPatch) -> One[ItemView]:
    """Change an item's description, schema or serverOnly"""
    item = await items.update(call.work, await _item(call), body)
    return One(ItemView.of(item), item.revision)


@routes.add("DELETE", _ONE, "configs:delete", _KINDS)
async def delete(call: Call) -> None:
    """Delete an item from every environment"""
    item = await _item(call)
    call.work.expect(item.revision)
    await items.delete(call.work, item)
