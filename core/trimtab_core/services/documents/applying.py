"""Carrying out a plan: one transaction, one audit row, and one step for each environment's edges."""

from collections.abc import Iterator

from msgspec.structs import replace

from trimtab_core.services import environments, items, lookup, segments, states, transitions
from trimtab_core.services.documents.plan import Plan
from trimtab_core.services.transitions import Transition
from trimtab_core.services.work import Work
from trimtab_core.store import items as stored
from trimtab_core.store.items import Entry
from trimtab_core.store.projects import Environment, Project, environments_of
from trimtab_core.store.records import Subject
from trimtab_core.store.tables import among

_ITEMS_AT_ONCE = 500


async def apply(work: Work, project: Project, plan: Plan) -> None:
    for new in plan.environments:
        await environments.copy(work, project, new)
    reached = await lookup.visible_environments(work, project)
    await segments.save(work, reached, plan.segments)
    if plan.doomed_items:
        await items.remove(work, project.id, plan.doomed_items)
    await items.count_items(work, project.id, sum(old is None for old, _ in plan.items))
    await stored.items.put(work.tx, *(new for _, new in plan.items))
    for old, item in plan.items:
        after = items.item_summary(item)
        if old is None:
            items.notify(work, "item.created", item, after=after)
        else:
            items.notify(work, "item.updated", item, action="describe", before=items.item_summary(old), after=after)
    # An environment beyond the caller's reach gets only the states of new items, which it leaves out.
    every = await environments_of(work.tx, project.id)
    for env in every:
        await _apply_states(work, env, plan)
    for segment in plan.doomed_segments:
        await segments.remove(work, segment)
    changes, subjects = {"changes": plan.steps}, _subjects(plan, {env.key: env.id for env in every})
    await work.audit("project.apply", project.id, None, changes, project_id=project.id, subjects=subjects)


def _subjects(plan: Plan, env_ids: dict[str, str]) -> Iterator[Subject]:
    for position, step in enumerate(plan.steps):
        if step.kind == "environment":
            yield Subject(None, env_ids[step.key], position)
        elif step.kind != "segment":
            yield Subject(step.key, env_ids[step.environment] if step.environment else None, position)


async def _apply_states(work: Work, env: Environment, plan: Plan) -> None:
    wanted, earlier = plan.states[env.key], {new.id: old for old, new in plan.items}
    touched = list(earlier | wanted)
    for start in range(0, len(touched), _ITEMS_AT_ONCE):
        some = touched[start : start + _ITEMS_AT_ONCE]
        held = {s.item_id: s for s in await stored.states.all(work.tx, among("item_id", some), env_id=env.id)}
        steps = []
        for item in await stored.items.all(work.tx, among("id", some)):
            fields, state = wanted.get(item.id, {}), held.get(item.id)
            if state is None:
                first = replace(
                    items.unserved_state(work, env.id, item), version=int(fields.get("served", 0)), **fields
                )
                steps.append(Transition(None, Entry(item, first)))
                continue
            before = Entry(earlier.get(item.id) or item, state)
            if fields:
                state = transitions.revised(state, work.now, **fields)
                states.notify(work, env, before, state, "apply")
            steps.append(Transition(before, Entry(item, state)))
        await transitions.save(work, env, "apply", steps)
