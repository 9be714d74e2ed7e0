"""Sweeps an environment's profiles in the background, to recompute their segments and delete expired ones.

Profiles are read and classified without the write lock. A short write then stores what has changed, unless an app has
changed the profile meanwhile. Progress is stored in the database, and survives a restart.
"""

import asyncio
from collections.abc import AsyncIterator, Callable, Coroutine
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from time import perf_counter
from typing import Any, TypeVar

from trimtab_core.services.audience import profile_retention, segment_plans
from trimtab_core.services.audience.compiled_segments import SegmentProgram, program_of
from trimtab_core.services.audience.segment_membership import MembershipEvaluator, ProfileFacts
from trimtab_core.services.base.caller import Caller
from trimtab_core.services.base.core import Core
from trimtab_core.services.base.unit_of_work import UnitOfWork
from trimtab_core.store import future_dates, profiles, segments
from trimtab_core.store.profiles import Profile, mask_of
from trimtab_core.store.projects import Environment
from trimtab_core.store.segments import Sweep
from trimtab_core.store.tables import among
from trimtab_core.store.transactions import Interrupted
from trimtab_core.store.work_budget import WorkBudget
from trimtab_edge import limits
from trimtab_edge.rules.steps import Steps

T = TypeVar("T")
Action = Callable[[UnitOfWork], Coroutine[Any, Any, T]]

_BATCH_PROFILES = 500
_BATCH_BYTES = 256 * limits.KIB
_BATCH_UNITS = 300_000
_COMPILING_UNITS = 20_000
# A batch that changes nothing writes nothing, so the sweep's place is saved only this often.
_BATCHES_BETWEEN_SAVES = 50
_TURN_SECONDS = 0.02
_MOST_INTERRUPTIONS = 10


@dataclass
class _Batch:
    evaluator: MembershipEvaluator
    subjects: list[ProfileFacts]
    following: int | None
    # The ids of users who look expired, and the profiles with dates in the future.
    expired: list[str]
    ahead: list[Profile]


