"""The short form: one environment's configs, in fewer words."""

from typing import Any

from msgspec import UNSET, Struct, UnsetType

from trimtab_core.api.calls import Call
from trimtab_core.api.replies import Deleted, Many, One
from trimtab_core.api.routes.proposals import ProposalView, accepted
from trimtab_core.api.routing import Routes
from trimtab_core.api.short_rules import as_condition, as_rules
from trimtab_core.services import edits, items, lookup, states
from trimtab_core.services.checks import Paths
from trimtab_core.services.items import NewItem
from trimtab_core.store.items import Entry
from trimtab_core.store.projects import Environment
from trimtab_edge.rules.model import Description, ValueType
from trimtab_edge.rules.values import type_of
from trimtab_edge.wire.times import iso

routes = Routes()

_ALL = "/admin/config"
_ONE = _ALL + "/{key}"
_PATHS = Paths("value", "conditions")


class Where(Struct):
    env: str | None = None


class Upsert(Struct, forbid_unknown_fields=True):
    key: str
    value: Any
    value_type: ValueType | None = None
    description: Description | None = None
    conditions: list[dict[str, Any]] | None = None


class RowPatch(Struct, forbid_unknown_fields=True):
    value: Any = UNSET
    description: Description | UnsetType | None = UNSET
    conditions: list[dict[str, Any]] | UnsetType | None = UNSET


class Row(Struct):
    key: str
    value: Any
    value_type: ValueType
    description: str
    conditions: list[dict[str, Any]]
    default_value: Any
    version: int
    is_active: bool
    updated_at: str


def _row(entry: Entry) -> Row:
    item, state = entry
    return Row(
        key=item.key,
        value=state.default_value,
        value_type="number" if item.type in ("int", "float") else item.type,
        description=item.description,
        conditions=[as_condition(rule) for rule in state.rules],
        default_value=state.default_value,
        version=state.version,
        is_active=not state.archived,
        updated_at=iso(max(item.updated_at, state.updated_at)),
    )


def _revision(entry: Entry) -> str:
    """A row shows both the state and the description, so either changes its ETag."""
    return entry.state.revision + entry.item.revision


async def _open(call: Call, query: Where, key: str) -> tuple[Environment, Entry]:
    env = await lookup.implied_environment(call.work, query.env)
    entry = await states.get(call.work, env, "config", key)
    call.work.expect(_revision(entry))
    return env, entry


async def _show_hash(call: Call, env: Environment) -> None:
    call.headers["Trimtab-Version-Hash"] = (await call.work.head(env)).version_hash


async def _patch(call: Call, query: Where, key: str, patch: RowPatch, location: str | None = None) -> One[Any]:
    env, entry = await _open(call, query, key)
    changes = {} if patch.value is UNSET else {"default_value": patch.value}
    if patch.conditions is not UNSET:
        changes["rules"] = as_rules(patch.conditions)
    state = await states.checked(call.work, entry, changes, _PATHS) if changes else entry.state
    description = None if patch.description is UNSET else patch.description or ""
    outcome = await edits.submit(call.work, env, entry, state, "update", description)
    await _show_hash(call, env)
    return One(_row(outcome), _revision(outcome), location) if isinstance(outcome, Entry) else accepted(call, outcome)


@routes.add("POST", _ALL, "configs:write", status=201, proposable=True, failure_code="set_failed")
async def upsert(call: Call, query: Where, body: Upsert) -> One[Row] | One[ProposalView]:
    """Make a config, or overwrite its value, description and conditions"""
    env = await lookup.implied_environment(call.work, query.env)
    location = f"{_ALL}/{body.key}?env={env.id}"
    if await items.find(call.work, env.project_id, "config", body.key):
        return await _patch(call, query, body.key, RowPatch(body.value, body.description, body.conditions), location)
    call.work.expect(None)
    new = NewItem(
        body.key, body.value_type or type_of(body.value), body.value, as_rules(body.conditions), body.description
    )
    await items.create(call.work, env.project_id, "config", new, _PATHS)
    entry = await states.get(call.work, env, "config", body.key)
    await _show_hash(call, env)
    return One(_row(entry), _revision(entry), location)


@routes.add("GET", _ALL, "configs:read")
async def list_all(call: Call, query: Where) -> Many[Row]:
    """List the active configs, ordered by key"""
    env = await lookup.implied_environment(call.work, query.env)
    await _show_hash(call, env)
    return call.many(
        await states.listed(call.work, env, "config", call.window(whole_by_default=True), active=True), _row
    )


@routes.add("GET", _ONE, "configs:read")
async def get(call: Call, query: Where) -> One[Row]:
    """Get a config"""
    env, entry = await _open(call, query, call.path["key"])
    await _show_hash(call, env)
    return One(_row(entry), _revision(entry))


@routes.add("PATCH", _ONE, "configs:write", proposable=True, failure_code="update_failed")
async def update(call: Call, query: Where, body: RowPatch) -> One[Row] | One[ProposalView]:
    """Change only what is passed"""
    return await _patch(call, query, call.path["key"], body)


@routes.add("DELETE", _ONE, "configs:delete", failure_code="delete_failed")
async def delete(call: Call, query: Where) -> One[Deleted]:
    """Delete a config from every environment"""
    env, entry = await _open(call, query, call.path["key"])
    await items.delete(call.work, entry.item)
    await _show_hash(call, env)
    return One(Deleted(True))
