"""An edit of one item in one environment. It is saved, or for a gated token it becomes a proposal."""

from typing import Any

from trimtab_core.services import items, proposals, states
from trimtab_core.services.transitions import state_summary
from trimtab_core.services.work import Work
from trimtab_core.store.items import Entry, State
from trimtab_core.store.projects import Environment
from trimtab_core.store.proposals import Proposal
from trimtab_edge.errors import ApprovalNotSupported


async def submit(
    work: Work, env: Environment, entry: Entry, state: State, action: str, description: str | None = None
) -> Entry | Proposal:
    """`state` has been checked. A description that differs is changed with it, for all environments."""
    item = entry.item
    describes = description is not None and description != item.description
    if work.caller.requires_approval:
        if describes:
            raise ApprovalNotSupported("A token that requires approval cannot change a description. Send it as it is.")
        return await proposals.propose(work, env, entry, state)
    before: dict[str, Any] = state_summary(entry.state)
    after: dict[str, Any] = state_summary(state)
    if describes:
        before["description"], after["description"] = item.description, description
        entry = Entry(await items.describe(work, item, {"description": description}), entry.state)
    await work.audit(f"{item.kind}.{action}", item.id, before, after, env=env, key=item.key)
    return entry if state is entry.state else await states.put(work, env, entry, state, action)
