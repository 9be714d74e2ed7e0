"""The hub queues every committed update for every connected edge, and never waits for an edge."""

import asyncio
from collections.abc import AsyncIterator, Coroutine, Iterable
from contextlib import asynccontextmanager
from typing import Any, Protocol

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from trimtab_core.fleet.direct_sender import DirectSender
from trimtab_core.fleet.edge_token_grants import Grants, read_grants
from trimtab_core.fleet.fleet_context import FleetContext
from trimtab_core.fleet.report_handler import ReportHandler
from trimtab_core.fleet.send_queue import Delta, SendQueue
from trimtab_core.store.access import Token
from trimtab_core.store.database import Database
from trimtab_core.store.projects import heads
from trimtab_core.store.snapshot_queries import Publication
from trimtab_core.store.steady_clock import SteadyClock
from trimtab_edge import limits
from trimtab_edge.serving.process import background, wait_and_clear
from trimtab_edge.wire.frames import Payload, SignedUpdate, sign_update
from trimtab_edge.wire.messages import HEARTBEAT_SECONDS
from trimtab_edge.wire.secrets import audience_of
from trimtab_edge.wire.transport import ToEdge, until_one_ends


class Sender(Protocol):
    """Sends frames to one destination: an edge's stream, or the broker."""

    send_queue: SendQueue

    def covers(self, env_id: str) -> bool: ...

    def update_grants(self, grants: Grants, *, is_heartbeat: bool) -> None:
        """Called at every heartbeat, and in between when the grants may have changed."""

    async def run_sender(self) -> None: ...


class Hub:
    def __init__(
        self,
        database: Database,
        key: Ed25519PrivateKey,
        clock: SteadyClock,
        heartbeat: float = HEARTBEAT_SECONDS,
    ) -> None:
        self.shared = FleetContext(database, key, clock)
        self.connected_edges = self.shared.connected_edges
        self.snapshots = self.shared.snapshots
        self._database = database
        self._heartbeat = heartbeat
        self._senders: set[Sender] = set()
        self._coverage_changed = asyncio.Event()
        self._closed = asyncio.Event()

    @property
    def dropped(self) -> int:
        """How often a backlog of deltas was replaced by a snapshot."""
        return self.shared.overflows

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        await self.shared.stamps.renew_all()
        async with self._database.read() as tx:
            self.connected_edges.needs |= {head.env_id: head.needs for head in await heads.all(tx) if head.needs}
        async with background(self._run_heartbeats, self.shared.usage_reports.run_commits):
            yield

    def close(self) -> None:
        self._closed.set()

    def announce(self, publications: Iterable[Publication], gone: Iterable[str], *, coverage_changed: bool) -> None:
        for update in publications:
            self.connected_edges.scopes[update.env_id, update.state.stamp] = update.scope
            needs_changed = update.base.rules != update.state.rules and self._note_rules(update.env_id, update.needs)
            if senders := [sender for sender in self._senders if sender.covers(update.env_id)]:
                delta = Delta(update.base, update.state, update.needs, self._sign(update))
                for sender in senders:
                    sender.send_queue.put(update.env_id, delta)
                    if needs_changed:
                        sender.send_queue.beat()
        for env_id in gone:
            self.snapshots.forget(env_id)
            self._note_rules(env_id, [])
        if coverage_changed:
            self._coverage_changed.set()

    async def serve(self, token: Token, channel: ToEdge) -> None:
        """Serves one edge on the direct stream, until it disconnects or its token stops being valid."""
        await until_one_ends(self._serve(token, channel), self._closed.wait())

    async def run_sender(self, sender: Sender, *beside: Coroutine[Any, Any, object]) -> None:
        """Runs a sender until it fails, or until one of the `beside` coroutines ends."""
        self._senders.add(sender)
        self._coverage_changed.set()  # Coverage may have changed since the sender's grants were read.
        try:
            await until_one_ends(sender.run_sender(), *beside)
        finally:
            self._senders.discard(sender)

    def _note_rules(self, env_id: str, needs: list[str]) -> bool:
        """Records new rules, for the edges that cannot load them.

        Returns whether the required features have changed.
        """
        before = self.connected_edges.needs.pop(env_id, [])
        if needs:
            self.connected_edges.needs[env_id] = needs
        self.shared.safety.invalidate(env_id)
        if needs or env_id in self.connected_edges.unsendable:
            for peer in self.connected_edges.peers:
                if env_id in peer.covered and self.connected_edges.missing(peer, env_id):
                    peer.needs_check.set()
        return needs != before

    async def _serve(self, token: Token, channel: ToEdge) -> None:
        hello = await channel.receive()
        grant = (await self._grants()).get(audience_of(token.digest))
        if grant is None:
            return
        self.shared.stamps.advance_past(hello.catalog)
        report_handler = ReportHandler(self.shared, grant, channel, hello)
        # The receipt goes first, so that a new edge knows how much of each quota is used before it serves.
        await report_handler.send_first_receipt()
        sender = DirectSender(self.shared, report_handler, channel)
        await self.run_sender(sender, report_handler.handle_reports(sender.on_report))

    async def _grants(self) -> Grants:
        async with self._database.read() as tx:
            return await read_grants(tx, self.shared.clock())

    def _sign(self, update: Publication) -> SignedUpdate | None:
        """Returns the signed delta, or None if edges need a snapshot instead."""
        if not update.is_delta:
            return None
        rules, members = (
            None if part is None else Payload.of(part, whole=False) for part in (update.rules, update.members)
        )
        frame = sign_update(self.shared.key, update.env_id, update.base, update.state, rules, members, update.needs)
        return frame if frame.size <= limits.FRAME_BYTES else None

    async def _run_heartbeats(self) -> None:
        """Rereads which environments each token covers, and queues every catalog at least once per heartbeat."""
        loop = asyncio.get_running_loop()
        beat_at = loop.time() + self._heartbeat
        while True:
            await wait_and_clear(self._coverage_changed, beat_at - loop.time())
            if is_heartbeat := loop.time() >= beat_at:
                beat_at = loop.time() + self._heartbeat
            # Copied first: a sender that is added during the read may have a token that the read does not see.
            senders = list(self._senders)
            grants = await self._grants()
            for sender in senders:
                sender.update_grants(grants, is_heartbeat=is_heartbeat)
