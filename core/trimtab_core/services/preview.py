"""Before a state is saved: how many users would move from which value to which."""

import asyncio
from collections import Counter
from collections.abc import Callable
from typing import Annotated, Any

import msgspec
from msgspec import Meta, Raw, Struct

from trimtab_core.services import states
from trimtab_core.services.evaluation import Context, memberships_of
from trimtab_core.services.work import Input, Work
from trimtab_core.store import profiles, segments
from trimtab_core.store.items import Entry
from trimtab_core.store.projects import Environment
from trimtab_core.store.published import MaskReader
from trimtab_edge import limits
from trimtab_edge.rules import conditions
from trimtab_edge.rules.compiler import compile_items
from trimtab_edge.rules.identity import ID_NAMES
from trimtab_edge.rules.model import Attributes, Item, Rule, Segments
from trimtab_edge.rules.readers import look_up
from trimtab_edge.rules.values import canonical
from trimtab_edge.wire.members import SegmentSet

_SAMPLE = 10_000
_USERS_AT_ONCE = 500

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
    # Segments whose members are still being worked out, and count as empty here.
    pending_segments: list[str]


async def preview(work: Work, env: Environment, entry: Entry, draft: Draft) -> Preview:
    state = await states.checked(work, entry, {"default_value": draft.default_value, "rules": draft.rules})
    old, new = entry.for_evaluator, Entry(entry.item, msgspec.structs.replace(state, held=None)).for_evaluator
    used = await segments.for_edges(work.tx, conditions.segment_ids([*old.rules, *new.rules]))
    reader = MaskReader(await segments.cohorts.all(work.tx, env_id=env.id))
    if draft.contexts is None:
        work.caller.require("users:read")  # Counts under chosen rules would tell what profiles hold.
        users, total = (await _sample(work, env, reader), await profiles.profiles.count(work.tx, env=env.short_id))
    else:
        users = list(zip(draft.contexts, await memberships_of(work, env, draft.contexts), strict=True))
        total = len(users)

    before, after, new_fields = _valuer(old, used, work.now), _valuer(new, used, work.now), _fields(new, used)
    fields = new_fields | _fields(old, used)  # The values that users have now were worked out from profiles too.
    pairs: Counter[tuple[bytes, bytes]] = Counter()
    missing: Counter[str] = Counter()
    for start in range(0, len(users), _USERS_AT_ONCE):
        some = users[start : start + _USERS_AT_ONCE]
        pairs.update((before(user), after(user)) for user in some)
        missing.update(field for field in fields for attributes, _ in some if look_up(attributes, field) is None)
        await asyncio.sleep(0)
    if entry.state.served:
        moves = [Move(Raw(one), Raw(other), count) for (one, other), count in pairs.most_common() if one != other]
    else:  # Nobody has a value yet, so everybody moves.
        moves = [Move(None, Raw(other), count) for (_, other), count in pairs.most_common()]
    pending = [s.name for s in used.values() if s.condition is None and s.id not in reader.slots]
    changed = sum(move.count for move in moves)
    # Every request names its user, so the id needs no mention.
    stored = sorted(field for field in fields - {"id"} if draft.contexts is None and missing[field] < len(users))
    missing_now = {field: count for field, count in missing.items() if field in new_fields}
    return Preview(total, len(users), len(users) < total, changed, moves, missing_now, stored, pending)


async def _sample(work: Work, env: Environment, reader: MaskReader) -> list[_User]:
    """Profiles are ordered by a keyed hash, so the first so many are a fair sample."""
    users: list[_User] = []
    least = profiles.FIRST_HASH
    while len(users) < _SAMPLE and (some := await profiles.from_hash(work.tx, env.short_id, least, _USERS_AT_ONCE)):
        users += [
            (profile.properties | dict.fromkeys(ID_NAMES, profile.user_id), reader[profile.mask]) for profile in some
        ]
        least = some[-1].hash + 1
    return users


def _valuer(item: Item, used: Segments, now: float) -> Callable[[_User], bytes]:
    program = compile_items([item], used)
    table = [canonical(outcome.value) for _, outcome in program.outcomes]
    return lambda user: program.choose(table, *user, now)[0]


def _fields(item: Item, used: Segments) -> set[str]:
    raws = [rule.when for rule in item.rules] + [used[named].condition for named in conditions.segment_ids(item.rules)]
    parts = (part for raw in raws if raw is not None for part in conditions.walk(conditions.parse(raw)))
    units = {rule.bucket_by or "id" for rule in item.rules if rule.variants or rule.rollout_percent is not None}
    return {part.field for part in parts if isinstance(part, conditions.Leaf)} | units
