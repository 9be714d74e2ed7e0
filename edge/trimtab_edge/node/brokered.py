"""The way to the core through NATS. The broker only carries frames: each is verified before it is heeded."""

import asyncio
import itertools
import time
from collections.abc import AsyncIterator, Awaitable, Callable, Iterator, Sequence
from contextlib import asynccontextmanager, suppress

from nats.aio.msg import Msg
from nats.aio.subscription import Subscription

from trimtab_edge import limits
from trimtab_edge.node.archive import Archive, Step
from trimtab_edge.node.replica import Replica
from trimtab_edge.serving.process import background
from trimtab_edge.wire.broker import Letter, Names, NatsSettings, sign_letter
from trimtab_edge.wire.frames import BadFrame, unseal_head
from trimtab_edge.wire.messages import Catalog, Report, Update
from trimtab_edge.wire.nats_client import FAULTS, Connection
from trimtab_edge.wire.secrets import EdgeToken, digest
from trimtab_edge.wire.transport import LinkDown

# What does not fit is dropped, and fetched from the stream once the edge gets to the gap.
_MOST_WAITING = 4096
_MOST_WAITING_BYTES = 64 * limits.MIB
_FIRST_RECEIPT_SECONDS = 1


class Brokered:
    def __init__(self, settings: NatsSettings, token: EdgeToken, replica: Replica, dead: float) -> None:
        self._settings = settings
        self._token = token
        self._replica = replica
        self._dead = dead
        self._numbers = itertools.count(1)

    @asynccontextmanager
    async def connect(self) -> AsyncIterator["_Channel"]:
        async with Connection.open(self._settings, "trimtab edge", self._dead) as connection:
            channel = _Channel(connection, self._token, self._replica, self._numbers, self._dead)
            await channel.open()
            try:
                async with background(channel.watch):
                    yield channel
            except asyncio.CancelledError:
                await channel.leave()
                raise


class _Channel:
    def __init__(
        self, connection: Connection, token: EdgeToken, replica: Replica, numbers: Iterator[int], dead: float
    ) -> None:
        self._connection = connection
        self._token = token
        self._replica = replica
        self._numbers = numbers
        self._dead = dead
        self._names = Names(token.core_key)
        self._archive = Archive(connection, token.core_key, dead)
        self._arrived: asyncio.Queue[bytes | LinkDown] = asyncio.Queue()
        self._waiting_bytes = 0
        self._stored_catalog: bytes | None = None
        self._heard = 0
        self._addressed_at = time.monotonic()
        self._first_receipt: asyncio.Future[bytes] | None = asyncio.get_running_loop().create_future()
        self._last_report: Report | None = None
        self._followed: dict[str, Subscription] = {}
        # The catalog that was last acted on, and the environments still to look up in the stream for it.
        self._catalog: Catalog | None = None
        self._due: set[str] = set()

    async def open(self) -> None:
        await self._subscribe(self._names.catalog(self._token.audience), self._arrive_for_token)
        self._stored_catalog, self._heard = await self._archive.catalog(self._token.audience)

    async def watch(self) -> None:
        try:
            await self._connection.watch()
        except LinkDown as fault:
            self._arrived.put_nowait(fault)

    async def send(self, report: Report, *, leaving: bool = False) -> None:
        if self._last_report is None:
            receipts = self._names.receipts(self._token.audience, report.link)
            await self._subscribe(receipts, self._arrive_receipt)
        self._last_report = report
        letter = Letter(next(self._numbers), self._heard, report, leaving)
        await self._connection.client.publish(
            self._names.reports(self._token.audience), sign_letter(digest(self._token.secret), letter)
        )

    async def leave(self) -> None:
        """Saves the core from waiting for an edge that has stopped."""
        if self._last_report is not None:
            with suppress(*FAULTS):
                await self.send(self._last_report, leaving=True)

    async def receive(self) -> Sequence[bytes]:
        if self._stored_catalog is not None:
            catalog, self._stored_catalog = self._stored_catalog, None
            return [catalog]
        if receipt := await self._await_first_receipt():
            return [receipt]
        frames: Sequence[bytes]
        while True:
            await self._follow_catalog()
            while self._due:
                env_id = self._due.pop()
                if frames := await self._archive.catch_up(env_id, self._replica.state_of(env_id)):
                    return frames
            if frames := await self._frames_for(await self._next()):
                return frames

    async def _await_first_receipt(self) -> bytes | None:
        """It goes before any update, so that a new edge knows how much of each quota is used when it serves."""
        if self._first_receipt is None:
            return None
        await asyncio.wait([self._first_receipt], timeout=_FIRST_RECEIPT_SECONDS)
        first, self._first_receipt = self._first_receipt, None
        return first.result() if first.done() else None

    async def _frames_for(self, data: bytes) -> Sequence[bytes]:
        try:
            header, rest = unseal_head(self._token.core_key, data)
        except BadFrame:
            return [data]  # For the link to count, as it does any bad frame.
        if isinstance(header, Catalog) and header.audience == self._token.audience:
            self._heard = header.stamp
        if not isinstance(header, Update):
            return [data]
        if header.env not in self._followed:
            return []
        step, held = Step(header, data, bare=not rest), self._replica.state_of(header.env)
        if held and header.state.stamp <= held.stamp:
            renews_cache = header.whole and header.state == held and self._replica.cache_lacks(header.env)
            return [await self._archive.complete(step)] if renews_cache else []
        if header.builds_on(held):
            return [await self._archive.complete(step)]
        return await self._archive.catch_up(header.env, held, step)

    async def _follow_catalog(self) -> None:
        catalog = self._replica.catalog
        if catalog is None or catalog is self._catalog:
            return
        for env_id in self._followed.keys() - set(catalog.environments):
            await self._followed.pop(env_id).unsubscribe()
        for env_id in set(catalog.environments) - self._followed.keys():
            self._followed[env_id] = await self._subscribe(self._names.env(env_id), self._arrive)
            self._due.add(env_id)
        self._catalog = catalog
        self._due |= self._replica.behind()

    async def _subscribe(self, subject: str, take: Callable[[Msg], Awaitable[None]]) -> Subscription:
        return await self._connection.client.subscribe(subject, cb=take)

    async def _arrive(self, message: Msg) -> None:
        if self._arrived.qsize() < _MOST_WAITING and self._waiting_bytes < _MOST_WAITING_BYTES:
            self._waiting_bytes += len(message.data)
            self._arrived.put_nowait(message.data)

    async def _arrive_for_token(self, message: Msg) -> None:
        """Updates are for all edges, so only this keeps the link alive. It stops when the token is revoked."""
        self._addressed_at = time.monotonic()
        await self._arrive(message)

    async def _arrive_receipt(self, message: Msg) -> None:
        if self._first_receipt is None or self._first_receipt.done():
            await self._arrive_for_token(message)
        else:
            self._first_receipt.set_result(message.data)

    async def _next(self) -> bytes:
        try:
            async with asyncio.timeout(self._addressed_at + self._dead - time.monotonic()):
                data = await self._arrived.get()
        except TimeoutError:
            raise LinkDown(f"the core was silent for {self._dead:g} s") from None
        if isinstance(data, LinkDown):
            raise data
        self._waiting_bytes -= len(data)
        return data
