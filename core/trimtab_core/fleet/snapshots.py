"""Builds and caches snapshots. Each revision of the rules or members is built once, however many edges need it."""

import asyncio
from collections import defaultdict
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager
from dataclasses import dataclass

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from msgspec import Struct

from trimtab_core.store import profiles, snapshot_queries
from trimtab_core.store.database import Database, Transaction
from trimtab_core.store.projects import Environment, Head, environments, heads
from trimtab_edge import limits
from trimtab_edge.wire.frames import Payload, SignedUpdate, sign_update
from trimtab_edge.wire.messages import NO_MEMBERS, State
from trimtab_edge.wire.segment_members import MembersPacker

# A build that reads less than this counts as small.
_SMALL_RULES_BYTES = limits.MIB
_FEW_PROFILES = 10_000
_MEMBER_BYTES = 12

_BUILDERS: dict[str, Callable[[Transaction, Environment, Head], Awaitable[Struct]]] = {
    "rules": snapshot_queries.whole_rules,
    "members": snapshot_queries.whole_members,
    "reduced": snapshot_queries.reduced_rules,
}


@dataclass(frozen=True)
class _Oversize:
    """Records a snapshot that exceeded FRAME_BYTES, to avoid building another that would also be too large."""

    size: int
    segment_ids: frozenset[str]
    # What `_estimate` gave then.
    estimate: int


class Snapshots:
    def __init__(self, database: Database, key: Ed25519PrivateKey, unsendable: set[str]) -> None:
        """Updates `unsendable`: the environments whose rules exceed FRAME_BYTES even without segment members."""
        self.built = 0
        self._database = database
        self._key = key
        self._unsendable = unsendable
        self._oversize: dict[str, _Oversize] = {}
        # By environment and part: a lock for building it, and the name and payload of the latest one built.
        self._locks: defaultdict[tuple[str, str], asyncio.Lock] = defaultdict(asyncio.Lock)
        self._parts: dict[tuple[str, str], tuple[str, Payload]] = {}
        # A build takes one of the database's readers, and admins need the others.
        self._small_builder = asyncio.Lock()
        self._large_builders = asyncio.Semaphore(2)
        self._org_builders: defaultdict[str, asyncio.Lock] = defaultdict(asyncio.Lock)

    async def catch_up(self, env_id: str, held: State | None) -> SignedUpdate | None:
        """Returns a frame with the parts that `held` lacks.

        None if `held` is the latest, or the environment is deleted.
        """

        def lacking(head: Head) -> list[str]:
            return [part for part in ("rules", "members") if held is None or getattr(held, part) != getattr(head, part)]

        async with self._locks[env_id, "whole"]:
            head, payloads = await self._payloads(env_id, lacking)
        if head is None or head.state == held:
            return None
        # Even with the same content the edge is told, so that it learns the new stamp.
        rules, members = payloads.get("rules"), payloads.get("members")
        frame = sign_update(self._key, env_id, None, head.state, rules, members, head.needs)
        if frame.size > limits.FRAME_BYTES:
            self._oversize[env_id] = _Oversize(frame.size, frozenset(head.segment_ids), await self._estimate(head))
        elif frame.update.whole:
            self._oversize.pop(env_id, None)
            self._unsendable.discard(env_id)
        return frame

    async def within_frame_limit(self, env_id: str, held: State | None) -> SignedUpdate | None:
        """Like `catch_up`, for an edge that lacks LARGE_FRAMES.

        If the frame is too large, it omits the segment members.
        """
        if env_id in self._unsendable:
            held = None
        if not await self._is_still_oversize(env_id, held):
            frame = await self.catch_up(env_id, held)
            if frame is None or frame.size <= limits.FRAME_BYTES:
                return frame
        return await self._reduced(env_id)

    def forget(self, env_id: str) -> None:
        self._oversize.pop(env_id, None)
        self._unsendable.discard(env_id)
        for part in ("whole", *_BUILDERS):
            self._locks.pop((env_id, part), None)
            self._parts.pop((env_id, part), None)

    async def _reduced(self, env_id: str) -> SignedUpdate | None:
        async with self._locks[env_id, "reduced"]:
            head, payloads = await self._payloads(env_id, lambda _head: ["reduced"])
        if head is None:
            return None
        # Its stamp is just below the real state's, so that an edge can go on to that state but not back from it.
        state = State(head.seq, head.stamp - 1, f"reduced-{head.rules}", NO_MEMBERS)
        nobody = Payload.of(MembersPacker().packed(), whole=True)
        frame = sign_update(self._key, env_id, None, state, payloads["reduced"], nobody, head.needs)
        if frame.size > limits.FRAME_BYTES:
            self._unsendable.add(env_id)
            return None
        self._unsendable.discard(env_id)
        return frame

    async def _is_still_oversize(self, env_id: str, held: State | None) -> bool:
        if (last := self._oversize.get(env_id)) is None:
            return False
        async with self._database.read() as tx:
            head = await heads.find(tx, env_id=env_id)
        if head is None or (held and held.members == head.members) or not last.segment_ids.issubset(head.segment_ids):
            return False
        return last.size - max(last.estimate - await self._estimate(head), 0) > limits.FRAME_BYTES

    async def _estimate(self, head: Head) -> int:
        """Returns a cheap estimate that grows and shrinks with the snapshot's size."""
        async with self._database.read() as tx:
            env = await environments.find(tx, id=head.env_id)
            counts = await profiles.slot_counts(tx, env.short_id) if env else {}
            slots = (await snapshot_queries.mask_reader(tx, head)).slots.values()
        return head.size + _MEMBER_BYTES * sum(counts.get(slot, 0) for slot in slots)

    async def _payloads(
        self, env_id: str, parts_for: Callable[[Head], list[str]]
    ) -> tuple[Head | None, dict[str, Payload]]:
        async with self._database.read() as tx:
            if (env := await environments.find(tx, id=env_id)) is None:
                return None, {}
            head = await heads.get(tx, env_id=env_id)
            cached = {part: payload for part in parts_for(head) if (payload := self._cached(head, part))}
            if not (unbuilt := set(parts_for(head)) - cached.keys()):
                return head, cached
            is_large = head.size > _SMALL_RULES_BYTES and unbuilt != {"members"}
            if "members" in unbuilt and head.segment_ids:
                is_large |= not await profiles.fewer_than(tx, env.short_id, _FEW_PROFILES)
        async with self._builder(env.org_id, is_large=is_large), self._database.read() as tx:
            if (latest := await heads.find(tx, env_id=env_id)) is None:
                return None, {}
            return latest, {part: await self._build(tx, env, latest, part) for part in parts_for(latest)}

    @asynccontextmanager
    async def _builder(self, org_id: str, *, is_large: bool) -> AsyncIterator[None]:
        """Limits concurrent builds.

        Two large builds can run, one per organisation. Small builds do not wait for them.
        """
        if is_large:
            async with self._org_builders[org_id], self._large_builders:
                yield
        else:
            async with self._small_builder:
                yield

    def _cached(self, head: Head, part: str) -> Payload | None:
        name, payload = self._parts.get((head.env_id, part), ("", None))
        return payload if name == _name(head, part) else None

    async def _build(self, tx: Transaction, env: Environment, head: Head, part: str) -> Payload:
        if (payload := self._cached(head, part)) is None:
            payload = await asyncio.to_thread(Payload.of, await _BUILDERS[part](tx, env, head), whole=True)
            self._parts[env.id, part] = _name(head, part), payload
            self.built += 1
        return payload


def _name(head: Head, part: str) -> str:
    return head.members if part == "members" else head.rules
