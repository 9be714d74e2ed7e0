"""Saves an edit of one item in one environment, or creates a proposal if the token requires approval."""

from collections.abc import Mapping
from typing import Any

from trimtab_core.services.base.unit_of_work import UnitOfWork, picked
from trimtab_core.services.items import items, proposals, states
from trimtab_core.services.items.state_changes import state_summary
from trimtab_core.store.items import Entry, State
from trimtab_core.store.projects import Environment
from trimtab_core.store.proposals import Proposal
from trimtab_edge.errors import ApprovalNotSupported


async def submit(
    work: UnitOfWork, env: Environment, entry: Entry, state: State, action: str, shared: Mapping[str, Any] | None = None
) -> Entry | Proposal:
    """`state` must be validated already. The `shared` fields that differ are changed too, for all environments."""
    item = entry.item
    shared = {name: value for name, value in (shared or {}).items() if value != getattr(item, name)}
    if work.caller.requires_approval:
        if shared:
            raise ApprovalNotSupported(
                "A token that requires approval cannot change a description or serverOnly. Send them as they are."
            )
        return await proposals.propose(work, env, entry, state)
    if shared:
        entry = Entry(await items.describe(work, item, shared), entry.state)
    before = state_summary(entry.state) | picked(item, *shared)
    after = state_summary(state) | picked(entry.item, *shared)
    await work.audit(f"{item.kind}.{action}", item.id, before, after, env=env, key=item.key)
    return entry if state is entry.state else await states.put(work, env, entry, state, action)
