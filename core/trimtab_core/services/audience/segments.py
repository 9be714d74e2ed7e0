"""Creates, edits and deletes segments."""

from collections.abc import Sequence
from typing import Any

from msgspec import UNSET, UnsetType
from msgspec.structs import replace

from trimtab_core.services.audience import segment_limits, segment_plans
from trimtab_core.services.audience.profile_fields import ProfileFields
from trimtab_core.services.base import compatibility, lookup, names
from trimtab_core.services.base.unit_of_work import Input, UnitOfWork, picked
from trimtab_core.services.items import proposal_outcomes
from trimtab_core.store import proposals
from trimtab_core.store.projects import Environment, Project
from trimtab_core.store.segments import Segment, Source, cohorts, names_beside, segments, used_by
from trimtab_core.store.tables import Reach
from trimtab_core.store.webhooks import EventType, WebhookEvent
from trimtab_edge import limits
from trimtab_edge.errors import InUse, Invalid, SystemSegment
from trimtab_edge.rules import segment_trees
from trimtab_edge.rules.model import Description, Name
from trimtab_edge.rules.values import same

_NAMED_IN_ERROR = 20


def _when(*conditions: tuple[str, str, str]) -> dict[str, Any]:
    return {"operator": "AND", "conditions": [{"field": f, "op": op, "value": v} for f, op, v in conditions]}


SYSTEM = {
    "all": ("Everybody who has a profile", _when()),
    "active_7d": ("Seen within 7 days", _when(("last_seen_at", "within", "7d"))),
    "active_30d": ("Seen within 30 days", _when(("last_seen_at", "within", "30d"))),
    "new_users": ("First seen within 7 days", _when(("first_seen_at", "within", "7d"))),
    "churning": ("Not seen for 14 days", _when(("last_seen_at", "not_within", "14d"))),
}


class NewSegment(Input):
    name: Name
    rules: Any
    description: Description | None = None
    source: Source = "profile"

    def as_row(self, work: UnitOfWork, project_id: str) -> Segment:
        fields: dict[str, Any] = self.given() | {"description": self.description or ""}
        return Segment(**fields, project_id=project_id, created_at=work.now, updated_at=work.now)


class SegmentPatch(Input):
    name: Name | UnsetType = UNSET
    rules: Any = UNSET
    description: Description | UnsetType | None = UNSET
    source: Source | UnsetType = UNSET


def summary(segment: Segment) -> dict[str, Any]:
    return picked(segment, "name", "description", "source", "rules")


async def get(work: UnitOfWork, project: Project, reference: str) -> Segment:
    return lookup.found(await segments.named(work.tx, reference, project_id=project.id), "segment", reference)


async def create(work: UnitOfWork, project: Project, new: NewSegment) -> Segment:
    environments = await accessible_environments(work, project)
    segment = new.as_row(work, project.id)
    check_rules(work, segment)
    await _check_name(work, segment)
    check_count(await segments.count(work.tx, project_id=project.id, is_system=False) + 1)
    await segment_limits.check_totals(work, project.id, [segment])
    await save(work, environments, [(None, segment)])
    await work.audit("segment.create", segment.id, None, summary(segment), project_id=project.id)
    return await segments.get(work.tx, id=segment.id)


async def update(work: UnitOfWork, project: Project, segment: Segment, patch: SegmentPatch) -> Segment:
    environments = await _open_for_change(work, project, segment)
    changed = segment.revised(work.now, **patch.given())
    changed = replace(changed, description=changed.description or "")
    if patch.rules is not UNSET or patch.source is not UNSET:
        check_rules(work, changed)
        await segment_limits.check_totals(work, project.id, [changed])
    if changed.name != segment.name:
        await _check_name(work, changed)
    await save(work, environments, [(segment, changed)])
    await work.audit("segment.update", segment.id, summary(segment), summary(changed), project_id=project.id)
    return await segments.get(work.tx, id=segment.id)


async def delete(work: UnitOfWork, project: Project, segment: Segment) -> None:
    await _open_for_change(work, project, segment)
    await remove(work, segment)
    await work.audit("segment.delete", segment.id, summary(segment), None, project_id=project.id)


