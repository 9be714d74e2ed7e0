"""Snapshots. Each part of each state is built once, however many edges ask for it."""

import asyncio
from collections import defaultdict

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from trimtab_core.store import published
from trimtab_core.store.database import Database
from trimtab_core.store.projects import environments, heads
from trimtab_edge.wire.frames import Payload, seal_update
from trimtab_edge.wire.messages import State


class Snapshots:
    def __init__(self, database: Database, key: Ed25519PrivateKey) -> None:
        self.built = 0
        self._database = database
        self._key = key
        self._locks: defaultdict[str, asyncio.Lock] = defaultdict(asyncio.Lock)
        # For each environment and part, the name and payload of the latest one built.
        self._parts: dict[tuple[str, str], tuple[str, Payload]] = {}
        # Building takes a reader for long, and admins need the others.
        self._builders = asyncio.Semaphore(2)

    async def catch_up(self, env_id: str, held: State | None) -> tuple[State, bytes | None] | None:
        """The latest state, with a frame of the parts that `held` lacks. None if the environment is gone."""
        async with self._locks[env_id], self._builders, self._database.read() as tx:
            env = await environments.find(tx, id=env_id)
            if env is None:
                return None
            head = await heads.get(tx, env_id=env_id)
            payloads: list[Payload | None] = []
            for part, build in (("rules", published.whole_rules), ("members", published.whole_members)):
                name = getattr(head, part)
                if held is not None and getattr(held, part) == name:
                    payloads.append(None)
                    continue
                if self._parts.get((env_id, part), ("",))[0] != name:
                    self._parts[env_id, part] = name, Payload.of(await build(tx, env, head), whole=True)
                    self.built += 1
                payloads.append(self._parts[env_id, part][1])
        if head.state == held:
            return held, None
        # Even with the same content the edge is told, so that it learns the new stamp.
        return head.state, seal_update(self._key, env_id, None, head.state, *payloads)

    def forget(self, env_id: str) -> None:
        self._locks.pop(env_id, None)
        for part in ("rules", "members"):
            self._parts.pop((env_id, part), None)
