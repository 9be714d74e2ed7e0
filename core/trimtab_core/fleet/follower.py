"""Hearing one edge, by either transport: what it holds, and its usage, which gets a receipt."""

import asyncio
from collections.abc import Callable

from trimtab_core.fleet.grants import Grant
from trimtab_core.fleet.ledger import Entry
from trimtab_core.fleet.presence import Peer
from trimtab_core.fleet.shared import Shared
from trimtab_edge.errors import Unavailable
from trimtab_edge.wire.frames import seal
from trimtab_edge.wire.messages import Receipt, Report, Usage
from trimtab_edge.wire.transport import ToEdge, until_one_ends


class Follower:
    def __init__(self, shared: Shared, grant: Grant, channel: ToEdge, hello: Report) -> None:
        self.grant = grant
        self.peer = Peer(grant.token, hello, shared.clock())
        self._shared = shared
        self._channel = channel
        # A report that finds this full is dropped: the next one holds the same totals.
        self._usage: asyncio.Queue[Usage] = asyncio.Queue(16)

    async def greet(self) -> None:
        if self.peer.report.usage is not None:
            await self._send_receipt(self.peer.report.usage)

    async def attend(self, heard: Callable[[Report], None]) -> None:
        """Returns when a newer link of the same worker takes this one's place."""
        with self._shared.presence.holding(self.peer):
            await until_one_ends(self._keep_listening(heard), self._keep_counting(), self.peer.replaced.wait())

    async def _keep_listening(self, heard: Callable[[Report], None]) -> None:
        while True:
            report = await self._channel.receive()
            self.peer.hear(report, self._shared.clock())
            self._shared.presence.changed()
            heard(report)
            if report.usage is not None and not self._usage.full():
                self._usage.put_nowait(report.usage)

    async def _keep_counting(self) -> None:
        """Apart from listening, so that a wait for the disk delays no acknowledgement."""
        while True:
            await self._send_receipt(await self._usage.get())

    async def _send_receipt(self, usage: Usage) -> None:
        shared = self._shared
        try:
            stored, others = await shared.ledger.enter(Entry(usage, self.grant.covered))
        except Unavailable:
            return
        receipt = Receipt(
            self.grant.audience, shared.stamps.next(), usage.run, usage.number, stored, others, shared.run
        )
        await self._channel.send(seal(shared.key, receipt))
