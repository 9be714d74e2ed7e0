"""Decides which profile segments a user is in, for both single writes and sweeps.

The result is the profile's mask, which has one bit for each version of each segment.
"""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from trimtab_core.services.audience.compiled_segments import SegmentProgram, User
from trimtab_core.services.base.unit_of_work import UnitOfWork
from trimtab_core.store import events, profiles
from trimtab_core.store.database import Transaction
from trimtab_core.store.profiles import Membership, Profile, bits_of, mask_of
from trimtab_core.store.projects import Environment
from trimtab_core.store.work_budget import WorkBudget
from trimtab_edge.rules.steps import Steps, finish

# A profile that takes more work than this is classified in the background, where the write lock is not held.
MOST_UNITS_IN_A_WRITE = 40_000

_UNINTERRUPTED_UNITS = 2000
_UNITS_PER_COUNT = 10
_EVENTS_PER_UNIT = 10
_UNITS_PER_QUERY = 10_000


class _Count(NamedTuple):
    """A count of one user's events in a window, which has yet to be looked up."""

    into: dict[str, Any]
    attribute: str
    question: tuple[int, str, float]
    cost: int


@dataclass
class ProfileFacts:
    """A profile, with the attributes that segments test."""

    profile: Profile
    attributes: dict[str, Any]
    # The work that its long values add.
    value_cost: int
    counts: list[_Count] = field(default_factory=list)

    @property
    def extra_cost(self) -> int:
        return self.value_cost + sum(count.cost for count in self.counts)


class MembershipEvaluator:
    """Computes masks.

    Call `subjects`, `count` for each of `queries`, and `evaluate`, which only read. Then `record`.
    """

    def __init__(self, env: Environment, program: SegmentProgram, now: float) -> None:
        self._env, self.program, self._now = env, program, now

    async def classify(self, work: UnitOfWork, batch: Sequence[Profile], budget: WorkBudget) -> None:
        """Sets each profile's mask, or marks it as stale if that takes too much work. The caller saves them."""
        base_cost, affordable = self.program.base_cost, []
        within_budget = batch[: int(max(budget.left, 0) // max(base_cost, 1))]
        for subject in await self.subjects(work.tx, within_budget if base_cost <= MOST_UNITS_IN_A_WRITE else []):
            cost = base_cost + subject.extra_cost
            if cost <= MOST_UNITS_IN_A_WRITE and budget.spend_if_left(cost):
                affordable.append(subject)
        for profile in batch:
            profile.stale = True
        await self.classify_now(work, affordable)
        work.effects.sweeps |= len(affordable) < len(batch)

    async def classify_now(self, work: UnitOfWork, subjects: Sequence[ProfileFacts]) -> None:
        for query in self.queries(subjects):
            await self.count(work, query)
        found = finish(self.evaluate(subjects))
        for subject in subjects:
            subject.profile.stale = False
        await self.record(work, [(subject.profile, found[subject.profile.hash]) for subject in subjects])

    async def subjects(self, tx: Transaction, batch: Sequence[Profile]) -> list[ProfileFacts]:
        program, fields = self.program, self.program.fields
        never = dict.fromkeys([*fields.windows, *(f"events.{name}.count" for name in fields.totals)], 0)
        found = {
            profile.hash: ProfileFacts(
                profile, _own_attributes(profile) | never, program.extra_cost(profile.properties)
            )
            for profile in batch
        }
        names = list(program.event_names) if found else []
        for user, name, total, first_at, last_at in await events.totals_of(tx, self._env.short_id, found, names):
            attributes = found[user].attributes
            attributes[f"events.{name}.count"] = total
            attributes[f"events.{name}.first_at"], attributes[f"events.{name}.last_at"] = first_at, last_at
            cost = _UNITS_PER_COUNT + total // _EVENTS_PER_UNIT
            found[user].counts += [
                _Count(attributes, attribute, (user, name, self._now - seconds), cost)
                for attribute, seconds in program.windows.get(name, {}).items()
                if last_at >= self._now - seconds
            ]
        return list(found.values())

    def queries(self, subjects: Iterable[ProfileFacts]) -> Iterator[list[_Count]]:
        query, cost = [], 0
        for count in (count for subject in subjects for count in subject.counts):
            query.append(count)
            cost += count.cost
            if cost >= _UNITS_PER_QUERY:
                yield query
                query, cost = [], 0
        if query:
            yield query

    async def count(self, work: UnitOfWork, query: Sequence[_Count]) -> None:
        answers = await events.counts_since(work.tx, self._env.short_id, [count.question for count in query])
        for count, answer in zip(query, answers, strict=True):
            count.into[count.attribute] = answer

    def evaluate(self, subjects: Sequence[ProfileFacts]) -> Steps[dict[int, int]]:
        """Returns the bits of each user's mask, by the user's hash."""
        users = [User(subject.attributes, subject.value_cost > _UNINTERRUPTED_UNITS) for subject in subjects]
        yield from self.program.classify(users, self._now)
        return {subject.profile.hash: user.bits for subject, user in zip(subjects, users, strict=True)}

    async def record(self, work: UnitOfWork, results: Iterable[tuple[Profile | Membership, int]]) -> None:
        """Sets each profile's new bits, updates the member counts, and records the changes that edges need."""
        moves = []
        for profile, bits in results:
            if bits != (old := bits_of(profile.mask)):
                moves.append((profile.hash, old, bits))
            profile.mask, profile.moving = mask_of(bits), self.program.is_moving(bits)
        if not moves:
            return
        rises = _count_bits([new & ~old for _, old, new in moves])
        rises.subtract(_count_bits([old & ~new for _, old, new in moves]))
        await profiles.add_to_slot_counts(work.tx, self._env.short_id, rises)
        slots = self.program.live_slots
        watched = sum(1 << slots[sent] for sent in (await work.head(self._env)).segment_ids if sent in slots)
        if masks := {user: mask_of(new) for user, old, new in moves if (old ^ new) & watched}:
            (await work.change(self._env)).move(masks)


def _own_attributes(profile: Profile) -> dict[str, Any]:
    return {
        "id": profile.user_id,
        "created_at": profile.created_at,
        "first_seen_at": profile.first_seen_at,
        "last_seen_at": profile.last_seen_at,
        "properties": profile.properties,
    }


def _count_bits(numbers: Sequence[int]) -> Counter[int]:
    """How many of the numbers have each bit."""
    width = max(numbers).bit_length()
    digits = "".join([f"{number:0{width}b}" for number in numbers])
    return Counter({slot: digits[width - 1 - slot :: width].count("1") for slot in range(width)})