class ProfileWalk:
    """Each of its iterators yields after a bounded amount of work, so that other environments get their turns."""

    def __init__(self, core: Core, env: Environment) -> None:
        self._core, self._env = core, env
        self._cursor: int | None = profiles.FIRST_HASH
        # Held here, so that the cache cannot drop it while it is half compiled.
        self._program: SegmentProgram | None = None

    async def sweep(self) -> AsyncIterator[None]:
        """Starts a sweep of every profile, or resumes the one that was running."""
        await self._write(self._begin)
        saved_at = 0
        async for batches in self._walk(only_stale=False):
            if batches >= saved_at + _BATCHES_BETWEEN_SAVES and self._cursor is not None:
                await self._write(self._save_place)
                saved_at = batches
            yield
        await self._write(self._finish, may_be_long=True)

    async def refresh_stale(self) -> AsyncIterator[None]:
        """Computes the segments of the profiles that a write marked as stale."""
        async for _ in self._walk(only_stale=True):
            yield

    async def _walk(self, *, only_stale: bool) -> AsyncIterator[int]:
        """Yields the number of batches that are done."""
        batches = 0
        while self._cursor is not None:
            batch = await self._read(partial(self._load, self._cursor, only_stale))
            if batch is not None and batch.ahead:
                await self._write(partial(_correct_dates, batch.ahead))
            elif batch is not None:
                async for _ in self._process(batch):
                    yield batches
                batches += 1
            if self._cursor is not None:
                yield batches

    async def _process(self, batch: _Batch) -> AsyncIterator[None]:
        """Advances the cursor, unless the segments' rules have changed meanwhile."""
        evaluator = batch.evaluator
        for number, query in enumerate(evaluator.queries(batch.subjects)):
            if number:
                yield
            await self._read(partial(evaluator.count, query=query))
        steps = evaluator.evaluate(batch.subjects)
        while (found := await asyncio.to_thread(_take_turn, steps)) is None:
            yield
        changed = {
            profile.hash: (profile.revision, bits)
            for profile, bits in ((subject.profile, found[subject.profile.hash]) for subject in batch.subjects)
            if profile.stale or (profile.mask, profile.moving) != (mask_of(bits), evaluator.program.is_moving(bits))
        }
        if changed and not await self._write(partial(self._store, evaluator, changed)):
            return
        expired = batch.expired
        while expired := expired and await self._write(partial(profile_retention.remove_some, self._env, expired)):
            yield
        self._cursor = batch.following

    async def _load(self, cursor: int, only_stale: bool, work: UnitOfWork) -> _Batch | None:
        """None while the segments are still being compiled."""
        budget = WorkBudget(_COMPILING_UNITS)
        program = self._program = await program_of(work.tx, self._env.id, budget)
        if not await program.compile(work.tx, budget):
            return None
        rows = min(_BATCH_UNITS // max(program.base_cost, 1) + 1, _BATCH_PROFILES)
        found, following = await profiles.extent(
            work.tx, self._env.short_id, cursor, rows, _BATCH_BYTES, only_stale=only_stale
        )
        evaluator = MembershipEvaluator(self._env, program, work.now)
        return _Batch(
            evaluator,
            await evaluator.subjects(work.tx, found),
            following,
            [profile.user_id for profile in found if profile_retention.is_expired(work, profile)],
            [profile for profile in found if future_dates.is_ahead(profile, work.latest)],
        )

    async def _store(
        self, evaluator: MembershipEvaluator, changed: dict[int, tuple[str, int]], work: UnitOfWork
    ) -> bool:
        """`changed` has each profile's revision and new bits. Returns False if the segments' rules have changed."""
        if await segments.plans_revision(work.tx, self._env.id) != evaluator.program.revision:
            return False
        results = []
        for row in await profiles.memberships.all(work.tx, among("hash", changed), env=self._env.short_id):
            revision, bits = changed[row.hash]
            # A later write has classified the profile or left it stale. If stale, these bits are the best so far.
            if row.revision == revision or row.stale:
                row.stale = row.revision != revision
                results.append((row, bits))
        await evaluator.record(work, results)
        await profiles.put_masks(work.tx, (row for row, _ in results))
        return True

    async def _begin(self, work: UnitOfWork) -> None:
        sweep = await segments.sweeps.find(work.tx, env_id=self._env.id)
        if sweep is not None and sweep.cursor is not None:
            self._cursor = sweep.cursor
        else:
            await segments.cover_all(work.tx, self._env.id)
            await self._save_place(work)

    async def _save_place(self, work: UnitOfWork) -> None:
        await segments.save_cursor(work.tx, self._env.id, self._cursor)

    async def _finish(self, work: UnitOfWork) -> None:
        if await segments.sweeps.find(work.tx, env_id=self._env.id):
            await segment_plans.complete(work, self._env, segments.COVERED)
            await segments.sweeps.put(work.tx, Sweep(self._env.id, None, work.now))

    async def _read(self, action: Action[T]) -> T:
        async with self._core.read(Caller.system()) as work:
            return await work.tx.off_loop(action(work))

    async def _write(self, action: Action[T], *, may_be_long: bool = False) -> T:
        """A halt interrupts a write that may be long, and the write then starts again."""
        for _ in range(_MOST_INTERRUPTIONS * may_be_long):
            with suppress(Interrupted):
                return await background_write(self._core, action, interruptible=True)
        return await background_write(self._core, action)


async def background_write(core: Core, action: Action[T], *, interruptible: bool = False) -> T:
    """A write that gives way to admins' writes, and runs off the event loop."""

    async with core.write(Caller.system(), patient=True, interruptible=interruptible) as work:
        return await work.tx.off_loop(action(work))


async def _correct_dates(ahead: list[Profile], work: UnitOfWork) -> None:
    await future_dates.correct_profiles(work.tx, ahead, work.latest)


def _take_turn(steps: Steps[T]) -> T | None:
    """Runs the steps for one turn, and returns their result if they end."""
    ends = perf_counter() + _TURN_SECONDS
    try:
        while next(steps) is None and perf_counter() < ends:
            pass
    except StopIteration as end:
        result: T = end.value
        return result
    return None
