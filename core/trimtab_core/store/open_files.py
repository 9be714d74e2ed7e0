"""Finding out whether another process has a SQLite database open."""

import fcntl
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path


def other_users(database: Path) -> list[str]:
    """Describes each such process, for a message. The caller must not have the database open itself.

    Linux lists open files, but not those of other users or containers. Locks show those too, on every
    system, but only once the process has read something.
    """
    named = list(_processes_with(str(database.resolve())))
    locked = _is_locked(database) or _is_locked(Path(f"{database}-shm"))
    return named or (["another process"] if locked else [])


def _processes_with(path: str) -> Iterator[str]:
    for process in Path("/proc").glob("[0-9]*"):
        with suppress(OSError):
            # A prefix also matches the write-ahead log, and a file that was deleted or given a suffix.
            if int(process.name) != os.getpid() and any(file.startswith(path) for file in _open_files(process)):
                yield f"{(process / 'comm').read_text(errors='replace').strip()} (process {process.name})"


def _open_files(process: Path) -> Iterator[str]:
    for descriptor in (process / "fd").iterdir():
        with suppress(OSError):
            yield str(descriptor.readlink())


def _is_locked(path: Path) -> bool:
    with suppress(OSError), path.open("r+b") as file:
        try:
            fcntl.lockf(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except (BlockingIOError, PermissionError):
            return True
    return False
