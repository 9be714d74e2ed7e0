"""The tables of items, their state in each environment, and the history of that state."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from msgspec import Struct, field

from trimtab_core.store.access import Actor
from trimtab_core.store.database import Transaction
from trimtab_core.store.tables import Clause, Resource, Table, among, new_id
from trimtab_edge.rules import model
from trimtab_edge.rules.model import Kind, Rule, ValueType


class Item(Resource, kw_only=True, frozen=True):
    project_id: str
    kind: Kind
    key: str
    type: ValueType
    description: str = ""
    json_schema: dict[str, Any] | bool | None = None
    server_only: bool = False


class HeldBackState(Struct, frozen=True):
    """The earlier state that edges serve while the saved rules wait for a segment to be computed."""

    default_value: Any
    rules: list[Rule]
    version: int


class State(Struct, kw_only=True, frozen=True):
    env_id: str
    item_id: str
    default_value: Any
    rules: list[Rule]
    version: int = 1
    archived: bool = False
    halted: bool = False
    # False while the environment leaves the item out. The default is then None, and there are no rules.
    served: bool = True
    held: HeldBackState | None = None
    updated_at: float
    revision: str


class Entry(NamedTuple):
    """An item together with its state in one environment."""

    item: Item
    state: State

    @property
    def for_evaluator(self) -> model.Item:
        """Meaningful only where `state.served` is true."""
        item, state = self
        shown = state.held or state
        return model.Item(
            key=item.key,
            kind=item.kind,
            type=item.type,
            default=shown.default_value,
            rules=shown.rules,
            version=shown.version,
            archived=state.archived,
            halted=state.halted,
            server_only=item.server_only,
        )

    @property
    def for_edges(self) -> model.Item | None:
        """None if the environment does not serve the item, because edges never receive such an item."""
        return self.for_evaluator if self.state.served else None


class HistoryRow(Struct, kw_only=True, frozen=True):
    """A state as one change left it."""

    short_id: int = 0
    id: str = field(default_factory=new_id)
    env_id: str
    item_id: str
    action: str
    actor: Actor
    default_value: Any
    rules: list[Rule]
    version: int
    archived: bool
    halted: bool
    served: bool
    created_at: float


items = Table("items", Item)
states = Table("states", State, key=["env_id", "item_id"])
history = Table("history", HistoryRow)

NOT_MODULE = Clause("kind != 'module'")
# Far more than a pause costs, and few enough rows that decoding them holds up no other request.
_ROWS_AT_ONCE = 1000


def active_in(env_id: str) -> Clause:
    return Clause("(SELECT served AND NOT archived FROM states WHERE env_id = ? AND item_id = items.id)", [env_id])


async def state_revisions(tx: Transaction, item: Item) -> list[str]:
    """One for each environment, in a stable order."""
    return [row[0] for row in await tx.run("SELECT revision FROM states WHERE item_id = ? ORDER BY env_id", item.id)]


async def left_out_somewhere(tx: Transaction, project_id: str) -> set[str]:
    """The ids of the project's items that at least one environment does not serve."""
    in_project = "env_id IN (SELECT id FROM environments WHERE project_id = ?)"
    rows = await tx.run(f"SELECT DISTINCT item_id FROM states WHERE NOT served AND {in_project}", project_id)
    return {row[0] for row in rows}


async def environments_that_served(tx: Transaction, item_ids: Iterable[str]) -> set[str]:
    """The ids of the environments that serve one of the items, or once did."""
    chosen = among("item_id", item_ids)
    rows = await tx.run(f"SELECT DISTINCT env_id FROM states WHERE version > 0 AND {chosen.sql}", *chosen.values)
    return {row[0] for row in rows}


async def entries(tx: Transaction, env_id: str, of: Sequence[Item]) -> list[Entry]:
    found: list[Entry] = []
    for start in range(0, len(of), _ROWS_AT_ONCE):
        some = of[start : start + _ROWS_AT_ONCE]
        rows = await states.all(tx, among("item_id", (item.id for item in some)), env_id=env_id)
        by_item = {state.item_id: state for state in rows}
        found += [Entry(item, by_item[item.id]) for item in some]
    return found


async def held_ids(tx: Transaction, env_id: str) -> list[str]:
    return [item_id for (item_id,) in await states.columns(tx, ["item_id"], Clause("held != 'null'"), env_id=env_id)]


async def stopped_entries(tx: Transaction, env_id: str) -> list[Entry]:
    """Returns the entries that are served, and are halted or archived."""
    stopped = Clause(
        "id IN (SELECT item_id FROM states WHERE env_id = ? AND served AND (halted OR archived))", [env_id]
    )
    return await entries(tx, env_id, await items.all(tx, stopped))


async def delete_items(tx: Transaction, doomed: Iterable[Item]) -> None:
    await items.delete(tx, among("id", (item.id for item in doomed)))
