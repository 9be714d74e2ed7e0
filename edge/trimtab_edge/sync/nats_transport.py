"""The NATS transport to the core. The broker is not trusted: the edge verifies each frame before using it."""

import asyncio
import itertools
import logging
from collections.abc import AsyncIterator, Iterator, Set
from contextlib import asynccontextmanager, suppress
from functools import partial

from msgspec.structs import replace
from nats.aio.subscription import Subscription
from nats.js.errors import NotFoundError

from trimtab_edge.serving.process import background
from trimtab_edge.sync.nats_inbox import Inbox
from trimtab_edge.sync.nats_replay import NatsReplay, Progress, Step
from trimtab_edge.sync.replica import Replica
from trimtab_edge.wire.frames import BadFrame, verify_header
from trimtab_edge.wire.messages import MOST_DOWNLOADS, Catalog, Report, Update
from trimtab_edge.wire.nats_client import FAULTS, Connection
from trimtab_edge.wire.nats_protocol import Names, NatsSettings, ReportEnvelope, sign_envelope
from trimtab_edge.wire.queues import KeyedQueues
from trimtab_edge.wire.secrets import EdgeToken, digest
from trimtab_edge.wire.transport import LinkDown, Take, until_one_ends

log = logging.getLogger("trimtab.link")

_FIRST_RECEIPT_SECONDS = 1


class NatsTransport:
    def __init__(self, settings: NatsSettings, token: EdgeToken, replica: Replica, dead: float) -> None:
        self._settings = settings
        self._token = token
        self._replica = replica
        self._dead = dead
        self._numbers = itertools.count(1)
        self._progress: dict[str, Progress] = {}

    @asynccontextmanager
    async def connect(self) -> AsyncIterator["_Channel"]:
        async with Connection.open(self._settings, "trimtab edge", self._dead) as connection:
            channel = _Channel(connection, self._token, self._replica, self._numbers, self._progress, self._dead)
            await channel.open()
            try:
                async with background(channel.watch):
                    yield channel
            except asyncio.CancelledError:
                await channel.leave()
                raise


class _Channel:
    def __init__(
        self,
        connection: Connection,
        token: EdgeToken,
        replica: Replica,
        numbers: Iterator[int],
        progress: dict[str, Progress],
        dead: float,
    ) -> None:
        self._connection = connection
        self._token = token
        self._replica = replica
        self._numbers = numbers
        self._progress = progress
        self._client = connection.client
        self._names = Names(token.core_key)
        self._replay = NatsReplay(connection, token.core_key, self._is_usable)
        self._inbox = Inbox(dead)
        self._stored_catalog: bytes | None = None
        # The stamp of the catalog that came last, which each report quotes.
        self._heard = 0
        self._last_report: Report | None = None
        self._followed: dict[str, list[Subscription]] = {}
        # The catalog that was last acted on.
        self._catalog: Catalog | None = None
        # For each environment, its live updates. None means that the stored stream must be read.
        self._updates: KeyedQueues[Step | None] = KeyedQueues()

    @property
    def loading(self) -> Set[str]:
        return self._updates.busy

    async def open(self) -> None:
        await self._client.subscribe(self._names.catalog(self._token.audience), cb=self._inbox.put_catalog)
        self._stored_catalog, self._heard = await self._replay.catalog(self._token.audience)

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
        downloads = (name for progress in self._progress.values() for name in progress.downloads)
        report = replace(report, downloads=list(itertools.islice(downloads, MOST_DOWNLOADS)))
        envelope = ReportEnvelope(next(self._numbers), self._heard, report, leaving)
        await self._client.publish(
            self._names.reports(self._token.audience), sign_envelope(digest(self._token.secret), envelope)
        )

    async def leave(self) -> None:
        """Tells the core that this edge is stopping, so that the core does not wait for it."""
        if self._last_report is not None:
            with suppress(*FAULTS):
                await self.send(self._last_report, leaving=True)

    async def deliver(self, take: Take) -> None:
        if self._stored_catalog is not None:
            await take(self._stored_catalog)
        # It goes before any update, so that a new edge knows how much of each quota is used when it serves.
        if receipt := await self._inbox.first_receipt(_FIRST_RECEIPT_SECONDS):
            await take(receipt)
        await until_one_ends(self._read(take), self._updates.run(partial(self._load, take)))

    def _is_usable(self, update: Update) -> bool:
        """A reduced snapshot is for edges of the first release. This one loads the whole."""
        return self._replica.can_load(update) and (update.base is not None or not update.state.is_reduced)

    async def _read(self, take: Take) -> None:
        while True:
            await self._follow_catalog()
            data = await self._inbox.get()
            try:
                header, rest = verify_header(self._token.core_key, data)
            except BadFrame:
                await take(data)  # For the link to count, as it does any bad frame.
                continue
            if isinstance(header, Catalog) and header.audience == self._token.audience:
                self._heard = header.stamp
            if not isinstance(header, Update):
                await take(data)
            elif header.env in self._followed and self._is_usable(header):
                self._updates.put(header.env, Step(header, data, bare=not rest), len(data))
                if self._updates.full:
                    self._updates.put(self._updates.drop_longest(), None)

    async def _load(self, take: Take, env_id: str, step: Step | None) -> None:
        try:
            frames = await self._frames_for(env_id, step, self._progress.setdefault(env_id, Progress()))
        except NotFoundError:
            log.info("The broker has replaced a snapshot of %s during its download. Loading the newer one.", env_id)
            frames = []  # The next catalog shows that this edge is behind.
        self._progress.pop(env_id, None)
        if frames:
            await take(*frames)

    async def _frames_for(self, env_id: str, step: Step | None, progress: Progress) -> list[bytes]:
        held = self._replica.state_of(env_id)
        if step is None:
            return await self._replay.catch_up(env_id, held, progress)
        update = step.update
        if held and update.state.stamp <= held.stamp:
            renews_cache = update.whole and update.state == held and self._replica.cache_lacks(env_id)
            return await self._replay.complete([step], progress) if renews_cache else []
        if update.builds_on(held):
            return await self._replay.complete([step], progress)
        return await self._replay.catch_up(env_id, held, progress, step)

    async def _follow_catalog(self) -> None:
        catalog = self._replica.catalog
        if catalog is None or catalog is self._catalog:
            return
        listed = set(catalog.environments)
        for env_id in self._progress.keys() - listed:
            del self._progress[env_id]
        for env_id in self._followed.keys() - listed:
            for subscription in self._followed.pop(env_id):
                await subscription.unsubscribe()
        new = listed - self._followed.keys()
        for env_id in new:
            subjects = self._names.env_subjects(env_id)
            self._followed[env_id] = [await self._client.subscribe(s, cb=self._inbox.put_update) for s in subjects]
        self._catalog = catalog
        for env_id in (new | self._replica.behind()) - self._replica.outdated.keys():
            if not self._updates.is_waiting(env_id):
                self._updates.put(env_id, None)
