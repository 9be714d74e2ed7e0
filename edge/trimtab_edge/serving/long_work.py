"""Running a request's long work in turns, so that other requests are served in between."""

import asyncio
import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from time import perf_counter
from typing import TypeVar

from trimtab_edge.errors import Unavailable
from trimtab_edge.rules.steps import Steps
from trimtab_edge.serving.connection import Connection
from trimtab_edge.serving.scheduler import TURN_SECONDS

T = TypeVar("T")

# Not the event loop's own threads, which load changes and write the cache.
_threads = ThreadPoolExecutor(8, "trimtab-request")


async def run_in_turns(connection: Connection, steps: Steps[T], most_seconds: float = math.inf) -> T:
    """Only the time of the work itself counts against `most_seconds`. It stops if the client leaves."""
    spent, result = 0.0, None
    while True:
        started = perf_counter()
        try:
            call = steps.send(result)
            while call is None and perf_counter() < started + TURN_SECONDS:
                call = next(steps)
        except StopIteration as end:
            outcome: T = end.value
            return outcome
        spent, result = spent + perf_counter() - started, None
        if spent > most_seconds:
            raise Unavailable(
                f"Evaluating this request exceeded the limit of {most_seconds:g} seconds. "
                "Send smaller attributes, or simplify the rules that test them.",
                retry_after=10,
            )
        if call is not None:
            result, seconds = await run_in_thread(connection, "step", call)
            spent += seconds
        await connection.take_turn(large=True)


async def run_in_thread(connection: Connection, purpose: str, call: Callable[[], T]) -> tuple[T, float]:
    """Returns the seconds that the call took too. A tenant has one thread at a time for each purpose."""

    def timed() -> tuple[T, float]:
        started = perf_counter()
        return call(), perf_counter() - started

    async with connection.scheduler.semaphore(connection.tenant, purpose, 1):
        connection.check_open()
        return await asyncio.get_running_loop().run_in_executor(_threads, timed)
