"""An item in one environment: reading it, changing it, its history, and rolling it back."""

from collections.abc import Mapping
from typing import Any, Literal

from msgspec import UNSET, UnsetType

from trimtab_core.services.base import lookup, pattern_limits
from trimtab_core.services.base.unit_of_work import Input, StateId, UnitOfWork
from trimtab_core.services.items import items, state_changes, validation
from trimtab_core.services.items.state_changes import NOT_SERVED, Transition, state_summary
from trimtab_core.services.items.validation import PLAIN, Paths
from trimtab_core.store import item_batches, segments
from trimtab_core.store import items as stored
from trimtab_core.store.items import Entry, HistoryRow, State
from trimtab_core.store.projects import Environment
from trimtab_core.store.tables import Page, Window
from trimtab_edge.errors import Invalid
from trimtab_edge.rules.model import Description, Kind, Rule

Switch = Literal["archive", "unarchive", "halt", "resume", "withdraw"]

_SWITCHES: dict[Switch, Mapping[str, Any]] = {
    "archive": {"archived": True},
    "unarchive": {"archived": False},
    "halt": {"halted": True},
    "resume": {"halted": False},
    "withdraw": NOT_SERVED,
}


class NewState(Input):
    default_value: Any
    rules: list[Rule] = []


class EntryPatch(Input):
    default_value: Any = UNSET
    rules: list[Rule] | UnsetType = UNSET
    # All environments share these two.
    description: Description | UnsetType = UNSET
    server_only: bool | UnsetType = UNSET


class Rollback(Input):
    history_id: str
    # If the flag is halted, restore only its default and rules.
    keep_halt: bool = False


async def get(work: UnitOfWork, env: Environment, kind: Kind, key: str) -> Entry:
    (entry,) = await stored.entries(work.tx, env.id, [await items.get(work, env.project_id, kind, key)])
    return entry


async def unhalted_flag(work: UnitOfWork, env: Environment, key: str) -> StateId | None:
    item = await items.get(work, env.project_id, "flag", key)
    return (env.id, item.id) if await stored.states.count(work.tx, env_id=env.id, item_id=item.id, halted=0) else None


async def listed(
    work: UnitOfWork, env: Environment, kind: Kind, window: Window, *, active: bool = False
) -> Page[Entry]:
    clauses = work.caller.reach.clauses(None, "key") + ([stored.active_in(env.id)] if active else [])
    return await item_batches.page(work.tx, env, kind, window, *clauses)


async def history(work: UnitOfWork, entry: Entry, window: Window) -> Page[HistoryRow]:
    return await stored.history.page(work.tx, window, backwards=True, env_id=entry.state.env_id, item_id=entry.item.id)


async def checked(
    work: UnitOfWork, entry: Entry, changes: dict[str, Any], paths: Paths = PLAIN, *, restoring: bool = False
) -> State:
    """Validates the changes and returns the resulting state. Setting a default makes the environment serve the item."""
    if "default_value" not in changes and not entry.state.served:
        raise Invalid.at(paths.default, f"{entry.item.key} is not served in this environment yet, so it needs a value")
    state = state_changes.revised(entry.state, work.now, **changes, served=True)
    known = await segments.ids_in(work.tx, entry.item.project_id)
    stored_patterns = pattern_limits.in_rules(entry.state.rules)
    validation.check_state(work.budget, entry.item, state.default_value, state.rules, known, paths, stored_patterns)
    if not restoring:
        validation.check_variant_names(state.rules, entry.state.rules, paths)
    return state


async def rolled_back(work: UnitOfWork, entry: Entry, rollback: Rollback) -> State:
    """An earlier state, checked against today's schema and segments."""
    found = await stored.history.find(work.tx, id=rollback.history_id, env_id=entry.state.env_id, item_id=entry.item.id)
    row = lookup.found(found, "history row", rollback.history_id)
    earlier = {"default_value": row.default_value, "rules": row.rules}
    # A kept halt leaves `archived` alone too, because an archived flag serves its default, which may be true.
    if not (entry.state.halted and (rollback.keep_halt or work.was_halted_meanwhile(entry.state))):
        earlier |= {"archived": row.archived, "halted": row.halted}
    elif entry.state.served and not row.served:
        raise Invalid.at("keepHalt", "the flag was not served in that state, so apps would no longer see the halt")
    if not row.served:
        return state_changes.revised(entry.state, work.now, **earlier, served=False)
    try:
        return await checked(work, entry, earlier, restoring=True)
    except Invalid as error:
        raise Invalid(f"That state can no longer be restored. {error.message}", **error.details) from None


def switched(work: UnitOfWork, entry: Entry, switch: Switch) -> State:
    superseded = switch == "resume" and work.was_halted_meanwhile(entry.state)
    return state_changes.revised(entry.state, work.now, **({} if superseded else _SWITCHES[switch]))


async def put(work: UnitOfWork, env: Environment, entry: Entry, state: State, action: str) -> Entry:
    """Saves a state, and leaves the audit row to the caller."""
    (changed,) = await state_changes.save(work, env, action, [Transition(entry, Entry(entry.item, state))])
    notify(work, env, entry, state, action)
    return changed


def notify(work: UnitOfWork, env: Environment, entry: Entry, state: State, action: str) -> None:
    before, after = state_summary(entry.state), state_summary(state)
    items.notify(work, "item.updated", entry.item, envId=env.id, action=action, before=before, after=after)
