"""A document's items against a project's."""

from collections.abc import Iterable
from typing import Any

from msgspec import UNSET
from msgspec.structs import replace

from trimtab_core.services import checks
from trimtab_core.services.checks import Paths
from trimtab_core.services.documents.exporting import untouched_module
from trimtab_core.services.documents.model import ItemDocument, StateDocument
from trimtab_core.services.documents.plan import Plan
from trimtab_core.services.documents.plan_warnings import PlanWarnings
from trimtab_core.services.documents.segment_planner import SegmentPlanner
from trimtab_core.services.items import item_summary, unserved_state
from trimtab_core.services.modules import MODULES
from trimtab_core.services.transitions import NOT_SERVED, RESTORED
from trimtab_core.services.warnings.values import ended_halt
from trimtab_core.services.work import Work, picked
from trimtab_core.store.items import Entry, Item, State
from trimtab_core.store.projects import Project
from trimtab_edge.errors import Invalid
from trimtab_edge.rules import model
from trimtab_edge.rules.values import same

# Some or all of a state's fields, by their names in State.
Fields = dict[str, Any]

_SPELLED = {name: name for name in RESTORED} | {"default_value": "defaultValue"}


def place_of(item: Item | ItemDocument) -> tuple[bool, str]:
    """Configs and flags share their keys, and modules are named apart."""
    return item.kind == "module", item.key


