"""The short form (`/admin/config`): simpler routes for the configs of one environment."""

from typing import Any

from msgspec import UNSET, Struct, UnsetType

from trimtab_core.api.handler_context import Call
from trimtab_core.api.responses import Deleted, Many, One
from trimtab_core.api.routes.items import Where
from trimtab_core.api.routes.proposals import ProposalView, accepted
from trimtab_core.api.routing import Routes
from trimtab_core.api.short_form_rules import as_condition, as_rules
from trimtab_core.services.base import lookup
from trimtab_core.services.items import edits, item_etags, items, states
from trimtab_core.services.items.items import NewItem
from trimtab_core.services.items.validation import Paths
from trimtab_core.store import projects
from trimtab_core.store.items import Entry
from trimtab_core.store.projects import Environment
from trimtab_edge.errors import NotFound
from trimtab_edge.rules.model import Description, ValueType
from trimtab_edge.rules.values import type_of
from trimtab_edge.wire.times import iso

routes = Routes()

_ALL = "/admin/config"
_ONE = _ALL + "/{key}"
_PATHS = Paths("value", "conditions")


class Removal(Where):
    # Stop serving the config in this environment, and keep it in the others.
    only_here: bool = False


class Upsert(Struct, forbid_unknown_fields=True):
    key: str
    value: Any
    value_type: ValueType | None = None
    description: Description | None = None
    conditions: list[dict[str, Any]] | None = None
    # Serve a new config in this environment only. The others leave it out until it is given a value there.
    only_here: bool = False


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


async def _open(call: Call, query: Where, key: str) -> tuple[Environment, Entry]:
    env = await lookup.implied_environment(call.work, query.env)
    entry = await states.get(call.work, env, "config", key)
    await item_etags.expect_entry(call.work, entry)
    return env, entry


def _require_served(env: Environment, entry: Entry) -> None:
    if not entry.state.served:
        raise NotFound(f"The config {entry.item.key!r} is not served in {env.key}. Give it a value there first.")


async def _warn_of_other_environments(call: Call, env: Environment) -> None:
    """Adds a warning header to a request that names one environment but changes all of them."""
    environments = await projects.environments_of(call.work.tx, env.project_id)
    if any(other.mode == "live" and other.id != env.id for other in environments):
        call.headers["Trimtab-Warning"] = f"This changed every environment. Use only_here to change only {env.key}."


async def _show_hash(call: Call, env: Environment) -> None:
    call.headers["Trimtab-Version-Hash"] = (await call.work.head(env)).version_hash


async def _patch(call: Call, query: Where, key: str, patch: RowPatch, location: str | None = None) -> One[Any]:
    env, entry = await _open(call, query, key)
    if patch.value is UNSET:
        _require_served(env, entry)
    changes = {} if patch.value is UNSET else {"default_value": patch.value}
    if patch.conditions is not UNSET:
        changes["rules"] = as_rules(patch.conditions)
    state = await states.checked(call.work, entry, changes, _PATHS) if changes else entry.state
    shared = {} if patch.description is UNSET else {"description": patch.description or ""}
    outcome = await edits.submit(call.work, env, entry, state, "update", shared)
    await _show_hash(call, env)
    return (
        One(_row(outcome), item_etags.of_short_form(outcome), location)
        if isinstance(outcome, Entry)
        else accepted(call, outcome)
    )


@routes.add("POST", _ALL, "configs:write", status=201, proposable=True, failure_code="set_failed")
async def upsert(call: Call, query: Where, body: Upsert) -> One[Row] | One[ProposalView]:
    """Create a config, or overwrite its value, description and conditions"""
    env = await lookup.implied_environment(call.work, query.env)
    location = f"{_ALL}/{body.key}?env={env.id}"
    if await items.find(call.work, env.project_id, "config", body.key):
        return await _patch(call, query, body.key, RowPatch(body.value, body.description, body.conditions), location)
    call.work.expect(None)
    value_type, rules = body.value_type or type_of(body.value), as_rules(body.conditions)
    new = NewItem(body.key, value_type, body.value, rules, body.description, only_here=body.only_here)
    await items.create(call.work, env.project_id, "config", new, env, _PATHS)
    if not body.only_here:
        await _warn_of_other_environments(call, env)
    entry = await states.get(call.work, env, "config", body.key)
    await _show_hash(call, env)
    return One(_row(entry), item_etags.of_short_form(entry), location)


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
    _require_served(env, entry)
    await _show_hash(call, env)
    return One(_row(entry), item_etags.of_short_form(entry))


@routes.add("PATCH", _ONE, "configs:write", proposable=True, failure_code="update_failed")
async def update(call: Call, query: Where, body: RowPatch) -> One[Row] | One[ProposalView]:
    """Change the given fields of a config"""
    return await _patch(call, query, call.path["key"], body)


@routes.add("DELETE", _ONE, "configs:delete", failure_code="delete_failed")
async def delete(call: Call, query: Removal) -> One[Deleted]:
    """Delete a config from every environment, or with only_here stop serving it in one"""
    env, entry = await _open(call, query, call.path["key"])
    if query.only_here:
        _require_served(env, entry)
        await edits.submit(call.work, env, entry, states.switched(call.work, entry, "withdraw"), "withdraw")
    else:
        await items.delete(call.work, entry.item)
        await _warn_of_other_environments(call, env)
    await _show_hash(call, env)
    return One(Deleted(True))
