"""The core's side of the conversation with one edge."""

import asyncio
from collections.abc import Callable
from dataclasses import dataclass

import msgspec
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from trimtab_core.fleet.ledger import Entry, Ledger
from trimtab_core.fleet.outbox import CatchUp, Delta, Outbox
from trimtab_core.fleet.presence import Peer, Presence
from trimtab_core.fleet.snapshots import Snapshots
from trimtab_core.fleet.stamps import Stamps
from trimtab_edge.errors import Unavailable
from trimtab_edge.wire.frames import seal
from trimtab_edge.wire.messages import Catalog, Receipt, Report, State, Usage
from trimtab_edge.wire.secrets import audience_of
from trimtab_edge.wire.transport import Channel, LinkDown

_reports = msgspec.msgpack.Decoder(Report)


@dataclass(frozen=True)
class Shared:
    """What all followers use."""

    key: Ed25519PrivateKey
    clock: Callable[[], float]
    stamps: Stamps
    snapshots: Snapshots
    ledger: Ledger
    presence: Presence


def read_report(data: bytes) -> Report:
    try:
        return _reports.decode(data)
    except (msgspec.DecodeError, UnicodeError) as error:
        raise LinkDown(f"it sent a malformed report ({error})") from None


class Follower:
    def __init__(self, shared: Shared, peer: Peer, channel: Channel) -> None:
        self.peer = peer
        self.outbox = Outbox()
        # The environments that its token covers, each with its project's id.
        self.covered: dict[str, str] = {}
        self._shared = shared
        self._channel = channel
        self._audience = audience_of(peer.token.digest)
        # What the edge will hold once it has read all that was sent.
        self._sent: dict[str, State] = dict(peer.report.held)
        self._wanted: set[str] = set()
        # A report that finds this full is dropped: the next one holds the same totals.
        self._usage: asyncio.Queue[Usage] = asyncio.Queue(16)

    def cover(self, covered: dict[str, str]) -> None:
        added = [env_id for env_id in covered if env_id not in self.covered]
        self.covered = covered
        self.send_catalog()
        for env_id in added:
            self.outbox.put(CatchUp(env_id))

    def send_catalog(self) -> None:
        catalog = Catalog(self._audience, self._shared.stamps.next(), sorted(self.covered))
        self.outbox.put(seal(self._shared.key, catalog))

    async def send_receipt(self, usage: Usage, covered: dict[str, str]) -> None:
        if usage.run == self.peer.report.link:
            self.peer.count(usage, self._shared.clock())
        try:
            stored, others = await self._shared.ledger.enter(Entry(usage, covered))
        except Unavailable:
            return
        receipt = Receipt(self._audience, self._shared.stamps.next(), usage.run, usage.number, stored, others)
        self.outbox.put(seal(self._shared.key, receipt))

    async def keep_sending(self) -> None:
        while True:
            match await self.outbox.get():
                case bytes(frame):
                    await self._channel.send(frame)
                case CatchUp(env_id, whole):
                    await self._catch_up(env_id, whole=whole)
                case Delta(env_id, base, state, delta):
                    sent = self._sent.get(env_id)
                    if delta is not None and sent == base:
                        self._sent[env_id] = state
                        await self._channel.send(delta)
                    elif sent is None or sent.stamp < state.stamp:
                        await self._catch_up(env_id, whole=False)

    async def keep_listening(self) -> None:
        while True:
            report = self.peer.report = read_report(await self._channel.receive())
            self._shared.presence.changed()
            for env_id in (self.covered.keys() & report.wanted) - self._wanted:
                self._wanted.add(env_id)
                self.outbox.put(CatchUp(env_id, whole=True))
            if report.usage is not None and not self._usage.full():
                self._usage.put_nowait(report.usage)

    async def keep_counting(self) -> None:
        """Apart from listening, so that a wait for the disk delays no acknowledgement."""
        while True:
            await self.send_receipt(await self._usage.get(), self.covered)

    async def _catch_up(self, env_id: str, *, whole: bool) -> None:
        if whole:
            self._wanted.discard(env_id)
        if env_id not in self.covered:
            return
        held = self._sent.get(env_id)
        latest = await self._shared.snapshots.catch_up(env_id, None if whole else held)
        if latest and held and held != latest[0] and held.stamp >= latest[0].stamp:
            await self._shared.stamps.outdate(env_id, held.stamp)
            latest = await self._shared.snapshots.catch_up(env_id, None if whole else held)
        if latest is not None:
            self._sent[env_id], frame = latest
            if frame is not None:
                await self._channel.send(frame)
