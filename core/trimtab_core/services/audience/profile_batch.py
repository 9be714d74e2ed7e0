"""Loads a batch of profiles, changes them, and recomputes their segments when they are saved."""

from collections.abc import Iterable, Mapping, Sequence
from math import inf
from typing import Any

from msgspec import Raw, json

from trimtab_core.services.audience.alias_map import HASH_COLLISION, AliasMap
from trimtab_core.services.audience.compiled_segments import program_of
from trimtab_core.services.audience.segment_membership import MOST_UNITS_IN_A_WRITE, MembershipEvaluator
from trimtab_core.services.base.unit_of_work import UnitOfWork
from trimtab_core.store import events, profiles
from trimtab_core.store.events import Event
from trimtab_core.store.profiles import Profile
from trimtab_core.store.projects import Environment
from trimtab_core.store.tables import among, new_revision
from trimtab_core.store.work_budget import JSON_BYTES_PER_UNIT, WorkBudget
from trimtab_edge import limits
from trimtab_edge.errors import KeyCollision
from trimtab_edge.rules.values import check_json, check_size
from trimtab_edge.wire.sessions import ANONYMOUS_PREFIX

_UNITS_PER_PROFILE = 40
_UNITS_PER_ALIAS = 8


class ProfileBatch:
    """Each method either makes its whole change, or raises and changes nothing.

    An alias is resolved to its user, except where a method says otherwise.
    """

    def __init__(self, work: UnitOfWork, env: Environment, aliases: AliasMap, stored: Iterable[Profile]) -> None:
        self._work, self._env, self.aliases = work, env, aliases
        # Changes spend from this. Once it is spent, those that can be continued later stop early.
        self.budget = WorkBudget(inf)
        self._profiles = {profile.hash: profile for profile in stored}
        self._touched: set[int] = set()
        self._created: set[int] = set()
        self._gone: list[Profile] = []
        self._events: list[Event] = []

    @classmethod
    async def open(cls, work: UnitOfWork, env: Environment, user_ids: Iterable[str]) -> "ProfileBatch":
        aliases = await AliasMap.open(work, env, user_ids)
        return cls(work, env, aliases, await profiles.with_hashes(work.tx, env.short_id, aliases.hashes.values()))

    @classmethod
    async def open_some(
        cls,
        work: UnitOfWork,
        env: Environment,
        changes: Sequence[Sequence[str]],
        budget: WorkBudget,
        each_profile: int = 0,
    ) -> tuple["ProfileBatch", int]:
        """Takes the user ids of each change, and loads profiles for as many changes as the budget allows (at least
        one).

        `each_profile` is the work that the caller will do for each profile. Also returns the number of changes covered.
        """
        aliases = await AliasMap.open(work, env, (user_id for ids in changes for user_id in ids))
        needed = [dict.fromkeys(user for user_id in ids for user in aliases.hashes_for(user_id)) for ids in changes]
        in_order = dict.fromkeys(user for users in needed for user in users)
        sizes = await profiles.sizes(work.tx, env.short_id, in_order, int(budget.left * JSON_BYTES_PER_UNIT))
        chosen: set[int] = set()
        count = 0
        for users in needed:
            new = users.keys() - chosen
            if count and new and (budget.is_spent or not new <= sizes.keys()):
                break
            for user in new:
                budget.spend(_UNITS_PER_PROFILE + each_profile + sizes.get(user, 0) / JSON_BYTES_PER_UNIT)
                budget.spend(_UNITS_PER_ALIAS * aliases.counts.get(user, 0))
            chosen |= new
            count += 1
        return cls(work, env, aliases, await profiles.with_hashes(work.tx, env.short_id, chosen)), count

    def get(self, user_id: str) -> Profile | None:
        return self._own_profile(self.aliases.resolve(user_id))

    def is_identified(self, user_id: str) -> bool:
        """Whether the id is known to belong to an account. For an alias: whether it did before its merge."""
        if alias := self.aliases.get(user_id):
            return alias.identified
        profile = self._own_profile(user_id)
        return profile.identified if profile else self._is_login_id(user_id)

    def identify(self, user_id: str) -> bool:
        """Marks the user's profile, if there is one, as identified. Returns whether that changed anything."""
        profile = self.get(user_id)
        if profile is None or profile.identified or profile.user_id.startswith(ANONYMOUS_PREFIX):
            return False
        profile.identified = True
        self._touched.add(profile.hash)
        return True

    def put(
        self, user_id: str, properties: Mapping[str, Any], path: str = "properties", *, checked: bool = False
    ) -> Profile:
        """Replaces the properties, and omits nulls.

        If they are already `checked`, only their total size is checked here.
        """
        kept = {name: value for name, value in properties.items() if value is not None}
        if checked:
            encoded = json.encode(kept)
            self.budget.spend(len(encoded) / JSON_BYTES_PER_UNIT)
            check_size(encoded, path, limits.PROFILE_BYTES)
        else:
            check_json(kept, path, limits.PROFILE_BYTES)
        profile = self._touch(user_id)
        profile.properties = kept
        return profile

    def merge(
        self, user_id: str, properties: Mapping[str, Any], path: str = "properties", *, checked: bool = False
    ) -> Profile:
        """Adds to the properties. A null deletes one."""
        profile = self.get(user_id)
        return self.put(user_id, {**(profile.properties if profile else {}), **properties}, path, checked=checked)

    def track(self, user_id: str, name: str, properties: Raw, at: float | None, event_id: str | None = None) -> None:
        """Records an event that has already been validated."""
        # A device's clock may be ahead, and would keep its user "active" until that day came.
        at = self._work.latest if at is None else min(at, self._work.latest)
        profile = self._touch(user_id)
        see(profile, at)
        self._events.append(Event(profile.env, profile.hash, name, at, event_id, properties))

    async def alias(self, alias_id: str, user_id: str) -> bool:
        """Makes `alias_id` stand for another user, whose own properties win where both have one.

        If `alias_id` is an alias already, its earlier user keeps everything: two people may share a device.
        False means that the budget ran out while events were moving. Call it again in another transaction.
        """
        source, target = self._own_profile(alias_id), self.get(user_id)
        identified, user_id = self.is_identified(alias_id), self.aliases.resolve(user_id)
        if source is not None:
            merged = source.properties | (target.properties if target else {})
            self.budget.spend(len(encoded := json.encode(merged)) / JSON_BYTES_PER_UNIT)
            check_size(encoded, "properties", limits.PROFILE_BYTES)
            # Even if the merge stops here, every event belongs to a profile, and is erased with it.
            target = self._touch(user_id)
            await self._save_events()
            if not await events.move(self._work.tx, self._env.short_id, source.hash, target.hash, self.budget):
                return False
            target.properties, target.created_at = merged, min(target.created_at, source.created_at)
            for moment in (source.first_seen_at, source.last_seen_at):
                if moment is not None:
                    see(target, moment)
            self._drop(source)
        self.budget.spend(_UNITS_PER_ALIAS * limits.ALIASES_PER_USER * self.aliases.has_aliases(alias_id))
        await self.aliases.add(alias_id, user_id, identified=identified)
        self.identify(user_id)
        return True

    async def delete(self, user_id: str) -> bool:
        """Erases a user's profile, events and aliases, by the user's own id. False means the same as for `alias`."""
        if profile := self._own_profile(user_id):
            await self._save_events()
            if not await events.forget(self._work.tx, profile.env, profile.hash, self.budget):
                return False
            self._drop(profile)
        await self.aliases.remove_all_of(user_id)
        return True

    async def save(self, classifying: WorkBudget | None = None) -> None:
        """Stores the profiles.

        If the budget runs out, the remaining profiles' segments are computed in the background.
        """
        work, env = self._work, self._env
        await self._save_events()
        program = await program_of(work.tx, env.id, WorkBudget(inf))
        await program.compile(work.tx, WorkBudget(inf))
        evaluator = MembershipEvaluator(env, program, work.now)
        if self._gone:
            await evaluator.record(work, [(profile, 0) for profile in self._gone])
            await profiles.profiles.delete(work.tx, among("hash", [gone.hash for gone in self._gone]), env=env.short_id)
        touched = [self._profiles[user] for user in sorted(self._touched)]
        await evaluator.classify(work, touched, classifying or WorkBudget(len(touched) * MOST_UNITS_IN_A_WRITE))
        await profiles.profiles.put(work.tx, *touched)
        await self.aliases.save(self._created)

    def _own_profile(self, user_id: str) -> Profile | None:
        profile = self._profiles.get(self.aliases.hashes[user_id])
        if profile is not None and profile.user_id != user_id:
            raise KeyCollision(HASH_COLLISION)
        return profile

    def _is_login_id(self, user_id: str) -> bool:
        return self.aliases.has_aliases(user_id) and not user_id.startswith(ANONYMOUS_PREFIX)

    def _drop(self, profile: Profile) -> None:
        self._gone.append(self._profiles.pop(profile.hash))
        self._touched.discard(profile.hash)

    def _touch(self, given_id: str) -> Profile:
        user_id = self.aliases.resolve(given_id)
        user, profile = self.aliases.hashes[user_id], self._own_profile(user_id)
        if profile is None:
            profile = self._profiles[user] = Profile(
                env=self._env.short_id,
                hash=user,
                user_id=user_id,
                identified=self._is_login_id(user_id),
                created_at=self._work.latest,
            )
            self._created.add(user)
        profile.revision = new_revision()
        self._touched.add(user)
        return profile

    async def _save_events(self) -> None:
        new, self._events = self._events, []
        await events.record(self._work.tx, new)


def see(profile: Profile, at: float) -> None:
    profile.first_seen_at = at if profile.first_seen_at is None else min(profile.first_seen_at, at)
    profile.last_seen_at = at if profile.last_seen_at is None else max(profile.last_seen_at, at)
