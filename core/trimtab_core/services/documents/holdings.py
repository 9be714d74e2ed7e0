"""What a project holds now, as far as the caller may see it."""

from dataclasses import dataclass

from trimtab_core.services import lookup
from trimtab_core.services.work import Work
from trimtab_core.store import items
from trimtab_core.store.items import Item, State
from trimtab_core.store.projects import Environment, Project
from trimtab_core.store.segments import Segment, segments


@dataclass(frozen=True)
class Holdings:
    environments: list[Environment]
    segments: list[Segment]
    items: list[Item]
    # By environment's key, then by item's id.
    states: dict[str, dict[str, State]]

    @classmethod
    async def read(cls, work: Work, project: Project) -> "Holdings":
        environments = await lookup.visible_environments(work, project)
        within = work.caller.reach.clauses(None, "key")
        rows = await items.items.all(work.tx, *within, project_id=project.id, order="key, kind")
        states = {
            env.key: {entry.item.id: entry.state for entry in await items.entries(work.tx, env.id, rows)}
            for env in environments
        }
        return cls(environments, await segments.all(work.tx, project_id=project.id, order="name"), rows, states)
