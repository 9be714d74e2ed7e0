"""Long work as a generator, which yields between short steps. Its caller decides when to let other work run."""

import asyncio
from collections.abc import Callable, Generator
from time import perf_counter
from typing import Any, TypeVar

T = TypeVar("T")

# A step that cannot be split is yielded as a function, to be called in a thread. It must release the GIL.
Steps = Generator[Callable[[], Any] | None, Any, T]

_SECONDS_AT_ONCE = 0.002


def finish(steps: Steps[T]) -> T:
    """Does all the work now, in this thread."""
    try:
        call = next(steps)
        while True:
            call = steps.send(call() if call else None)
    except StopIteration as end:
        result: T = end.value
        return result


async def paced(steps: Steps[T]) -> T:
    """Does the work on the event loop, and lets other tasks run every few milliseconds."""
    pause_at, result = perf_counter() + _SECONDS_AT_ONCE, None
    while True:
        try:
            call = steps.send(result)
        except StopIteration as end:
            outcome: T = end.value
            return outcome
        result = await asyncio.to_thread(call) if call else None
        if perf_counter() > pause_at:
            await asyncio.sleep(0)
            pause_at = perf_counter() + _SECONDS_AT_ONCE
