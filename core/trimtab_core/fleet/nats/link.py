"""The core's connection to the broker. It reconnects for ever, and no write waits for it."""

import asyncio
import logging
from contextlib import suppress

from nats.aio.msg import Msg

from trimtab_core.fleet.edge_token_grants import Grants
from trimtab_core.fleet.hub import Hub
from trimtab_core.fleet.nats.publisher import Publisher
from trimtab_core.fleet.nats.report_router import ReportRouter
from trimtab_core.fleet.nats.storage import Storage
from trimtab_edge.serving.link_health import LinkHealth
from trimtab_edge.wire.messages import Report
from trimtab_edge.wire.nats_client import FAULTS, Connection
from trimtab_edge.wire.nats_protocol import Names, NatsSettings
from trimtab_edge.wire.transport import LinkDown

log = logging.getLogger("trimtab.nats")

_RETRY_SECONDS = 0.5


class BrokerLink:
    def __init__(self, hub: Hub, settings: NatsSettings, dead: float, most_edges: int) -> None:
        self.health = LinkHealth("the broker", log, hub.shared.clock)
        self.report_router = ReportRouter(hub.shared, self._publish, self._on_message, dead, most_edges)
        self._hub = hub
        self._settings = settings
        self._dead = dead
        self._names = Names(hub.shared.key.public_key())
        self._connection: Connection | None = None
        self._publisher: Publisher | None = None

    async def run_publisher(self) -> None:
        try:
            while True:
                try:
                    await self._publish_until_down()
                except LinkDown as fault:
                    self.health.fail(fault)
                await asyncio.sleep(_RETRY_SECONDS)
        finally:
            await self.report_router.close()

    async def _publish_until_down(self) -> None:
        async with Connection.open(self._settings, "trimtab core", self._dead) as connection:
            self._connection = connection
            await connection.client.subscribe(self._names.reports("*"), cb=self._arrive)
            storage = await Storage.open(connection, self._names, self._settings.replicas)
            self._publisher = Publisher(self._hub.shared, storage, self._beat)
            await self._hub.run_sender(self._publisher, connection.watch())

    def _beat(self, grants: Grants, stamps: set[int], all_published: bool) -> None:
        if all_published:
            self.health.succeed()
        self.report_router.beat(grants, stamps)

    async def _arrive(self, message: Msg) -> None:
        self.report_router.take(message.subject.rpartition(".")[2], message.data)

    def _on_message(self, report: Report, covered: dict[str, str]) -> None:
        if self._publisher is not None:
            self._publisher.on_report(report, covered)

    async def _publish(self, subject: str, frame: bytes) -> None:
        """Ignores failures. If a receipt is lost, the edge reports the same totals again."""
        if self._connection is not None:
            with suppress(*FAULTS):
                await self._connection.client.publish(subject, frame)
