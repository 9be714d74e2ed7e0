"""The background jobs that time drives: sweeping segments, and removing what has expired."""

import asyncio

from trimtab_core.services import membership
from trimtab_core.services.caller import Caller
from trimtab_core.services.core import Core
from trimtab_core.services.work import Effects
from trimtab_core.store import expiry, projects, segments
from trimtab_edge.serving.process import woken

_LOOK_SECONDS = 1.0
_EXPIRY_SECONDS = 600
# A step that changes nothing writes nothing, so the place is saved only once a turn.
_STEPS_A_TURN = 50


class Sweeper:
    def __init__(self, core: Core) -> None:
        self._core = core
        self._wake = asyncio.Event()
        core.listeners.append(self._hear)

    async def keep_sweeping(self) -> None:
        """Environments take turns, so that a large one holds up no other."""
        core = self._core
        while True:
            async with core.database.read() as tx:
                due = await segments.due_for_sweep(tx, core.clock(), core.options.segment_interval)
            for env_id in due:
                await self._take_turn(env_id)
            if not due:
                await woken(self._wake, min(_LOOK_SECONDS, core.options.segment_interval))

    async def keep_expiring(self) -> None:
        core = self._core
        while True:
            async with core.database.write(patient=True) as tx:
                more = await expiry.remove_some(tx, core.steady.earliest(), core.options.event_retention_days)
            await asyncio.sleep(0 if more else min(_EXPIRY_SECONDS, core.options.segment_interval))

    async def _take_turn(self, env_id: str) -> None:
        cursor: int | None = None
        for number in range(_STEPS_A_TURN):
            async with self._core.write(Caller.system(), patient=True) as work:
                env = await projects.environments.find(work.tx, id=env_id)
                if env is None:
                    return
                if number == 0:
                    sweep = await segments.sweeps.get(work.tx, env_id=env_id)
                    cursor = sweep.cursor
                cursor = await membership.step(work, env, cursor)
                if cursor is None:
                    return
                if number in (0, _STEPS_A_TURN - 1):
                    await segments.sweeps.put(work.tx, segments.Sweep(env_id, cursor, sweep.finished_at))

    def _hear(self, effects: Effects) -> None:
        if effects.sweeps:
            self._wake.set()
