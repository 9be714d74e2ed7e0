"""One connection for writes and several for reads, shared fairly among callers."""

import asyncio
from collections.abc import AsyncIterator, Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, asynccontextmanager, closing, nullcontext
from pathlib import Path
from typing import Literal

from trimtab_core.store.fair_queue import CORE_ITSELF, FairQueue, Party
from trimtab_core.store.transactions import Connection
from trimtab_core.store.transactions import Transaction as Transaction
from trimtab_edge import limits

# Each lane has read connections of its own, so a full lane delays no other.
# `internal` is for credentials, probes and edges. A request starts in `small`, and moves to `large` if it must.
Lane = Literal["internal", "small", "large"]

# For each lane: its connections, and how many of them one organisation and one caller may hold.
_LANES: dict[Lane, tuple[int, int, int]] = {"internal": (5, 5, 5), "small": (4, 3, 2), "large": (3, 2, 1)}
_READERS = sum(slots for slots, _, _ in _LANES.values())
# Beside one for each connection, for work that was interrupted and has yet to notice.
_SPARE_THREADS = 8
_SMALL_READ_BYTES = 2 * limits.MIB
# An ordinary write ends sooner than it could be undone and repeated.
_GRACE_SECONDS = 0.02


class Database:
    def __init__(self, writer: Connection, readers: Iterable[Connection]) -> None:
        self.writers = FairQueue(1)
        self.readers = {
            lane: FairQueue(slots, per_group=per_group, per_caller=per_caller)
            for lane, (slots, per_group, per_caller) in _LANES.items()
        }
        self._writer = writer
        self._idle_readers = list(readers)
        self._patient = asyncio.Lock()
        self._interruptible: Transaction | None = None

    @classmethod
    @asynccontextmanager
    async def open(cls, path: Path) -> AsyncIterator["Database"]:
        with ExitStack() as connections, ThreadPoolExecutor(1 + _READERS + _SPARE_THREADS, "database") as threads:
            writer, *readers = [
                connections.enter_context(closing(Connection(path, threads, writes=n == 0)))
                for n in range(1 + _READERS)
            ]
            yield cls(writer, readers)

    @asynccontextmanager
    async def write(
        self, party: Party = CORE_ITSELF, *, patient: bool = False, urgent: bool = False, interruptible: bool = False
    ) -> AsyncIterator[Transaction]:
        """Opens a write transaction.

        `patient` writers first queue among themselves, so an admin's write waits for at most one of them. An `urgent`
        writer goes first, and makes `off_loop` raise Interrupted in a running write that is `interruptible`.
        """
        if urgent and self._interruptible:
            asyncio.get_running_loop().call_later(_GRACE_SECONDS, self._interruptible.interrupt)
        async with self._patient if patient else nullcontext(), self.writers.turn(party, urgent=urgent):
            transaction = Transaction(self._writer)
            self._interruptible = transaction if interruptible else None
            try:
                await transaction.begin()
                yield transaction
                await transaction.commit()
            finally:
                self._interruptible = None
                await transaction.end()
            for callback in transaction.after_commit:
                callback()

    @asynccontextmanager
    async def read(self, party: Party = CORE_ITSELF, lane: Lane = "internal") -> AsyncIterator[Transaction]:
        """Every statement in the block sees the same data. In the small lane, too much work raises OverAllowance."""
        async with self.readers[lane].turn(party):
            reader = self._idle_readers.pop()
            transaction = Transaction(reader, _SMALL_READ_BYTES if lane == "small" else float("inf"))
            try:
                yield transaction
            finally:
                try:
                    await transaction.end()
                finally:
                    self._idle_readers.append(reader)
