"""Compares a document's items with a project's, and adds the differences to the plan."""

from collections.abc import AsyncIterator, Iterable, Mapping
from functools import partial
from typing import Any

from msgspec import UNSET
from msgspec.structs import replace

from trimtab_core.services.base import lookup, pattern_limits
from trimtab_core.services.base.unit_of_work import UnitOfWork, picked
from trimtab_core.services.documents.current_project import CurrentProject
from trimtab_core.services.documents.exporting import untouched_module
from trimtab_core.services.documents.model import ItemDocument, StateDocument
from trimtab_core.services.documents.plan import Fields, Plan, PlannedItem, packed_fields
from trimtab_core.services.documents.plan_limits import PlanLimits
from trimtab_core.services.documents.plan_warnings import PlanWarnings, RenameCandidate
from trimtab_core.services.documents.segment_planner import SegmentPlanner
from trimtab_core.services.items import validation
from trimtab_core.services.items.items import LastStates, environments_to_change, item_summary, unserved_state
from trimtab_core.services.items.modules import MODULES
from trimtab_core.services.items.state_changes import NOT_SERVED, RESTORED, size_of
from trimtab_core.services.items.validation import Paths
from trimtab_core.services.items.warnings.values import ended_halt
from trimtab_core.store.item_batches import ItemName
from trimtab_core.store.items import Entry, Item, State
from trimtab_core.store.projects import Environment, Project
from trimtab_edge.errors import Invalid
from trimtab_edge.rules import model
from trimtab_edge.rules.values import same

_SPELLED = {name: name for name in RESTORED} | {"default_value": "defaultValue"}


def place_of(item: ItemName | ItemDocument) -> tuple[bool, str]:
    """Returns the item's unique name. Configs and flags share one namespace, and modules have their own."""
    return item.kind == "module", item.key


