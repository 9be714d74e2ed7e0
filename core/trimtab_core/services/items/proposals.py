"""Proposals: a token that requires approval proposes a change, and somebody else applies or cancels it."""

from typing import Any

import msgspec

from trimtab_core.services.base import lookup
from trimtab_core.services.base.unit_of_work import UnitOfWork
from trimtab_core.services.items import states
from trimtab_core.services.items.proposal_outcomes import decide, record
from trimtab_core.services.items.state_changes import RESTORED
from trimtab_core.store import items, projects
from trimtab_core.store.items import Entry, State
from trimtab_core.store.projects import Environment
from trimtab_core.store.proposals import Proposal, Status, proposals, with_status
from trimtab_core.store.tables import Page, Window
from trimtab_edge.errors import ApprovalNotSupported, ProposalGone, ProposalStale, ScopeMissing
from trimtab_edge.rules.conditions import segment_ids
from trimtab_edge.rules.model import Rule
from trimtab_edge.rules.values import same

LIFE_SECONDS = 7 * 86_400


async def propose(work: UnitOfWork, env: Environment, entry: Entry, wanted: State) -> Proposal:
    item, state = entry
    differing = [part for part in RESTORED if not same(getattr(state, part), getattr(wanted, part))]
    if starts_serving := wanted.served and not state.served:
        differing = ["default_value", *(part for part in differing if part not in ("default_value", "served"))]
    if differing not in (["default_value"], ["rules"]):
        raise ApprovalNotSupported(
            "This token requires approval, and a proposal changes either the default or the rules. "
            + ("Propose one at a time." if differing else "This write changes neither.")
        )
    (part,) = differing
    proposal = Proposal(
        org_id=env.org_id,
        project_id=env.project_id,
        env_id=env.id,
        item_id=item.id,
        kind=item.kind,
        key=item.key,
        base_revision=state.revision,
        field="rules" if part == "rules" else "defaultValue",
        before=getattr(state, part),
        after=getattr(wanted, part),
        starts_serving=starts_serving,
        segment_ids=sorted(segment_ids(wanted.rules)),
        proposer=work.caller.actor,
        expires_at=work.latest + LIFE_SECONDS,
        created_at=work.now,
        updated_at=work.now,
    )
    return await record(work, env, await proposals.add(work.tx, proposal), "create", "proposal.created")


async def get(work: UnitOfWork, reference: str) -> Proposal:
    proposal = lookup.found(await proposals.named(work.tx, reference, org_id=work.caller.org_id), "proposal", reference)
    work.caller.require_env(proposal.env_id)
    work.caller.require_key(proposal.key)
    return proposal


async def listed(work: UnitOfWork, window: Window, status: Status | None, **equal: Any) -> Page[Proposal]:
    clauses = work.caller.reach.clauses("env_id", "key") + ([with_status(status, work.now)] if status else [])
    return await proposals.page(work.tx, window, *clauses, backwards=True, org_id=work.caller.org_id, **equal)


async def apply(work: UnitOfWork, proposal: Proposal) -> Proposal:
    env = await _open_for_decision(work, proposal)
    if proposal.proposer.id == work.caller.actor.id:
        raise ScopeMissing("Somebody other than the proposer has to apply a proposal.")
    item = await items.items.find(work.tx, id=proposal.item_id)
    entry = (await items.entries(work.tx, env.id, [item]))[0] if item else None
    if entry is None or entry.state.revision != proposal.base_revision:
        raise ProposalStale(f"{proposal.key} has changed since this was proposed. Cancel it, and propose again.")
    changes = (
        {"rules": msgspec.convert(proposal.after, list[Rule])}
        if proposal.field == "rules"
        else {"default_value": proposal.after}
    )
    await states.put(work, env, entry, await states.checked(work, entry, changes), "proposal")
    return await record(work, env, await decide(work, proposal, "applied"), "apply", "proposal.applied")


async def cancel(work: UnitOfWork, proposal: Proposal) -> Proposal:
    env = await _open_for_decision(work, proposal)
    return await record(work, env, await decide(work, proposal, "cancelled"), "cancel", "proposal.cancelled")


async def _open_for_decision(work: UnitOfWork, proposal: Proposal) -> Environment:
    if (status := proposal.status_at(work.now)) != "pending":
        raise ProposalGone(f"This proposal is {status}. Create a new proposal.", status=status)
    work.expect(proposal.revision)
    return await projects.environments.get(work.tx, id=proposal.env_id)
