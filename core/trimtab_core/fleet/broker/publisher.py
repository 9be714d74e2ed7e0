"""Publishing each frame once, for all edges, and keeping the broker's copy short and whole."""

from collections.abc import Callable
from dataclasses import dataclass, field

from trimtab_core.fleet.broker.storage import Storage
from trimtab_core.fleet.grants import Grants
from trimtab_core.fleet.outbox import Beat, CatchUp, Delta, Outbox
from trimtab_core.fleet.shared import Shared
from trimtab_core.fleet.stamps import is_foreign
from trimtab_edge import limits
from trimtab_edge.wire.broker import MOST_DELTAS, Names, object_name
from trimtab_edge.wire.frames import seal, seal_update, unseal_head
from trimtab_edge.wire.messages import Report, State, Update
from trimtab_edge.wire.transport import LinkDown

# A larger frame has its payloads in the object store. It is the size of that store's own messages.
_MESSAGE_BYTES = 128 * limits.KIB


@dataclass
class _Chain:
    """What the broker has of one environment: a snapshot, and the deltas after it."""

    state: State
    # The bytes of deltas that may still follow before a new snapshot is cheaper.
    room: int
    deltas: int = 0
    objects: set[str] = field(default_factory=set)


class Publisher:
    """It lasts for one connection, and begins by taking nothing in the broker on trust."""

    def __init__(self, shared: Shared, storage: Storage, on_beat: Callable[[Grants, set[int]], None]) -> None:
        self.outbox = Outbox()
        self._shared = shared
        self._storage = storage
        # Told of each round of catalogs before it goes out, with their stamps.
        self._on_beat = on_beat
        self._names = Names(shared.key.public_key())
        self._grants: Grants | None = None
        self._covered: frozenset[str] = frozenset()
        self._chains: dict[str, _Chain] = {}
        # States that edges hold from another history of the database.
        self._foreign: dict[str, State] = {}

    def covers(self, env_id: str) -> bool:
        return env_id in self._covered

    def regrant(self, grants: Grants, *, beating: bool) -> None:
        if beating or grants != self._grants:
            self._grants = grants
            self._covered = frozenset(env_id for grant in grants.values() for env_id in grant.covered)
            self.outbox.put(Beat())

    def hear(self, report: Report, covered: dict[str, str]) -> None:
        for env_id, held in report.held.items():
            chain = self._chains.get(env_id) if env_id in covered else None
            if chain and is_foreign(held, chain.state) and env_id not in self._foreign:
                self._foreign[env_id] = held
                self.outbox.put(CatchUp(frozenset([env_id])))

    async def keep_sending(self) -> None:
        while True:
            match await self.outbox.get():
                case Beat():
                    await self._beat(self._grants or {}, self._covered)
                case CatchUp(env_ids):
                    for env_id in env_ids:
                        if await self._shared.stamps.outdate(env_id, self._foreign.pop(env_id)):
                            await self._snapshot(env_id)
                case Delta() as delta:
                    await self._step(delta)

    async def _beat(self, grants: Grants, covered: frozenset[str]) -> None:
        self._chains = {env_id: chain for env_id, chain in self._chains.items() if env_id in covered}
        for env_id in covered - self._chains.keys():
            await self._snapshot(env_id)
        states = {env_id: chain.state for env_id, chain in self._chains.items()}
        catalogs = [self._shared.catalog(grant, states) for grant in grants.values()]
        self._on_beat(grants, {catalog.stamp for catalog in catalogs})
        for catalog in catalogs:
            await self._storage.replace(self._names.catalog(catalog.audience), seal(self._shared.key, catalog))
        if not await self._storage.keep_only(
            [*map(self._names.catalog, grants), *map(self._names.env, self._chains)],
            [name for chain in self._chains.values() for name in chain.objects],
        ):
            raise LinkDown("the broker no longer holds what was published")

    async def _step(self, delta: Delta) -> None:
        chain = self._chains.get(delta.env_id)
        if chain is None or chain.state.stamp >= delta.state.stamp:
            return  # A snapshot has it, or the next heartbeat's will.
        if delta.frame is not None and chain.state == delta.base:
            message = delta.frame
            if len(message) > _MESSAGE_BYTES:
                message = await self._store_payloads(message, chain)
            # Noted first, because an edge may report it before the broker has confirmed it.
            chain.state, chain.room, chain.deltas = (delta.state, chain.room - len(delta.frame), chain.deltas + 1)
            await self._storage.append(self._names.env(delta.env_id), message)
            if chain.room > 0 and chain.deltas < MOST_DELTAS:
                return
        await self._snapshot(delta.env_id)

    async def _snapshot(self, env_id: str) -> None:
        latest = await self._shared.snapshots.catch_up(env_id, None)
        if latest is None or latest[1] is None:
            return
        state, frame = latest[0], latest[1]
        chain = _Chain(state, len(frame) + limits.MIB)
        head = await self._store_payloads(frame, chain)
        # An edge that has this content under an older stamp takes the first frame, and downloads nothing.
        stamp_only = seal_update(self._shared.key, env_id, None, state, None, None)
        self._chains[env_id] = chain
        await self._storage.replace(self._names.env(env_id), stamp_only, head)

    async def _store_payloads(self, frame: bytes, chain: _Chain) -> bytes:
        """Gives the frame's signed head, which names the payloads by their hashes."""
        update, rest = unseal_head(self._shared.key.public_key(), frame)
        assert isinstance(update, Update)
        head = frame[: len(frame) - len(rest)]
        for section in update.sections:
            name = object_name(update.env, section)
            await self._storage.put(name, bytes(rest[: section.size]), section.sha256)
            chain.objects.add(name)
            rest = rest[section.size :]
        return head