async def evaluate(work: UnitOfWork, project: Project, segment: Segment) -> None:
    if segment.source == "context":
        await segments.put(work.tx, replace(segment, evaluated_at=work.now))
    else:
        await segment_plans.recompute(work, await lookup.visible_environments(work, project), [segment])
    await work.audit("segment.evaluate", segment.id, project_id=project.id)


def check_rules(work: UnitOfWork, segment: Segment, path: str = "rules") -> None:
    profile_fields = ProfileFields(work.options.event_retention_days)
    segment_trees.translate(
        segment.rules, profile_fields if segment.source == "profile" else segment_trees.context_field, path
    )


def check_count(count: int) -> None:
    if count > limits.SEGMENTS_PER_PROJECT:
        raise Invalid(
            f"The project would exceed the limit of {limits.SEGMENTS_PER_PROJECT:,} segments. Delete some first."
        )


async def accessible_environments(work: UnitOfWork, project: Project) -> list[Environment]:
    """A segment can affect any key in any environment, so only a caller with access to all of them may change one."""
    work.caller.require_every_key()
    return await lookup.every_environment(work, project.id)


async def save(
    work: UnitOfWork, environments: Sequence[Environment], edits: Sequence[tuple[Segment | None, Segment]]
) -> None:
    """Writes validated segments. Each is paired with its previous version."""
    for old, new in edits:
        if old is not None and old.source != new.source:
            await require_unused(work, old, "change its source")
            await cohorts.delete(work.tx, segment_id=old.id)
        notify(work, "segment.updated" if old else "segment.created", new)
    await segments.put(work.tx, *(new for _, new in edits))
    to_compute = [
        new
        for old, new in edits
        if new.source == "profile" and (old is None or not same([old.source, old.rules], [new.source, new.rules]))
    ]
    changed_for_edges = {new.id for old, new in edits if old and not same(old.for_edges, new.for_edges)}
    for env in environments:
        await compatibility.check_segments(work, env.id, env.key, edits)
        if changed_for_edges.intersection((await work.head(env)).segment_ids):
            (await work.change(env)).segments = True
    if to_compute:
        await segment_plans.recompute(work, environments, to_compute)


async def remove(work: UnitOfWork, segment: Segment) -> None:
    await require_unused(work, segment, "delete it")
    stale = await proposal_outcomes.pending(work, proposals.naming(segment.id))
    await proposal_outcomes.cancel_all(work, stale, "segment_deleted")
    await segments.delete(work.tx, id=segment.id)
    notify(work, "segment.deleted", segment)


async def require_unused(work: UnitOfWork, segment: Segment, purpose: str) -> None:
    """A proposal counts as a use only while it could still be applied."""
    uses = await used_by(work.tx, segment.id, Reach(), limits.LISTED_USES)
    pending = await proposal_outcomes.pending(work, proposals.naming(segment.id), proposals.CURRENT)
    users = [f"{use.key} in {use.env_key}" for use in uses] + [f"proposal {p.id} for {p.key}" for p in pending]
    if users:
        more = f" and {len(users) - _NAMED_IN_ERROR} more" if len(users) > _NAMED_IN_ERROR else ""
        raise InUse(
            f"Segment {segment.name} is used by {', '.join(users[:_NAMED_IN_ERROR])}{more}. "
            f"Take it out of those rules before you {purpose}.",
            items=sorted({use.key for use in uses}),
            proposals=[proposal.id for proposal in pending],
        )


async def _open_for_change(work: UnitOfWork, project: Project, segment: Segment) -> list[Environment]:
    if segment.is_system:
        raise SystemSegment(f"{segment.name} is a system segment, which is read-only. Create your own segment instead.")
    environments = await accessible_environments(work, project)
    work.expect(segment.revision)
    return environments


async def _check_name(work: UnitOfWork, segment: Segment) -> None:
    names.require_distinct("This project already has a segment", segment.name, await names_beside(work.tx, segment))


def notify(work: UnitOfWork, event: EventType, segment: Segment) -> None:
    data = picked(segment, "id", "project_id") | summary(segment) | {"actor": work.caller.actor}
    work.webhook_events.append(WebhookEvent(event, data))
