"""Routes for users' profiles, event totals and aliases."""

from typing import Any, cast

from msgspec import Raw, Struct

from trimtab_core.api.handler_context import Call
from trimtab_core.api.responses import Many, One, iso_or_none
from trimtab_core.api.routing import Routes
from trimtab_core.services.audience import users
from trimtab_core.services.audience.users import Imported, Properties, UserImport, UserReport
from trimtab_core.store.events import Total
from trimtab_core.store.profiles import Profile
from trimtab_edge import limits
from trimtab_edge.wire.times import iso

routes = Routes()

_ALL = "/api/v1/envs/{envId}/users"
_ONE = _ALL + "/{userId}"


class Search(Struct):
    # The start of an id.
    q: str = ""


class UserInQuery(Struct, rename="camel"):
    """With `-` in the path, the query names the user. Proxies and browsers rewrite slashes and dots in a path."""

    user_id: str | None = None

    def id_for(self, call: Call) -> str:
        return self.user_id if self.user_id and call.path["userId"] == "-" else call.path["userId"]


class AliasInQuery(UserInQuery):
    alias_id: str | None = None

    def alias_for(self, call: Call) -> str:
        return self.alias_id if self.alias_id and call.path["aliasId"] == "-" else call.path["aliasId"]


class UserView(Struct, rename="camel"):
    id: str
    properties: dict[str, Any]
    created_at: str
    first_seen_at: str | None
    last_seen_at: str | None


class SegmentName(Struct):
    id: str
    name: str


class EventView(Struct):
    name: str
    timestamp: str
    properties: dict[str, Any]


class EventTotal(Struct, rename="camel"):
    name: str
    count: int
    first_at: str
    last_at: str


class UserDetail(UserView):
    segments: list[SegmentName]
    events: list[EventView]
    event_totals: list[EventTotal]
    # True if the user has more totals than these. The route `event-totals` lists them all.
    has_more_event_totals: bool
    # The ids that were merged into this user, oldest first.
    aliases: list[str]
    # Whether only a server key may merge this user into another.
    identified: bool


def _own(profile: Profile) -> tuple[str, dict[str, Any], str, str | None, str | None]:
    seen = iso_or_none(profile.first_seen_at), iso_or_none(profile.last_seen_at)
    return profile.user_id, profile.properties, iso(profile.created_at), *seen


def _undecoded(properties: Raw) -> dict[str, Any]:
    """Leaves the properties encoded. The response is the same, and decoding 50 large events would be slow."""
    return cast(dict[str, Any], properties)


def _total(total: Total) -> EventTotal:
    return EventTotal(total.name, total.total, iso(total.first_at), iso(total.last_at))


def _detail(report: UserReport) -> One[UserDetail]:
    detail = UserDetail(
        *_own(report.profile),
        segments=[SegmentName(segment.id, segment.name) for segment in report.segments],
        events=[EventView(event.name, iso(event.at), _undecoded(event.properties)) for event in report.events],
        event_totals=[_total(total) for total in report.totals.rows],
        has_more_event_totals=report.totals.last is not None,
        aliases=report.aliases,
        identified=report.profile.identified,
    )
    return One(detail, report.profile.revision)


@routes.add("GET", _ALL, "users:read")
async def search(call: Call, query: Search) -> Many[UserView]:
    """List users by id, or those whose id starts with q"""
    page = await users.search(call.work, await call.env(), call.window(), query.q)
    return call.many(page, lambda profile: UserView(*_own(profile)))


@routes.add("POST", _ALL + "/import", "users:write", body_bytes=limits.BULK_BODY_BYTES)
async def import_many(call: Call, body: UserImport) -> One[Imported]:
    """Merge properties into many profiles. If one row is invalid, nothing is imported."""
    return One(await users.import_many(call.work, await call.env(), body))


@routes.add("GET", _ONE, "users:read")
async def get(call: Call, query: UserInQuery) -> One[UserDetail]:
    """Get a user, with segments and recent events"""
    return _detail(await users.get(call.work, await call.env(), query.id_for(call)))


@routes.add("GET", _ONE + "/event-totals", "users:read")
async def event_totals(call: Call, query: UserInQuery) -> Many[EventTotal]:
    """List a user's event totals by event name"""
    return call.many(await users.event_totals(call.work, await call.env(), query.id_for(call), call.window()), _total)


@routes.add("PUT", _ONE, "users:write")
async def put(call: Call, query: UserInQuery, body: Properties) -> One[UserDetail]:
    """Replace a user's properties"""
    return _detail(await users.put(call.work, await call.env(), query.id_for(call), body))


@routes.add("DELETE", _ONE, "users:delete")
async def delete(call: Call, query: UserInQuery) -> None:
    """Delete a user's profile, events, aliases and segment memberships"""
    await users.delete(call.work, await call.env(), query.id_for(call))


@routes.add("DELETE", _ONE + "/aliases/{aliasId}", "users:delete")
async def remove_alias(call: Call, query: AliasInQuery) -> None:
    """Remove an alias from a user"""
    await users.remove_alias(call.work, await call.env(), query.id_for(call), query.alias_for(call))
