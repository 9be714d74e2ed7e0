"""Some of an environment's profiles, open for change. Saving them brings their segments up to date."""

from collections.abc import Iterable, Mapping
from typing import Any

from trimtab_core.services.classifier import Classifier
from trimtab_core.services.work import Work
from trimtab_core.store import events, profiles, segments
from trimtab_core.store.events import Event
from trimtab_core.store.profiles import Profile
from trimtab_core.store.projects import Environment
from trimtab_core.store.tables import among, new_revision
from trimtab_edge import limits
from trimtab_edge.errors import Invalid, KeyCollision
from trimtab_edge.rules.readers import as_timestamp
from trimtab_edge.rules.values import check_json
from trimtab_edge.wire.members import member_hash
from trimtab_edge.wire.writes import Track


class Roster:
    """Each method changes all that it means to, or raises and changes nothing."""

    def __init__(self, work: Work, env: Environment, hashes: dict[str, int], stored: Iterable[Profile]) -> None:
        self._work, self._env, self._hashes = work, env, hashes
        self._profiles = {profile.hash: profile for profile in stored}
        self._touched: set[int] = set()
        self._gone: list[Profile] = []
        self._events: list[Event] = []

    @classmethod
    async def open(cls, work: Work, env: Environment, user_ids: Iterable[str]) -> "Roster":
        hashes = {user_id: member_hash(env.member_key, user_id) for user_id in user_ids}
        return cls(work, env, hashes, await profiles.with_hashes(work.tx, env.short_id, hashes.values()))

    def get(self, user_id: str) -> Profile | None:
        profile = self._profiles.get(self._hashes[user_id])
        if profile is not None and profile.user_id != user_id:
            raise KeyCollision("This id has the same 64-bit hash as another user's. Give the user another id.")
        return profile

    def put(self, user_id: str, properties: Mapping[str, Any], path: str = "properties") -> Profile:
        """Replaces the properties. A null is left out."""
        kept = {name: value for name, value in properties.items() if value is not None}
        check_json(kept, path, limits.PROFILE_BYTES)
        profile = self._touch(user_id)
        profile.properties = kept
        return profile

    def merge(self, user_id: str, properties: Mapping[str, Any], path: str = "properties") -> Profile:
        """Adds to the properties. A null deletes one."""
        profile = self.get(user_id)
        return self.put(user_id, {**(profile.properties if profile else {}), **properties}, path)

    def track(self, event: Track) -> None:
        at = self._work.now if event.timestamp is None else as_timestamp(event.timestamp)
        if at is None or at < 0:
            raise Invalid.at("timestamp", "needs RFC 3339, a date, or Unix seconds or milliseconds, from 1970 on")
        check_json(event.properties, "properties", limits.PROFILE_BYTES)
        # A device's clock may be ahead, and would keep its user "active" until that day came.
        at = min(at, self._work.now)
        profile = self._touch(event.distinct_id)
        see(profile, at)
        self._events.append(
            Event(profile.env, profile.hash, event.event_name, at, event.event_id, event.properties or {})
        )

    async def alias(self, alias_id: str, distinct_id: str) -> None:
        """Where both have a property, `distinct_id` keeps its own."""
        source, target = self.get(alias_id), self.get(distinct_id)
        if source is None or source is target:
            return
        target = self.put(distinct_id, source.properties | (target.properties if target else {}))
        target.created_at = min(target.created_at, source.created_at)
        for moment in (source.first_seen_at, source.last_seen_at):
            if moment is not None:
                see(target, moment)
        await self._save_events()
        await events.move(self._work.tx, self._env.short_id, source.hash, target.hash)
        await self.delete(source)

    async def delete(self, profile: Profile) -> None:
        await self._save_events()
        await events.forget(self._work.tx, profile.env, profile.hash)
        self._gone.append(self._profiles.pop(profile.hash))
        self._touched.discard(profile.hash)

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

    def _touch(self, user_id: str) -> Profile:
        user = self._hashes[user_id]
        new = Profile(env=self._env.short_id, hash=user, user_id=user_id, created_at=self._work.now)
        profile = self._profiles[user] = self.get(user_id) or new
        profile.revision = new_revision()
        self._touched.add(user)
        return profile

    async def _save_events(self) -> None:
        new, self._events = self._events, []
        await events.record(self._work.tx, new)


def see(profile: Profile, at: float) -> None:
    profile.first_seen_at = at if profile.first_seen_at is None else min(profile.first_seen_at, at)
    profile.last_seen_at = at if profile.last_seen_at is None else max(profile.last_seen_at, at)
