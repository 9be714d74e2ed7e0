"""Schedules the periodic background jobs: segment sweeps, and the deletion of expired data."""

import asyncio
from collections.abc import AsyncIterator
from functools import partial

from trimtab_core.services.audience import event_names
from trimtab_core.services.audience.sweeps import ProfileWalk, background_write
from trimtab_core.services.base.core import Core
from trimtab_core.services.base.round_robin import Path, RoundRobin
from trimtab_core.services.base.unit_of_work import Effects
from trimtab_core.store import expiry, projects, segments
from trimtab_core.store.segments import DueJob
from trimtab_edge.serving.process import wait_and_clear

_LOOK_SECONDS = 1.0
_EXPIRY_SECONDS = 600


class SweepScheduler:
    def __init__(self, core: Core) -> None:
        self._core = core
        self._wake = asyncio.Event()
        core.listeners.append(self._on_commit)

    async def run_sweeps(self) -> None:
        """Organisations and their environments take short turns, so that a large one does not delay the others."""
        core, turns = self._core, RoundRobin()
        running: dict[Path, AsyncIterator[None]] = {}
        look_seconds, look_at = min(_LOOK_SECONDS, core.options.segment_interval), 0.0
        while True:
            if not running or self._wake.is_set() or core.monotonic() >= look_at:
                self._wake.clear()
                async with core.database.read() as tx:
                    due = await segments.due_jobs(tx, core.clock(), core.options.segment_interval)
                for job in due:
                    if job not in running:
                        running[job] = self._steps(job)
                        turns.add(job)
                look_at = core.monotonic() + look_seconds
            if not running:
                await wait_and_clear(self._wake, look_seconds)
                continue
            path = turns.first()
            turns.move_to_end(path)
            if await anext(running[path], "finished"):
                del running[path]
                turns.remove(path)

    async def run_expiry(self) -> None:
        core = self._core
        while True:
            async with core.database.write(patient=True) as tx:
                more = await expiry.remove_some(tx, core.steady.earliest(), core.options.event_retention_days)
            await asyncio.sleep(0 if more else min(_EXPIRY_SECONDS, core.options.segment_interval))

    async def _steps(self, job: DueJob) -> AsyncIterator[None]:
        async with self._core.database.read() as tx:
            env = await projects.environments.find(tx, id=job.env_id)
        if env is None:
            return
        if job.kind == "event names":
            while await background_write(self._core, partial(event_names.purge_some, env)):
                yield
        else:
            walk = ProfileWalk(self._core, env)
            async for _ in walk.sweep() if job.kind == "sweep" else walk.refresh_stale():
                yield

    def _on_commit(self, effects: Effects) -> None:
        if effects.sweeps:
            self._wake.set()
