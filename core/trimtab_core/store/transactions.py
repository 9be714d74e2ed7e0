"""One SQLite transaction. Its statements, and the work that is handed to it, run off the event loop."""

import asyncio
import sqlite3
import threading
from collections.abc import Callable, Coroutine, Iterable, Sequence
from concurrent.futures import Executor
from itertools import takewhile
from pathlib import Path
from typing import Any, TypeVar

T = TypeVar("T")

_PRAGMAS = """
    PRAGMA foreign_keys = ON;
    PRAGMA synchronous = FULL;
    PRAGMA secure_delete = ON;
    PRAGMA busy_timeout = 30000;
    PRAGMA journal_size_limit = 67108864;
"""
_FOR_WRITING = "PRAGMA cache_size = -32000;"
_FOR_READING = "PRAGMA cache_size = -8000; PRAGMA query_only = ON;"

# What a row costs beside its text, and what a run of SQLite's instructions costs, both as a number of bytes read.
ROW_BYTES = 200
_INSTRUCTIONS, _INSTRUCTIONS_BYTES = 50_000, 20_000

_thread = threading.local()


class Interrupted(Exception):
    """The transaction was rolled back so that an urgent one could run. It has changed nothing."""

    def __init__(self, abandoned: "asyncio.Future[Any] | None" = None) -> None:
        self._abandoned = abandoned

    async def wait_for_work(self) -> None:
        """Waits for the interrupted work to stop, which it does at its next statement."""
        if self._abandoned:
            await asyncio.wait([self._abandoned])


class OverAllowance(Exception):
    """The transaction needs more work or memory than it was allowed."""


class Connection:
    def __init__(self, path: Path, threads: Executor, *, writes: bool) -> None:
        self.threads = threads
        self.writes = writes
        # Held for each statement, and guards `owner`.
        self.lock = threading.Lock()
        self.owner: Transaction | None = None
        self.sqlite = sqlite3.connect(path, isolation_level=None, check_same_thread=False)
        try:
            self.sqlite.executescript(_PRAGMAS + (_FOR_WRITING if writes else _FOR_READING))
        except sqlite3.Error:
            self.sqlite.close()
            raise

    def reset(self) -> None:
        self.owner = None
        self.sqlite.set_progress_handler(None, 0)
        self.sqlite.rollback()

    def close(self) -> None:
        with self.lock:
            self.sqlite.close()


class Transaction:
    """It begins with its first statement, if not before."""

    def __init__(self, connection: Connection, allowance: float = float("inf")) -> None:
        self._connection = connection
        self._allowance = allowance
        self._ended = False
        self._interruption: asyncio.Future[Any] = asyncio.get_running_loop().create_future()
        # Called in order once the transaction has committed, before any other write begins.
        self.after_commit: list[Callable[[], None]] = []

    async def run(self, sql: str, *values: Any) -> list[Any]:
        return await self.run_while(lambda _row: True, sql, *values)

    async def run_while(self, wanted: Callable[[Any], bool], sql: str, *values: Any) -> list[Any]:
        """The rows before the first that is not wanted. SQLite never reads the rest."""

        def fetch(sqlite: sqlite3.Connection) -> list[Any]:
            cursor = sqlite.execute(sql, values)
            try:
                return [self._charged(row) for row in takewhile(wanted, cursor)]
            finally:
                cursor.close()

        return await self._use(fetch)

    async def value(self, sql: str, *values: Any) -> Any:
        """The first column of the first row, or None."""
        rows = await self.run(sql, *values)
        return rows[0][0] if rows else None

    async def run_many(self, sql: str, rows: Iterable[Sequence[Any]]) -> None:
        """Takes the rows one at a time, so that they need not all be in memory."""
        pending = iter(rows)
        if (first := next(pending, None)) is None:
            return

        def checked() -> Iterable[Sequence[Any]]:
            yield first
            for row in pending:
                self.charge(0)
                yield row

        await self._use(lambda sqlite: sqlite.executemany(sql, checked()).close())

    def charge(self, size: int) -> None:
        """Counts work, as the number of bytes that would cost as much to read. Raises if the work must stop."""
        self._allowance -= size
        if self._ended:
            raise Interrupted
        if self._allowance < 0:
            raise OverAllowance

    async def off_loop(self, work: Coroutine[Any, Any, T]) -> T:
        """Runs a coroutine on a thread, so that its loops hold up nobody. It may await only this transaction."""
        if _is_off_loop():
            return await work
        done = asyncio.get_running_loop().run_in_executor(self._connection.threads, _run_to_end, work)
        done.add_done_callback(_ignore_error)
        await asyncio.wait([done, self._interruption], return_when=asyncio.FIRST_COMPLETED)
        if not done.done():
            raise Interrupted(done)
        try:
            return done.result()
        finally:
            del done  # An error's traceback would otherwise keep all of the work's memory in a cycle.

    def interrupt(self) -> None:
        """Makes `off_loop` raise at once, whatever its work is doing."""
        if not self._interruption.done():
            self._interruption.set_result(None)

    async def begin(self) -> None:
        await self._use(lambda _sqlite: None)

    async def commit(self) -> None:
        await self._use(self._commit)

    async def end(self) -> None:
        """Undoes what has not been committed. Work that still runs can no longer use the connection."""
        self._ended = True
        if self._connection.lock.locked() or self._connection.owner is self:
            await asyncio.shield(asyncio.get_running_loop().run_in_executor(self._connection.threads, self._undo))

    async def _use(self, action: Callable[[sqlite3.Connection], T]) -> T:
        if _is_off_loop():
            return self._use_now(action)
        return await asyncio.get_running_loop().run_in_executor(self._connection.threads, self._use_now, action)

    def _use_now(self, action: Callable[[sqlite3.Connection], T]) -> T:
        connection, sqlite = self._connection, self._connection.sqlite
        self.charge(0)
        with connection.lock:
            self.charge(0)
            if connection.owner is not self:
                connection.reset()  # A cancelled task may not have waited for its rollback.
                sqlite.execute("BEGIN IMMEDIATE" if connection.writes else "BEGIN")
                sqlite.set_progress_handler(self._must_stop, _INSTRUCTIONS)
                connection.owner = self
            try:
                return action(sqlite)
            except sqlite3.OperationalError:
                self.charge(0)  # Raises, if it was `_must_stop` that stopped the statement.
                raise

    def _commit(self, sqlite: sqlite3.Connection) -> None:
        sqlite.commit()
        self._connection.reset()

    def _undo(self) -> None:
        with self._connection.lock:
            if self._connection.owner is self:
                self._connection.reset()

    def _must_stop(self) -> bool:
        self._allowance -= _INSTRUCTIONS_BYTES
        return self._ended or self._allowance < 0

    def _charged(self, row: Sequence[Any]) -> Sequence[Any]:
        self.charge(ROW_BYTES + sum([len(value) for value in row if type(value) in (str, bytes)]))
        return row


def _ignore_error(done: "asyncio.Future[Any]") -> None:
    """Retrieves the error of abandoned work, which asyncio would otherwise log."""
    if not done.cancelled():
        done.exception()


def _is_off_loop() -> bool:
    return getattr(_thread, "runs_work", False)


def _run_to_end(work: Coroutine[Any, Any, T]) -> T:
    _thread.runs_work = True
    try:
        while work.send(None) is None:  # Only `asyncio.sleep(0)` suspends without an event loop.
            pass
        raise RuntimeError("Work off the event loop awaited something other than its transaction")
    except StopIteration as finished:
        result: T = finished.value
        return result
    finally:
        _thread.runs_work = False
