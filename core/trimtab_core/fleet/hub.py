"""The hub hands every committed step to every edge that follows, and never waits for one."""

import asyncio
from collections.abc import AsyncIterator, Callable, Iterable
from contextlib import asynccontextmanager

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from trimtab_core.fleet.follower import Follower, Shared, read_report
from trimtab_core.fleet.ledger import Ledger
from trimtab_core.fleet.outbox import Delta
from trimtab_core.fleet.presence import Peer, Presence
from trimtab_core.fleet.snapshots import Snapshots
from trimtab_core.fleet.stamps import Stamps
from trimtab_core.store import access
from trimtab_core.store.access import Token
from trimtab_core.store.database import Database
from trimtab_core.store.projects import Environment, environments
from trimtab_core.store.published import Publication
from trimtab_edge.serving.process import background, woken
from trimtab_edge.wire.frames import Payload, seal_update
from trimtab_edge.wire.messages import HEARTBEAT_SECONDS
from trimtab_edge.wire.transport import Channel, LinkDown, until_one_ends


class Hub:
    def __init__(
        self,
        database: Database,
        key: Ed25519PrivateKey,
        clock: Callable[[], float],
        heartbeat: float = HEARTBEAT_SECONDS,
    ) -> None:
        self.presence = Presence()
        self.snapshots = Snapshots(database, key)
        self.dropped = 0
        self._shared = Shared(
            key, clock, Stamps(database, clock), self.snapshots, Ledger(database, clock), self.presence
        )
        self._database = database
        self._heartbeat = heartbeat
        # Each with the event that dismisses it.
        self._followers: dict[Follower, asyncio.Event] = {}
        self._coverage_changed = asyncio.Event()
        self._closed = False

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        await self._shared.stamps.renew_all()
        async with background(self._keep_beating, self._shared.ledger.keep_committing):
            yield

    def close(self) -> None:
        self._closed = True
        for dismissed in self._followers.values():
            dismissed.set()

    def announce(
        self, publications: Iterable[Publication], gone: Iterable[str], *, coverage_changed: bool
    ) -> None:
        for step in publications:
            followers = [follower for follower in self._followers if step.env_id in follower.covered]
            if followers:
                delta = Delta(step.env_id, step.base, step.state, self._seal(step) if step.is_delta else None)
                for follower in followers:
                    follower.outbox.put(delta)
        for env_id in gone:
            self.snapshots.forget(env_id)
        if coverage_changed:
            self._coverage_changed.set()

    async def serve(self, token: Token, channel: Channel) -> None:
        """Returns when the edge leaves, falls too far behind, or loses its token."""
        hello = read_report(await channel.receive())
        self._shared.stamps.overtake(hello.catalog)
        follower = Follower(self._shared, Peer(token, hello, self._shared.clock()), channel)
        async with self._database.read() as tx:
            covered = _covered(token, await environments.all(tx, org_id=token.org_id))
        # The receipt goes first, so that a new edge knows how much of each quota is used before it serves.
        if hello.usage is not None:
            await follower.send_receipt(hello.usage, covered)
        if self._closed:
            return
        follower.cover(covered)
        dismissed = self._followers[follower] = asyncio.Event()
        self._coverage_changed.set()  # It may have, since it was read.
        self.presence.peers.add(follower.peer)
        try:
            await until_one_ends(
                *(follower.keep_sending(), follower.keep_listening(), follower.keep_counting()),
                *(follower.outbox.overflowed.wait(), dismissed.wait()),
            )
        finally:
            del self._followers[follower]
            self.presence.peers.discard(follower.peer)
            self.presence.changed()
        if follower.outbox.overflowed.is_set():
            self.dropped += 1
            raise LinkDown("it fell too far behind")

    def _seal(self, step: Publication) -> bytes:
        payloads = (
            None if part is None else Payload.of(part, whole=False) for part in (step.rules, step.members)
        )
        return seal_update(self._shared.key, step.env_id, step.base, step.state, *payloads)

    async def _keep_beating(self) -> None:
        """Looks again at what each token covers, and sends every edge its catalog at least once a heartbeat."""
        loop = asyncio.get_running_loop()
        beat_at = loop.time() + self._heartbeat
        while True:
            await woken(self._coverage_changed, beat_at - loop.time())
            if beating := loop.time() >= beat_at:
                beat_at = loop.time() + self._heartbeat
            followers = list(self._followers.items())
            async with self._database.read() as tx:
                live = await access.live_edge_token_ids(tx, self._shared.clock())
                every_env = await environments.all(tx)
            for follower, dismissed in followers:
                if follower.peer.token.id not in live:
                    dismissed.set()
                elif (covered := _covered(follower.peer.token, every_env)) != follower.covered:
                    follower.cover(covered)
                elif beating:
                    follower.send_catalog()


def _covered(token: Token, among: Iterable[Environment]) -> dict[str, str]:
    return {env.id: env.project_id for env in among if env.org_id == token.org_id and token.covers(env.id)}
