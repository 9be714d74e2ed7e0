"""Checks in a dry run whether the apply would be rejected because a connected edge could not load the result."""

from collections.abc import AsyncIterator

from msgspec.structs import replace

from trimtab_core.services.base import compatibility
from trimtab_core.services.base.compatibility import Edit
from trimtab_core.services.base.unit_of_work import UnitOfWork
from trimtab_core.services.documents.plan import Plan, unpacked_fields
from trimtab_core.services.items import items
from trimtab_core.services.projects import environments
from trimtab_core.store import item_batches
from trimtab_core.store.items import Entry
from trimtab_core.store.projects import Environment, Project, environments_of
from trimtab_core.store.tables import new_id
from trimtab_edge.rules import features


async def check(work: UnitOfWork, project: Project, plan: Plan) -> None:
    existing, unsaved = await environments_of(work.tx, project.id), {new.id: new for _, new in plan.segments}
    # Each is an environment's id and key, and the environment that has its states now.
    targets = [(env.id, env.key, env) for env in existing]
    targets += [(new_id(), new.key, environments.check_new(new, existing)) for new in plan.environments]
    supported = features.supported()
    for env_id, env_key, source in targets:
        if all(supported <= report.features for report in work.edges(env_id)):
            continue
        await compatibility.check_segments(work, env_id, env_key, plan.segments)
        if env_id != source.id:
            async for entries in item_batches.of_environment(work.tx, source):
                await compatibility.check_items(work, env_id, env_key, [(None, entry) for entry in entries])
        async for edits in _edits(work, plan, env_key, source):
            await compatibility.check_items(work, env_id, env_key, edits, unsaved)


async def _edits(work: UnitOfWork, plan: Plan, env_key: str, source: Environment) -> AsyncIterator[list[Edit]]:
    wanted, described = plan.states[env_key], {item.id: item for item in plan.items}

    def edit(item_id: str, old: Entry | None) -> Edit:
        item = described[item_id].new if old is None or item_id in described else old.item
        state = old.state if old else items.unserved_state(work, source.id, item)
        return old, Entry(item, replace(state, **unpacked_fields(wanted.get(item_id, b"{}"))))

    for ids in plan.touched_in(env_key):
        async for some, states in item_batches.with_ids(work.tx, source.id, ids):
            yield [edit(item.id, Entry(item, states[item.id])) for item in some]
        yield [edit(item_id, None) for item_id in ids if item_id in described and described[item_id].before is None]
