"""Previews an unsaved state: counts how many users would move from which value to which."""

from collections import Counter
from collections.abc import AsyncIterator, Callable
from itertools import accumulate
from typing import Annotated, Any

import msgspec
from msgspec import Meta, Raw, Struct

from trimtab_core.services.analysis.evaluation import Context, memberships_of
from trimtab_core.services.base.evaluation_cost import Cost, UsageMeter
from trimtab_core.services.base.unit_of_work import Input, UnitOfWork
from trimtab_core.services.items import states
from trimtab_core.store import profiles, segments
from trimtab_core.store.items import Entry
from trimtab_core.store.projects import Environment
from trimtab_core.store.snapshot_queries import MaskReader
from trimtab_edge import limits
from trimtab_edge.rules import conditions
from trimtab_edge.rules.attribute_limits import check_attributes
from trimtab_edge.rules.coercion import look_up
from trimtab_edge.rules.compiler import compile_items
from trimtab_edge.rules.identity import ID_NAMES
from trimtab_edge.rules.model import Attributes, Item, Rule, Segments
from trimtab_edge.rules.values import canonical
from trimtab_edge.wire.segment_members import SegmentSet

_SAMPLE = 10_000

_User = tuple[Attributes, SegmentSet]


class Draft(Input):
    default_value: Any
    rules: list[Rule] = []
    contexts: Annotated[list[Context], Meta(max_length=limits.LIST_ENTRIES)] | None = None


class Move(Struct):
    before: Any = msgspec.field(name="from")
    after: Any = msgspec.field(name="to")
    count: int


class Preview(Struct, rename="camel"):
    # The users there are, and how many of them were evaluated: fewer when `sampled`.
    total: int
    evaluated: int
    sampled: bool
    changed: int
    moves: list[Move]
    # For each attribute that the rules ask about, how many of those evaluated lack it.
    missing_attributes: dict[str, int]
    # Attributes that the count took from stored profiles. Edges do not read profiles, so apps must send them.
    profile_attributes: list[str]
    # Segments that are still being computed. They count as empty here.
    pending_segments: list[str]


async def preview(work: UnitOfWork, env: Environment, entry: Entry, draft: Draft) -> Preview:
    if draft.contexts is None:
        # By choosing the rules, a caller could learn from the counts what profiles contain.
        work.caller.require("users:read")
    for n, context in enumerate(draft.contexts or ()):
        check_attributes(context, f"contexts[{n}]")
    state = await states.checked(work, entry, {"default_value": draft.default_value, "rules": draft.rules})
    old, new = entry.for_evaluator, Entry(entry.item, msgspec.structs.replace(state, held=None)).for_evaluator
    used = await segments.for_edges(work.tx, conditions.segment_ids([*old.rules, *new.rules]))
    reader = MaskReader(await segments.cohorts.all(work.tx, env_id=env.id))
    # The values that users have now were computed from profiles too, so the old rules' attributes count.
    cost = Cost.of([*old.rules, *new.rules], used, per_mention=False)
    if draft.contexts is None:
        users, total = _sample(work, env, reader, cost), await profiles.profiles.count(work.tx, env=env.short_id)
    else:
        users, total = _given(work, env, draft.contexts, cost), len(draft.contexts)

    before, after = _valuer(old, used, work.now), _valuer(new, used, work.now)
    pairs: Counter[tuple[bytes, bytes]] = Counter()
    missing: Counter[str] = Counter()
    async for user in users:
        pairs[before(user), after(user)] += 1
        missing.update(field for field in cost.reads if look_up(user[0], field) is None)
    if entry.state.served:
        moves = [Move(Raw(one), Raw(other), count) for (one, other), count in pairs.most_common() if one != other]
    else:  # Nobody has a value yet, so everybody moves.
        moves = [Move(None, Raw(other), count) for (_, other), count in pairs.most_common()]
    pending = [s.name for s in used.values() if s.condition is None and s.id not in reader.slots]
    evaluated, changed = pairs.total(), sum(move.count for move in moves)
    # Every request names its user, so the id needs no mention.
    stored = sorted(
        field for field in cost.reads.keys() - {"id"} if draft.contexts is None and missing[field] < evaluated
    )
    new_fields = Cost.of(new.rules, used, per_mention=False).reads
    missing_now = {field: count for field, count in missing.items() if field in new_fields}
    return Preview(total, evaluated, evaluated < total, changed, _most_common(moves), missing_now, stored, pending)


async def _given(work: UnitOfWork, env: Environment, contexts: list[Context], cost: Cost) -> AsyncIterator[_User]:
    """Uses the caller's contexts. If they would take too long, it rejects the request before evaluating any."""
    meter = UsageMeter(work, "Send fewer or shorter contexts, or preview fewer conditions.")
    meter.spend(cost.parts * len(contexts))
    memberships = await memberships_of(work, env, contexts)
    for context in contexts:
        meter.spend(cost.steps(context) - cost.parts)
    for user in zip(contexts, memberships, strict=True):
        yield user


async def _sample(work: UnitOfWork, env: Environment, reader: MaskReader, cost: Cost) -> AsyncIterator[_User]:
    """Profiles are ordered by a keyed hash, so the first ones are a fair sample. Costly rules get a smaller sample."""
    meter, taken = UsageMeter(work, "Preview fewer conditions."), 0
    async for some in profiles.profiles.batches(work.tx, by="hash", env=env.short_id):
        for profile in some:
            attributes = profile.properties | dict.fromkeys(ID_NAMES, profile.user_id)
            steps = cost.steps(attributes)
            if taken == _SAMPLE or (taken and not meter.allows(steps)):
                return
            meter.spend(steps)
            taken += 1
            yield attributes, reader[profile.mask]


def _most_common(moves: list[Move]) -> list[Move]:
    """Returns as many of the most common moves as fit in a page. Every old value may be paired with every new one."""
    sizes = accumulate(len(move.before or b"") + len(move.after) for move in moves)
    return [move for move, size in zip(moves, sizes, strict=True) if size <= limits.PAGE_BYTES]


def _valuer(item: Item, used: Segments, now: float) -> Callable[[_User], bytes]:
    program = compile_items([item], used)
    table = [canonical(outcome.value) for _, outcome in program.outcomes]
    return lambda user: program.choose(table, *user, now)[0]
