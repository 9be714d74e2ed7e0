"""Routes that export a project as a document, and apply a document."""

from collections import Counter

from msgspec import Struct

from trimtab_core.api import segment_errors
from trimtab_core.api.handler_context import Call
from trimtab_core.api.responses import One
from trimtab_core.api.routing import Routes
from trimtab_core.services.base.unit_of_work import Input
from trimtab_core.services.documents import applying, exporting, plan_compatibility, planning
from trimtab_core.services.documents.model import Document
from trimtab_core.services.documents.plan import Step
from trimtab_core.services.documents.plan_warnings import PlanWarning
from trimtab_edge import limits
from trimtab_edge.errors import PreconditionFailed

routes = Routes()


class ApplyOptions(Input):
    dry_run: bool = False
    prune: bool = False
    # Leave halted flags halted, whatever the document says.
    keep_halt: bool = False
    # The fingerprint of a dry run's plan: apply exactly that plan, or nothing.
    plan: str | None = None


class PlanView(Struct):
    applied: bool
    fingerprint: str
    # How many changes create, update and delete.
    summary: dict[str, int]
    changes: list[Step]
    warnings: list[PlanWarning]


@routes.add("GET", "/api/v1/projects/{projectId}/export", "configs:read")
async def export(call: Call) -> One[Document]:
    """Export the project's segments and items as one document"""
    return One(*await exporting.export(call.work, await call.project()))


@routes.add(
    "POST",
    "/api/v1/projects/{projectId}/apply",
    "configs:write",
    reads_only=lambda query: query.dry_run,
    body_bytes=limits.BULK_BODY_BYTES,
    body_error=segment_errors.in_document,
)
async def apply(call: Call, query: ApplyOptions, body: Document) -> One[PlanView]:
    """Make the project match a document, in one transaction"""
    work, project = call.work, await call.project()
    if work.expected is not None:
        work.expect((await exporting.export(work, project)).revision)
    plan = await planning.plan(work, project, body, prune=query.prune, keep_halt=query.keep_halt)
    fingerprint = plan.fingerprint
    if query.plan not in (None, fingerprint):
        raise PreconditionFailed(
            "The project has changed since that plan was made, so nothing was applied. Plan again."
        )
    if query.dry_run:
        await plan_compatibility.check(work, project, plan)
    else:
        await applying.apply(work, project, plan)
    counts = Counter[str](step.action for step in plan.steps)
    summary = {action: counts[action] for action in ("create", "update", "delete")}
    return One(PlanView(not query.dry_run, fingerprint, summary, plan.shown, plan.warnings))
