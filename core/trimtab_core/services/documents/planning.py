"""Comparing a document with a project. It checks everything and writes nothing."""

import asyncio
from collections.abc import Callable, Hashable, Iterator, Sequence
from typing import TypeVar

from trimtab_core.services import environments, items, lookup, segments
from trimtab_core.services.documents.holdings import Holdings
from trimtab_core.services.documents.item_planner import ItemPlanner, place_of
from trimtab_core.services.documents.model import Document
from trimtab_core.services.documents.plan import Plan
from trimtab_core.services.documents.segment_planner import SegmentPlanner
from trimtab_core.services.work import Work, picked
from trimtab_core.store.items import State
from trimtab_core.store.projects import Project
from trimtab_edge.errors import Invalid

T = TypeVar("T")

_ITEMS_BETWEEN_PAUSES = 200


async def plan(work: Work, project: Project, document: Document, *, prune: bool, keep_halt: bool = False) -> Plan:
    made, held = Plan(), await Holdings.read(work, project)
    states = _plan_environments(work, made, held, document)
    segment_planner = SegmentPlanner(work, made, project, held)
    for path, segment in _each_once(document.segments, "segments", lambda segment: segment.name):
        segment_planner.want(segment, path)
    item_planner = ItemPlanner(work, made, project, held.items, states, segment_planner, keep_halt=keep_halt)
    for count, (path, item) in enumerate(_each_once(document.items, "items", place_of), 1):
        item_planner.want(item, path)
        if count % _ITEMS_BETWEEN_PAUSES == 0:
            await asyncio.sleep(0)
    item_planner.review_absent(deleted=prune)
    if prune:
        item_planner.prune()
        segment_planner.prune()
    segment_planner.check_new_names()

    if made.segments:
        await segments.reached_environments(work, project)
    if made.needs_every_environment:
        await lookup.every_environment(work, project.id)
    await items.environments_to_change(work, project.id, [old for old, _ in made.items if old] + made.doomed_items)
    items.check_item_count(project.item_count + sum(old is None for old, _ in made.items) - len(made.doomed_items))
    segments.check_count(len(segment_planner.ids) - len(segments.SYSTEM) - len(made.doomed_segments))
    made.warnings = await item_planner.warnings.finished(prune=prune)
    return made


def _plan_environments(work: Work, made: Plan, held: Holdings, document: Document) -> dict[str, dict[str, State]]:
    """Gives every environment's states as they will be once the new ones have been copied."""
    states = dict(held.states)
    for path, new in _each_once(document.environments or [], "environments", lambda env: env.key):
        if new.key not in states:
            work.caller.require("projects:write")
            work.caller.require_whole_org()
            states[new.key] = states[environments.check_new(new, held.environments, path).key]
            made.environments.append(new)
            made.add_step("environment", new.key, None, picked(new, "name", "mode"))
    return states


def _each_once(entries: Sequence[T], path: str, identity: Callable[[T], Hashable]) -> Iterator[tuple[str, T]]:
    seen: dict[Hashable, int] = {}
    for n, entry in enumerate(entries):
        if (first := seen.setdefault(identity(entry), n)) != n:
            raise Invalid.at(f"{path}[{n}]", f"names the same thing as {path}[{first}]")
        yield f"{path}[{n}].", entry
