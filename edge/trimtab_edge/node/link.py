"""Following the core for ever: take frames, report what is held and counted, reconnect."""

import asyncio
import logging
import random
from collections.abc import Callable
from dataclasses import dataclass

import msgspec

from trimtab_edge import __version__
from trimtab_edge.node.replica import Replica
from trimtab_edge.node.usage import Meter
from trimtab_edge.serving.process import woken
from trimtab_edge.wire.frames import BadFrame
from trimtab_edge.wire.messages import DEAD_SECONDS, Catalog, Receipt, Report, Update, Usage
from trimtab_edge.wire.transport import Channel, LinkDown, Transport, until_one_ends

log = logging.getLogger("trimtab.link")


@dataclass(frozen=True)
class Pace:
    """In seconds. Tests shorten them."""

    report: float = 1
    dead: float = DEAD_SECONDS
    first_retry: float = 0.5
    longest_retry: float = 10
    flush: float = 3

    def retry_after(self, failures: int) -> float:
        """Anywhere up to a cap that doubles, so that a fleet does not come back all at once."""
        return random.uniform(0, min(self.first_retry * 2 ** min(failures, 16), self.longest_retry))


@dataclass(frozen=True)
class Identity:
    node: str
    name: str
    region: str


class Link:
    def __init__(
        self,
        transport: Transport,
        replica: Replica,
        meter: Meter,
        identity: Identity,
        pace: Pace,
        clock: Callable[[], float],
    ) -> None:
        self.connected = False
        self.since = clock()
        self.last_error: str | None = None
        self.dropped_frames = 0
        self._transport = transport
        self._replica = replica
        self._meter = meter
        self._identity = identity
        self._pace = pace
        self._clock = clock
        self._hurry = asyncio.Event()
        self._receipt = asyncio.Event()

    async def follow(self) -> None:
        failures = 0
        while True:
            try:
                async with self._transport.connect() as channel:
                    self._meter.forget_confirmations()
                    await until_one_ends(self._report_usage(channel), self._take_frames(channel))
            except LinkDown as fault:
                if str(fault) != self.last_error or self.connected:
                    log.warning("No link to the core: %s. Retrying.", fault)
                self.last_error = str(fault)
            finally:
                # A link that keeps breaking at once is backed off from like one that cannot be made.
                failures = (
                    0 if self.connected and self._clock() - self.since > self._pace.report else failures + 1
                )
                self._mark(connected=False)
            await woken(self._hurry, self._pace.retry_after(failures))

    async def flush(self) -> None:
        """Tries for a short while to have the core confirm every count."""
        try:
            async with asyncio.timeout(self._pace.flush):
                while not self._meter.settled:
                    self._hurry.set()
                    await woken(self._receipt, self._pace.first_retry)
        except TimeoutError:
            log.warning("Stopping with usage counts that the core has not confirmed.")

    async def _report_usage(self, channel: Channel) -> None:
        while True:
            for usage in self._meter.reports():
                await self._report(channel, usage)
            await woken(self._hurry, self._pace.report)

    async def _take_frames(self, channel: Channel) -> None:
        while True:
            data = await channel.receive()
            held_before = len(self._replica.environments)
            try:
                header = await self._replica.take(data)
            except BadFrame as fault:
                self.dropped_frames += 1
                self.last_error = f"dropped a frame: {fault}"
                log.warning("Dropped a frame: %s", fault)
                continue
            match header:
                case Update():
                    await self._report(channel, None)
                case Catalog():
                    self._mark(connected=True)
                    if len(self._replica.environments) < held_before:
                        await self._report(channel, None)
                case Receipt():
                    self._meter.take(header)
                    self._receipt.set()

    async def _report(self, channel: Channel, usage: Usage | None) -> None:
        catalog = self._replica.catalog
        report = Report(
            node=self._identity.node,
            link=self._meter.run,
            name=self._identity.name,
            region=self._identity.region,
            version=__version__,
            held=self._replica.held(),
            catalog=catalog.stamp if catalog else 0,
            wanted=self._replica.take_wanted(),
            usage=usage,
        )
        await channel.send(msgspec.msgpack.encode(report))

    def _mark(self, *, connected: bool) -> None:
        if connected != self.connected:
            self.connected, self.since = connected, self._clock()
            if connected:
                log.info("Following the core.")
