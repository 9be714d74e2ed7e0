"""Comparing a document with a project. It checks everything and writes nothing."""

import asyncio
from collections.abc import Callable, Hashable, Iterator, Sequence
from typing import Any, TypeVar

from msgspec import UNSET

from trimtab_core.services import checks, environments, items, lookup, segments
from trimtab_core.services.checks import Paths
from trimtab_core.services.documents.exporting import untouched_module
from trimtab_core.services.documents.holdings import Holdings
from trimtab_core.services.documents.model import Document, ItemDocument, StateDocument, respelled
from trimtab_core.services.documents.plan import Plan, Step
from trimtab_core.services.modules import MODULES
from trimtab_core.services.work import Work, picked
from trimtab_core.store.items import Item, State
from trimtab_core.store.projects import Project
from trimtab_edge.errors import Invalid
from trimtab_edge.rules.conditions import segment_ids
from trimtab_edge.rules.values import same

T = TypeVar("T")

_ITEMS_BETWEEN_PAUSES = 200
_STATE_NAMES = {"default_value": "defaultValue", "rules": "rules", "archived": "archived", "halted": "halted"}


async def plan(work: Work, project: Project, document: Document, *, prune: bool) -> Plan:
    planner = _Planner(work, project, await Holdings.read(work, project))
    planner.plan_environments(document)
    planner.plan_segments(document)
    for count, (path, wanted) in enumerate(
        _each_once(document.items, "items", lambda i: _place(i.kind, i.key)), 1
    ):
        planner.plan_item(wanted, path)
        if count % _ITEMS_BETWEEN_PAUSES == 0:
            await asyncio.sleep(0)
    if prune:
        planner.prune()
    await planner.check_whole()
    return planner.plan


def _place(kind: str, key: str) -> tuple[bool, str]:
    """Configs and flags share their keys, and modules are named apart."""
    return kind == "module", key


def _each_once(entries: Sequence[T], path: str, identity: Callable[[T], Hashable]) -> Iterator[tuple[str, T]]:
    seen: dict[Hashable, int] = {}
    for n, entry in enumerate(entries):
        if (first := seen.setdefault(identity(entry), n)) != n:
            raise Invalid.at(f"{path}[{n}]", f"names the same thing as {path}[{first}]")
        yield f"{path}[{n}].", entry


def _differing(old: dict[str, Any], new: dict[str, Any]) -> dict[str, Any]:
    """The `before` and `after` of an update, or nothing."""
    names = [name for name in new if not same(old[name], new[name])]
    return {"before": {n: old[n] for n in names}, "after": {n: new[n] for n in names}} if names else {}


