"""Creates, updates and deletes projects."""

from typing import Any

from msgspec import UNSET, UnsetType

from trimtab_core.services.audience import segments
from trimtab_core.services.base import lookup, names
from trimtab_core.services.base.unit_of_work import Count, Input, UnitOfWork, picked
from trimtab_core.services.items import items, proposal_outcomes, state_changes
from trimtab_core.services.items.modules import MODULES
from trimtab_core.services.items.state_changes import Transition
from trimtab_core.services.projects import environments
from trimtab_core.services.projects.environments import FIRST_ENVIRONMENTS
from trimtab_core.store import item_batches
from trimtab_core.store import items as stored_items
from trimtab_core.store.items import Entry, Item
from trimtab_core.store.projects import Project, projects, projects_within
from trimtab_core.store.segments import Segment
from trimtab_core.store.segments import segments as stored_segments
from trimtab_core.store.tables import Page, Window
from trimtab_core.store.write_records import Subject
from trimtab_edge.rules.model import Description, Name


class NewProject(Input):
    name: Name
    description: Description = ""
    handshake_quota: Count | None = None


class ProjectPatch(Input):
    name: Name | UnsetType = UNSET
    description: Description | UnsetType = UNSET
    handshake_quota: Count | UnsetType | None = UNSET


async def listed(work: UnitOfWork, window: Window) -> Page[Project]:
    return await projects.page(work.tx, window, *projects_within(work.caller.reach), org_id=work.caller.org_id)


async def create(work: UnitOfWork, new: NewProject) -> Project:
    work.caller.require_whole_org()
    stamps: dict[str, Any] = {"created_at": work.now, "updated_at": work.now}
    project = Project(**new.given(), **stamps, org_id=work.caller.org_id)
    await _check_name(work, project)
    project = await projects.add(work.tx, project)
    system_segments = [
        Segment(
            **stamps, project_id=project.id, name=name, description=about, source="profile", rules=rules, is_system=True
        )
        for name, (about, rules) in segments.SYSTEM.items()
    ]
    await stored_segments.add_many(work.tx, system_segments)
    modules = [
        Item(
            **stamps, project_id=project.id, kind="module", key=key, type="json", description=about, json_schema=schema
        )
        for key, (about, _, schema) in MODULES.items()
    ]
    await stored_items.items.add_many(work.tx, modules)
    for first in FIRST_ENVIRONMENTS:
        env = await environments.add(work, project, first)
        entries = [
            Entry(item, items.first_state(work, env.id, item, MODULES[item.key].default, [])) for item in modules
        ]
        await state_changes.save(work, env, "create", [Transition(None, entry) for entry in entries])
    await work.audit("project.create", project.id, None, _summary(project), project_id=project.id)
    return project


async def update(work: UnitOfWork, project: Project, patch: ProjectPatch) -> Project:
    work.caller.require_every_key()
    reached = await lookup.every_environment(work, project.id)
    work.expect(project.revision)
    changed = project.revised(work.now, **patch.given())
    if changed.name != project.name:
        await _check_name(work, changed)
    await projects.put(work.tx, changed)
    if changed.handshake_quota != project.handshake_quota:
        for env in reached:
            (await work.change(env)).settings = True
    await work.audit("project.update", project.id, _summary(project), _summary(changed), project_id=project.id)
    return changed


async def delete(work: UnitOfWork, project: Project) -> None:
    work.caller.require_every_key()
    work.effects.gone += [env.id for env in await lookup.every_environment(work, project.id)]
    work.effects.coverage = True
    work.expect(project.revision)
    waiting = await proposal_outcomes.pending(work, project_id=project.id)
    await proposal_outcomes.cancel_all(work, waiting, "project_deleted")
    doomed = await item_batches.names(work.tx, project.id, stored_items.NOT_MODULE)
    for item in doomed:
        items.notify(work, "item.deleted", item)
    for segment in await stored_segments.lazily(work.tx, project_id=project.id, is_system=False):
        segments.notify(work, "segment.deleted", segment)
        await work.queue_webhook_events()
    await projects.delete(work.tx, id=project.id)
    subjects = [Subject(item.key) for item in doomed]
    await work.audit("project.delete", project.id, _summary(project), None, project_id=project.id, subjects=subjects)


def _summary(project: Project) -> dict[str, Any]:
    return picked(project, "name", "description", "handshake_quota")


async def _check_name(work: UnitOfWork, project: Project) -> None:
    """Names are unique, because the command line finds projects by them."""
    others = [other.name for other in await projects.all(work.tx, org_id=project.org_id) if other.id != project.id]
    names.require_distinct("There is already a project", project.name, others)
