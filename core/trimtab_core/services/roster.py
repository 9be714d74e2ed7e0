"""Some of an environment's profiles, open for change. Saving them brings their segments up to date."""

from collections.abc import Iterable, Mapping
from typing import Any

from msgspec import Raw, json

from trimtab_core.services.alias_map import HASH_COLLISION, AliasMap
from trimtab_core.services.classifier import Classifier
from trimtab_core.services.work import Work
from trimtab_core.store import events, profiles, segments
from trimtab_core.store.events import Event
from trimtab_core.store.profiles import Profile
from trimtab_core.store.projects import Environment
from trimtab_core.store.tables import among, new_revision
from trimtab_edge import limits
from trimtab_edge.errors import KeyCollision
from trimtab_edge.rules.values import check_json, check_size
from trimtab_edge.wire.sessions import ANONYMOUS_PREFIX


class Roster:
    """Each method changes all that it means to, or raises and changes nothing.

    An id that is an alias stands for its user, except where a method says otherwise.
    """

    def __init__(self, work: Work, env: Environment, aliases: AliasMap, stored: Iterable[Profile]) -> None:
        self._work, self._env, self.aliases = work, env, aliases
        self._profiles = {profile.hash: profile for profile in stored}
        self._touched: set[int] = set()
        self._created: set[int] = set()
        self._gone: list[Profile] = []
        self._events: list[Event] = []

    @classmethod
    async def open(cls, work: Work, env: Environment, user_ids: Iterable[str]) -> "Roster":
        aliases = await AliasMap.open(work, env, user_ids)
        return cls(work, env, aliases, await profiles.with_hashes(work.tx, env.short_id, aliases.hashes.values()))

    def get(self, user_id: str) -> Profile | None:
        return self._own_profile(self.aliases.resolve(user_id))

    def is_identified(self, user_id: str) -> bool:
        """Whether the id is known to be an account's. For an alias: whether it was before its merge."""
        if alias := self.aliases.get(user_id):
            return alias.identified
        profile = self._own_profile(user_id)
        return profile.identified if profile else self._is_login_id(user_id)

    def identify(self, user_id: str) -> bool:
        """Marks the user's profile, if there is one, as an account's. Tells whether that changed anything."""
        profile = self.get(user_id)
        if profile is None or profile.identified or profile.user_id.startswith(ANONYMOUS_PREFIX):
            return False
        profile.identified = True
        self._touched.add(profile.hash)
        return True

    def put(
        self, user_id: str, properties: Mapping[str, Any], path: str = "properties", *, checked: bool = False
    ) -> Profile:
        """Replaces the properties. A null is left out. Where each has been `checked`, only their size still is."""
        kept = {name: value for name, value in properties.items() if value is not None}
        if checked:
            check_size(json.encode(kept), path, limits.PROFILE_BYTES)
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
        """Takes an event that has been checked."""
        # A device's clock may be ahead, and would keep its user "active" until that day came.
        at = self._work.latest if at is None else min(at, self._work.latest)
        profile = self._touch(user_id)
        see(profile, at)
        self._events.append(Event(profile.env, profile.hash, name, at, event_id, properties))

    async def alias(self, alias_id: str, user_id: str) -> None:
        """Makes `alias_id` stand for another user, whose own properties win where both have one.

        If `alias_id` is an alias already, its earlier user keeps everything: two people may share a device.
        """
        source, target = self._own_profile(alias_id), self.get(user_id)
        identified = self.is_identified(alias_id)
        if source is not None:
            target = self.put(user_id, source.properties | (target.properties if target else {}), checked=True)
            target.created_at = min(target.created_at, source.created_at)
            for moment in (source.first_seen_at, source.last_seen_at):
                if moment is not None:
                    see(target, moment)
            await self._save_events()
            await events.move(self._work.tx, self._env.short_id, source.hash, target.hash)
            self._drop(source)
        await self.aliases.add(alias_id, self.aliases.resolve(user_id), identified=identified)
        self.identify(user_id)

    async def delete(self, user_id: str) -> None:
        """Erases the profile, events and aliases of a user. The id must be the user's own."""
        if profile := self._own_profile(user_id):
            await self._save_events()
            await events.forget(self._work.tx, profile.env, profile.hash)
            self._drop(profile)
        await self.aliases.remove_all_of(user_id)

    async def save(self) -> None:
        tx, env = self._work.tx, self._env
        await self._save_events()
        classifier = Classifier(self._work, env, await segments.cohorts.all(tx, env_id=env.id, order="segment_id"))
        if self._gone:
            await classifier.forget(self._gone)
            await profiles.profiles.delete(
                tx, among("hash", [profile.hash for profile in self._gone]), env=env.short_id
            )
        touched = [self._profiles[user] for user in sorted(self._touched)]
        await classifier.classify(touched)
        await profiles.profiles.put(tx, *touched)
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
