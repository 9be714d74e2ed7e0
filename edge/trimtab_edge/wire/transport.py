"""The interface that both transports between core and edge implement: WebSocket and NATS."""

import asyncio
from collections.abc import Awaitable, Collection, Coroutine, Set
from contextlib import AbstractAsyncContextManager
from typing import Any, Protocol

import msgspec

from trimtab_edge.wire.decoding import UNDECODABLE
from trimtab_edge.wire.messages import Report

_CANCEL_AGAIN_SECONDS = 3
_reports = msgspec.msgpack.Decoder(Report)


class LinkDown(Exception):
    """The link could not be made, or broke. The message says why."""


class Take(Protocol):
    def __call__(self, *frames: bytes) -> Awaitable[None]:
        """Applies one frame, or several updates of one environment of which only the last state may be served."""


class ToCore(Protocol):
    """An edge's end of a link. Both methods raise LinkDown when it is dead, or silent for too long."""

    @property
    def loading(self) -> Set[str]:
        """The environments whose updates are waiting or being applied."""

    async def send(self, report: Report) -> None: ...

    async def deliver(self, take: Take) -> None:
        """Passes on frames for as long as the link lasts: each environment's in order, and environments at once."""


class ToEdge(Protocol):
    """The core's end of a link."""

    async def send(self, *parts: bytes) -> None:
        """Sends one frame. Several calls may be in progress at once."""

    async def receive(self) -> Report: ...


class Transport(Protocol):
    """Opens an edge's link to the core."""

    def connect(self) -> AbstractAsyncContextManager[ToCore]: ...


def read_report(data: bytes) -> Report:
    try:
        return _reports.decode(data)
    except UNDECODABLE as error:
        raise LinkDown(f"it sent a malformed report ({error})") from None


async def until_one_ends(*sides: Coroutine[Any, Any, object]) -> None:
    """Runs coroutines concurrently. When one returns or raises, the others are cancelled."""
    tasks = [asyncio.create_task(side) for side in sides]
    try:
        done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
        done.pop().result()
    finally:
        await stop_all(tasks)


async def stop_all(tasks: Collection[asyncio.Task[Any]]) -> None:
    """Cancels until each has ended, because `asyncio.wait_for` and the NATS client can swallow a cancellation."""
    ended = asyncio.gather(*tasks, return_exceptions=True)
    while not ended.done():
        for task in tasks:
            task.cancel()
        await asyncio.wait([ended], timeout=_CANCEL_AGAIN_SECONDS)
