"""Recording what becomes of proposals, and cancelling those that wait on something that is deleted."""

from collections.abc import Iterable
from typing import Any

from trimtab_core.services.caller import Caller
from trimtab_core.services.core import Core
from trimtab_core.services.work import Work, picked
from trimtab_core.store import projects
from trimtab_core.store.projects import Environment
from trimtab_core.store.proposals import ITEM_IS_GONE, Proposal, Status, proposals, with_status
from trimtab_core.store.tables import Clause
from trimtab_core.store.webhooks import EventType, Notice


async def decide(work: Work, proposal: Proposal, status: Status) -> Proposal:
    decided = proposal.revised(work.now, status=status, decider=work.caller.actor)
    await proposals.put(work.tx, decided)
    return decided


async def record(
    work: Work, env: Environment, proposal: Proposal, action: str, event: EventType, **more: str
) -> Proposal:
    before: dict[str, Any] = {proposal.field: proposal.before}
    after = {proposal.field: proposal.after}
    if proposal.starts_serving:
        before["served"] = False
    await work.audit(f"proposal.{action}", proposal.id, before, after | more, env=env, key=proposal.key)
    data = picked(proposal, "id", "project_id", "env_id", "kind", "key", "status", "proposer")
    work.notices.append(Notice(event, data | {"actor": work.caller.actor, "before": before, "after": after} | more))
    return proposal


async def pending(work: Work, *clauses: Clause, **equal: Any) -> list[Proposal]:
    waiting = with_status("pending", work.now)
    return await proposals.all(work.tx, waiting, *clauses, org_id=work.caller.org_id, order="short_id", **equal)


async def cancel_all(work: Work, doomed: Iterable[Proposal], reason: str) -> None:
    """Call it while their environments still exist."""
    for proposal in doomed:
        env = await projects.environments.get(work.tx, id=proposal.env_id)
        await record(
            work, env, await decide(work, proposal, "cancelled"), "cancel", "proposal.cancelled", reason=reason
        )


async def cancel_orphans(core: Core) -> None:
    """The first release left a proposal pending when its item was deleted."""
    async with core.database.read() as tx:
        orphans = await proposals.all(tx, with_status("pending", core.clock()), ITEM_IS_GONE)
    for org_id in {orphan.org_id for orphan in orphans}:
        async with core.write(Caller.system(org_id)) as work:
            await cancel_all(work, await pending(work, ITEM_IS_GONE), "item_deleted")
