"""Creates items, changes their shared fields, and deletes them. These changes concern all environments."""

from collections.abc import Mapping, Sequence
from typing import Any

from msgspec import UNSET, UnsetType
from msgspec.structs import replace

from trimtab_core.services.base import lookup
from trimtab_core.services.base.unit_of_work import Input, UnitOfWork, picked
from trimtab_core.services.items import proposal_outcomes, state_changes, validation
from trimtab_core.services.items.schemas import Schema
from trimtab_core.services.items.state_changes import Transition
from trimtab_core.services.items.validation import PLAIN, Paths
from trimtab_core.store import item_batches, items, projects, segments
from trimtab_core.store.item_batches import ItemName
from trimtab_core.store.items import Entry, Item, State
from trimtab_core.store.lazy_decoding import batches, encoded
from trimtab_core.store.projects import Environment
from trimtab_core.store.tables import among, new_revision
from trimtab_core.store.webhooks import EventType, WebhookEvent
from trimtab_edge import limits
from trimtab_edge.errors import ApprovalNotSupported, Invalid, KeyCollision
from trimtab_edge.rules.model import Description, Kind, Rule, ValueType


class NewItem(Input):
    key: str
    type: ValueType
    default_value: Any
    rules: list[Rule] = []
    description: Description | None = None
    json_schema: Schema | None = None
    server_only: bool = False
    # Serve it in one environment only. The others leave it out until it is given a value there.
    only_here: bool = False


class ItemPatch(Input):
    description: Description | UnsetType | None = UNSET
    json_schema: Schema | UnsetType | None = UNSET
    server_only: bool | UnsetType = UNSET


def item_summary(item: Item) -> dict[str, Any]:
    return picked(item, "kind", "type", "description", "json_schema", "server_only")


class LastStates:
    """A deleted item's state in each environment, for the audit log.

    Above a size limit, it names only the environment.
    """

    def __init__(self) -> None:
        self.shown: dict[str, Any] = {}
        self._size = 0

    def add(self, env_key: str, state: Any) -> None:
        content = encoded(state)
        self._size += len(content)
        fits = self._size <= limits.SHOWN_VALUES_BYTES - limits.MIB  # The rest of the row needs room too.
        self.shown[env_key] = content if fits else {"truncated": True}


def notify(work: UnitOfWork, event: EventType, item: Item | ItemName, **details: Any) -> None:
    data = picked(item, "id", "project_id", "kind", "key") | {"actor": work.caller.actor} | details
    work.webhook_events.append(WebhookEvent(event, data))


def first_state(work: UnitOfWork, env_id: str, item: Item, default: Any, rules: list[Rule]) -> State:
    return State(
        env_id=env_id, item_id=item.id, default_value=default, rules=rules, updated_at=work.now, revision=new_revision()
    )


def unserved_state(work: UnitOfWork, env_id: str, item: Item) -> State:
    """The first state of an item in an environment that leaves it out."""
    return replace(first_state(work, env_id, item, None, []), served=False, version=0)


async def find(work: UnitOfWork, project_id: str, kind: Kind, key: str) -> Item | None:
    work.caller.require_key(key)
    return await items.items.find(work.tx, project_id=project_id, kind=kind, key=key)


async def get(work: UnitOfWork, project_id: str, kind: Kind, reference: str) -> Item:
    """Finds an item by key, or else by id or short id.

    An id outside the caller's keyPrefixes gets the same error as an id that does not exist.
    """
    keyed = await items.items.all(work.tx, project_id=project_id, key=reference)
    item = next((item for item in keyed if item.kind == kind), None)
    if not keyed:
        item = await items.items.named(work.tx, reference, project_id=project_id, kind=kind)
    if item is None or not work.caller.covers_key(item.key):
        work.caller.require_key(reference)
        item = None
    return lookup.found(item, kind, reference)


async def environments_to_change(work: UnitOfWork, project_id: str, item_ids: Sequence[str]) -> list[Environment]:
    """Returns all of the project's environments. The caller needs access to those that have ever served the items."""
    environments = await projects.environments_of(work.tx, project_id)
    if work.caller.reach.env_ids is not None:
        affected = await items.environments_that_served(work.tx, item_ids)
        work.caller.require_every_env(env for env in environments if env.id in affected)
    return environments


