"""One connection and one lock for writes, and a few connections for reads."""

import asyncio
from collections.abc import AsyncIterator, Callable, Iterable, Sequence
from contextlib import AsyncExitStack, asynccontextmanager, nullcontext
from pathlib import Path
from typing import Any

import aiosqlite

_READERS = 4
_PRAGMAS = """
    PRAGMA foreign_keys = ON;
    PRAGMA synchronous = FULL;
    PRAGMA secure_delete = ON;
    PRAGMA busy_timeout = 30000;
    PRAGMA cache_size = -32000;
    PRAGMA journal_size_limit = 67108864;
"""


class Transaction:
    def __init__(self, connection: aiosqlite.Connection) -> None:
        self._connection = connection
        # Called in order once the transaction has committed, before any other write begins.
        self.after_commit: list[Callable[[], None]] = []

    async def run(self, sql: str, *values: Any) -> list[Any]:
        return list(await self._connection.execute_fetchall(sql, values))

    async def value(self, sql: str, *values: Any) -> Any:
        """The first column of the first row, or None."""
        rows = await self.run(sql, *values)
        return rows[0][0] if rows else None

    async def run_many(self, sql: str, rows: Iterable[Sequence[Any]]) -> None:
        if listed := list(rows):
            await self._connection.executemany(sql, listed)


class Database:
    def __init__(self, writer: aiosqlite.Connection, readers: Iterable[aiosqlite.Connection]) -> None:
        self._writer = writer
        self._lock = asyncio.Lock()
        self._patient = asyncio.Lock()
        self._readers: asyncio.LifoQueue[aiosqlite.Connection] = asyncio.LifoQueue()
        for reader in readers:
            self._readers.put_nowait(reader)

    @classmethod
    @asynccontextmanager
    async def open(cls, path: Path) -> AsyncIterator["Database"]:
        async with AsyncExitStack() as stack:
            connections = []
            for n in range(1 + _READERS):
                connection = await stack.enter_async_context(aiosqlite.connect(path, isolation_level=None))
                await connection.executescript(_PRAGMAS + ("PRAGMA query_only = ON;" if n else ""))
                connections.append(connection)
            yield cls(connections[0], connections[1:])

    @asynccontextmanager
    async def write(self, *, patient: bool = False) -> AsyncIterator[Transaction]:
        """Patient writers queue among themselves first, so an admin's write waits for one of them at most."""
        async with self._patient if patient else nullcontext(), self._lock:
            transaction = Transaction(self._writer)
            try:
                await transaction.run("BEGIN IMMEDIATE")
                yield transaction
                await self._writer.commit()
            except BaseException:
                await self._writer.rollback()
                raise
            for callback in transaction.after_commit:
                callback()

    @asynccontextmanager
    async def read(self) -> AsyncIterator[Transaction]:
        """Every statement in the block sees the same state."""
        reader = await self._readers.get()
        try:
            transaction = Transaction(reader)
            await transaction.run("BEGIN")
            yield transaction
        finally:
            try:
                await reader.rollback()
            finally:
                self._readers.put_nowait(reader)
