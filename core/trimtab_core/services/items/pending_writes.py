"""Tracks the writes that a halt has overtaken, so that they do not end that halt."""

from collections.abc import Iterator
from contextlib import contextmanager

from trimtab_core.services.base import lookup
from trimtab_core.services.base.caller import Caller
from trimtab_core.services.base.core import Core
from trimtab_core.services.base.unit_of_work import StateId, UnitOfWork
from trimtab_core.services.items import states
from trimtab_edge.errors import TrimtabError


async def live_flag(core: Core, caller: Caller, env_reference: str, key: str) -> StateId | None:
    """The flag, if the caller may halt it and it is not halted yet. Only such a halt is urgent."""

    async def find(work: UnitOfWork) -> StateId | None:
        caller.require("configs:write")
        return await states.unhalted_flag(work, await lookup.environment(work, env_reference), key)

    if caller.requires_approval:
        return None
    try:
        async with core.read(caller) as work:
            return await work.tx.off_loop(find(work))
    except TrimtabError:
        return None


class PendingWrites:
    """For each write that has not committed yet, the flags that have been halted ahead of it."""

    def __init__(self) -> None:
        self._later_halts: dict[object, set[StateId]] = {}

    @contextmanager
    def one_more(self) -> Iterator[set[StateId]]:
        write = object()
        self._later_halts[write] = set()
        try:
            yield self._later_halts[write]
        finally:
            del self._later_halts[write]

    def note_halt(self, flag: StateId) -> None:
        """Called when a halt commits. No write that is waiting now was sent by somebody who knew of this halt."""
        for later_halts in self._later_halts.values():
            later_halts.add(flag)
