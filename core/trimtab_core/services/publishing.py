"""The last step of every write: what it changed becomes one step for each environment's edges."""

import asyncio
from collections.abc import Sequence

from trimtab_core.services import compatibility
from trimtab_core.services.work import MOST_MEMBERS_IN_DELTA, Change, Work
from trimtab_core.store import aliases, profiles, published, segments, webhooks
from trimtab_core.store.database import Transaction
from trimtab_core.store.projects import heads, stamp_at
from trimtab_core.store.published import Publication
from trimtab_core.store.tables import new_revision
from trimtab_edge import limits
from trimtab_edge.errors import TooLarge
from trimtab_edge.rules import conditions
from trimtab_edge.rules.compiler import compile_items
from trimtab_edge.rules.model import Item, Segments
from trimtab_edge.wire.members import Members, MembersPacker
from trimtab_edge.wire.payloads import Rules, decode_item, encode_items

_ITEMS_AT_ONCE = 100
# Leaves stamps free between two states, for the states of edges that can load only part of them.
_STAMP_STEP = 100


async def publish(work: Work) -> None:
    """Runs inside the transaction. Edges hear of it only after the commit."""
    changes, work.changes = work.changes, {}
    for change in changes.values():
        if change.head.size > limits.ENVIRONMENT_BYTES:
            raise TooLarge(
                f"The rules and values of {change.env.key} would pass the limit of "
                f"{limits.in_words(limits.ENVIRONMENT_BYTES)} for one environment."
            )
        if publication := await _step(work.tx, change, work.now):
            work.effects.publications.append(publication)
        await heads.put(work.tx, change.head)
    notices, work.notices = work.notices, []
    work.effects.deliveries |= await webhooks.enqueue(work.tx, work.caller.org_id, notices, work.latest)


async def _step(tx: Transaction, change: Change, now: float) -> Publication | None:
    head, base = change.head, change.head.state
    members = await _members(tx, change)
    rules = await _rules(tx, change)
    if change.segments:
        await compatibility.record_segments(tx, change)
    if rules is not None:
        head.rules = new_revision()
    if members is not None or change.masks is None:
        head.members = new_revision()
    if head.state == base:
        return None
    head.seq, head.stamp = head.seq + 1, max(head.stamp + _STAMP_STEP, stamp_at(now))
    scope = compatibility.scope_of(change, members_changed=head.members != base.members)
    return Publication(head.env_id, base, head.state, rules, members, head.needs, scope)


async def _rules(tx: Transaction, change: Change) -> Rules | None:
    if not (change.items or change.settings or change.segments):
        return None
    put = [item for place in sorted(change.items) if (item := change.items[place])]
    named = conditions.segment_ids(rule for item in put for rule in item.rules)
    used = await segments.for_edges(tx, change.head.segment_ids if change.segments else named)
    encoded = []
    for start in range(0, len(put), _ITEMS_AT_ONCE):
        encoded += encode_items(put[start : start + _ITEMS_AT_ONCE])
        _prove_loadable([decode_item(raw) for raw in encoded[start:]], used)
        await asyncio.sleep(0)
    return Rules(
        settings=await published.settings(tx, change.env) if change.settings else None,
        segments=list(used.values()) if change.segments else None,
        items=encoded,
        removed=[place for place, item in change.items.items() if item is None],
    )


def _prove_loadable(items: Sequence[Item], used: Segments) -> None:
    """The core commits nothing that an edge cannot load: a failure here undoes the write."""
    compile_items(items, used)


async def _members(tx: Transaction, change: Change) -> Members | None:
    """A segment that rules have begun to use brings its members with it, in the same step."""
    head = change.head
    sent_before = set(head.segment_ids)
    if change.segments:
        head.segment_ids = await segments.served_ids(tx, head.env_id)
    if not change.masks and sent_before == set(head.segment_ids):
        return None
    reader = await published.mask_reader(tx, head)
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