class _Planner:
    def __init__(self, work: Work, project: Project, held: Holdings) -> None:
        self.plan = Plan()
        self._work, self._project, self._held = work, project, held
        self._states = dict(held.states)
        self._segment_ids = {segment.name: segment.id for segment in held.segments}
        self._segment_names = {segment.id: segment.name for segment in held.segments}
        # What the document has not mentioned so far.
        self._other_items = {_place(item.kind, item.key): item for item in held.items}
        self._other_segments = {segment.name: segment for segment in held.segments}
        self._used_segments: set[str] = set()

    def plan_environments(self, document: Document) -> None:
        for path, new in _each_once(document.environments or [], "environments", lambda env: env.key):
            if new.key not in self._states:
                self._work.caller.require("projects:write")
                self._work.caller.require_whole_org()
                source = environments.check_new(new, self._held.environments, path)
                self._states[new.key] = self._states[source.key]
                self.plan.environments.append(new)
                self.plan.steps.append(
                    Step(action="create", kind="environment", key=new.key, after=picked(new, "name", "mode"))
                )

    def plan_segments(self, document: Document) -> None:
        for path, wanted in _each_once(document.segments, "segments", lambda segment: segment.name):
            self._work.caller.require("segments:read")
            old, new = (
                self._other_segments.pop(wanted.name, None),
                wanted.as_row(self._work, self._project.id),
            )
            if old is None:
                step = Step(action="create", kind="segment", key=new.name, after=segments.summary(new))
            elif old.is_system:
                raise Invalid.at(
                    f"{path}name", "is a system segment, which rules may use but no document defines"
                )
            elif difference := _differing(segments.summary(old), segments.summary(new)):
                new = old.revised(
                    self._work.now, description=new.description, source=new.source, rules=new.rules
                )
                step = Step(action="update", kind="segment", key=new.name, **difference)
            else:
                continue
            self._work.caller.require("segments:write")
            segments.check_rules(self._work, new, f"{path}rules")
            self._segment_ids[new.name], self._segment_names[new.id] = new.id, new.name
            self.plan.segments.append((old, new))
            self.plan.steps.append(step)

    def plan_item(self, wanted: ItemDocument, path: str) -> None:
        self._work.caller.require_key(wanted.key)
        old = self._other_items.pop(_place(wanted.kind, wanted.key), None)
        item = self._described(old, wanted, path)
        for env_key in wanted.environments.keys() - self._states.keys():
            known = ", ".join(self._states)
            raise Invalid.at(
                f"{path}environments.{env_key}", f"no such environment within reach; there are {known}"
            )
        base = StateDocument(**{name: getattr(wanted, name) for name in _STATE_NAMES})
        usual = self._fields(item, base, wanted, path)
        own = {
            key: self._fields(item, s, wanted, f"{path}environments.{key}.")
            for key, s in wanted.environments.items()
        }
        if old is None:
            shown = items.item_summary(item) | self._shown(usual)
            overrides = (
                {"environments": {key: self._shown(fields) for key, fields in own.items()}} if own else {}
            )
            self.plan.steps.append(
                Step(action="create", kind=item.kind, key=item.key, after=shown | overrides)
            )
        for env_key, states in self._states.items():
            self._plan_state(item, env_key, states.get(item.id), own.get(env_key, usual))

    def prune(self) -> None:
        """A module cannot go, so it returns to its default. A segment that a rule still uses stays."""
        for item in list(self._other_items.values()):
            if item.kind == "module":
                self.plan_item(untouched_module(item.key), "")
                continue
            self._work.caller.require("configs:delete")
            last = {
                key: self._shown(_fields_of(states[item.id])) for key, states in self._held.states.items()
            }
            before = items.item_summary(item) | {"environments": last}
            self.plan.doomed_items.append(item)
            self.plan.steps.append(Step(action="delete", kind=item.kind, key=item.key, before=before))
        caller = self._work.caller
        if (
            "segments:delete" in caller.scopes
            and caller.reach.key_prefixes is None
            and caller.reach.env_ids is None
        ):
            for segment in self._other_segments.values():
                if not segment.is_system and segment.id not in self._used_segments:
                    self.plan.doomed_segments.append(segment)
                    self.plan.steps.append(
                        Step(
                            action="delete",
                            kind="segment",
                            key=segment.name,
                            before=segments.summary(segment),
                        )
                    )

    async def check_whole(self) -> None:
        plan = self.plan
        if plan.segments:
            await segments.reached_environments(self._work, self._project)
        if plan.items or plan.doomed_items:
            await lookup.every_environment(self._work, self._project.id)
        items.check_item_count(
            self._project.item_count + sum(not old for old, _ in plan.items) - len(plan.doomed_items)
        )
        segments.check_count(len(self._segment_ids) - len(segments.SYSTEM) - len(plan.doomed_segments))

    def _described(self, old: Item | None, wanted: ItemDocument, path: str) -> Item:
        now = self._work.now
        fields: dict[str, Any] = {
            "description": wanted.description or "",
            "json_schema": wanted.json_schema,
            "server_only": wanted.server_only,
        }
        if wanted.kind == "module" and (old is None or any(fields.values())):
            raise Invalid.at(
                f"{path}key", f"the modules are {', '.join(MODULES)}, and only their states can be set"
            )
        if old is None:
            new = Item(
                **fields,
                **picked(wanted, "key", "kind", "type"),
                project_id=self._project.id,
                created_at=now,
                updated_at=now,
            )
        else:
            for name in ("kind", "type"):
                if (held := getattr(old, name)) != getattr(wanted, name):
                    raise Invalid.at(
                        path + name, f"{old.key} has the {name} {held}, which never changes; use a new key"
                    )
            new = old.revised(now, **fields)
            difference = _differing(items.item_summary(old), items.item_summary(new))
            if old.kind == "module" or not difference:
                return old
            self.plan.steps.append(Step(action="update", kind=old.kind, key=old.key, **difference))
        checks.check_item(new, path)
        self.plan.items.append((old, new))
        return new

    def _fields(self, item: Item, state: StateDocument, wanted: ItemDocument, path: str) -> dict[str, Any]:
        """The checked fields of a state, with segments by id."""
        fields = {"default_value": wanted.default_value, "rules": [], **state.given()}
        checks.check_state(
            item, fields["default_value"], fields["rules"], self._segment_ids, Paths.under(path)
        )
        if state.halted is not UNSET and state.halted and item.kind != "flag":
            raise Invalid.at(f"{path}halted", "only a flag can be halted")
        fields["rules"] = respelled(fields["rules"], self._segment_ids.__getitem__)
        self._used_segments |= segment_ids(fields["rules"])
        return fields

    def _plan_state(self, item: Item, env_key: str, old: State | None, fields: dict[str, Any]) -> None:
        if old is not None:
            fields = {name: value for name, value in fields.items() if not same(getattr(old, name), value)}
            if not fields:
                return
            before, after = self._shown({name: getattr(old, name) for name in fields}), self._shown(fields)
            self.plan.steps.append(
                Step(
                    action="update",
                    kind=item.kind,
                    key=item.key,
                    environment=env_key,
                    before=before,
                    after=after,
                )
            )
        self.plan.states[env_key][item.id] = fields

    def _shown(self, fields: dict[str, Any]) -> dict[str, Any]:
        """A state's fields as a document spells them."""
        return {
            _STATE_NAMES[name]: respelled(value, self._segment_names.__getitem__)
            if name == "rules"
            else value
            for name, value in fields.items()
        }


def _fields_of(state: State) -> dict[str, Any]:
    return {name: getattr(state, name) for name in _STATE_NAMES}
