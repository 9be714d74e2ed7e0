"""Applies a plan, with one transaction, one audit row, and one update for each environment's edges."""

from collections.abc import Iterator

from msgspec.structs import replace

from trimtab_core.services.audience import segments
from trimtab_core.services.base import lookup
from trimtab_core.services.base.unit_of_work import UnitOfWork
from trimtab_core.services.documents.plan import Plan, unpacked_fields
from trimtab_core.services.items import items, state_changes, states
from trimtab_core.services.items.state_changes import Transition
from trimtab_core.services.projects import environments
from trimtab_core.store import item_batches
from trimtab_core.store import items as stored
from trimtab_core.store.items import Entry, Item
from trimtab_core.store.lazy_decoding import batches
from trimtab_core.store.projects import Environment, Project, environments_of
from trimtab_core.store.write_records import Subject


async def apply(work: UnitOfWork, project: Project, plan: Plan) -> None:
    for new in plan.environments:
        await environments.copy(work, project, new)
    reached = await lookup.visible_environments(work, project)
    await segments.save(work, reached, plan.segments)
    if plan.deleted_items:
        await items.remove(work, project.id, plan.deleted_items)
    await items.count_items(work, project.id, sum(item.before is None for item in plan.items))
    for some in batches(plan.items, lambda item: len(item.before or b"") + len(item.after)):
        await _describe(work, [(item.old, item.new) for item in some])
    # An environment that the caller cannot access gets only the states of new items, and does not serve them.
    every = await environments_of(work.tx, project.id)
    for env in every:
        await _apply_states(work, env, plan)
    for segment in plan.deleted_segments:
        await segments.remove(work, segment)
    changes, subjects = {"changes": plan.shown}, _subjects(plan, {env.key: env.id for env in every})
    await work.audit("project.apply", project.id, None, changes, project_id=project.id, subjects=subjects)


def _subjects(plan: Plan, env_ids: dict[str, str]) -> Iterator[Subject]:
    for position, step in enumerate(plan.steps):
        if step.kind == "environment":
            yield Subject(None, env_ids[step.key], position)
        elif step.kind != "segment":
            yield Subject(step.key, env_ids[step.environment] if step.environment else None, position)


async def _describe(work: UnitOfWork, edits: list[tuple[Item | None, Item]]) -> None:
    await stored.items.put(work.tx, *(new for _, new in edits))
    for old, item in edits:
        after = items.item_summary(item)
        if old is None:
            items.notify(work, "item.created", item, after=after)
        else:
            items.notify(work, "item.updated", item, action="describe", before=items.item_summary(old), after=after)
    await work.queue_webhook_events()


async def _apply_states(work: UnitOfWork, env: Environment, plan: Plan) -> None:
    wanted, described = plan.states[env.key], {item.id: item for item in plan.items}
    for ids in plan.touched_in(env.key):
        async for some, held in item_batches.with_ids(work.tx, env.id, ids):
            steps = []
            for item in some:
                fields, state = unpacked_fields(wanted.get(item.id, b"{}")), held.get(item.id)
                if state is None:
                    blank = items.unserved_state(work, env.id, item)
                    steps.append(
                        Transition(None, Entry(item, replace(blank, version=int(fields.get("served", 0)), **fields)))
                    )
                    continue
                before = Entry((item.id in described and described[item.id].old) or item, state)
                if fields:
                    state = state_changes.revised(state, work.now, **fields)
                    states.notify(work, env, before, state, "apply")
                steps.append(Transition(before, Entry(item, state)))
            await state_changes.save(work, env, "apply", steps)
            await work.queue_webhook_events()
