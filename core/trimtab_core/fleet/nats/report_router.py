"""Routes the reports that arrive through the broker to one channel for each edge worker.

Anybody on the broker can publish to that subject, or replay what an edge has sent. So a message is accepted only if it
is signed with the edge token, echoes a recent catalog, and has a higher number than the previous one.
"""

import asyncio
import logging
import time
from collections import deque
from collections.abc import Awaitable, Callable
from contextlib import suppress

from cachetools import TTLCache

from trimtab_core.fleet.edge_token_grants import Grant, Grants
from trimtab_core.fleet.fleet_context import FleetContext
from trimtab_core.fleet.report_budget import ReportBudget
from trimtab_core.fleet.report_handler import ReportHandler
from trimtab_edge.serving.fair_pool import FairPool
from trimtab_edge.wire.messages import Report
from trimtab_edge.wire.nats_protocol import Names, ReportEnvelope, verify_envelope
from trimtab_edge.wire.transport import LinkDown, stop_all

log = logging.getLogger("trimtab.fleet")

_MOST_WAITING = 64

Publish = Callable[[str, bytes], Awaitable[None]]
# A token's audience, and a worker's link.
_WorkerId = tuple[str, str]


class _Channel:
    def __init__(self, publish: Publish, subject: str, dead: float) -> None:
        self._publish = publish
        self._subject = subject
        self._dead = dead
        self._budget = ReportBudget()
        self._messages: asyncio.Queue[ReportEnvelope] = asyncio.Queue(_MOST_WAITING)

    def deliver(self, message: ReportEnvelope, size: int) -> None:
        """Drops a message that exceeds the connection's rate limit. The next report contains the same information."""
        if self._budget.delay() and not message.leaving:
            return
        self._budget.spend(size)
        if self._messages.full():
            self._messages.get_nowait()
        self._messages.put_nowait(message)

    async def send(self, *parts: bytes) -> None:
        await self._publish(self._subject, b"".join(parts))

    async def receive(self) -> Report:
        with suppress(TimeoutError):
            async with asyncio.timeout(self._dead):
                message = await self._messages.get()
            if message.leaving:
                raise LinkDown("it has stopped")
            return message.report
        raise LinkDown(f"it was silent for {self._dead:g} s")


class ReportRouter:
    """Outlives the core's connections to the broker, so that edges stay listed while the core reconnects."""

    def __init__(
        self,
        shared: FleetContext,
        publish: Publish,
        on_report: Callable[[Report, dict[str, str]], None],
        dead: float,
        most_channels: int,
    ) -> None:
        self.refused = 0
        self._shared = shared
        self._publish = publish
        self._on_report = on_report
        self._dead = dead
        self._places: FairPool[_WorkerId] = FairPool(most_channels)
        self._names = Names(shared.key.public_key())
        self._grants: Grants = {}
        # For each recent round of catalogs, when it went out and their stamps.
        self._beats: deque[tuple[float, set[int]]] = deque()
        # Each worker's last message number, kept until a replay would be rejected as too old anyway.
        self._numbers: TTLCache[_WorkerId, int] = TTLCache(4 * most_channels + 1, 4 * dead)
        self._channels: dict[_WorkerId, tuple[_Channel, ReportHandler, asyncio.Task[None]]] = {}

    def beat(self, grants: Grants, stamps: set[int]) -> None:
        self._grants = grants
        self._forget_old_beats()
        self._beats.append((time.monotonic(), stamps))
        for (audience, _), (_, report_handler, task) in self._channels.items():
            if audience in grants:
                report_handler.grant = grants[audience]
            else:
                task.cancel()

    def take(self, audience: str, data: bytes) -> None:
        grant = self._grants.get(audience)
        message = verify_envelope(grant.token.digest, data) if grant else None
        if grant is None or message is None:
            self.refused += 1
            return
        worker = audience, message.report.link
        # Even for an old message: an edge that is ahead of this core's clock would reject every catalog.
        self._shared.stamps.advance_past(message.report.catalog)
        if not self._is_recent(message.heard) or message.number <= self._numbers.get(worker, 0):
            self.refused += 1
            return
        if worker in self._channels:
            self._channels[worker][0].deliver(message, len(data))
        elif not message.leaving and self._admit(worker, grant):
            self._connect(worker, grant, message.report)
        elif worker not in self._numbers:
            return  # Storing numbers for rejected workers could evict those of accepted ones.
        self._numbers[worker] = message.number

    async def close(self) -> None:
        await stop_all([task for _, _, task in self._channels.values()])

    def _forget_old_beats(self) -> None:
        while self._beats and self._beats[0][0] < time.monotonic() - self._dead:
            self._beats.popleft()

    def _is_recent(self, stamp: int) -> bool:
        self._forget_old_beats()
        return any(stamp in stamps for _, stamps in self._beats)

    def _admit(self, worker: _WorkerId, grant: Grant) -> bool:
        """At the limit, a new channel replaces one of an organisation or token that has more.

        Otherwise it is rejected.
        """
        tenant = grant.token.org_id, grant.token.id
        self._places.put(worker, tenant)
        if self._places.overfull:
            newest = next(reversed(self._places.largest(tenant)))
            self._places.remove(newest)
            if newest != worker:
                self._channels[newest][2].cancel()
        return worker in self._places

    def _connect(self, worker: _WorkerId, grant: Grant, hello: Report) -> None:
        channel = _Channel(self._publish, self._names.receipts(*worker), self._dead)
        report_handler = ReportHandler(self._shared, grant, channel, hello)
        task = asyncio.create_task(self._handle_reports(report_handler))
        self._channels[worker] = channel, report_handler, task
        task.add_done_callback(lambda _task: self._channels.pop(worker))
        task.add_done_callback(lambda _task: self._places.remove(worker))

    async def _handle_reports(self, report_handler: ReportHandler) -> None:
        try:
            await report_handler.send_first_receipt()
            await report_handler.handle_reports(lambda report: self._on_report(report, report_handler.grant.covered))
        except LinkDown as fault:
            log.info("An edge with the token %r has disconnected: %s.", report_handler.grant.token.name, fault)
