"""Profiles as admins see and change them. An admin's write does not count as the user being seen."""

from dataclasses import dataclass
from typing import Any

from msgspec import Struct

from trimtab_core.services import lookup
from trimtab_core.services.roster import Roster
from trimtab_core.services.work import Input, Work
from trimtab_core.store import aliases, events, profiles, segments
from trimtab_core.store.events import Event, Total
from trimtab_core.store.profiles import Profile
from trimtab_core.store.projects import Environment
from trimtab_core.store.published import MaskReader
from trimtab_core.store.segments import Segment
from trimtab_core.store.tables import Page, Window, among
from trimtab_edge.errors import NotFound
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
    aliases: list[str]


async def search(work: Work, env: Environment, window: Window, id_prefix: str) -> Page[Profile]:
    clauses = [profiles.id_starts_with(id_prefix)] if id_prefix else []
    return await profiles.profiles.page(work.tx, window, *clauses, by="user_id", env=env.short_id)


async def get(work: Work, env: Environment, user_id: str) -> UserReport:
    profile = lookup.found((await _open_by_own_id(work, env, user_id)).get(user_id), "user", user_id)
    member_of = MaskReader(await segments.cohorts.all(work.tx, env_id=env.id))[profile.mask]
    return UserReport(
        profile,
        await segments.segments.all(work.tx, among("id", member_of), order="short_id"),
        await events.totals.all(work.tx, env=env.short_id, hash=profile.hash, order="name"),
        await events.latest(work.tx, env.short_id, profile.hash, _RECENT_EVENTS),
        [alias.alias_id for alias in await aliases.of_user(work.tx, env.short_id, profile.hash)],
    )


async def put(work: Work, env: Environment, user_id: str, body: Properties) -> UserReport:
    roster = await Roster.open(work, env, [convert(user_id, UserId, "userId")])
    before = roster.get(user_id)
    work.expect(before.revision if before else None)
    user_id = roster.put(user_id, body.properties).user_id
    roster.identify(user_id)
    await roster.save()
    # Names only: what a user's profile held must be gone once the user is deleted, and the audit log stays.
    await work.audit("user.put", user_id, None, {"propertyNames": sorted(body.properties)}, env=env)
    return await get(work, env, user_id)


async def delete(work: Work, env: Environment, user_id: str) -> None:
    """A user who has aliases but no profile yet can be erased too."""
    roster = await _open_by_own_id(work, env, user_id)
    profile = roster.get(user_id)
    if not roster.aliases.has_aliases(user_id):
        lookup.found(profile, "user", user_id)
    work.expect(profile.revision if profile else None)
    await roster.delete(user_id)
    await roster.save()
    await work.audit("user.delete", user_id, env=env)


async def remove_alias(work: Work, env: Environment, user_id: str, alias_id: str) -> None:
    """What was merged stays with the user. Later writes to the alias's id start a new profile."""
    roster = await Roster.open(work, env, [alias_id])
    alias = roster.aliases.get(alias_id)
    if alias is None or alias.user_id != user_id:
        raise NotFound(f"The user {user_id!r} has no alias {alias_id!r}. Get the user to see their aliases.")
    profile = roster.get(user_id)
    work.expect(profile.revision if profile else None)
    await roster.aliases.remove(alias_id)
    await roster.save()
    await work.audit("user.remove_alias", user_id, env=env)


async def import_many(work: Work, env: Environment, body: UserImport) -> Imported:
    """Merges into the profiles that exist. One bad row refuses them all."""
    created = 0
    for start in range(0, len(body.users), _USERS_AT_ONCE):
        some = body.users[start : start + _USERS_AT_ONCE]
        roster = await Roster.open(work, env, [user.id for user in some])
        for n, user in enumerate(some, start):
            created += roster.get(user.id) is None
            roster.merge(user.id, user.properties, f"users[{n}].properties")
            roster.identify(user.id)
        await roster.save()
    result = Imported(len(body.users), created)
    await work.audit("user.import", env.id, None, result, env=env)
    return result


async def _open_by_own_id(work: Work, env: Environment, user_id: str) -> Roster:
    """An alias is not found, so that a script that clears out old anonymous ids cannot erase an account."""
    roster = await Roster.open(work, env, [user_id])
    if alias := roster.aliases.get(user_id):
        raise NotFound(f"{user_id!r} is an alias of the user {alias.user_id!r}. Use that id.", aliasOf=alias.user_id)
    return roster
