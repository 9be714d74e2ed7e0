"""The queue of forwarded writes. Organisations take turns, and so do their environments and keys."""

import asyncio
from collections import deque
from dataclasses import dataclass

from trimtab_core.services.base.round_robin import RoundRobin
from trimtab_core.services.ingestion.write_jobs import Job
from trimtab_edge import limits
from trimtab_edge.errors import Unavailable
from trimtab_edge.serving.fair_pool import FairPool, Tenant

# An edge gives up after 10 seconds. What the core stored after that would be sent again.
_LONGEST_WAIT_SECONDS = 8
# More than a commit will get through, in the unit of a job's weight.
_GROUP_WEIGHT = 400


@dataclass
class _Waiter:
    tenant: Tenant
    done: asyncio.Future[None]
    timer: asyncio.TimerHandle
    is_overdue: bool = False


class WriteQueue:
    """Rejects a job only while none of it has been stored."""

    def __init__(self) -> None:
        self._pool: FairPool[Job] = FairPool(limits.QUEUED_OPERATIONS)
        self._turns = RoundRobin()
        self._lines: dict[Tenant, deque[Job]] = {}
        self._waiters: dict[Job, _Waiter] = {}
        self._taken: set[Job] = set()
        self._arrived = asyncio.Event()

    async def submit(self, job: Job, tenant: Tenant) -> None:
        """Returns once all of the job has been committed."""
        loop = asyncio.get_running_loop()
        waiter = _Waiter(tenant, loop.create_future(), loop.call_later(_LONGEST_WAIT_SECONDS, self._expire, job))
        self._waiters[job] = waiter
        self._lines.setdefault(tenant, deque()).append(job)
        self._turns.add(tenant)
        self._pool.put(job, tenant, job.weight)
        self._make_room(tenant)
        self._arrived.set()
        await waiter.done

    async def next_job(self) -> Job:
        """Waits for work, and returns the job whose turn it is. The job stays in the queue."""
        while not self._turns:
            self._arrived.clear()
            await self._arrived.wait()
        return self._lines[self._turns.first()][0]

    def take(self, *, only_split: bool = False) -> list[Job]:
        """The first jobs of the key whose turn it is. The next keys' jobs share the commit only if they all fit.

        So a key with little to write never waits for more than one commit of each busy organisation.
        `only_split` leaves out a batch that is slow to split. Every call needs a `settle`.
        """
        group: list[Job] = []
        room = _GROUP_WEIGHT
        while self._turns and room > 0:
            line = self._lines[tenant := self._turns.first()]
            if only_split and line[0].is_slow_to_split:
                break
            if group and (line[0] in self._taken or len(line) > room or sum(job.weight for job in line) > room):
                break
            for job in line:
                if room <= 0 or (group and job.is_slow_to_split):
                    break
                group.append(job)
                self._taken.add(job)
                room -= job.weight
            self._turns.move_to_end(tenant)
        return group

    def settle(self, group: list[Job], served: list[Job], failure: Exception | None = None) -> None:
        """Completes the jobs that have ended. The keys that were served move behind those that arrived meanwhile."""
        self._taken.clear()
        for job in served:
            self._turns.move_to_end(self._waiters[job].tenant)
        for job in group:
            if failure or job.is_done:
                self._remove(job, failure)
            elif self._waiters[job].is_overdue:
                self._expire(job)

    def _make_room(self, asking: Tenant) -> None:
        """Rejects the newest jobs of the tenant that has the most queued."""
        while self._pool.overfull:
            newest = next(reversed(self._pool.largest(asking)))
            if newest.begun or newest in self._taken or len(self._lines[self._waiters[newest].tenant]) == 1:
                return  # Each key may have one job of any size.
            message = (
                f"The core's queue is at its limit of {limits.QUEUED_OPERATIONS:,} operations, "
                "and this key has the largest share. Send this again shortly."
            )
            self._remove(newest, Unavailable(message))

    def _expire(self, job: Job) -> None:
        self._waiters[job].is_overdue = True
        if not (job.begun or job in self._taken):
            self._remove(job, Unavailable("The core is busy, and has stored none of this. Send it again shortly."))

    def _remove(self, job: Job, failure: Exception | None) -> None:
        waiter = self._waiters.pop(job)
        waiter.timer.cancel()
        self._pool.remove(job)
        self._lines[waiter.tenant].remove(job)
        if not self._lines[waiter.tenant]:
            del self._lines[waiter.tenant]
            self._turns.remove(waiter.tenant)
        if waiter.done.cancelled():
            return
        if failure:
            waiter.done.set_exception(failure)
        else:
            waiter.done.set_result(None)
