"""Handles one edge's reports, on either transport: records its revisions, stores its usage, and sends receipts."""

import asyncio
import logging
from collections.abc import Callable

from trimtab_core.fleet.connected_edges import Peer
from trimtab_core.fleet.edge_token_grants import Grant
from trimtab_core.fleet.fleet_context import FleetContext
from trimtab_core.fleet.safety_updates import SafetyUpdates
from trimtab_core.fleet.usage_reports import UsageEntry
from trimtab_edge.errors import Unavailable
from trimtab_edge.serving.process import wait_and_clear
from trimtab_edge.wire.frames import sign_frame
from trimtab_edge.wire.messages import Receipt, Report, Usage
from trimtab_edge.wire.transport import ToEdge, until_one_ends

log = logging.getLogger("trimtab.fleet")


class ReportHandler:
    def __init__(self, shared: FleetContext, grant: Grant, channel: ToEdge, hello: Report) -> None:
        self._grant = grant
        self.peer = Peer(grant.token, hello, shared.clock(), grant.covered)
        self._shared = shared
        self._channel = channel
        # If this queue is full, a report is dropped. The next one contains the same totals.
        self._usage: asyncio.Queue[Usage] = asyncio.Queue(16)
        self._logged_as_outdated: dict[str, list[str]] = {}

    @property
    def grant(self) -> Grant:
        return self._grant

    @grant.setter
    def grant(self, grant: Grant) -> None:
        self._grant, self.peer.covered = grant, grant.covered

    async def send_first_receipt(self) -> None:
        if self.peer.report.usage is not None:
            await self._send_receipt(self.peer.report.usage)

    async def handle_reports(self, on_report: Callable[[Report], None]) -> None:
        """Handles reports until a newer connection from the same worker replaces this one."""
        with self._shared.connected_edges.registered(self.peer):
            await until_one_ends(
                self._receive_reports(on_report),
                self._store_usage_reports(),
                self._watch_outdated(),
                self.peer.replaced.wait(),
            )

    async def _receive_reports(self, on_report: Callable[[Report], None]) -> None:
        while True:
            report = await self._channel.receive()
            self.peer.on_report(report)
            self._shared.connected_edges.changed()
            on_report(report)
            if report.usage is not None and not self._usage.full():
                self._usage.put_nowait(report.usage)

    async def _store_usage_reports(self) -> None:
        """Runs separately from receiving, so that a slow disk does not delay the edge's acknowledgements."""
        while True:
            await self._send_receipt(await self._usage.get())

    async def _watch_outdated(self) -> None:
        """Logs which environments the edge cannot load, and sends it their halts and keys."""
        connected_edges, peer = self._shared.connected_edges, self.peer
        updates = SafetyUpdates(self._shared.key, peer)
        while True:
            suspects = [env_id for env_id in self.grant.covered if connected_edges.may_outdate(peer, env_id)]
            self._log_outdated(
                {env_id: names for env_id in suspects if (names := connected_edges.outdated(peer, env_id))}
            )
            for env_id in suspects:
                if connected_edges.missing(peer, env_id) and (content := await self._shared.safety.get(env_id)):
                    if frame := updates.next_for(env_id, content):
                        await self._channel.send(*frame.parts)
                    connected_edges.changed()
            await wait_and_clear(peer.needs_check, None)

    def _log_outdated(self, outdated: dict[str, list[str]]) -> None:
        name = self.peer.report.name
        for env_id, names in outdated.items():
            if names != self._logged_as_outdated.get(env_id):
                message = "The edge %r is outdated: it lacks %s, which the environment %s needs. Upgrade it."
                log.warning(message, name, ", ".join(names), env_id)
        for env_id in self._logged_as_outdated.keys() - outdated.keys():
            log.info("The edge %r can load the environment %s again.", name, env_id)
        self._logged_as_outdated = outdated

    async def _send_receipt(self, usage: Usage) -> None:
        shared = self._shared
        try:
            stored, others = await shared.usage_reports.store(
                UsageEntry(usage, self.grant.token.org_id, self.grant.covered)
            )
        except Unavailable:
            return
        receipt = Receipt(
            self.grant.audience, shared.stamps.next(), usage.run, usage.number, stored, others, shared.run
        )
        await self._channel.send(sign_frame(shared.key, receipt))