class ItemPlanner:
    def __init__(
        self,
        work: UnitOfWork,
        plan: Plan,
        project: Project,
        held: CurrentProject,
        sources: Mapping[str, Environment],
        segments: SegmentPlanner,
        plan_limits: PlanLimits,
        *,
        keep_halt: bool,
    ) -> None:
        """`sources` has, for each environment's key, the environment whose states it starts from."""
        self.warnings = PlanWarnings()
        self._keep_halt = keep_halt
        self._work, self._plan, self._project = work, plan, project
        self._held, self._sources, self._segments, self._limits = held, sources, segments, plan_limits
        self._unmentioned = {place_of(name): name for name in held.items}

    async def want(self, wanted: ItemDocument, path: str) -> None:
        self._work.caller.require_key(wanted.key)
        name = self._unmentioned.pop(place_of(wanted), None)
        old = await self._held.item(name) if name else None
        item = self._described(old, wanted, path)
        if unknown := sorted(wanted.environments.keys() - self._sources.keys()):
            problem = f"no such environment that you can access; choose from {', '.join(self._sources)}"
            raise Invalid.at(f"{path}environments.{unknown[0]}", problem)
        if item is not old:
            await self._require_access(old, wanted)
            validation.check_item(self._work.budget, item, old, path)
        check = partial(self._checked, item, wanted, await self._stored_patterns(old, wanted))
        usual = check(StateDocument(**_fields_of(wanted, _SPELLED)), path)
        own = {key: check(state, f"{path}environments.{key}.") for key, state in wanted.environments.items()}
        if old is None:
            overrides = {"environments": {key: self._whole(fields) for key, fields in own.items()}} if own else {}
            self._plan.add_step(item.kind, item.key, None, item_summary(item) | self._whole(usual) | overrides)
            self._plan_first_states(item, usual, own)
            return
        shared: dict[bytes, bytes] = {}  # Most environments get the same change.
        async for env_key, state in self._states_of(old):
            if fields := self._plan_state(Entry(old, state), item, env_key, own.get(env_key, usual)):
                packed = packed_fields(fields)
                self._plan.states[env_key][item.id] = shared.setdefault(packed, packed)

    async def review_absent(self, *, deleted: bool) -> None:
        """Passes the items that the document lacks to the warnings."""
        for name in self._unmentioned.values() if deleted or self.warnings.may_find_renames else ():
            item = await self._held.item(name)
            candidate = RenameCandidate(item)
            async for env_key, state in self._states_of(item):
                if served := Entry(item, state).for_edges:
                    candidate.add(env_key, served)
                    if deleted:
                        self.warnings.updated(env_key, served, None)
            self.warnings.absent(candidate)

    async def prune(self) -> None:
        """Plans to delete the items that the document lacks.

        A module cannot be deleted, so it returns to its default.
        """
        for name in list(self._unmentioned.values()):
            if name.kind == "module":
                await self.want(untouched_module(name.key), "")
                continue
            self._work.caller.require("configs:delete")
            item, last = await self._held.item(name), LastStates()
            async for env_key, state in self._states_of(item):
                last.add(env_key, self._whole(_fields_of(state, _SPELLED)))
                self._limits.resize(env_key, size_of(Entry(item, state)), 0)
            self._plan.deleted_items.append(replace(item, json_schema=None))
            self._plan.add_step(item.kind, item.key, item_summary(item) | {"environments": last.shown}, None)

    async def _require_access(self, old: Item | None, wanted: ItemDocument) -> None:
        """Checks access to an item that is new or whose shared fields change.

        This runs before the costly validation.
        """
        if self._work.caller.reach.env_ids is None:
            return
        if old is not None:
            await environments_to_change(self._work, self._project.id, [old.id])
        elif wanted.served:
            await lookup.every_environment(self._work, self._project.id)

    async def _states_of(self, item: Item) -> AsyncIterator[tuple[str, State]]:
        """Returns the item's states as they will be after new environments have been copied."""
        async for env_key, state in self._held.states_of(item):
            yield env_key, state
        if new := [env.key for env in self._plan.environments]:
            async for source_key, state in self._held.states_of(item):
                for env_key in new:
                    if self._sources[env_key].key == source_key:
                        yield env_key, state

    async def _stored_patterns(self, old: Item | None, wanted: ItemDocument) -> set[str]:
        rules = [*wanted.rules, *(rule for state in wanted.environments.values() for rule in state.rules or ())]
        if old is None or not pattern_limits.in_rules(rules):
            return set()
        return {
            pattern async for _, state in self._held.states_of(old) for pattern in pattern_limits.in_rules(state.rules)
        }

    def _described(self, old: Item | None, wanted: ItemDocument, path: str) -> Item:
        """Returns the item as it will be, without its states."""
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
        self._plan.items.append(planned := PlannedItem.of(old, new))
        self._limits.count(size=len(planned.before or b"") + len(planned.after))
        return new

    def _checked(
        self, item: Item, wanted: ItemDocument, stored_patterns: set[str], state: StateDocument, path: str
    ) -> Fields:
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
        validation.check_state(
            self._work.budget,
            item,
            fields["default_value"],
            fields["rules"],
            self._segments.ids,
            Paths.under(path),
            stored_patterns,
        )
        return fields | {"rules": self._segments.by_id(fields["rules"])}

    def _plan_first_states(self, item: Item, usual: Fields, own: dict[str, Fields]) -> None:
        blank = Entry(item, unserved_state(self._work, "", item))

        def first(fields: Fields) -> tuple[bytes, int, model.Item | None]:
            entry = Entry(item, replace(blank.state, **fields))
            return packed_fields(fields), size_of(entry), entry.for_edges

        usually, served = first(usual), {}
        for env_key in self._sources:
            self._plan.states[env_key][item.id], size, state = first(own[env_key]) if env_key in own else usually
            self._limits.resize(env_key, 0, size)
            if state:
                served[env_key] = state
        self.warnings.created(item, served)

    def _plan_state(self, old: Entry, item: Item, env_key: str, wanted: Fields) -> Fields:
        """Returns the fields to change."""
        state = old.state
        # A first value counts as a change even when it is null, which is what the state held without one.
        first = {"default_value"} if wanted["served"] and not state.served else set()
        fields = {name: new for name, new in wanted.items() if name in first or not same(getattr(state, name), new)}
        if not fields and item is old.item:
            return fields
        before = _served(old)
        if (self._keep_halt or self._work.was_halted_meanwhile(state)) and any(
            ended_halt(before, _served(old, **fields))
        ):
            fields = {name: new for name, new in fields.items() if name not in ("halted", "archived")}
        self.warnings.updated(env_key, before, _served(Entry(item, state), **fields))
        self._limits.resize(env_key, size_of(old), size_of(Entry(item, replace(state, **fields))))
        if fields:
            self._plan.add_step(
                item.kind, item.key, self._shown(_fields_of(state, fields)), self._shown(fields), env_key
            )
        return fields

    def _whole(self, fields: Fields) -> dict[str, Any]:
        """The state of a new or deleted item. It shows either a default and rules, or that it is not served."""
        hidden = ("served",) if fields["served"] else ("default_value", "rules")
        return self._shown({name: value for name, value in fields.items() if name not in hidden})

    def _shown(self, fields: Fields) -> dict[str, Any]:
        """Returns the fields in the document's format."""
        named = {"rules": self._segments.by_name(fields["rules"])} if "rules" in fields else {}
        return {_SPELLED[name]: value for name, value in (fields | named).items()}


def _served(entry: Entry, **changes: Any) -> model.Item | None:
    """What edges would serve after the changes, once every segment has been computed."""
    return Entry(entry.item, replace(entry.state, held=None, **changes)).for_edges


def _fields_of(holder: object, names: Iterable[str]) -> Fields:
    return {name: getattr(holder, name) for name in names}
