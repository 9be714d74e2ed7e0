"""Resolves and changes the aliases among a set of user ids, on behalf of a `ProfileBatch`."""

from collections.abc import Iterable

from trimtab_core.services.base.unit_of_work import UnitOfWork
from trimtab_core.store import aliases
from trimtab_core.store.aliases import Alias
from trimtab_core.store.projects import Environment
from trimtab_core.store.tables import among
from trimtab_edge import limits
from trimtab_edge.errors import KeyCollision
from trimtab_edge.wire.segment_members import member_hash

HASH_COLLISION = "This id has the same 64-bit hash as another user's. Give the user another id."


class AliasMap:
    def __init__(self, work: UnitOfWork, env: Environment, hashes: dict[str, int], stored: Iterable[Alias]) -> None:
        self._work, self._env = work, env
        self._aliases = {alias.hash: alias for alias in stored}
        # The hash of each id that was asked for, and of each user that one of them stands for.
        self.hashes = hashes | {alias.user_id: alias.user_hash for alias in self._aliases.values()}
        # How many aliases each of those users had at the start.
        self.counts: dict[int, int] = {}
        self._users_with_aliases: set[int] = set()
        self._users_with_new_aliases: set[int] = set()
        # Aliases that were added, moved or removed, which edges must be told about.
        self._changed: set[int] = set()

    @classmethod
    async def open(cls, work: UnitOfWork, env: Environment, ids: Iterable[str]) -> "AliasMap":
        hashes = {given: member_hash(env.member_key, given) for given in ids}
        stored = await aliases.aliases.all(work.tx, among("hash", hashes.values()), env=env.short_id)
        opened = cls(work, env, hashes, stored)
        opened.counts = await aliases.counts_of(work.tx, env.short_id, opened.hashes.values())
        opened._users_with_aliases = set(opened.counts)
        return opened

    def get(self, alias_id: str) -> Alias | None:
        alias = self._aliases.get(self.hashes[alias_id])
        if alias is not None and alias.alias_id != alias_id:
            raise KeyCollision(HASH_COLLISION)
        return alias

    def resolve(self, given_id: str) -> str:
        """The id of the user that an alias stands for. Any other id stands for itself."""
        alias = self.get(given_id)
        return alias.user_id if alias else given_id

    def hashes_for(self, given_id: str) -> list[int]:
        """Returns the hash of the id, and also that of its user if the id is an alias."""
        own = self.hashes[given_id]
        return [own, self._aliases[own].user_hash] if own in self._aliases else [own]

    def has_aliases(self, user_id: str) -> bool:
        return self.hashes[user_id] in self._users_with_aliases

    async def add(self, alias_id: str, user_id: str, *, identified: bool) -> None:
        """`user_id` must not be an alias.

        It also takes over the aliases of `alias_id`, so aliases never form a chain.
        """
        source, target = self.hashes[alias_id], self.hashes[user_id]
        if self.get(alias_id):
            await self.remove(alias_id)
        if self.has_aliases(alias_id):
            await self._move_all(source, user_id)
        self._aliases[source] = Alias(
            env=self._env.short_id,
            hash=source,
            alias_id=alias_id,
            user_hash=target,
            user_id=user_id,
            identified=identified,
            created_at=self._work.latest,
        )
        await aliases.aliases.add_many(self._work.tx, [self._aliases[source]])
        self._changed.add(source)
        self._users_with_aliases.add(target)
        self._users_with_new_aliases.add(target)

    async def remove(self, alias_id: str) -> None:
        await aliases.aliases.delete(self._work.tx, env=self._env.short_id, hash=self.hashes[alias_id])
        self._forget([self.hashes[alias_id]])

    async def remove_all_of(self, user_id: str) -> None:
        await self._trim([self.hashes[user_id]], 0)
        self._users_with_aliases.discard(self.hashes[user_id])

    async def save(self, new_users: set[int]) -> None:
        """Call it once the profiles are stored. `new_users` are those who had no profile before."""
        work, env = self._work, self._env
        if self._users_with_new_aliases:
            await self._trim(self._users_with_new_aliases, limits.ALIASES_PER_USER)
        if users := self._users_with_new_aliases | (new_users & self._users_with_aliases):
            await aliases.update_pending(work.tx, env.short_id, users)
        if self._changed and (await work.head(env)).segment_ids:
            change = await work.change(env)
            # In no segment for now. Publishing gives each alias that exists the mask of its user.
            change.move(dict.fromkeys(self._changed.difference(change.masks or ()), b""))

    async def _move_all(self, source: int, target_id: str) -> None:
        target = self.hashes[target_id]
        for moved in await aliases.move(self._work.tx, self._env.short_id, source, target, target_id):
            self._changed.add(moved)
            if alias := self._aliases.get(moved):
                alias.user_hash, alias.user_id = target, target_id
        self._users_with_aliases.discard(source)
        # At once, or each merge in a long batch would move all the aliases that the earlier ones gathered.
        await self._trim([target], limits.ALIASES_PER_USER)

    async def _trim(self, users: Iterable[int], keep: int) -> None:
        self._forget(await aliases.trim(self._work.tx, self._env.short_id, users, keep))

    def _forget(self, removed: list[int]) -> None:
        self._changed.update(removed)
        for alias in removed:
            self._aliases.pop(alias, None)
