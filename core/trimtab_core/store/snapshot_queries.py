"""Reads an environment's data for edges: all of it for a snapshot, or parts of it for a delta."""

from collections.abc import Iterable, Set
from dataclasses import dataclass
from typing import Literal

from trimtab_core.store import aliases, item_batches, profiles, segments
from trimtab_core.store.database import Transaction
from trimtab_core.store.projects import Environment, Head, keys, projects
from trimtab_edge.rules.without_segment_members import without_members
from trimtab_edge.wire.messages import State
from trimtab_edge.wire.payloads import Rules, Settings, encode_items
from trimtab_edge.wire.segment_members import ALIAS, Members, MembersPacker, SegmentSet

# What an edge must be able to load to serve an update: only halts, archives and keys; rules; or rules and members.
Scope = Literal["safety", "rules", "members"]


@dataclass(frozen=True)
class Publication:
    """One committed update of one environment."""

    env_id: str
    base: State
    state: State
    # None for a part that has not changed, or that has changed so much that a snapshot is cheaper.
    rules: Rules | None
    members: Members | None
    needs: list[str]
    scope: Scope

    @property
    def is_delta(self) -> bool:
        same_rules, same_members = (self.base.rules == self.state.rules, self.base.members == self.state.members)
        return (same_rules or self.rules is not None) and (same_members or self.members is not None)


class MaskReader(dict[bytes, SegmentSet]):
    """Maps a profile's mask to the given segments that it is in, and remembers each answer."""

    def __init__(self, cohorts: Iterable[segments.Cohort] = ()) -> None:
        self.slots = {cohort.segment_id: cohort.live.slot for cohort in cohorts if cohort.live}

    def __missing__(self, mask: bytes) -> SegmentSet:
        bits = profiles.bits_of(mask)
        found = frozenset(segment for segment, slot in self.slots.items() if bits >> slot & 1)
        return self.setdefault(mask, found | {ALIAS} if found and aliases.is_alias_mask(mask) else found)


async def mask_reader(tx: Transaction, head: Head) -> MaskReader:
    """Returns a reader for the segments that edges have been sent."""
    reader = MaskReader()
    if head.segment_ids:
        reader.slots = await segments.live_slots(tx, head.env_id, head.segment_ids)
    return reader


async def settings(tx: Transaction, env: Environment) -> Settings:
    project = await projects.get(tx, id=env.project_id)
    api_keys = [key.for_edges for key in await keys.all(tx, env_id=env.id, order="short_id")]
    return Settings(project.id, env.key, project.handshake_quota, env.member_key, api_keys)


async def whole_rules(tx: Transaction, env: Environment, head: Head, unknown: Set[str] = frozenset()) -> Rules:
    """`unknown` are profile segments whose members the edge will not have."""
    return await tx.off_loop(_whole_rules(tx, env, head, unknown))


async def _whole_rules(tx: Transaction, env: Environment, head: Head, unknown: Set[str]) -> Rules:
    encoded = []
    async for entries in item_batches.of_environment(tx, env):
        served = (item for entry in entries if (item := entry.for_edges))
        encoded += encode_items(without_members(item, unknown) if unknown else item for item in served)
    used = await segments.for_edges(tx, head.segment_ids)
    return Rules(await settings(tx, env), list(used.values()), encoded)


async def reduced_rules(tx: Transaction, env: Environment, head: Head) -> Rules:
    return await whole_rules(tx, env, head, (await mask_reader(tx, head)).slots.keys())


async def whole_members(tx: Transaction, env: Environment, head: Head) -> Members:
    reader, packer = await mask_reader(tx, head), MembersPacker()
    if reader.slots:
        async for rows in profiles.all_masks(tx, env.short_id):
            packer.add([(user, reader[mask]) for user, mask in rows if reader[mask]])
    return packer.packed()
