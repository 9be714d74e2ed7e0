"""The last stage of every write: turns its changes into one update for each environment's edges."""

from trimtab_core.services.base import compatibility, pattern_limits
from trimtab_core.services.base.compile_check import CompileCheck
from trimtab_core.services.base.unit_of_work import MOST_MEMBERS_IN_DELTA, Change, UnitOfWork
from trimtab_core.store import aliases, profiles, segments, snapshot_queries
from trimtab_core.store.database import Transaction
from trimtab_core.store.projects import heads, stamp_at
from trimtab_core.store.snapshot_queries import Publication
from trimtab_core.store.tables import new_revision
from trimtab_edge import limits
from trimtab_edge.errors import TooLarge
from trimtab_edge.wire.payloads import Rules
from trimtab_edge.wire.segment_members import Members, MembersPacker

# Deltas are signed on the event loop. If a write changes more than this, edges get snapshots, which a thread builds.
_MOST_BYTES_IN_DELTAS = 4 * limits.MIB
# Leaves stamps free between two states, for the states of edges that can load only part of them.
_STAMP_STEP = 100


async def publish(work: UnitOfWork) -> None:
    """Runs inside the transaction. The updates are sent to edges only after the commit."""
    changes, work.changes = work.changes, {}
    compile_check, room = CompileCheck(work), _MOST_BYTES_IN_DELTAS
    for change in changes.values():
        check_size(change.env.key, change.size_before, change.head.size)
        if change.adds_patterns:
            pattern_limits.check_environment(
                change.env.key, (await pattern_limits.stored_in(work.tx, change.env.id)).values()
            )
        put = [item for item in change.items.values() if item is not None]
        await compile_check.check(put)
        room -= sum(map(len, put))
        if publication := await _publication(work.tx, change, work.now, as_delta=room >= 0 or not put):
            work.effects.publications.append(publication)
        await heads.put(work.tx, change.head)
    await work.queue_webhook_events()


def check_size(env_key: str, before: int, after: int) -> None:
    """An environment that already exceeds the limit accepts any write that does not make it larger."""
    if after > max(limits.ENVIRONMENT_BYTES, before):
        raise TooLarge(
            f"The rules and values of {env_key} would exceed the limit of "
            f"{limits.in_words(limits.ENVIRONMENT_BYTES)} for one environment."
        )


async def _publication(tx: Transaction, change: Change, now: float, *, as_delta: bool) -> Publication | None:
    head, base = change.head, change.head.state
    members = await _members(tx, change)
    rules_changed = bool(change.items or change.settings or change.segments)
    rules = await _rules(tx, change) if rules_changed and as_delta else None
    if change.segments:
        await compatibility.record_segments(tx, change)
    if rules_changed:
        head.rules = new_revision()
    if members is not None or change.masks is None:
        head.members = new_revision()
    if head.state == base:
        return None
    head.seq, head.stamp = head.seq + 1, max(head.stamp + _STAMP_STEP, stamp_at(now))
    scope = compatibility.scope_of(change, members_changed=head.members != base.members)
    return Publication(head.env_id, base, head.state, rules, members, head.needs, scope)


async def _rules(tx: Transaction, change: Change) -> Rules:
    return Rules(
        settings=await snapshot_queries.settings(tx, change.env) if change.settings else None,
        segments=list((await segments.for_edges(tx, change.head.segment_ids)).values()) if change.segments else None,
        items=[item for place in sorted(change.items) if (item := change.items[place]) is not None],
        removed=[place for place, item in change.items.items() if item is None],
    )


async def _members(tx: Transaction, change: Change) -> Members | None:
    """If rules have started to use a segment, the same update includes that segment's members."""
    head = change.head
    sent_before = set(head.segment_ids)
    if change.segments:
        head.segment_ids = await segments.served_ids(tx, head.env_id)
    if not change.masks and sent_before == set(head.segment_ids):
        return None
    reader = await snapshot_queries.mask_reader(tx, head)
    for segment_id in reader.slots.keys() - sent_before:
        if change.masks is not None:
            having = profiles.having_slot(reader.slots[segment_id])
            change.move(await profiles.masks_where(tx, change.env.short_id, having, MOST_MEMBERS_IN_DELTA + 1))
    if change.masks:
        # Edges know nothing of aliases: to them each one is another member, in the same segments as its user.
        change.move(await aliases.masks_affected_by(tx, change.env.short_id, change.masks, MOST_MEMBERS_IN_DELTA + 1))
    retired = sent_before.difference(head.segment_ids)
    if change.masks is None or not (change.masks or retired):
        return None
    packer = MembersPacker()
    packer.add((user, reader[change.masks[user]]) for user in sorted(change.masks))
    return packer.packed(retired)
