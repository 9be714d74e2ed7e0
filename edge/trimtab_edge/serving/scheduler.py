"""Sharing the event loop's time between tenants.

A round is one pass of the event loop over what is ready. While rounds are short, requests run as they come. Once a
round has taken too long, further requests wait in a queue for each tenant. Each later round runs a few of them, from
the tenants that have used least time. So rounds stay short under any load, and the link to the core is not delayed.
"""

import asyncio
from collections import deque
from time import perf_counter

from trimtab_edge.serving.fair_pool import Tenant

_ROUND_SECONDS = 0.005
# What one round spends on requests that have waited.
TURN_SECONDS = 0.001
# A tenant that has waited alone for this long gets whole rounds, since short ones would only slow it down.
_ALONE_SECONDS = 1
_SHORTEST_TURN = 0.000_05


class _Queue:
    """The waiting requests of one tenant, or the queues of a group's members."""

    __slots__ = ("group", "last_turn", "members", "used", "virtual_time", "waiting")

    def __init__(self, group: "_Queue | None") -> None:
        self.group = group
        self.waiting: deque[asyncio.Future[None]] = deque()
        # The members that have waiters. A dict keeps the order of ties.
        self.members: dict[_Queue, None] = {}
        self.used = 0.0
        # The time used by the member that was served last. An idle member starts from here, so it cannot save up time.
        self.virtual_time = 0.0
        self.last_turn = _SHORTEST_TURN


class Scheduler:
    def __init__(self) -> None:
        # Whether this round has been seen to take too long.
        self.overrun = False
        self._loop = asyncio.get_running_loop()
        self._root = _Queue(None)
        self._queues: dict[Tenant, _Queue] = {(): self._root}
        # None while no round is being timed.
        self._round_ends: float | None = None
        self._turns_end: float | None = None
        self._semaphores: dict[tuple[Tenant, str], asyncio.Semaphore] = {}
        self._turns_seconds = TURN_SECONDS
        self._last_waiter: _Queue | None = None
        self._alone_from = 0.0
        self._running: tuple[_Queue, float] | None = None

    def is_busy(self, now: float) -> bool:
        """Whether work must wait for its `turn`. `now` is from `perf_counter`."""
        if self._round_ends is None:
            self._round_ends = now + _ROUND_SECONDS
            self._loop.call_soon(self._next_round)
        elif now > self._round_ends:
            self.overrun = True
            return True
        return bool(self._root.members)

    async def turn(self, tenant: Tenant) -> None:
        """Waits until the tenant may run. It is charged for the time until the caller next waits."""
        queue = self._queue_of(tenant)
        self.is_busy(now := perf_counter())
        if queue is not self._last_waiter:
            self._alone_from = now + _ALONE_SECONDS if self._last_waiter else now
            self._last_waiter = queue
        join = queue.waiting.append
        while True:
            join(waiter := self._loop.create_future())
            self._activate(queue)
            await waiter
            now = self._charge()
            self._turns_end = self._turns_end or now + 2 * self._turns_seconds
            if now < self._turns_end:
                self._running = queue, now
                return
            # Those before it in this round took longer than expected.
            join = queue.waiting.appendleft

    def semaphore(self, tenant: Tenant, purpose: str, places: int) -> asyncio.Semaphore:
        """Bounds how many of one tenant's requests do one kind of work at a time."""
        return self._semaphores.setdefault((tenant, purpose), asyncio.Semaphore(places))

    def _next_round(self) -> None:
        now = self._charge()
        self.overrun, self._round_ends, self._turns_end = False, None, None
        if not self._root.members:
            return
        seconds = self._turns_seconds = _ROUND_SECONDS if now >= self._alone_from else TURN_SECONDS
        while seconds > 0 and self._root.members:
            queue = self._least_served()
            while seconds > 0 and queue.waiting:
                if not (waiter := queue.waiting.popleft()).cancelled():
                    waiter.set_result(None)
                    seconds -= queue.last_turn
            self._deactivate(queue)
        # This is called just after the woken tasks, so the last of them is charged for its own time only.
        self._round_ends = now + _ROUND_SECONDS
        self._loop.call_soon(self._next_round)

    def _charge(self) -> float:
        """Ends the turn that is running, and returns the time."""
        now = perf_counter()
        if self._running is not None:
            (queue, started), self._running = self._running, None
            queue.last_turn = max(now - started, _SHORTEST_TURN)
            while queue.group is not None:
                queue.used += now - started
                queue = queue.group
        return now

    def _least_served(self) -> _Queue:
        queue = self._root
        while queue.members:
            member = min(queue.members, key=lambda candidate: candidate.used)
            queue.virtual_time, queue = member.used, member
        return queue

    def _activate(self, queue: _Queue) -> None:
        while queue.group is not None and queue not in queue.group.members:
            queue.used = max(queue.used, queue.group.virtual_time)
            queue.group.members[queue] = None
            queue = queue.group

    def _deactivate(self, queue: _Queue) -> None:
        while queue.group is not None and not (queue.waiting or queue.members):
            del queue.group.members[queue]
            queue = queue.group

    def _queue_of(self, tenant: Tenant) -> _Queue:
        if tenant not in self._queues:
            self._queues[tenant] = _Queue(self._queue_of(tenant[:-1]))
        return self._queues[tenant]
