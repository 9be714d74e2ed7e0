"""Saves item states. Every change to an item's state, from any route, goes through `save`."""

from collections.abc import Mapping, Sequence
from hashlib import sha256
from typing import Any, NamedTuple

from msgspec.json import encode
from msgspec.structs import replace

from trimtab_core.services.base import compatibility, pattern_limits
from trimtab_core.services.base.unit_of_work import Change, UnitOfWork, picked
from trimtab_core.store import item_batches, items, segments
from trimtab_core.store.items import Entry, HeldBackState, HistoryRow, State
from trimtab_core.store.lazy_decoding import batches
from trimtab_core.store.projects import Environment
from trimtab_core.store.segments import Use
from trimtab_core.store.tables import among, new_revision
from trimtab_edge.rules import model
from trimtab_edge.rules.conditions import segment_ids
from trimtab_edge.rules.values import canonical
from trimtab_edge.wire.payloads import encode_items

# The fields of a state that its history keeps and a rollback restores.
RESTORED = ("default_value", "rules", "archived", "halted", "served")
# The fields of a state that its environment leaves out.
NOT_SERVED: Mapping[str, Any] = {"served": False, "default_value": None, "rules": []}


class Transition(NamedTuple):
    """An entry before and after a change. `before` is None for a new item, and `after` for a deleted one."""

    before: Entry | None
    after: Entry | None


def revised(state: State, now: float, **changes: Any) -> State:
    """A write that passes a default value increments the version, so it is 0 only until the item is first served."""
    version = state.version + ("default_value" in changes and changes.get("served", state.served))
    return replace(state, version=version, updated_at=now, revision=new_revision(), **changes)


def state_summary(state: State) -> dict[str, Any]:
    summary = picked(state, "default_value", "rules", "version", "archived", "halted")
    return summary if state.served else summary | {"served": False}


def size_of(entry: Entry) -> int:
    """Returns how much the entry counts towards its environment's size limit."""
    item, state = entry
    return len(encode([item.key, state.default_value, state.rules])) if state.served else 0


async def save(work: UnitOfWork, env: Environment, action: str, transitions: Sequence[Transition]) -> list[Entry]:
    """Writes validated states and their history, and records the changes that edges need."""
    await compatibility.check_items(work, env.id, env.key, transitions)
    change = await work.change(env)
    settled = await _holding_back(work, env, transitions)
    await items.states.put(work.tx, *(after.state for _, after in settled if after))
    rows = [
        HistoryRow(
            **{name: getattr(after.state, name) for name in (*RESTORED, "version")},
            env_id=env.id,
            item_id=after.item.id,
            action=action,
            actor=work.caller.actor,
            created_at=work.now,
        )
        for before, after in settled
        if after and (before is None or before.state.revision != after.state.revision)
    ]
    await items.history.add_many(work.tx, rows)
    await _track_uses(work, change, settled)
    published: dict[str, model.Item | None] = {}
    for before, after in settled:
        _account(change, before, -1)
        _account(change, after, +1)
        if after and (wanted := pattern_limits.in_rules(after.state.rules)):
            change.adds_patterns |= (
                not wanted.keys() <= pattern_limits.in_rules(before.state.rules if before else ()).keys()
            )
        old, new = before.for_edges if before else None, after.for_edges if after else None
        if (item := new or old) and (old is None or encode(old) != encode(new)):
            change.items[item.kind, item.key] = encode_items([new])[0] if new else None
            published |= {entry.item.id: new for entry in (before, after) if entry}
    await compatibility.record_items(work.tx, change, published)
    return [after for _, after in settled if after]


async def release_held(work: UnitOfWork, env: Environment) -> None:
    """Publishes the rules that were waiting for segments, if those segments are now computed."""
    for ids in batches(await items.held_ids(work.tx, env.id), len):
        async for some, states in item_batches.with_ids(work.tx, env.id, ids):
            held = [Entry(item, states[item.id]) for item in some]
            await save(work, env, "release", [Transition(entry, entry) for entry in held])


async def _holding_back(work: UnitOfWork, env: Environment, transitions: Sequence[Transition]) -> list[Transition]:
    """While a rule names a segment that has never been computed, edges keep the item's earlier state."""
    named = segment_ids(rule for _, after in transitions if after for rule in after.state.rules)
    cohorts = await segments.cohorts.all(work.tx, among("segment_id", named), env_id=env.id) if named else []
    unready = {cohort.segment_id for cohort in cohorts if cohort.live is None}
    settled = []
    for before, after in transitions:
        if after is not None:
            held = None
            if unready and unready & segment_ids(after.state.rules):
                if earlier := before.for_edges if before else None:
                    held = HeldBackState(earlier.default, earlier.rules, earlier.version)
                else:
                    held = HeldBackState(after.state.default_value, [], after.state.version)
            after = Entry(after.item, replace(after.state, held=held))
        settled.append(Transition(before, after))
    return settled


async def _track_uses(work: UnitOfWork, change: Change, transitions: Sequence[Transition]) -> None:
    old = {use for before, _ in transitions if before for use in _uses(before)}
    new = {use for _, after in transitions if after for use in _uses(after)}
    if old != new:
        await segments.uses.delete(work.tx, among("item_id", {use.item_id for use in old}), env_id=change.env.id)
        await segments.uses.add_many(work.tx, new)
        change.segments |= any(
            use.served and (use in old or use.segment_id not in change.head.segment_ids) for use in old ^ new
        )


def _uses(entry: Entry) -> list[Use]:
    served = segment_ids((entry.state.held or entry.state).rules)
    named = served | segment_ids(entry.state.rules)
    return [Use(entry.state.env_id, entry.item.id, segment_id, segment_id in served) for segment_id in named]


def _account(change: Change, entry: Entry | None, sign: int) -> None:
    """Adds an entry to its environment's size and version hash, or subtracts it."""
    if entry is None or not entry.state.served:
        return
    item, state = entry
    head = change.head
    head.size += sign * size_of(entry)
    if not state.archived:
        content = canonical([item.kind, item.key, state.default_value, state.version, state.rules, item.description])
        total = int.from_bytes(head.item_sum) + sign * int.from_bytes(sha256(content).digest())
        head.item_sum = (total % 2**256).to_bytes(32)
