"""Routes for an environment's stored event names."""

from msgspec import Struct

from trimtab_core.api.handler_context import Call
from trimtab_core.api.responses import Many
from trimtab_core.api.routing import Routes
from trimtab_core.services.audience import event_names
from trimtab_edge.wire.times import iso

routes = Routes()

_ALL = "/api/v1/envs/{envId}/event-names"


class NameInQuery(Struct):
    """With `-` in the path, the query has the name. Proxies and browsers rewrite slashes and dots in a path."""

    name: str | None = None


class EventNameView(Struct, rename="camel"):
    name: str
    first_at: str
    used_by_segments: bool
    # True while the events and totals of a deleted name are being removed.
    deleting: bool


@routes.add("GET", _ALL, "users:read")
async def list_all(call: Call) -> Many[EventNameView]:
    """List the stored event names"""
    page, used = await event_names.listed(call.work, await call.env(), call.window())
    return call.many(page, lambda row: EventNameView(row.name, iso(row.first_at), row.name in used, row.deleting))


@routes.add("DELETE", _ALL + "/{eventName}", "users:delete")
async def delete(call: Call, query: NameInQuery) -> None:
    """Delete an event name, with its events and totals"""
    name = query.name if query.name and call.path["eventName"] == "-" else call.path["eventName"]
    await event_names.delete(call.work, await call.env(), name)
