"""Builds a plan by comparing a document with a project. It validates everything and writes nothing."""

from collections.abc import Callable, Hashable, Iterator, Sequence
from typing import TypeVar

from trimtab_core.services.audience import segment_limits, segments
from trimtab_core.services.base.unit_of_work import UnitOfWork, picked
from trimtab_core.services.documents.current_project import CurrentProject
from trimtab_core.services.documents.item_planner import ItemPlanner, place_of
from trimtab_core.services.documents.model import Document
from trimtab_core.services.documents.plan import Plan
from trimtab_core.services.documents.plan_limits import PlanLimits
from trimtab_core.services.documents.segment_planner import SegmentPlanner
from trimtab_core.services.items import items
from trimtab_core.services.items.modules import MODULES
from trimtab_core.services.projects import environments
from trimtab_core.store.projects import Environment, Project, environments_of
from trimtab_edge.errors import Invalid

T = TypeVar("T")


async def plan(work: UnitOfWork, project: Project, document: Document, *, prune: bool, keep_halt: bool = False) -> Plan:
    """Rejects everything that applying the plan would reject. Checks that need only counts run first."""
    items.check_item_count(len(document.items) - len(MODULES))
    segments.check_count(len(document.segments))
    made, held = Plan(), await CurrentProject.read(work, project)
    plan_limits = PlanLimits(held)
    sources = _plan_environments(work, made, held, document)
    for new in made.environments:
        plan_limits.count(states=len(held.items), size=held.sizes[sources[new.key].key])
    # Environments that the caller cannot access get a state for each new item too.
    unreached = len(await environments_of(work.tx, project.id)) - len(held.environments)
    plan_limits.expect(max(len(document.items) - len(held.items), 0) * (len(sources) + unreached))

    segment_planner = SegmentPlanner(work, made, project, held)
    for path, segment in _each_once(document.segments, "segments", lambda segment: segment.name):
        segment_planner.want(segment, path)
        if len(made.segments) == 1:
            await segments.accessible_environments(work, project)
    if made.segments:
        await segment_limits.check_totals(work, project.id, (new for _, new in made.segments), made.deleted_segments)
    item_planner = ItemPlanner(work, made, project, held, sources, segment_planner, plan_limits, keep_halt=keep_halt)
    for path, item in _each_once(document.items, "items", place_of):
        await item_planner.want(item, path)
    await item_planner.review_absent(deleted=prune)
    if prune:
        await item_planner.prune()
        segment_planner.prune()
    segment_planner.check_new_names()

    await items.environments_to_change(work, project.id, [item.id for item in made.deleted_items])
    plan_limits.count(states=unreached * (len(made.items) + len(made.deleted_items)))
    items.check_item_count(
        project.item_count + sum(item.before is None for item in made.items) - len(made.deleted_items)
    )
    segments.check_count(len(segment_planner.ids) - len(segments.SYSTEM) - len(made.deleted_segments))
    await segment_planner.check_uses()
    await plan_limits.check_environments(work, made, sources)
    made.warnings = item_planner.warnings.finished(prune=prune)
    return made


def _plan_environments(
    work: UnitOfWork, made: Plan, held: CurrentProject, document: Document
) -> dict[str, Environment]:
    """Returns, for each key, the environment whose states it starts from: itself, or the one that it copies."""
    sources = {env.key: env for env in held.environments}
    for path, new in _each_once(document.environments or [], "environments", lambda env: env.key):
        if new.key not in sources:
            work.caller.require("projects:write")
            work.caller.require_whole_org()
            sources[new.key] = environments.check_new(new, list(sources.values()), path)
            made.environments.append(new)
            made.add_step("environment", new.key, None, picked(new, "name", "mode"))
    return sources


def _each_once(entries: Sequence[T], path: str, identity: Callable[[T], Hashable]) -> Iterator[tuple[str, T]]:
    seen: dict[Hashable, int] = {}
    for n, entry in enumerate(entries):
        if (first := seen.setdefault(identity(entry), n)) != n:
            raise Invalid.at(f"{path}[{n}]", f"names the same thing as {path}[{first}]")
        yield f"{path}[{n}].", entry
