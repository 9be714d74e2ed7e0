"""The way to the core through NATS. The broker only carries frames: each is verified before it is heeded."""

import asyncio
import itertools
from collections.abc import AsyncIterator, Iterator, Sequence
from contextlib import asynccontextmanager, suppress

from nats.aio.subscription import Subscription

from trimtab_edge.node.archive import Archive, Step
from trimtab_edge.node.inbox import Inbox
from trimtab_edge.node.replica import Replica
from trimtab_edge.serving.process import background
from trimtab_edge.wire.broker import Letter, Names, NatsSettings, sign_letter
from trimtab_edge.wire.frames import BadFrame, unseal_head
from trimtab_edge.wire.messages import Catalog, Report, Update
from trimtab_edge.wire.nats_client import FAULTS, Connection
from trimtab_edge.wire.secrets import EdgeToken, digest
from trimtab_edge.wire.transport import LinkDown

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
        self._client = connection.client
        self._names = Names(token.core_key)
        self._archive = Archive(connection, token.core_key)
        self._inbox = Inbox(dead)
        self._stored_catalog: bytes | None = None
        # The stamp of the catalog that came last, for letters to quote.
        self._heard = 0
        self._last_report: Report | None = None
        self._followed: dict[str, Subscription] = {}
        # The catalog that was last acted on, and the environments still to look up in the stream for it.
        self._catalog: Catalog | None = None
        self._due: set[str] = set()

    async def open(self) -> None:
        await self._client.subscribe(self._names.catalog(self._token.audience), cb=self._inbox.put_catalog)
        self._stored_catalog, self._heard = await self._archive.catalog(self._token.audience)

    async def watch(self) -> None:
        try:
            await self._connection.watch()
        except LinkDown as fault:
            self._inbox.close(fault)

    async def send(self, report: Report, *, leaving: bool = False) -> None:
        if self._last_report is None:
            receipts = self._names.receipts(self._token.audience, report.link)
            await self._client.subscribe(receipts, cb=self._inbox.put_receipt)
        self._last_report = report
        letter = Letter(next(self._numbers), self._heard, report, leaving)
        await self._client.publish(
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
        # It goes before any update, so that a new edge knows how much of each quota is used when it serves.
        if receipt := await self._inbox.first_receipt(_FIRST_RECEIPT_SECONDS):
            return [receipt]
        frames: Sequence[bytes]
        while True:
            await self._follow_catalog()
            while self._due:
                env_id = self._due.pop()
                if frames := await self._archive.catch_up(env_id, self._replica.state_of(env_id)):
                    return frames
            if frames := await self._frames_for(await self._inbox.get()):
                return frames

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
            self._followed[env_id] = await self._client.subscribe(self._names.env(env_id), cb=self._inbox.put_update)
            self._due.add(env_id)
        self._catalog = catalog
        self._due |= self._replica.behind()
