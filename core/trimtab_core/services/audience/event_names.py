"""Lists, limits and deletes event names. Event totals never expire, so the number of names must be limited."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from math import inf

from msgspec.structs import replace

from trimtab_core.services.audience.compiled_segments import program_of
from trimtab_core.services.base import lookup
from trimtab_core.services.base.unit_of_work import UnitOfWork
from trimtab_core.store import events
from trimtab_core.store.event_names import DELETING, EventName, count_in_use, event_names, one_of
from trimtab_core.store.projects import Environment
from trimtab_core.store.tables import Page, Window
from trimtab_core.store.work_budget import WorkBudget
from trimtab_edge import limits
from trimtab_edge.errors import Conflict, InUse, Invalid

_UNITS_AT_ONCE = 15_000
_NAMES_AT_ONCE = 50


@dataclass
class EventNameLimiter:
    """Decides, within one transaction, which event names may be stored."""

    # Whether each known name is being deleted.
    _deleting: dict[str, bool]
    _room: int
    _used_by_segments: Collection[str]

    @classmethod
    async def open(
        cls, work: UnitOfWork, env: Environment, names: set[str], used_by_segments: Collection[str]
    ) -> "EventNameLimiter":
        rows = await event_names.all(work.tx, one_of("name", names), env=env.short_id) if names else []
        room = 0
        if len(rows) < len(names):
            room = limits.EVENT_NAMES_PER_ENVIRONMENT - await count_in_use(work.tx, env.short_id)
        return cls({row.name: row.deleting for row in rows}, room, used_by_segments)

    def admit(self, name: str) -> None:
        if self._deleting.get(name):
            raise Conflict("An admin has deleted this event name. It can be used again once its old events are gone.")
        if name not in self._deleting:
            if self._room <= 0 and name not in self._used_by_segments:
                raise Invalid.at(
                    "event_name",
                    f"is new, and the environment is at its limit of {limits.EVENT_NAMES_PER_ENVIRONMENT:,} event "
                    "names. Put details that vary into the event's properties. "
                    "An admin can free a name with `trimtab events delete`",
                )
            self._deleting[name] = False
            self._room -= 1


async def listed(work: UnitOfWork, env: Environment, window: Window) -> tuple[Page[EventName], set[str]]:
    """Also returns the names that segments use."""
    return await event_names.page(work.tx, window, by="name", env=env.short_id), await _used_by_segments(work, env)


async def delete(work: UnitOfWork, env: Environment, name: str) -> None:
    """The name stops counting towards the limit at once. Large numbers of events are deleted in the background."""
    row = lookup.found(await event_names.find(work.tx, env=env.short_id, name=name), "event name", name)
    if name in await _used_by_segments(work, env):
        raise InUse(f"A segment uses the event {name!r}. Take it out of the segment's rules before you delete it.")
    await event_names.put(work.tx, replace(row, deleting=True))
    await _purge(work, [row])
    work.effects.sweeps = True
    await work.audit("event_name.delete", name, env=env)


async def purge_some(env: Environment, work: UnitOfWork) -> bool:
    """Deletes some events and totals of deleted names. Returns whether there was anything to do."""
    rows = await event_names.all(work.tx, DELETING, env=env.short_id, limit=_NAMES_AT_ONCE)
    await _purge(work, rows)
    return bool(rows)


async def _purge(work: UnitOfWork, rows: Sequence[EventName]) -> None:
    budget = WorkBudget(_UNITS_AT_ONCE)
    for row in rows:
        if not await events.forget_name(work.tx, row.env, row.name, budget):
            return
        await event_names.delete(work.tx, env=row.env, name=row.name)


async def _used_by_segments(work: UnitOfWork, env: Environment) -> set[str]:
    program = await program_of(work.tx, env.id, WorkBudget(inf))
    await program.compile(work.tx, WorkBudget(inf))
    return program.event_names
