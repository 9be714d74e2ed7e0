"""Profiles as admins see and change them. An admin's write does not count as the user being seen."""

from dataclasses import dataclass
from typing import Any

from msgspec import Struct

from trimtab_core.services import lookup
from trimtab_core.services.roster import Roster
from trimtab_core.services.work import Input, Work
from trimtab_core.store import events, profiles, segments
from trimtab_core.store.events import Event, Total
from trimtab_core.store.profiles import Profile
from trimtab_core.store.projects import Environment
from trimtab_core.store.published import MaskReader
from trimtab_core.store.segments import Segment
from trimtab_core.store.tables import Page, Window, among
from trimtab_edge.wire.decoding import convert
from trimtab_edge.wire.writes import UserId

_RECENT_EVENTS = 50
_USERS_AT_ONCE = 1000


class Properties(Input):
    properties: dict[str, Any]


class ImportedUser(Input):
    id: UserId
    properties: dict[str, Any] = {}


class UserImport(Input):
    users: list[ImportedUser]


class Imported(Struct):
    imported: int
    created: int


@dataclass(frozen=True)
class UserReport:
    profile: Profile
    segments: list[Segment]
    totals: list[Total]
    events: list[Event]


async def search(work: Work, env: Environment, window: Window, id_prefix: str) -> Page[Profile]:
    clauses = [profiles.id_starts_with(id_prefix)] if id_prefix else []
    return await profiles.profiles.page(work.tx, window, *clauses, by="user_id", env=env.short_id)


async def get(work: Work, env: Environment, user_id: str) -> UserReport:
    profile = lookup.found((await Roster.open(work, env, [user_id])).get(user_id), "user", user_id)
    member_of = MaskReader(await segments.cohorts.all(work.tx, env_id=env.id))[profile.mask]
    return UserReport(
        profile,
        await segments.segments.all(work.tx, among("id", member_of), order="short_id"),
        await events.totals.all(work.tx, env=env.short_id, hash=profile.hash, order="name"),
        await events.latest(work.tx, env.short_id, profile.hash, _RECENT_EVENTS),
    )


async def put(work: Work, env: Environment, user_id: str, body: Properties) -> UserReport:
    roster = await Roster.open(work, env, [convert(user_id, UserId, "userId")])
    before = roster.get(user_id)
    work.expect(before.revision if before else None)
    roster.put(user_id, body.properties)
    await roster.save()
    # Names only: what a user's profile held must be gone once the user is deleted, and the audit log stays.
    await work.audit("user.put", user_id, None, {"propertyNames": sorted(body.properties)}, env=env)
    return await get(work, env, user_id)


async def delete(work: Work, env: Environment, user_id: str) -> None:
    roster = await Roster.open(work, env, [user_id])
    profile = lookup.found(roster.get(user_id), "user", user_id)
    work.expect(profile.revision)
    await roster.delete(profile)
    await roster.save()
    await work.audit("user.delete", user_id, env=env)


async def import_many(work: Work, env: Environment, body: UserImport) -> Imported:
    """Merges into the profiles that exist. One bad row refuses them all."""
    created = 0
    for start in range(0, len(body.users), _USERS_AT_ONCE):
        some = body.users[start : start + _USERS_AT_ONCE]
        roster = await Roster.open(work, env, [user.id for user in some])
        for n, user in enumerate(some, start):
            created += roster.get(user.id) is None
            roster.merge(user.id, user.properties, f"users[{n}].properties")
        await roster.save()
    result = Imported(len(body.users), created)
    await work.audit("user.import", env.id, None, result, env=env)
    return result
