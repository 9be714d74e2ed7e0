"""Safety updates: the halts, archives and API keys of an environment, for an edge that cannot load the rest of it.

A safety update is a delta on whatever revision that edge holds, so the first release loads it like any other. The
result has its own revision id, so the edge gets a full snapshot once it can load one again.
"""

import asyncio
import time
from collections import Counter, defaultdict
from dataclasses import dataclass, field

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from msgspec import Raw

from trimtab_core.fleet.connected_edges import Peer
from trimtab_core.store import items, snapshot_queries
from trimtab_core.store.database import Database
from trimtab_core.store.projects import environments, heads
from trimtab_core.store.tables import new_revision
from trimtab_edge import limits
from trimtab_edge.rules import features
from trimtab_edge.wire.frames import Payload, SignedUpdate, sign_update
from trimtab_edge.wire.messages import State
from trimtab_edge.wire.payloads import Rules, Settings, encode_items

# So that an update fits one message of a broker.
_UPDATE_BYTES = 64 * limits.KIB
_RESEND_SECONDS = 5


@dataclass(frozen=True)
class SafetyContent:
    stamp: int
    settings: Settings
    # The halted and archived items, smallest first, each with the features that it needs even without its rules.
    items: list[tuple[bytes, set[str]]]


class SafetyCache:
    """Reads each environment's content once for each change of its rules, however many edges are outdated."""

    def __init__(self, database: Database) -> None:
        self._database = database
        self._locks: defaultdict[str, asyncio.Lock] = defaultdict(asyncio.Lock)
        self._changes: Counter[str] = Counter()
        self._contents: dict[str, SafetyContent] = {}

    def invalidate(self, env_id: str) -> None:
        self._changes[env_id] += 1
        self._contents.pop(env_id, None)

    async def get(self, env_id: str) -> SafetyContent | None:
        async with self._locks[env_id]:
            changes = self._changes[env_id]
            content = self._contents.get(env_id) or await self._read(env_id)
            if content and changes == self._changes[env_id]:
                self._contents[env_id] = content
            return content

    async def _read(self, env_id: str) -> SafetyContent | None:
        async with self._database.read() as tx:
            if (env := await environments.find(tx, id=env_id)) is None:
                return None
            head, settings = await heads.get(tx, env_id=env_id), await snapshot_queries.settings(tx, env)
            stopped = [item for entry in await items.stopped_entries(tx, env_id) if (item := entry.for_edges)]
        encoded = zip(map(bytes, encode_items(stopped)), map(features.of_item, stopped), strict=True)
        return SafetyContent(head.stamp, settings, sorted(encoded, key=lambda pair: len(pair[0])))


@dataclass
class _Sent:
    """What one edge has been sent of one environment, and the revision that it will hold after loading all of that."""

    state: State
    base: State | None = None
    at: float = 0
    settings: Settings | None = None
    items: set[bytes] = field(default_factory=set)
    # The content that needs nothing more to be sent.
    finished: SafetyContent | None = None


class SafetyUpdates:
    """Builds the safety updates for one edge. Each update waits until the edge has confirmed the previous one."""

    def __init__(self, key: Ed25519PrivateKey, peer: Peer) -> None:
        self._key = key
        self._peer = peer
        self._sent: dict[str, _Sent] = {}

    def next_for(self, env_id: str, content: SafetyContent) -> SignedUpdate | None:
        held, sent = self._peer.report.held.get(env_id), self._sent.get(env_id)
        if held is None or (sent and held == sent.base and time.monotonic() < sent.at + _RESEND_SECONDS):
            return None
        if sent is None or held != sent.state:
            sent = self._sent[env_id] = _Sent(held)
        if sent.finished is content:
            return None
        batch = self._unsent(content, sent)
        if not batch and sent.settings == content.settings:
            # An item that is left out now must be sent again if it returns to an earlier form.
            sent.items, sent.finished = {encoded for encoded, _ in content.items} & sent.items, content
            self._peer.safe_at[env_id] = content.stamp
            return None
        sent.base, sent.state = held, State(held.seq, held.stamp + 1, f"safety-{new_revision()}", held.members)
        sent.at, sent.settings = time.monotonic(), content.settings
        sent.items.update(batch)
        rules = Payload.of(Rules(content.settings, items=[Raw(encoded) for encoded in batch]), whole=False)
        return sign_update(self._key, env_id, held, sent.state, rules)

    def _unsent(self, content: SafetyContent, sent: _Sent) -> list[bytes]:
        batch: list[bytes] = []
        room = _UPDATE_BYTES
        for encoded, needs in content.items:
            if encoded not in sent.items and needs <= self._peer.report.features:
                if (room := room - len(encoded)) < 0 and batch:
                    break
                batch.append(encoded)
        return batch
