"""For a dry run: whether applying a plan would be refused, because a connected edge could not load the result."""

from msgspec.structs import replace

from trimtab_core.services import compatibility, environments, items
from trimtab_core.services.compatibility import Edit
from trimtab_core.services.documents.plan import Plan
from trimtab_core.services.work import Work
from trimtab_core.store import items as stored
from trimtab_core.store.items import Entry
from trimtab_core.store.projects import Environment, Project, environments_of
from trimtab_core.store.tables import among, new_id
from trimtab_edge.rules import features


async def check(work: Work, project: Project, plan: Plan) -> None:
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
            rows = await stored.items.all(work.tx, project_id=project.id)
            copies = [(None, entry) for entry in await stored.entries(work.tx, source.id, rows)]
            await compatibility.check_items(work, env_id, env_key, copies)
        await compatibility.check_items(work, env_id, env_key, await _edits(work, plan, env_key, source), unsaved)


async def _edits(work: Work, plan: Plan, env_key: str, source: Environment) -> list[Edit]:
    wanted, described = plan.states[env_key], {new.id: new for _, new in plan.items}
    rows = await stored.items.all(work.tx, among("id", wanted.keys() | described.keys()))
    before = {entry.item.id: entry for entry in await stored.entries(work.tx, source.id, rows)}
    edits: list[Edit] = []
    for item_id in wanted.keys() | described.keys():
        old = before.get(item_id)
        item = described.get(item_id) or before[item_id].item
        state = old.state if old else items.unserved_state(work, source.id, item)
        edits.append((old, Entry(item, replace(state, **wanted.get(item_id, {})))))
    return edits
