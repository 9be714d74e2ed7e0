"""Routes for configs, flags and modules in one environment."""

from typing import Any

from trimtab_core.api.handler_context import Call
from trimtab_core.api.responses import Many, One, RowView
from trimtab_core.api.routes.items import ItemView
from trimtab_core.api.routes.proposals import ProposalView, accepted
from trimtab_core.api.routing import Routes
from trimtab_core.services.analysis import evaluation, preview
from trimtab_core.services.analysis.evaluation import Question, Verdict
from trimtab_core.services.analysis.preview import Draft, Preview
from trimtab_core.services.items import edits, item_etags, states
from trimtab_core.services.items.states import EntryPatch, NewState, Rollback, Switch
from trimtab_core.store.access import Actor
from trimtab_core.store.items import Entry, State
from trimtab_core.store.projects import Environment
from trimtab_edge.rules.model import Kind, Rule
from trimtab_edge.wire.times import iso

routes = Routes()

_ALL = "/api/v1/envs/{envId}/{kinds}"
_ONE = _ALL + "/{key}"
_KINDS: tuple[Kind, ...] = ("config", "flag", "module")


class EntryView(ItemView, kw_only=True):
    env_id: str
    default_value: Any
    rules: list[Rule]
    version: int
    archived: bool
    halted: bool
    # False while the environment leaves the item out. Its default is then null.
    served: bool
    # True while edges serve the earlier state, until a segment that the rules name has been computed.
    awaiting_segments: bool


class HistoryView(RowView, kw_only=True):
    action: str
    actor: Actor
    default_value: Any
    rules: list[Rule]
    version: int
    archived: bool
    halted: bool
    served: bool


def _view(entry: Entry) -> EntryView:
    item, state = entry
    return EntryView.of(
        item,
        env_id=state.env_id,
        default_value=state.default_value,
        rules=state.rules,
        version=state.version,
        archived=state.archived,
        halted=state.halted,
        served=state.served,
        awaiting_segments=state.held is not None,
        updated_at=iso(max(item.updated_at, state.updated_at)),
    )


async def _open(call: Call) -> tuple[Environment, Entry]:
    env = await call.env()
    entry = await states.get(call.work, env, call.kind, call.path["key"])
    await item_etags.expect_state(call.work, entry)
    return env, entry


def _one(entry: Entry) -> One[EntryView]:
    return One(_view(entry), item_etags.of_environment(entry))


async def _submit(call: Call, env: Environment, entry: Entry, state: State, action: str, **shared: Any) -> One[Any]:
    outcome = await edits.submit(call.work, env, entry, state, action, shared)
    return _one(outcome) if isinstance(outcome, Entry) else accepted(call, outcome)


@routes.add("GET", _ALL, "configs:read", _KINDS)
async def list_all(call: Call) -> Many[EntryView]:
    """List items with their states, ordered by key"""
    page = await states.listed(call.work, await call.env(), call.kind, call.window(whole_by_default=True))
    return call.many(page, _view)


@routes.add("GET", _ONE, "configs:read", _KINDS)
async def get(call: Call) -> One[EntryView]:
    """Get an item with its state"""
    _, entry = await _open(call)
    return _one(entry)


@routes.add("PATCH", _ONE, "configs:write", ("config", "flag"), proposable=True)
async def update(call: Call, body: EntryPatch) -> One[EntryView] | One[ProposalView]:
    """Change the given fields of an item, in one write"""
    env, entry = await _open(call)
    changes = body.given()
    shared = {name: changes.pop(name) for name in ("description", "server_only") if name in changes}
    if shared:
        await item_etags.expect_entry(call.work, entry)
    state = await states.checked(call.work, entry, changes) if changes else entry.state
    return await _submit(call, env, entry, state, "update", **shared)


@routes.add("PUT", _ONE + "/state", "configs:write", _KINDS, proposable=True)
async def replace_state(call: Call, body: NewState) -> One[EntryView] | One[ProposalView]:
    """Replace the default and the rules"""
    env, entry = await _open(call)
    return await _submit(call, env, entry, await states.checked(call.work, entry, body.given()), "update")


def _add_switch(switch: Switch, summary: str, kinds: tuple[Kind, ...]) -> None:
    async def flip(call: Call) -> One[EntryView]:
        env, entry = await _open(call)
        return await _submit(call, env, entry, states.switched(call.work, entry, switch), switch)

    flip.__doc__ = summary
    routes.add("POST", f"{_ONE}/{switch}", "configs:write", kinds, halts=switch == "halt")(flip)


_add_switch("archive", "Archive an item, so that it serves only its default", _KINDS)
_add_switch("unarchive", "Unarchive an item, so that its rules apply again", _KINDS)
_add_switch("halt", "Halt a flag, which turns it off for everybody", ("flag",))
_add_switch("resume", "End a halt", ("flag",))
_add_switch(
    "withdraw", "Stop serving the item in this environment, until it is given a value again", ("config", "flag")
)


@routes.add("GET", _ONE + "/history", "configs:read", _KINDS)
async def history(call: Call) -> Many[HistoryView]:
    """List every state that the item has had in this environment, newest first"""
    _, entry = await _open(call)
    return call.many(await states.history(call.work, entry, call.window()), HistoryView.of)


@routes.add("POST", _ONE + "/rollback", "configs:write", _KINDS, proposable=True)
async def roll_back(call: Call, body: Rollback) -> One[EntryView] | One[ProposalView]:
    """Restore an earlier state, as a new change"""
    env, entry = await _open(call)
    return await _submit(call, env, entry, await states.rolled_back(call.work, entry, body), "rollback")


@routes.add("POST", _ONE + "/preview", "configs:read", _KINDS, reads_only=True)
async def preview_state(call: Call, body: Draft) -> One[Preview]:
    """Count the users who would get a different value, without saving anything"""
    return One(await preview.preview(call.work, *await _open(call), body))


@routes.add("POST", "/api/v1/envs/{envId}/evaluate", "configs:read", reads_only=True)
async def evaluate(call: Call, body: Question) -> One[dict[str, Verdict]]:
    """Get one user's values, and why each rule did or did not match"""
    return One(await evaluation.evaluate(call.work, await call.env(), body))
