"""Waiting on conditions, so that no test sleeps for a fixed time."""

import asyncio
import inspect
import time


def wait_for(condition, seconds=20):
    """Calls `condition` until it gives something true, and returns that."""
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, f"still false after {seconds} s: {_source(condition)}"
        time.sleep(0.02)
    return result


async def eventually(condition, seconds=20):
    """As `wait_for`, inside an event loop. The condition may be async."""
    deadline = time.monotonic() + seconds
    while True:
        result = condition()
        if result := await result if inspect.isawaitable(result) else result:
            return result
        assert time.monotonic() < deadline, f"still false after {seconds} s: {_source(condition)}"
        await asyncio.sleep(0.01)


def _source(condition):
    return inspect.getsource(condition).strip() if inspect.isfunction(condition) else repr(condition)
