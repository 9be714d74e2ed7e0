"""Runs a server process: the event loop, the stop signal, and background tasks that restart after an error."""

import asyncio
import gc
import logging
import signal
import sys
from collections.abc import AsyncIterator, Awaitable, Callable, Coroutine
from contextlib import asynccontextmanager, suppress
from typing import Any, TypeVar

from trimtab_edge.serving import open_files
from trimtab_edge.wire.transport import stop_all

T = TypeVar("T")

log = logging.getLogger("trimtab.process")

_RESTART_SECONDS = 1.0
_OBJECTS_BETWEEN_COLLECTIONS = 5000


def run(main: Coroutine[Any, Any, T]) -> T:
    open_files.raise_limit()
    gc.freeze()  # Imported objects are never freed, so the garbage collector can skip them.
    # Requests in flight alone would pass Python's threshold of 700, and be looked through again and again.
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    if sys.platform == "win32":
        return asyncio.run(main)
    import uvloop

    return uvloop.run(main)


def stop_signal() -> asyncio.Event:
    """Set by SIGTERM or Ctrl-C."""
    stop = asyncio.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        asyncio.get_running_loop().add_signal_handler(number, stop.set)
    return stop


async def wait_and_clear(event: asyncio.Event, seconds: float | None) -> None:
    """Waits until the event is set or the time is up, and clears it."""
    with suppress(TimeoutError):
        async with asyncio.timeout(seconds):
            await event.wait()
    event.clear()


@asynccontextmanager
async def background(*jobs: Callable[[], Awaitable[None]]) -> AsyncIterator[None]:
    """Runs each job until the block ends. One that fails is logged and started again."""
    tasks = [asyncio.create_task(_restart_on_failure(job)) for job in jobs]
    try:
        yield
    finally:
        await stop_all(tasks)


async def _restart_on_failure(job: Callable[[], Awaitable[None]]) -> None:
    while True:
        try:
            return await job()
        except Exception:
            log.exception("A background task failed, and will be restarted")
            await asyncio.sleep(_RESTART_SECONDS)
