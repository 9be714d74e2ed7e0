"""The hub queues every committed update for every connected edge, and never waits for an edge."""

import asyncio
from collections.abc import AsyncIterator, Coroutine, Iterable
from contextlib import asynccontextmanager
from typing import Any, Protocol

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from trimtab_core.fleet.direct_sender import DirectSender
from trimtab_core.fleet.fleet_context import Shared
from trimtab_core.fleet.report_handler import ReportHandler
from trimtab_core.fleet.send_queue import Delta, SendQueue
from trimtab_core.fleet.token_coverage import Grants, read_grants
from trimtab_core.store.access import Token
from trimtab_core.store.database import Database
from trimtab_core.store.projects import heads
from trimtab_core.store.snapshot_queries import Publication
from trimtab_core.store.steady_clock import SteadyClock
from trimtab_edge import limits
from trimtab_edge.serving.process import background, woken
from trimtab_edge.wire.frames import Payload, SealedUpdate, seal_update
from trimtab_edge.wire.messages import HEARTBEAT_SECONDS
from trimtab_edge.wire.secrets import audience_of
from trimtab_edge.wire.transport import ToEdge, until_one_ends


class Outlet(Protocol):
    """Sends frames to one destination: an edge's stream, or the broker."""

    send_queue: SendQueue

    def covers(self, env_id: str) -> bool: ...

    def regrant(self, grants: Grants, *, beating: bool) -> None:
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
        self.shared = Shared(database, key, clock)
        self.connected_edges = self.shared.connected_edges
        self.snapshots = self.shared.snapshots
        self._database = database
        self._heartbeat = heartbeat
        self._outlets: set[Outlet] = set()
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
        for step in publications:
            self.connected_edges.scopes[step.env_id, step.state.stamp] = step.scope
            needs_changed = step.base.rules != step.state.rules and self._note_rules(step.env_id, step.needs)
            if outlets := [outlet for outlet in self._outlets if outlet.covers(step.env_id)]:
                delta = Delta(step.base, step.state, step.needs, self._seal(step))
                for outlet in outlets:
                    outlet.send_queue.put(step.env_id, delta)
                    if needs_changed:
                        outlet.send_queue.beat()
        for env_id in gone:
            self.snapshots.forget(env_id)
            self._note_rules(env_id, [])
        if coverage_changed:
            self._coverage_changed.set()

    async def serve(self, token: Token, channel: ToEdge) -> None:
        """Serves one edge on the direct stream, until it disconnects or its token stops being valid."""
        await until_one_ends(self._serve(token, channel), self._closed.wait())

    async def supply(self, outlet: Outlet, *beside: Coroutine[Any, Any, object]) -> None:
        """Runs a sender until it fails, or until one of the `beside` coroutines ends."""
        self._outlets.add(outlet)
        self._coverage_changed.set()  # Coverage may have changed since the sender's grants were read.
        try:
            await until_one_ends(outlet.run_sender(), *beside)
        finally:
            self._outlets.discard(outlet)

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
                    peer.news.set()
        return needs != before

    async def _serve(self, token: Token, channel: ToEdge) -> None:
        hello = await channel.receive()
        grant = (await self._grants()).get(audience_of(token.digest))
        if grant is None:
            return
        self.shared.stamps.overtake(hello.catalog)
        report_handler = ReportHandler(self.shared, grant, channel, hello)
        # The receipt goes first, so that a new edge knows how much of each quota is used before it serves.
        await report_handler.greet()
        feed = DirectSender(self.shared, report_handler, channel)
        await self.supply(feed, report_handler.attend(feed.on_report))

    async def _grants(self) -> Grants:
        async with self._database.read() as tx:
            return await read_grants(tx, self.shared.clock())

    def _seal(self, step: Publication) -> SealedUpdate | None:
        """Returns the signed delta, or None if edges need a snapshot instead."""
        if not step.is_delta:
            return None
        rules, members = (
            None if part is None else Payload.of(part, whole=False) for part in (step.rules, step.members)
        )
        frame = seal_update(self.shared.key, step.env_id, step.base, step.state, rules, members, step.needs)
        return frame if frame.size <= limits.FRAME_BYTES else None

    async def _run_heartbeats(self) -> None:
        """Rereads which environments each token covers, and queues every catalog at least once per heartbeat."""
        loop = asyncio.get_running_loop()
        beat_at = loop.time() + self._heartbeat
        while True:
            await woken(self._coverage_changed, beat_at - loop.time())
            if beating := loop.time() >= beat_at:
                beat_at = loop.time() + self._heartbeat
            # Copied first: a sender that is added during the read may have a token that the read does not see.
            outlets = list(self._outlets)
            grants = await self._grants()
            for outlet in outlets:
                outlet.regrant(grants, beating=beating)
