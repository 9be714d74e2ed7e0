"""Publishes each frame once for all edges, and keeps the broker's copy compact and complete."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass

from msgspec.structs import replace

from trimtab_core.fleet.edge_token_grants import Grant, Grants
from trimtab_core.fleet.fleet_context import FleetContext
from trimtab_core.fleet.nats.storage import Storage
from trimtab_core.fleet.send_queue import CatchUp, Compact, Delta, QueueEntry, SendCatalog, SendQueue
from trimtab_core.fleet.stamps import is_foreign
from trimtab_edge import limits
from trimtab_edge.wire.frames import SignedUpdate, sign_frame, sign_update
from trimtab_edge.wire.messages import Catalog, Report, State
from trimtab_edge.wire.nats_protocol import MOST_DELTAS, Names, object_name
from trimtab_edge.wire.queues import KeyedQueues
from trimtab_edge.wire.transport import LinkDown, until_one_ends

# A larger frame has its payloads in the object store. The broker pushes messages at edges whatever their links can
# carry, while edges pull objects at their own pace.
_MESSAGE_BYTES = 16 * limits.KIB


@dataclass(eq=False)
class _Chain:
    """What the broker has on one subject: a snapshot, and the deltas after it."""

    subject: str
    state: State
    needs: list[str]
    # The bytes of deltas that may still follow before a new snapshot is cheaper.
    room: int
    objects: set[str]
    deltas: int = 0
    # While the next snapshot is being prepared: the deltas that came meanwhile, and then that snapshot.
    recent: list[SignedUpdate] | None = None
    successor: SignedUpdate | None = None
    # For an environment too large for the first release: what its edges get instead.
    reduced: "_Chain | None" = None

    def add(self, delta: SignedUpdate) -> None:
        self.state, self.room, self.deltas = delta.update.state, self.room - delta.size, self.deltas + 1
        self.objects |= _objects(delta) if delta.size > _MESSAGE_BYTES else set()
        if self.recent is not None:
            self.recent.append(delta)


def _objects(frame: SignedUpdate) -> set[str]:
    return {object_name(frame.update.env, payload.section) for payload in frame.payloads}


def _message(delta: SignedUpdate) -> bytes:
    return delta.head if delta.size > _MESSAGE_BYTES else b"".join(delta.parts)


class Publisher:
    """Lasts for one connection. It starts by publishing everything again, and does not trust what the broker holds."""

    def __init__(
        self, shared: FleetContext, storage: Storage, on_beat: Callable[[Grants, set[int], bool], None]
    ) -> None:
        self.send_queue = SendQueue(shared.count_overflow)
        self._shared = shared
        self._storage = storage
        # Called before each round of catalogs with their stamps, and whether every environment is published.
        self._on_beat = on_beat
        self._names = Names(shared.key.public_key())
        self._grants: Grants | None = None
        self._covered: frozenset[str] = frozenset()
        self._chains: dict[str, _Chain] = {}
        self._compactions: KeyedQueues[_Chain] = KeyedQueues()
        # For each environment, the objects that no chain names yet.
        self._unpublished: defaultdict[str, set[str]] = defaultdict(set)
        # States that edges hold from another history of the database, and the environments that had one in this beat.
        self._foreign: dict[str, State] = {}
        self._restamped: set[str] = set()

    def covers(self, env_id: str) -> bool:
        return env_id in self._covered

    def update_grants(self, grants: Grants, *, is_heartbeat: bool) -> None:
        if is_heartbeat:
            self._restamped.clear()
        if is_heartbeat or grants != self._grants:
            self._grants = grants
            self._covered = frozenset(env_id for grant in grants.values() for env_id in grant.covered)
            self.send_queue.beat()

    def on_report(self, report: Report, covered: dict[str, str]) -> None:
        self._storage.spare(name for name in report.downloads if name.partition("/")[0] in covered)
        for env_id in (report.held.keys() & covered.keys() & self._chains.keys()) - self._restamped:
            if is_foreign(report.held[env_id], self._chains[env_id].state) and env_id not in self._foreign:
                self._foreign[env_id] = report.held[env_id]
                self._restamped.add(env_id)
                self.send_queue.catch_up(env_id)

    async def run_sender(self) -> None:
        await until_one_ends(self.send_queue.run(self._send), self._compactions.run(self._prepare_successor))

    async def _send(self, env_id: str, entry: QueueEntry) -> None:
        match entry:
            case SendCatalog():
                await self._beat(self._grants or {}, self._covered)
            case CatchUp():
                if foreign := self._foreign.pop(env_id, None):
                    await self._shared.stamps.restamp_if_foreign(env_id, foreign)
                await self._snapshot(env_id)
            case Compact():
                await self._compact(env_id)
            case Delta() as delta:
                await self._publish_delta(env_id, delta)

    async def _beat(self, grants: Grants, covered: frozenset[str]) -> None:
        for env_id in (self._chains.keys() | self._unpublished.keys()) - covered:
            self._chains.pop(env_id, None)
            self._unpublished.pop(env_id, None)
        unpublished = covered - self._chains.keys()
        for env_id in unpublished:
            if not self.send_queue.is_busy(env_id):
                self.send_queue.catch_up(env_id)
        catalogs = [self._catalog(grant) for grant in grants.values()]
        self._on_beat(grants, {catalog.stamp for catalog in catalogs}, not unpublished)
        for catalog in catalogs:
            await self._storage.replace(self._names.catalog(catalog.audience), sign_frame(self._shared.key, catalog))
        chains = [chain for main in self._chains.values() for chain in (main, main.reduced) if chain]
        subjects = [*map(self._names.catalog, grants), *(chain.subject for chain in chains)]
        objects = set[str]().union(*(chain.objects for chain in chains), *self._unpublished.values())
        # Until every environment is published again, edges may need what an earlier connection left.
        if not await self._storage.keep_only(subjects, objects, remove_others=not unpublished):
            raise LinkDown("the broker no longer holds what was published")

    def _catalog(self, grant: Grant) -> Catalog:
        states, extended = {}, {}
        for env_id in grant.covered.keys() & self._chains.keys():
            chain = self._chains[env_id]
            if chain.subject == self._names.env(env_id):
                states[env_id] = chain.state
                continue
            extended[env_id] = chain.state.stamp
            if chain.reduced:
                states[env_id] = chain.reduced.state
        return replace(self._shared.catalog(grant, states), extended_stamps=extended)

    async def _publish_delta(self, env_id: str, delta: Delta) -> None:
        chain = self._chains.get(env_id)
        if chain is None or chain.state.stamp >= delta.state.stamp:
            return  # A snapshot has it, or the next heartbeat's will.
        if delta.frame is None or chain.state != delta.base:
            await self._snapshot(env_id)
            return
        if delta.frame.size > _MESSAGE_BYTES:
            await self._upload(delta.frame)
        # Noted first, because an edge may report it before the broker has confirmed it.
        chain.add(delta.frame)
        self._unpublished[env_id] -= chain.objects
        subject = self._names.extended_env(env_id) if delta.needs else chain.subject
        await self._storage.append(subject, _message(delta.frame))
        # An edge can follow a chain only if it can load all of it, so different features start a new chain.
        if delta.needs != chain.needs or chain.deltas >= 2 * MOST_DELTAS - 2:
            await self._snapshot(env_id)
            return
        if (chain.room <= 0 or chain.deltas >= MOST_DELTAS) and chain.recent is None:
            chain.recent = []
            self._compactions.put(env_id, chain)
        if subject != self._names.env(env_id) and delta.base.rules != delta.state.rules:
            await self._publish_reduced(env_id, chain)

    async def _prepare_successor(self, env_id: str, chain: _Chain) -> None:
        """Builds and uploads the next snapshot outside the environment's queue, so that deltas are not delayed."""
        if snapshot := await self._shared.snapshots.catch_up(env_id, None):
            await self._upload(snapshot)
            if self._chains.get(env_id) is chain:
                chain.successor = snapshot
                self.send_queue.compact(env_id)

    async def _compact(self, env_id: str) -> None:
        chain = self._chains.get(env_id)
        if chain is None or chain.successor is None:
            return
        state = chain.successor.update.state
        later = [delta for delta in chain.recent or () if delta.update.state.stamp > state.stamp]
        if (later[0].update.base if later else chain.state) == state:
            await self._publish(chain.successor, later)
        else:
            await self._snapshot(env_id)

    async def _snapshot(self, env_id: str) -> None:
        if snapshot := await self._shared.snapshots.catch_up(env_id, None):
            await self._upload(snapshot)
            await self._publish(snapshot, [])

    async def _publish(self, snapshot: SignedUpdate, later: list[SignedUpdate]) -> None:
        """Begins a new chain with an uploaded snapshot, and the deltas that have followed it."""
        update, env_id = snapshot.update, snapshot.update.env
        is_extended = update.needs or snapshot.size > limits.FRAME_BYTES
        subject = self._names.extended_env(env_id) if is_extended else self._names.env(env_id)
        chain = _Chain(subject, update.state, update.needs, snapshot.size + limits.MIB, _objects(snapshot))
        for delta in later:
            chain.add(delta)
        # An edge that has this content under an older stamp takes the first frame, and downloads nothing.
        stamp_only = sign_update(self._shared.key, env_id, None, update.state, needs=update.needs)
        before = self._chains.get(env_id)
        if before:
            chain.reduced = before.reduced if is_extended and not update.needs else None
            self._chains[env_id] = chain
        await self._storage.replace(subject, stamp_only.head, snapshot.head, *map(_message, later))
        if is_extended:
            await self._publish_reduced(env_id, chain)
        self._chains.setdefault(env_id, chain)
        self._unpublished.pop(env_id, None)
        if before is None and self._covered <= self._chains.keys():
            self.send_queue.beat()

    async def _publish_reduced(self, env_id: str, chain: _Chain) -> None:
        if chain.needs:
            return
        frame = await self._shared.snapshots.within_frame_limit(env_id, None)
        if frame is None or frame.update.needs:
            chain.reduced = None
        elif not frame.update.state.is_reduced:  # The environment fits a frame again.
            await self._upload(frame)
            await self._publish(frame, [])
        elif chain.reduced is None or chain.reduced.state != frame.update.state:
            await self._upload(frame)
            await self._storage.replace(self._names.env(env_id), frame.head)
            chain.reduced = _Chain(self._names.env(env_id), frame.update.state, [], 0, _objects(frame))
            self._unpublished[env_id] -= chain.reduced.objects

    async def _upload(self, frame: SignedUpdate) -> None:
        self._unpublished[frame.update.env] |= _objects(frame)
        for payload in frame.payloads:
            await self._storage.put(object_name(frame.update.env, payload.section), payload)