class ItemPlanner:
    def __init__(
        self,
        work: Work,
        plan: Plan,
        project: Project,
        items: Iterable[Item],
        states: dict[str, dict[str, State]],
        segments: SegmentPlanner,
        *,
        keep_halt: bool,
    ) -> None:
        self.warnings = PlanWarnings()
        self._keep_halt = keep_halt
        self._work, self._plan, self._project = work, plan, project
        self._states, self._segments = states, segments
        self._unmentioned = {place_of(item): item for item in items}

    def want(self, wanted: ItemDocument, path: str) -> None:
        self._work.caller.require_key(wanted.key)
        old = self._unmentioned.pop(place_of(wanted), None)
        item = self._described(old, wanted, path)
        if unknown := sorted(wanted.environments.keys() - self._states.keys()):
            problem = f"no such environment within reach; there are {', '.join(self._states)}"
            raise Invalid.at(f"{path}environments.{unknown[0]}", problem)
        usual = self._checked(item, StateDocument(**_fields_of(wanted, _SPELLED)), wanted, path)
        own = {k: self._checked(item, s, wanted, f"{path}environments.{k}.") for k, s in wanted.environments.items()}
        if old is None:
            self._plan.needs_every_environment |= usual["served"]
            overrides = {"environments": {key: self._whole(fields) for key, fields in own.items()}} if own else {}
            self._plan.add_step(item.kind, item.key, None, item_summary(item) | self._whole(usual) | overrides)
            self._plan_first_states(item, usual, own)
            return
        for env_key, states in self._states.items():
            self._plan_state(Entry(old, states[item.id]), item, env_key, own.get(env_key, usual))

    def review_absent(self, *, deleted: bool) -> None:
        """Tells the warnings about the items that the document lacks."""
        for item in self._unmentioned.values():
            served = {key: Entry(item, states[item.id]).for_edges for key, states in self._states.items()}
            self.warnings.absent(item, {key: state for key, state in served.items() if state}, deleted=deleted)

    def prune(self) -> None:
        """A module cannot go, so it returns to its default."""
        for item in list(self._unmentioned.values()):
            if item.kind == "module":
                self.want(untouched_module(item.key), "")
                continue
            self._work.caller.require("configs:delete")
            last = {key: self._whole(_fields_of(states[item.id], _SPELLED)) for key, states in self._states.items()}
            self._plan.doomed_items.append(item)
            self._plan.add_step(item.kind, item.key, item_summary(item) | {"environments": last}, None)

    def _described(self, old: Item | None, wanted: ItemDocument, path: str) -> Item:
        """The item as it will be, but for its states."""
        now, shared = self._work.now, _fields_of(wanted, ("description", "json_schema", "server_only"))
        shared["description"] = wanted.description or ""
        if wanted.kind == "module":
            if old is None or any(shared.values()):
                raise Invalid.at(f"{path}key", f"the modules are {', '.join(MODULES)}; only their states can be set")
            shared = {}
        if old is None:
            fixed = picked(wanted, "key", "kind", "type")
            new = Item(**shared, **fixed, project_id=self._project.id, created_at=now, updated_at=now)
        else:
            for name in ("kind", "type"):
                if (held := getattr(old, name)) != getattr(wanted, name):
                    raise Invalid.at(
                        path + name, f"{old.key} has the {name} {held}, which never changes; use a new key"
                    )
            new = old.revised(now, **shared)
            if not self._plan.add_step(old.kind, old.key, item_summary(old), item_summary(new)):
                return old
        checks.check_item(self._work.budget, new, old, path)
        self._plan.items.append((old, new))
        return new

    def _checked(self, item: Item, state: StateDocument, wanted: ItemDocument, path: str) -> Fields:
        served = wanted.served or state.default_value is not UNSET
        fields = {"default_value": wanted.default_value, "rules": [], "served": served, **state.given()}
        if state.halted is True and item.kind != "flag":
            raise Invalid.at(f"{path}halted", "only a flag can be halted")
        if not fields["served"]:
            if item.kind == "module":
                raise Invalid.at(f"{path}served", "every environment serves the modules")
            if fields["rules"]:
                raise Invalid.at(f"{path}rules", "an item has no rules where it is not served")
            return fields | dict(NOT_SERVED)
        if fields["default_value"] is UNSET:
            raise Invalid.at(f"{path}defaultValue", "this field is required")
        checks.check_state(
            self._work.budget, item, fields["default_value"], fields["rules"], self._segments.ids, Paths.under(path)
        )
        return fields | {"rules": self._segments.by_id(fields["rules"])}

    def _plan_first_states(self, item: Item, usual: Fields, own: dict[str, Fields]) -> None:
        blank = Entry(item, unserved_state(self._work, "", item))
        usually, served = _served(blank, **usual), {}
        for env_key in self._states:
            self._plan.states[env_key][item.id] = own.get(env_key, usual)
            if state := _served(blank, **own[env_key]) if env_key in own else usually:
                served[env_key] = state
        self.warnings.created(item, served)

    def _plan_state(self, old: Entry, item: Item, env_key: str, wanted: Fields) -> None:
        state = old.state
        # A first value counts as a change even when it is null, which is what the state held without one.
        first = {"default_value"} if wanted["served"] and not state.served else set()
        fields = {name: new for name, new in wanted.items() if name in first or not same(getattr(state, name), new)}
        if not fields and item is old.item:
            return
        before = _served(old)
        if (self._keep_halt or self._work.was_halted_meanwhile(state)) and any(
            ended_halt(before, _served(old, **fields))
        ):
            fields = {name: new for name, new in fields.items() if name not in ("halted", "archived")}
        self.warnings.updated(env_key, before, _served(Entry(item, state), **fields))
        if fields:
            self._plan.add_step(
                item.kind, item.key, self._shown(_fields_of(state, fields)), self._shown(fields), env_key
            )
            self._plan.states[env_key][item.id] = fields

    def _whole(self, fields: Fields) -> dict[str, Any]:
        """The state of a new or deleted item. It shows either a default and rules, or that it is not served."""
        hidden = ("served",) if fields["served"] else ("default_value", "rules")
        return self._shown({name: value for name, value in fields.items() if name not in hidden})

    def _shown(self, fields: Fields) -> dict[str, Any]:
        """As a document spells them."""
        named = {"rules": self._segments.by_name(fields["rules"])} if "rules" in fields else {}
        return {_SPELLED[name]: value for name, value in (fields | named).items()}


def _served(entry: Entry, **changes: Any) -> model.Item | None:
    """What edges would serve after the changes, once every segment has been computed."""
    return Entry(entry.item, replace(entry.state, held=None, **changes)).for_edges


def _fields_of(holder: object, names: Iterable[str]) -> Fields:
    return {name: getattr(holder, name) for name in names}
