"""Counts an edge's handshakes for one project and month. Workers share the counter, so the count is exact."""

import fcntl
import mmap
import os
from collections.abc import Callable
from pathlib import Path
from typing import Protocol


class QuotaCounter(Protocol):
    def take(self, allowed: int | None) -> bool:
        """Adds one and returns True, unless the total has already reached `allowed`."""

    def total(self) -> int: ...


# Opens the counter with the given name.
QuotaCounterFactory = Callable[[str], QuotaCounter]


class LocalQuotaCounter:
    def __init__(self) -> None:
        self._total = 0

    def take(self, allowed: int | None) -> bool:
        if allowed is not None and self._total >= allowed:
            return False
        self._total += 1
        return True

    def total(self) -> int:
        return self._total


class SharedQuotaCounter:
    """A memory-mapped file with a cell for each worker. The lock is taken only if the project has a quota."""

    def __init__(self, path: Path, slot: int, workers: int) -> None:
        self._descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o600)
        os.ftruncate(self._descriptor, 8 * workers)
        self._cells = memoryview(mmap.mmap(self._descriptor, 8 * workers)).cast("Q")
        self._slot = slot

    def take(self, allowed: int | None) -> bool:
        if allowed is None:
            self._cells[self._slot] += 1
            return True
        fcntl.flock(self._descriptor, fcntl.LOCK_EX)
        try:
            return self.total() < allowed and self.take(None)
        finally:
            fcntl.flock(self._descriptor, fcntl.LOCK_UN)

    def total(self) -> int:
        return sum(self._cells)

    def all_have_counted(self) -> bool:
        return all(self._cells)

    def __del__(self) -> None:
        os.close(self._descriptor)
