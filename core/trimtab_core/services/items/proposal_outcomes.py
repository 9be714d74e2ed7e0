"""Records the outcome of proposals, and cancels those whose item, segment or environment is deleted."""

from collections.abc import Iterable
from typing import Any

from trimtab_core.services.base.caller import Caller
from trimtab_core.services.base.core import Core
from trimtab_core.services.base.unit_of_work import UnitOfWork, picked
from trimtab_core.store import projects
from trimtab_core.store.projects import Environment
from trimtab_core.store.proposals import (
    ITEM_IS_GONE,
    Proposal,
    ProposalHeading,
    Status,
    proposal_headings,
    proposals,
    with_status,
)
from trimtab_core.store.tables import Clause
from trimtab_core.store.webhooks import EventType, WebhookEvent


async def decide(work: UnitOfWork, proposal: Proposal, status: Status) -> Proposal:
    decided = proposal.revised(work.now, status=status, decider=work.caller.actor)
    await proposals.put(work.tx, decided)
    return decided


async def record(work: UnitOfWork, env: Environment, proposal: Proposal, action: str, event: EventType) -> Proposal:
    await work.audit(f"proposal.{action}", proposal.id, *_change(proposal), env=env, key=proposal.key)
    _notify(work, proposal, event)
    return proposal


async def pending(work: UnitOfWork, *clauses: Clause, **equal: Any) -> list[ProposalHeading]:
    """Includes those that only look expired because the clock has jumped ahead."""
    waiting = with_status("pending", work.earliest)
    return await proposal_headings.all(work.tx, waiting, *clauses, org_id=work.caller.org_id, order="short_id", **equal)


async def cancel_all(work: UnitOfWork, doomed: Iterable[ProposalHeading], reason: str) -> None:
    """Cancels proposals for a deletion. The deletion must write its own audit row afterwards."""
    for heading in doomed:
        proposal = await proposals.get(work.tx, id=heading.id)
        _notify(work, await decide(work, proposal, "cancelled"), "proposal.cancelled", reason=reason)
        work.cancelled_proposals.append(proposal.id)
        await work.queue_webhook_events()


async def cancel_orphans(core: Core) -> None:
    """Cancels proposals whose item no longer exists. The first release left those pending."""
    async with core.database.read() as tx:
        orphans = await proposals.all(tx, with_status("pending", core.steady.earliest()), ITEM_IS_GONE)
    for org_id in {orphan.org_id for orphan in orphans}:
        async with core.write(Caller.system(org_id)) as work:
            for orphan in await pending(work, ITEM_IS_GONE):
                await cancel_all(work, [orphan], "item_deleted")
                env = await projects.environments.get(work.tx, id=orphan.env_id)
                await work.audit(
                    "proposal.cancel", orphan.id, None, {"reason": "item_deleted"}, env=env, key=orphan.key
                )


def _change(proposal: Proposal) -> tuple[dict[str, Any], dict[str, Any]]:
    unserved = {"served": False} if proposal.starts_serving else {}
    return {proposal.field: proposal.before, **unserved}, {proposal.field: proposal.after}


def _notify(work: UnitOfWork, proposal: Proposal, event: EventType, **more: str) -> None:
    before, after = _change(proposal)
    data = picked(proposal, "id", "project_id", "env_id", "kind", "key", "status", "proposer")
    work.webhook_events.append(
        WebhookEvent(event, data | {"actor": work.caller.actor, "before": before, "after": after} | more)
    )
