"""Many small writes in one transaction, so that they share one wait for the disk."""

import asyncio
from collections import deque
from collections.abc import Awaitable, Callable, Sequence
from typing import Generic, TypeVar

from trimtab_edge.errors import Unavailable

Job = TypeVar("Job")
Result = TypeVar("Result")

_GROUPS_WAITING = 100


class GroupCommit(Generic[Job, Result]):
    def __init__(self, commit: Callable[[Sequence[Job]], Awaitable[Sequence[Result]]], group_weight: int) -> None:
        self._commit = commit
        self._group_weight = group_weight
        self._waiting: deque[tuple[Job, int, asyncio.Future[Result]]] = deque()
        self._waiting_weight = 0
        self._arrived = asyncio.Event()

    async def submit(self, job: Job, weight: int = 1) -> Result:
        """Returns once the job's group has committed."""
        if self._waiting_weight > _GROUPS_WAITING * self._group_weight:
            raise Unavailable("The core has too many writes waiting. Send this again shortly.")
        done: asyncio.Future[Result] = asyncio.get_running_loop().create_future()
        self._waiting.append((job, weight, done))
        self._waiting_weight += weight
        self._arrived.set()
        return await done

    async def run_commits(self) -> None:
        while await self._arrived.wait():
            group, floor = [], self._waiting_weight - self._group_weight
            while self._waiting and self._waiting_weight > floor:
                group.append(self._waiting.popleft())
                self._waiting_weight -= group[-1][1]
            if not self._waiting:
                self._arrived.clear()
            try:
                results = await self._commit([job for job, _, _ in group])
            except Exception as error:
                for _, _, done in group:
                    if not done.cancelled():
                        done.set_exception(error)
            else:
                for (_, _, done), result in zip(group, results, strict=True):
                    if not done.cancelled():
                        done.set_result(result)