async def create(
    work: UnitOfWork, project_id: str, kind: Kind, new: NewItem, here: Environment | None = None, paths: Paths = PLAIN
) -> Item:
    """`here` is the environment that `new.only_here` refers to."""
    if work.caller.requires_approval:
        raise ApprovalNotSupported("A token that requires approval cannot create an item. Ask an admin to create it.")
    work.caller.require_key(new.key)
    environments = await projects.environments_of(work.tx, project_id)
    serving = [env for env in environments if not new.only_here or (here and env.id == here.id)]
    if not serving:
        raise Invalid.at("env", "name an environment of this project with ?env=<envId>")
    work.caller.require_every_env(serving)
    item = Item(
        project_id=project_id,
        kind=kind,
        key=new.key,
        type=new.type,
        description=new.description or "",
        json_schema=new.json_schema,
        server_only=new.server_only,
        created_at=work.now,
        updated_at=work.now,
    )
    validation.check_item(work.budget, item, None)
    known = await segments.ids_in(work.tx, project_id)
    validation.check_state(work.budget, item, new.default_value, new.rules, known, paths)
    validation.check_variant_names(new.rules, [], paths)
    if taken := await items.items.find(work.tx, items.NOT_MODULE, project_id=project_id, key=item.key):
        raise KeyCollision(f"This project already has a {taken.kind} {item.key!r}. Choose another key, or update it.")
    await count_items(work, project_id, +1)
    item = await items.items.add(work.tx, item)
    for env in environments:
        if env in serving:
            state = first_state(work, env.id, item, new.default_value, new.rules)
        else:
            state = unserved_state(work, env.id, item)
        await state_changes.save(work, env, "create", [Transition(None, Entry(item, state))])
    after = item_summary(item) | picked(new, "default_value", "rules")
    if new.only_here:
        after["servedIn"] = [env.key for env in serving]
    notify(work, "item.created", item, after=after)
    await work.audit(f"{kind}.create", item.id, None, after, project_id=project_id, key=item.key)
    return item


async def update(work: UnitOfWork, item: Item, patch: ItemPatch) -> Item:
    changed = await describe(work, item, patch.given())
    before, after = item_summary(item), item_summary(changed)
    await work.audit(f"{item.kind}.update", item.id, before, after, project_id=item.project_id, key=item.key)
    return changed


async def describe(work: UnitOfWork, item: Item, fields: Mapping[str, Any]) -> Item:
    """Changes what all environments share. A schema that a stored value fails is refused."""
    environments = await environments_to_change(work, item.project_id, [item.id])
    changed = item.revised(work.now, **fields)
    changed = replace(changed, description=changed.description or "")
    validation.check_item(work.budget, changed, item)
    await items.items.put(work.tx, changed)
    for env in environments:
        (entry,) = await items.entries(work.tx, env.id, [item])
        if fields.get("json_schema") is not None and entry.state.served:
            stored = Paths.under(f"environments.{env.key}.")
            validation.check_values(work.budget, changed, entry.state.default_value, entry.state.rules, stored)
        await state_changes.save(work, env, "update", [Transition(entry, Entry(changed, entry.state))])
    notify(work, "item.updated", changed, action="describe", before=item_summary(item), after=item_summary(changed))
    return changed


async def delete(work: UnitOfWork, item: Item) -> None:
    last = LastStates()
    for env in await environments_to_change(work, item.project_id, [item.id]):
        (entry,) = await items.entries(work.tx, env.id, [item])
        last.add(env.key, state_changes.state_summary(entry.state))
    await remove(work, item.project_id, [item])
    before = item_summary(item) | {"environments": last.shown}
    await work.audit(f"{item.kind}.delete", item.id, before, None, project_id=item.project_id, key=item.key)


async def remove(work: UnitOfWork, project_id: str, doomed: Sequence[Item]) -> None:
    ids = [item.id for item in doomed]
    for env in await environments_to_change(work, project_id, ids):
        for some_ids in batches(ids, len):
            async for some, states in item_batches.with_ids(work.tx, env.id, some_ids):
                gone = [Transition(Entry(item, states[item.id]), None) for item in some]
                await state_changes.save(work, env, "delete", gone)
    waiting = await proposal_outcomes.pending(work, among("item_id", ids))
    await proposal_outcomes.cancel_all(work, waiting, "item_deleted")
    await items.delete_items(work.tx, doomed)
    await count_items(work, project_id, -len(doomed))
    for item in doomed:
        notify(work, "item.deleted", item)


async def count_items(work: UnitOfWork, project_id: str, more: int) -> None:
    project = await projects.projects.get(work.tx, id=project_id)
    check_item_count(project.item_count + more)
    await projects.projects.put(work.tx, replace(project, item_count=project.item_count + more))


def check_item_count(count: int) -> None:
    if count > limits.ITEMS_PER_PROJECT:
        raise Invalid(f"The project would exceed the limit of {limits.ITEMS_PER_PROJECT:,} items. Delete some first.")
