"""Reads, changes, imports and deletes profiles for admins. These writes do not set `last_seen_at`."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

from msgspec import Struct, json

from trimtab_core.services.audience.profile_batch import ProfileBatch
from trimtab_core.services.base import lookup
from trimtab_core.services.base.unit_of_work import Input, UnitOfWork
from trimtab_core.store import aliases, events, profiles, segments
from trimtab_core.store.events import Event, Total
from trimtab_core.store.profiles import Profile
from trimtab_core.store.projects import Environment
from trimtab_core.store.segments import Segment
from trimtab_core.store.snapshot_queries import MaskReader
from trimtab_core.store.tables import Page, Window, among
from trimtab_core.store.work_budget import JSON_BYTES_PER_UNIT, WorkBudget
from trimtab_edge import limits
from trimtab_edge.errors import NotFound
from trimtab_edge.wire.client_writes import UserId
from trimtab_edge.wire.decoding import convert

_RECENT_EVENTS = 50
_USERS_AT_ONCE = 1000
_BYTES_AT_ONCE = limits.MIB
_UNITS_AT_ONCE = _BYTES_AT_ONCE // JSON_BYTES_PER_UNIT
# An import leaves the segments of its remaining users to the background once it has done this much.
_UNITS_TO_CLASSIFY = 20_000_000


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
    totals: Page[Total]
    events: list[Event]
    aliases: list[str]


async def search(work: UnitOfWork, env: Environment, window: Window, id_prefix: str) -> Page[Profile]:
    clauses = [profiles.id_starts_with(id_prefix)] if id_prefix else []
    return await profiles.profiles.page(work.tx, window, *clauses, by="user_id", env=env.short_id)


async def get(work: UnitOfWork, env: Environment, user_id: str) -> UserReport:
    profile = await _profile(work, env, user_id)
    member_of = MaskReader(await segments.cohorts.all(work.tx, env_id=env.id))[profile.mask]
    return UserReport(
        profile,
        await segments.segments.all(work.tx, among("id", member_of), order="short_id"),
        await _totals(work, profile, Window(limits.EVENT_NAMES_PER_ENVIRONMENT)),
        await events.latest(work.tx, env.short_id, profile.hash, _RECENT_EVENTS),
        [alias.alias_id for alias in await aliases.of_user(work.tx, env.short_id, profile.hash)],
    )


async def event_totals(work: UnitOfWork, env: Environment, user_id: str, window: Window) -> Page[Total]:
    return await _totals(work, await _profile(work, env, user_id), window)


async def put(work: UnitOfWork, env: Environment, user_id: str, body: Properties) -> UserReport:
    profile_batch = await ProfileBatch.open(work, env, [convert(user_id, UserId, "userId")])
    before = profile_batch.get(user_id)
    work.expect(before.revision if before else None)
    user_id = profile_batch.put(user_id, body.properties).user_id
    profile_batch.identify(user_id)
    await profile_batch.save()
    # Names only: what a user's profile held must be gone once the user is deleted, and the audit log stays.
    await work.audit("user.put", user_id, None, {"propertyNames": sorted(body.properties)}, env=env)
    return await get(work, env, user_id)


async def delete(work: UnitOfWork, env: Environment, user_id: str) -> None:
    """A user who has aliases but no profile yet can be erased too."""
    profile_batch = await _open_by_own_id(work, env, user_id)
    profile = profile_batch.get(user_id)
    if not profile_batch.aliases.has_aliases(user_id):
        lookup.found(profile, "user", user_id)
    work.expect(profile.revision if profile else None)
    await profile_batch.delete(user_id)
    await profile_batch.save()
    await work.audit("user.delete", user_id, env=env)


async def remove_alias(work: UnitOfWork, env: Environment, user_id: str, alias_id: str) -> None:
    """What was merged stays with the user. Later writes to the alias's id start a new profile."""
    profile_batch = await ProfileBatch.open(work, env, [alias_id])
    alias = profile_batch.aliases.get(alias_id)
    if alias is None or alias.user_id != user_id:
        raise NotFound(f"The user {user_id!r} has no alias {alias_id!r}. Get the user to see their aliases.")
    profile = profile_batch.get(user_id)
    work.expect(profile.revision if profile else None)
    await profile_batch.aliases.remove(alias_id)
    await profile_batch.save()
    await work.audit("user.remove_alias", user_id, env=env)


async def import_many(work: UnitOfWork, env: Environment, body: UserImport) -> Imported:
    """Merges the rows into existing profiles. One invalid row rejects the whole import."""
    created, classifying = 0, WorkBudget(_UNITS_TO_CLASSIFY)
    for rows in _in_runs(body.users):
        while rows:
            profile_batch, count = await ProfileBatch.open_some(
                work, env, [[user.id] for _, user in rows], WorkBudget(_UNITS_AT_ONCE)
            )
            for n, user in rows[:count]:
                created += profile_batch.get(user.id) is None
                profile_batch.merge(user.id, user.properties, f"users[{n}].properties")
                profile_batch.identify(user.id)
            await profile_batch.save(classifying)
            del rows[:count]
    result = Imported(len(body.users), created)
    await work.audit("user.import", env.id, None, result, env=env)
    return result


def _in_runs(users: Iterable[ImportedUser]) -> Iterator[list[tuple[int, ImportedUser]]]:
    """Numbers the rows, and yields them in batches that fit in memory when decoded."""
    rows, size = [], 0
    for n, user in enumerate(users):
        rows.append((n, user))
        size += len(json.encode(user.properties))
        if len(rows) == _USERS_AT_ONCE or size > _BYTES_AT_ONCE:
            yield rows
            rows, size = [], 0
    yield rows


async def _profile(work: UnitOfWork, env: Environment, user_id: str) -> Profile:
    return lookup.found((await _open_by_own_id(work, env, user_id)).get(user_id), "user", user_id)


async def _totals(work: UnitOfWork, profile: Profile, window: Window) -> Page[Total]:
    return await events.totals.page(work.tx, window, by="name", env=profile.env, hash=profile.hash)


async def _open_by_own_id(work: UnitOfWork, env: Environment, user_id: str) -> ProfileBatch:
    """Treats an alias as not found, so that a script that deletes old anonymous ids cannot erase an account."""
    profile_batch = await ProfileBatch.open(work, env, [user_id])
    if alias := profile_batch.aliases.get(user_id):
        raise NotFound(f"{user_id!r} is an alias of the user {alias.user_id!r}. Use that id.", aliasOf=alias.user_id)
    return profile_batch
