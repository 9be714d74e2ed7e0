"""Routes for segments."""

from typing import Any

from msgspec import Struct

from trimtab_core.api import segment_errors
from trimtab_core.api.handler_context import Call
from trimtab_core.api.responses import Deleted, Many, One, iso_or_none
from trimtab_core.api.routing import Routes
from trimtab_core.services.audience import segment_reports, segments
from trimtab_core.services.audience.segment_reports import SegmentReport
from trimtab_core.services.audience.segments import NewSegment, SegmentPatch
from trimtab_core.store.projects import Project
from trimtab_core.store.segments import Segment, Source
from trimtab_edge import limits
from trimtab_edge.rules.model import Kind
from trimtab_edge.wire.times import iso

routes = Routes()

_ALL = "/admin/projects/{projectId}/segments"
_ONE = _ALL + "/{segmentId}"


class SegmentUse(Struct):
    key: str
    kind: Kind
    env_id: str
    env_key: str


class SegmentView(Struct, kw_only=True):
    id: str
    short_id: int
    name: str
    description: str
    source: Source
    rules: dict[str, Any]
    is_system: bool
    # Over all environments, and for each by its id. A context segment has no stored members.
    user_count: int
    user_counts: dict[str, int]
    used_by: list[SegmentUse]
    # True if there are more uses than `used_by` lists.
    has_more_uses: bool
    evaluating: bool
    last_evaluated_at: str | None
    created_at: str
    updated_at: str


def _view(report: SegmentReport) -> SegmentView:
    segment = report.segment
    return SegmentView(
        id=segment.id,
        short_id=segment.short_id,
        name=segment.name,
        description=segment.description,
        source=segment.source,
        rules=segment.rules,
        is_system=segment.is_system,
        user_count=sum(report.counts.values()),
        user_counts=report.counts,
        used_by=[SegmentUse(use.key, use.kind, use.env_id, use.env_key) for use in report.uses[: limits.LISTED_USES]],
        has_more_uses=len(report.uses) > limits.LISTED_USES,
        evaluating=report.evaluating,
        last_evaluated_at=iso_or_none(report.evaluated_at),
        created_at=iso(segment.created_at),
        updated_at=iso(segment.updated_at),
    )


async def _open(call: Call) -> tuple[Project, Segment]:
    project = await call.project()
    return project, await segments.get(call.work, project, call.path["segmentId"])


async def _one(call: Call, project: Project, segment: Segment, location: str | None = None) -> One[SegmentView]:
    (report,) = await segment_reports.report(call.work, project, [segment])
    return One(_view(report), segment.revision, location)


@routes.add("GET", _ALL, "segments:read")
async def list_all(call: Call) -> Many[SegmentView]:
    """List segments, the system ones first"""
    page = await segment_reports.listed(call.work, await call.project(), call.window(whole_by_default=True))
    return call.many(page, _view)


@routes.add(
    "POST", _ALL, "segments:write", status=201, failure_code="create_failed", body_error=segment_errors.on_create
)
async def create(call: Call, body: NewSegment) -> One[SegmentView]:
    """Create a segment"""
    project = await call.project()
    segment = await segments.create(call.work, project, body)
    return await _one(call, project, segment, f"/admin/projects/{project.id}/segments/{segment.id}")


@routes.add("GET", _ONE, "segments:read")
async def get(call: Call) -> One[SegmentView]:
    """Get a segment"""
    return await _one(call, *await _open(call))


@routes.add("PATCH", _ONE, "segments:write", failure_code="update_failed", body_error=segment_errors.on_update)
async def update(call: Call, body: SegmentPatch) -> One[SegmentView]:
    """Change the given fields of a segment"""
    project, segment = await _open(call)
    return await _one(call, project, await segments.update(call.work, project, segment, body))


@routes.add("DELETE", _ONE, "segments:delete", failure_code="delete_failed")
async def delete(call: Call) -> One[Deleted]:
    """Delete a segment that no rule uses"""
    await segments.delete(call.work, *await _open(call))
    return One(Deleted(True))


@routes.add("POST", _ONE + "/evaluate", "segments:write", failure_code="evaluate_failed")
async def evaluate(call: Call) -> One[SegmentView]:
    """Recompute a segment's members in the background"""
    await segments.evaluate(call.work, *await _open(call))
    return await _one(call, *await _open(call))
