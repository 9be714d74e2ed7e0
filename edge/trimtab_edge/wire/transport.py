"""The small interface between core or edge and whatever carries their messages."""

import asyncio
from collections.abc import Coroutine
from contextlib import AbstractAsyncContextManager
from typing import Any, Protocol


class LinkDown(Exception):
    """The link could not be made, or broke. The message says why."""


class Channel(Protocol):
    """Frames go one way and reports the other."""

    async def send(self, message: bytes) -> None: ...

    async def receive(self) -> bytes:
        """Raises LinkDown when the link is dead, or silent for too long."""


class Transport(Protocol):
    """How an edge gets a channel."""

    def connect(self) -> AbstractAsyncContextManager[Channel]: ...


async def until_one_ends(*sides: Coroutine[Any, Any, object]) -> None:
    """Runs the sides of a conversation together. When one returns or raises, all stop."""
    tasks = [asyncio.create_task(side) for side in sides]
    try:
        done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
        done.pop().result()
    finally:
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)
