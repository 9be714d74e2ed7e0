"""The edge's link to the core. It receives frames, reports the edge's revisions and usage, and reconnects."""

import asyncio
import logging
import random
import time
from collections.abc import Callable
from dataclasses import dataclass

from trimtab_edge import __version__
from trimtab_edge.counting.usage_meter import UsageMeter
from trimtab_edge.serving.link_health import LinkHealth
from trimtab_edge.serving.process import wait_and_clear
from trimtab_edge.sync.replica import Replica
from trimtab_edge.wire.frames import BadFrame
from trimtab_edge.wire.messages import DEAD_SECONDS, Receipt, Report, Usage
from trimtab_edge.wire.transport import LinkDown, ToCore, Transport, until_one_ends

log = logging.getLogger("trimtab.link")

_REPORT_GAP_SECONDS = 0.005


@dataclass(frozen=True)
class LinkTimings:
    """In seconds. Tests shorten them."""

    report: float = 1
    dead: float = DEAD_SECONDS
    first_retry: float = 0.5
    longest_retry: float = 10
    flush: float = 3

    def retry_after(self, failures: int) -> float:
        """Exponential backoff with jitter, so that the edges do not all reconnect at once."""
        return random.uniform(0, min(self.first_retry * 2 ** min(failures, 16), self.longest_retry))


@dataclass(frozen=True)
class Identity:
    node: str
    name: str
    region: str
    listen_url: str | None = None
    public_url: str | None = None


class Link(LinkHealth):
    def __init__(
        self,
        transport: Transport,
        replica: Replica,
        meter: UsageMeter,
        identity: Identity,
        timings: LinkTimings,
        clock: Callable[[], float],
    ) -> None:
        super().__init__("the core", log, clock)
        self.dropped_frames = 0
        self._transport = transport
        self._replica = replica
        self._meter = meter
        self._identity = identity
        self._timings = timings
        self._report_now = asyncio.Event()
        self._receipt = asyncio.Event()
        self._changed = asyncio.Event()
        self._has_caught_up = False

    def succeed(self) -> None:
        """The log says "Linked" only once the environments have loaded as well."""
        if not self.connected:
            self.connected, self.since, self._has_caught_up = True, self._clock(), False
            if not self._replica.is_current():
                log.info("The core is responding. Loading the environments.")

    async def follow(self) -> None:
        failures = 0
        while True:
            self._changed.clear()
            began = time.monotonic()
            try:
                async with self._transport.connect() as channel:
                    await until_one_ends(
                        self._report_usage(channel), self._report_changes(channel), channel.deliver(self._take)
                    )
            except LinkDown as fault:
                # A link that breaks immediately counts as a failure to connect.
                lasted = self.connected and time.monotonic() - began > self._timings.report
                failures = 0 if lasted else failures + 1
                self.fail(fault)
            await wait_and_clear(self._report_now, self._timings.retry_after(failures))

    async def flush(self) -> None:
        """Tries for a short while to have the core confirm every count."""
        try:
            async with asyncio.timeout(self._timings.flush):
                while not self._meter.settled:
                    self._report_now.set()
                    await wait_and_clear(self._receipt, self._timings.first_retry)
        except TimeoutError:
            log.warning("Stopping with usage counts that the core has not confirmed.")

    async def _report_usage(self, channel: ToCore) -> None:
        while True:
            for usage in self._meter.reports():
                await self._report(channel, usage)
            await wait_and_clear(self._report_now, self._timings.report)

    async def _report_changes(self, channel: ToCore) -> None:
        """Changes that come close together share one report."""
        while True:
            await wait_and_clear(self._changed, None)
            await self._report(channel, None)
            await asyncio.sleep(_REPORT_GAP_SECONDS)

    async def _take(self, *frames: bytes) -> None:
        changes_before = self._replica.changes
        try:
            header = await self._replica.take(*frames)
        except BadFrame as fault:
            self.dropped_frames += 1
            if self.last_error != (error := f"dropped a frame: {fault}"):
                log.warning("Dropped a frame: %s", fault)
            self.last_error = error
            return
        if self._replica.changes != changes_before:
            self._changed.set()
        # A broker can store or replay any other frame. Only a receipt shows that the core is running now.
        if isinstance(header, Receipt) and self._meter.take(header):
            self.succeed()
            self._receipt.set()
        if self.connected and not self._has_caught_up and self._replica.is_current():
            self._has_caught_up = True
            log.info("Linked to the core.")

    async def _report(self, channel: ToCore, usage: Usage | None) -> None:
        catalog = self._replica.catalog
        report = Report(
            node=self._identity.node,
            link=self._meter.run,
            name=self._identity.name,
            region=self._identity.region,
            version=__version__,
            held=self._replica.held(),
            catalog=catalog.stamp if catalog else 0,
            wanted=self._replica.take_wanted(channel.loading),
            usage=usage,
            requests=self._meter.total(),
            listen_url=self._identity.listen_url,
            public_url=self._identity.public_url,
            features=self._replica.features,
        )
        await channel.send(report)
