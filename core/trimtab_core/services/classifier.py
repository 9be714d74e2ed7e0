"""Working out profiles' masks. A write to one user and a sweep over all of them both come through here."""

from collections import Counter
from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import Any

import msgspec

from trimtab_core.services.profile_fields import ProfileFields
from trimtab_core.services.work import Work
from trimtab_core.store import events, profiles
from trimtab_core.store.profiles import Profile, bits_of, mask_of
from trimtab_core.store.projects import Environment
from trimtab_core.store.segments import Cohort, Plan
from trimtab_core.store.tables import among
from trimtab_edge.rules import segment_trees
from trimtab_edge.rules.compiler import compile_items
from trimtab_edge.rules.model import Item, Rule


class _Plans:
    """Each plan as an item whose value is its bit, so that the edge's own compiler evaluates them all at once."""

    def __init__(self, plans: tuple[Plan, ...]) -> None:
        self.fields = ProfileFields()
        whens = [segment_trees.translate(msgspec.json.decode(plan.rules), self.fields) for plan in plans]
        items = [
            Item("", "config", "int", 0, [Rule(when, value=1 << p.slot)]) for p, when in zip(plans, whens, strict=True)
        ]
        program = compile_items(items, {})
        self._choose, self._table = program.choose, [outcome.value for _, outcome in program.outcomes]

    def bits(self, attributes: dict[str, Any], now: float) -> int:
        return int(sum(self._choose(self._table, attributes, (), now)))


_compiled = lru_cache(maxsize=64)(_Plans)


class Classifier:
    def __init__(self, work: Work, env: Environment, cohorts: Sequence[Cohort]) -> None:
        self._work, self._env, self._cohorts = work, env, cohorts
        self._plans = _compiled(tuple(plan for c in cohorts for plan in (c.live, c.next) if plan))
        self._pairs = [(c.live.slot, c.next.slot) for c in cohorts if c.live and c.next]

    async def classify(self, batch: Sequence[Profile]) -> list[Profile]:
        """Sets each profile's mask, and gives those for which that changed something. The caller saves them."""
        changed, moves = [], []
        for profile, attributes in zip(batch, await self._attributes(batch), strict=True):
            bits = self._plans.bits(attributes, self._work.now)
            mask, moving = mask_of(bits), any((bits >> live ^ bits >> new) & 1 for live, new in self._pairs)
            if mask != profile.mask or moving != profile.moving:
                changed.append(profile)
                moves.append((profile.hash, bits_of(profile.mask), bits))
                profile.mask, profile.moving = mask, moving
        await self._account(moves)
        return changed

    async def forget(self, gone: Iterable[Profile]) -> None:
        await self._account([(profile.hash, bits_of(profile.mask), 0) for profile in gone])

    async def _account(self, moves: Sequence[tuple[int, int, int]]) -> None:
        """Takes each user's hash with their old and new bits. Keeps the counts, and tells edges what concerns them."""
        if not moves:
            return
        rises: Counter[int] = Counter()
        for _, old, new in moves:
            flipped = old ^ new
            while flipped:
                slot = flipped.bit_length() - 1
                rises[slot] += 1 if new >> slot & 1 else -1
                flipped ^= 1 << slot
        await profiles.add_to_slot_counts(self._work.tx, self._env.short_id, rises)
        sent = (await self._work.head(self._env)).segment_ids
        watched = sum(1 << cohort.live.slot for cohort in self._cohorts if cohort.live and cohort.segment_id in sent)
        if masks := {user: mask_of(new) for user, old, new in moves if (old ^ new) & watched}:
            (await self._work.change(self._env)).move(masks)

    async def _attributes(self, batch: Sequence[Profile]) -> list[dict[str, Any]]:
        fields, tx, env = self._plans.fields, self._work.tx, self._env.short_id
        never = dict.fromkeys([*fields.windows, *(f"events.{name}.count" for name in fields.totals)], 0)
        found = {
            profile.hash: {
                "id": profile.user_id,
                "created_at": profile.created_at,
                "first_seen_at": profile.first_seen_at,
                "last_seen_at": profile.last_seen_at,
                "properties": profile.properties,
                **never,
            }
            for profile in batch
        }
        if fields.totals:
            for total in await events.totals.all(tx, among("hash", found), among("name", fields.totals), env=env):
                found[total.hash][f"events.{total.name}.count"] = total.total
                found[total.hash][f"events.{total.name}.first_at"] = total.first_at
                found[total.hash][f"events.{total.name}.last_at"] = total.last_at
        for attribute, (name, seconds) in fields.windows.items():
            for user, count in (await events.counts_since(tx, env, found, name, self._work.now - seconds)).items():
                found[user][attribute] = count
        return list(found.values())
