"""Reading many items and states a few at a time. All of them together may be far larger than memory."""

from bisect import bisect_left
from collections.abc import AsyncIterator, Iterable, Sequence

from msgspec import Struct

from trimtab_core.store import items
from trimtab_core.store.database import Transaction
from trimtab_core.store.items import Entry, Item, State
from trimtab_core.store.lazy_decoding import Lazy
from trimtab_core.store.projects import Environment
from trimtab_core.store.tables import Clause, Page, Window, among
from trimtab_edge.rules.model import Kind


class ItemName(Struct, frozen=True):
    id: str
    project_id: str
    kind: Kind
    key: str


async def names(tx: Transaction, project_id: str, *clauses: Clause) -> list[ItemName]:
    rows = await items.items.columns(tx, ItemName.__struct_fields__, *clauses, project_id=project_id, order="key, kind")
    return [ItemName(*row) for row in rows]


def state_size(env_id: str) -> Clause:
    """SQL for the bytes of an item's state."""
    return Clause(
        f"ifnull((SELECT {items.states.size} FROM states WHERE env_id = ? AND item_id = items.id), 0)", [env_id]
    )


async def page(tx: Transaction, env: Environment, kind: Kind, window: Window, *clauses: Clause) -> Page[Entry]:
    """In the order of the keys. An entry is decoded only when it is used."""
    size = state_size(env.id)
    found = await items.items.page(
        tx, window, *clauses, by="key", more_bytes=size, project_id=env.project_id, kind=kind
    )
    ids = sorted(item.id for item in found.rows)
    states = await items.states.lazily(tx, among("item_id", ids), env_id=env.id, order="item_id")
    return Page(Lazy(found.rows, lambda item: Entry(item, states[bisect_left(ids, item.id)])), found.last)


async def of_environment(
    tx: Transaction, env: Environment, *clauses: Clause, kinds: Iterable[Kind] = ("config", "flag", "module")
) -> AsyncIterator[list[Entry]]:
    """Yields the entries one kind at a time, ordered by key."""
    size = state_size(env.id)
    for kind in kinds:
        async for some in items.items.batches(
            tx, *clauses, by="key", more_bytes=size, project_id=env.project_id, kind=kind
        ):
            yield await items.entries(tx, env.id, some)


async def with_ids(
    tx: Transaction, env_id: str, ids: Sequence[str]
) -> AsyncIterator[tuple[list[Item], dict[str, State]]]:
    """Items, with the states that they have so far by item's id."""
    async for some in items.items.batches(tx, among("id", ids), by="id", more_bytes=state_size(env_id)):
        states = await items.states.all(tx, among("item_id", (item.id for item in some)), env_id=env_id)
        yield some, {state.item_id: state for state in states}
