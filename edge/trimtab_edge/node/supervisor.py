"""`--workers N`: a supervisor that keeps N processes serving one port.

The supervisor holds every listening socket, so connections queue, and are not refused, while a worker restarts.
A worker reads its config from standard input, which closes only if the supervisor dies. Then the worker stops too.
A worker writes its status to standard output, one line at a time.
"""

import asyncio
import dataclasses
import logging
import os
import secrets
import socket
import sys
import tempfile
import time
from collections.abc import AsyncIterator, Sequence
from contextlib import ExitStack, asynccontextmanager, suppress
from pathlib import Path

import msgspec

from trimtab_edge import limits
from trimtab_edge.node.metrics import NodeStatus
from trimtab_edge.node.node import WorkerSlot
from trimtab_edge.node.settings import EdgeSettings
from trimtab_edge.serving.logs import LogFormat

log = logging.getLogger("trimtab.workers")

_RESTART_SECONDS = 0.2
_MEMORY_FOLDER = Path("/dev/shm")


class Setup(msgspec.Struct, frozen=True):
    """The settings that all workers share."""

    settings: EdgeSettings
    tls_cert: str | None
    tls_key: str | None
    log_format: LogFormat
    log_level: str


class WorkerConfig(msgspec.Struct, frozen=True):
    setup: Setup
    worker_slot: WorkerSlot
    descriptor: int
    # The supervisor's temporary folders, which its workers remove if it is killed.
    scratch: list[str]


class Supervisor:
    def __init__(self, module: str, setup: Setup, sockets: Sequence[socket.socket]) -> None:
        self._module = module
        self._setup = setup
        self._sockets = sockets
        self._node = secrets.token_hex(12)
        self._processes: dict[int, asyncio.subprocess.Process] = {}
        self._running_workers: dict[int, NodeStatus] = {}
        self._stopped_workers = NodeStatus("No worker is running.", connected=False, since=time.time())
        self._stopping = False
        self._scratch: list[str] = []

    def status(self) -> NodeStatus:
        status = NodeStatus.of_all(list(self._running_workers.values()), self._stopped_workers)
        if self._stopping:
            status.unready = "This edge is shutting down."
        elif any(worker.unready is None for worker in self._running_workers.values()):
            status.unready = None
        return status

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        place = _MEMORY_FOLDER if os.access(_MEMORY_FOLDER, os.W_OK) else None
        with ExitStack() as cleanup:
            folder = self._temporary(cleanup, place)
            # Without a cache, a worker that replaces another during a core outage would have nothing to serve.
            if not self._setup.settings.cache_dir:
                with suppress(OSError):  # On a read-only machine there is no cache.
                    settings = dataclasses.replace(self._setup.settings, cache_dir=self._temporary(cleanup))
                    self._setup = msgspec.structs.replace(self._setup, settings=settings)
            tasks = [asyncio.create_task(self._keep_running(slot, folder)) for slot in range(len(self._sockets))]
            try:
                yield
            finally:
                self._stopping = True
                for process in self._processes.values():
                    _terminate(process)
                for listening in self._sockets:
                    listening.close()
                await asyncio.gather(*tasks)

    def _temporary(self, cleanup: ExitStack, place: Path | None = None) -> str:
        self._scratch.append(cleanup.enter_context(tempfile.TemporaryDirectory(prefix="trimtab-", dir=place)))
        return self._scratch[-1]

    async def _keep_running(self, slot: int, folder: str) -> None:
        replacement = False
        while not self._stopping:
            status = await self._run(WorkerSlot(self._node, slot, len(self._sockets), folder, replacement))
            if not self._stopping:
                log.warning("Worker %d ended with status %d. Starting another.", slot, status)
                replacement = True
                await asyncio.sleep(_RESTART_SECONDS)

    async def _run(self, worker_slot: WorkerSlot) -> int:
        descriptor = self._sockets[worker_slot.slot].fileno()
        process = self._processes[worker_slot.slot] = await asyncio.create_subprocess_exec(
            *(sys.executable, "-P", "-m", self._module),
            stdin=asyncio.subprocess.PIPE,
            stdout=asyncio.subprocess.PIPE,
            pass_fds=[descriptor],
            start_new_session=True,  # Ctrl-C reaches the supervisor alone, which stops workers in order.
            limit=limits.REPORT_BYTES,
        )
        assert process.stdin is not None and process.stdout is not None
        process.stdin.write(
            msgspec.json.encode(WorkerConfig(self._setup, worker_slot, descriptor, self._scratch)) + b"\n"
        )
        if self._stopping:
            _terminate(process)
        async for line in process.stdout:
            with suppress(msgspec.DecodeError):  # A worker that is killed may leave half a line.
                self._running_workers[worker_slot.slot] = msgspec.json.decode(line, type=NodeStatus)
        if last := self._running_workers.pop(worker_slot.slot, None):
            both = NodeStatus.of_all([last], self._stopped_workers)
            self._stopped_workers.traffic, self._stopped_workers.dropped_frames = both.traffic, both.dropped_frames
        process.stdin.close()
        return await process.wait()


def _terminate(process: asyncio.subprocess.Process) -> None:
    with suppress(ProcessLookupError):
        process.terminate()
