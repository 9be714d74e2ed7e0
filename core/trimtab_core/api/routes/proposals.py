"""Routes for proposals."""

from typing import Any

from msgspec import Struct

from trimtab_core.api.handler_context import Call
from trimtab_core.api.responses import Many, One, View
from trimtab_core.api.routing import Routes
from trimtab_core.services.items import proposals
from trimtab_core.store.access import Actor
from trimtab_core.store.proposals import Proposal, Status
from trimtab_edge.rules.model import Kind

routes = Routes()

_ALL = "/api/v1/proposals"
_ONE = _ALL + "/{proposalId}"


class Difference(Struct):
    before: Any
    after: Any


class ProposalView(View, kw_only=True):
    project_id: str
    env_id: str
    kind: Kind
    key: str
    # Has one entry: `defaultValue` or `rules`.
    diff: dict[str, Difference]
    # True if the environment does not serve the item yet, and will once this is applied.
    starts_serving: bool
    status: Status
    proposer: Actor
    decider: Actor | None
    expires_at: str


class ProposalFilter(Struct, rename="camel"):
    status: Status | None = None
    project_id: str | None = None
    env_id: str | None = None
    key: str | None = None


def _view(call: Call, proposal: Proposal) -> ProposalView:
    diff = {proposal.field: Difference(proposal.before, proposal.after)}
    return ProposalView.of(proposal, diff=diff, status=proposal.status_at(call.work.now))


def accepted(call: Call, proposal: Proposal) -> One[ProposalView]:
    """Returns the 202 response for a write that became a proposal."""
    return One(_view(call, proposal), proposal.revision, f"{_ALL}/{proposal.id}", 202)


@routes.add("GET", _ALL, "configs:read")
async def list_all(call: Call, query: ProposalFilter) -> Many[ProposalView]:
    """List proposals, newest first"""
    equal = {name: value for name in ("project_id", "env_id", "key") if (value := getattr(query, name))}
    page = await proposals.listed(call.work, call.window(), query.status, **equal)
    return call.many(page, lambda proposal: _view(call, proposal))


@routes.add("GET", _ONE, "configs:read")
async def get(call: Call) -> One[ProposalView]:
    """Get a proposal"""
    proposal = await proposals.get(call.work, call.path["proposalId"])
    return One(_view(call, proposal), proposal.revision)


@routes.add("POST", _ONE + "/apply", "configs:write")
async def apply(call: Call) -> One[ProposalView]:
    """Approve a proposal and apply its change"""
    proposal = await proposals.apply(call.work, await proposals.get(call.work, call.path["proposalId"]))
    return One(_view(call, proposal), proposal.revision)


@routes.add("POST", _ONE + "/cancel", "configs:write")
async def cancel(call: Call) -> One[ProposalView]:
    """Cancel a proposal"""
    proposal = await proposals.cancel(call.work, await proposals.get(call.work, call.path["proposalId"]))
    return One(_view(call, proposal), proposal.revision)
