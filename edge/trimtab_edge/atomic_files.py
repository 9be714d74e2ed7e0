"""Atomic file writes. Even if a write fails, a reader finds either the old content or the new.

The SDK uses this module, so it imports only the standard library.
"""

import glob
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

# With the rest of a temporary file's name, this stays under the usual limit of 255 bytes.
_NAME_CHARS = 56
_ABANDONED_SECONDS = 24 * 3600


@contextmanager
def replacing(path: Path, *, mode: int = 0o600, durable: bool = True) -> Iterator[Path]:
    """Returns a new, empty file beside `path`, which replaces `path` if the block ends without an error.

    The umask applies to `mode`. A durable write also survives a power cut. Failures raise OSError.
    """
    stem = f".{path.name[:_NAME_CHARS]}."
    _remove_abandoned(path.parent, stem)
    # Each write has its own name, since several processes may write one file at the same time.
    partial = path.with_name(f"{stem}{os.urandom(6).hex()}.partial")
    partial.touch(mode=mode, exist_ok=False)
    try:
        yield partial
        if durable:
            _sync(partial, os.O_RDWR)
        partial.replace(path)
    finally:
        with suppress(OSError):
            partial.unlink()
    if durable:
        with suppress(OSError):  # Windows and some network file systems cannot sync a folder.
            _sync(path.parent, os.O_RDONLY)


def write_atomically(path: Path, content: bytes, *, durable: bool = True) -> None:
    """Only the owner can read the new file."""
    with replacing(path, durable=durable) as partial:
        write_at(partial, 0, content)


def write_at(path: Path, offset: int, content: bytes) -> None:
    """Writes without a buffer, because a fork would copy the buffer and its lock."""
    with path.open("r+b", buffering=0) as file:
        file.seek(offset)
        rest = memoryview(content)
        while rest:
            rest = rest[file.write(rest) :]


def _remove_abandoned(folder: Path, stem: str) -> None:
    """A process that is killed during a write leaves its temporary file behind."""
    with suppress(OSError):
        for partial in folder.glob(f"{glob.escape(stem)}*.partial"):
            if abs(time.time() - partial.stat().st_mtime) > _ABANDONED_SECONDS:
                partial.unlink()


def _sync(path: Path, flags: int) -> None:
    descriptor = os.open(path, flags)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
