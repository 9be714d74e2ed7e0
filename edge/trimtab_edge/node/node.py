"""Connects the parts of one edge process: the replica, the link to the core and the usage meter."""

import asyncio
import secrets
import time
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from dataclasses import dataclass
from pathlib import Path

from trimtab_edge.counting.quota_counters import SharedQuotaCounter
from trimtab_edge.counting.usage_meter import UsageMeter
from trimtab_edge.node.metrics import EnvironmentStatus, NodeStatus
from trimtab_edge.node.settings import EdgeSettings
from trimtab_edge.serving.process import background
from trimtab_edge.serving.request_metrics import RequestMetrics
from trimtab_edge.sync.core_link import Identity, Link
from trimtab_edge.sync.direct_transport import DirectTransport, NoCore, core_address
from trimtab_edge.sync.disk_cache import DiskCache
from trimtab_edge.sync.replica import Replica
from trimtab_edge.wire.secrets import EdgeToken
from trimtab_edge.wire.transport import Transport


@dataclass(frozen=True)
class WorkerSlot:
    """One worker's position among the workers of its edge."""

    node: str
    slot: int
    workers: int
    shared_folder: str
    # Whether an earlier worker of this edge had the slot.
    replacement: bool = False

    def counter(self, name: str) -> SharedQuotaCounter:
        return SharedQuotaCounter(Path(self.shared_folder, name), self.slot, self.workers)


class Node:
    def __init__(
        self,
        settings: EdgeSettings,
        worker_slot: WorkerSlot | None = None,
        clock: Callable[[], float] = time.time,
        monotonic: Callable[[], float] = time.monotonic,
    ) -> None:
        self.settings = settings
        # The wall clock tells the date, and may jump. Limits and waits are timed by the monotonic one.
        self.clock = clock
        self.monotonic = monotonic
        self.token = EdgeToken.parse(settings.token)
        self.draining = False
        self.traffic = RequestMetrics()
        node_id = worker_slot.node if worker_slot else secrets.token_hex(12)
        identity = Identity(node_id, settings.name, settings.region, settings.listen_url, settings.public_url)
        self._cache = (
            DiskCache(Path(settings.cache_dir, str(worker_slot.slot if worker_slot else 0)))
            if settings.cache_dir
            else None
        )
        self._saved_usage = b""
        self.replica = Replica(self.token, monotonic, self._cache)
        self.meter = UsageMeter(identity.node, worker_slot.counter if worker_slot else None)
        self._loaded_workers = worker_slot.counter("loaded") if worker_slot else None
        self.direct: DirectTransport | NoCore = NoCore()
        if settings.core:
            core = core_address(settings.core, allow_plain_http=settings.allow_plain_http)
            self.direct = DirectTransport(core, self.token, settings.core_ca, settings.timings.dead)
        self.link = Link(self._transport(), self.replica, self.meter, identity, settings.timings, clock)

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        """Stays connected to the core until the block ends, and then reports the last usage counts."""
        try:
            await self.replica.restore()
            if self._cache:
                self.meter.restore(await self._cache.read_usage())
            async with background(self.link.follow, self._save_usage_regularly, self._tell_other_workers):
                yield
                await self.link.flush()
            await self._save_usage()
        finally:
            await self.direct.close()

    def unready(self) -> str | None:
        if self.draining:
            return "This edge is shutting down."
        # Any worker may get the request that follows the probe.
        others_loaded = self._loaded_workers is None or self._loaded_workers.all_have_counted()
        if not (self.replica.loaded.is_set() and others_loaded):
            return "This edge has not loaded its data from the core yet."
        return None

    def status(self) -> NodeStatus:
        offset = self.clock() - self.monotonic()
        environments = {
            env.id: EnvironmentStatus(
                env.settings.env_key, env.state.seq, self.replica.changed_at[env.id] + offset, env.members.size
            )
            for env in self.replica.environments.values()
        }
        link = self.link
        status = NodeStatus(
            self.unready(), link.connected, link.since, link.last_error, link.dropped_frames, environments, self.traffic
        )
        status.outdated = self.replica.outdated
        return status

    def _transport(self) -> Transport:
        if self.settings.nats is None:
            assert isinstance(self.direct, DirectTransport)
            return self.direct
        from trimtab_edge.sync.nats_transport import NatsTransport  # The NATS client is an extra.

        return NatsTransport(self.settings.nats, self.token, self.replica, self.settings.timings.dead)

    async def _tell_other_workers(self) -> None:
        if self._loaded_workers is not None:
            await self.replica.loaded.wait()
            self._loaded_workers.take(None)

    async def _save_usage_regularly(self) -> None:
        while self._cache:
            await asyncio.sleep(self.settings.timings.report)
            await self._save_usage()

    async def _save_usage(self) -> None:
        if self._cache and (saved := self.meter.saved()) != self._saved_usage and await self._cache.save_usage(saved):
            self._saved_usage = saved
