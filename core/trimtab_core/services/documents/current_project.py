"""Reads the parts of a project that the caller may see, for planning. Items and states are read one at a time."""

from collections.abc import AsyncIterator, Sequence
from dataclasses import dataclass

from trimtab_core.services.base import lookup
from trimtab_core.services.base.unit_of_work import UnitOfWork
from trimtab_core.store import item_batches, items
from trimtab_core.store.database import Transaction
from trimtab_core.store.item_batches import ItemName
from trimtab_core.store.items import Item, State
from trimtab_core.store.lazy_decoding import batches
from trimtab_core.store.projects import Environment, Project
from trimtab_core.store.segments import Segment, segments
from trimtab_core.store.tables import among
from trimtab_edge import limits


@dataclass(frozen=True)
class CurrentProject:
    tx: Transaction
    environments: list[Environment]
    # The size of each environment's values and rules, by its key.
    sizes: dict[str, int]
    segments: Sequence[Segment]
    items: list[ItemName]
    # Runs of environments that are small enough together for one query to read an item's states in all of them.
    runs: list[list[Environment]]

    @classmethod
    async def read(cls, work: UnitOfWork, project: Project) -> "CurrentProject":
        environments = await lookup.visible_environments(work, project)
        sizes = {env.key: (await work.head(env)).size for env in environments}
        return cls(
            work.tx,
            environments,
            sizes,
            await segments.lazily(work.tx, project_id=project.id, order="name"),
            await item_batches.names(work.tx, project.id, *work.caller.reach.clauses(None, "key")),
            list(batches(environments, lambda env: sizes[env.key], limits.ENVIRONMENT_BYTES)),
        )

    async def item(self, name: ItemName) -> Item:
        return await items.items.get(self.tx, id=name.id)

    async def states_of(self, item: Item) -> AsyncIterator[tuple[str, State]]:
        """Returns an item's states, each with its environment's key, in the order of the environments."""
        for run in self.runs:
            ids = sorted(env.id for env in run)
            states = await items.states.lazily(self.tx, among("env_id", ids), item_id=item.id, order="env_id")
            for env in run:
                yield env.key, states[ids.index(env.id)]
