"""`--cache-dir`: the signed frames that an edge holds, so that it can start with the core down.

Each environment has a file of length-prefixed frames: a snapshot, renamed into place, then the deltas
appended since. A partly written frame fails its signature check. A failed write never stops the edge.
"""

import asyncio
import errno
import logging
import os
import struct
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from trimtab_edge import limits
from trimtab_edge.atomic_files import write_atomically
from trimtab_edge.errors import SetupError
from trimtab_edge.sync import spare_descriptor
from trimtab_edge.wire.messages import Catalog, Update

log = logging.getLogger("trimtab.cache")

_LENGTH = struct.Struct(">I")
_CATALOG = "catalog"
_SUFFIX = ".frames"
_USAGE = "usage.json"
_MOST_DELTAS = 5000
_RETRY_SECONDS = 30
_OUT_OF_DESCRIPTORS = (errno.EMFILE, errno.ENFILE)


@dataclass
class _Tail:
    """How much may still be appended to a file before a fresh snapshot is cheaper to load."""

    room: int
    deltas: int = 0

    def add(self, size: int) -> None:
        self.room -= size
        self.deltas += 1

    @property
    def full(self) -> bool:
        return self.room < 0 or self.deltas > _MOST_DELTAS


class DiskCache:
    def __init__(self, folder: Path) -> None:
        try:
            folder.mkdir(parents=True, exist_ok=True, mode=0o700)
        except OSError as error:
            raise SetupError(f"Cannot use {folder} as the cache folder: {error.strerror}.") from None
        spare_descriptor.reserve()
        self._folder = folder
        # The environments whose file ends at the state held.
        self._tails: dict[str, _Tail] = {}
        self._listed: list[str] | None = None
        self._asked_at: dict[str, float] = {}
        self._failing = False
        # The files that missed a frame only because the process could open no more files.
        self._behind: set[str] = set()

    async def read(self) -> list[tuple[str, list[bytes]]]:
        """Each file's name and frames, the catalog first."""
        names = sorted((path.stem for path in self._folder.glob(f"*{_SUFFIX}")), key=lambda name: name != _CATALOG)
        found = []
        for name in names:
            frames = list(_frames_in(await self._read(name + _SUFFIX)))
            found.append((name, frames))
            if frames:
                self._tails[name] = _Tail(len(frames[0]) + limits.MIB)
                for frame in frames[1:]:
                    self._tails[name].add(len(frame))
        return found

    def distrust(self, name: str) -> None:
        self._tails.pop(name, None)

    def lacks(self, env_id: str) -> bool:
        return env_id not in self._tails or self._tails[env_id].full

    def take_wanted(self) -> set[str]:
        """The environments whose file needs a fresh snapshot. Each is asked for only now and then."""
        now = time.monotonic()
        stale = {env for env in self._listed or () if self.lacks(env)}
        wanted = {env for env in stale if now >= self._asked_at.setdefault(env, now) + 1}
        self._asked_at |= dict.fromkeys(wanted, now + _RETRY_SECONDS)
        return wanted

    async def save_catalog(self, catalog: Catalog, data: bytes) -> None:
        if catalog.environments == self._listed and _CATALOG in self._tails:
            return
        self._listed = catalog.environments
        await self._save_frame(_CATALOG, data, whole=True)
        with suppress(OSError):
            for path in self._folder.glob(f"*{_SUFFIX}"):
                if path.stem not in (_CATALOG, *catalog.environments):
                    self.distrust(path.stem)
                    _remove(path)

    async def save_updates(self, steps: Sequence[tuple[Update, bytes]]) -> None:
        try:
            for update, data in steps:
                await self._save_frame(update.env, data, whole=update.whole)
        except asyncio.CancelledError:
            # The file may now be ahead of the state held, so that the next delta would not fit its end.
            self.distrust(steps[0][0].env)
            raise

    async def read_usage(self) -> bytes:
        return await self._read(_USAGE)

    async def save_usage(self, data: bytes) -> bool:
        """Returns whether it was written."""
        return await self._write(self._folder / _USAGE, data, whole=True) is None

    async def _save_frame(self, name: str, data: bytes, *, whole: bool) -> None:
        path = self._folder / (name + _SUFFIX)
        if not whole and name not in self._tails:
            if name not in self._behind:
                _remove(path)
        elif error := await self._write(path, _LENGTH.pack(len(data)) + data, whole=whole):
            self.distrust(name)
            if error.errno in _OUT_OF_DESCRIPTORS:
                # That is temporary, and a snapshot then replaces the file. Until then, older data is better than none.
                self._behind.add(name)
            else:
                # An outdated file could bring back a revoked key, so it is removed.
                _remove(path)
        elif whole:
            self._tails[name] = _Tail(len(data) + limits.MIB)
            self._asked_at.pop(name, None)
            self._behind.discard(name)
        else:
            self._tails[name].add(len(data))

    async def _read(self, name: str) -> bytes:
        try:
            return await asyncio.to_thread((self._folder / name).read_bytes)
        except OSError:
            return b""

    async def _write(self, path: Path, data: bytes, *, whole: bool) -> OSError | None:
        """Returns the error, if there was one."""
        write = partial(write_atomically, path, data, durable=False) if whole else partial(_append, path, data)
        try:
            await _in_thread(write)
        except OSError as error:
            if not self._failing:
                log.warning("Cannot write to the cache folder (%s). The edge continues without it.", error.strerror)
            self._failing = True
            return error
        self._failing &= path.name == _USAGE
        return None


async def _in_thread(write: Callable[[], None]) -> None:
    """When no file can be opened, it writes on the loop instead, with the spare descriptor."""
    spare_descriptor.reserve()
    try:
        await asyncio.to_thread(write)
    except OSError as error:
        if error.errno not in _OUT_OF_DESCRIPTORS:
            raise
        with spare_descriptor.released():
            write()


def _frames_in(data: bytes) -> Iterator[bytes]:
    position = 0
    while position < len(data):
        length = int.from_bytes(data[position : position + _LENGTH.size])
        position += _LENGTH.size + length
        yield data[position - length : position]


def _append(path: Path, data: bytes) -> None:
    with os.fdopen(os.open(path, os.O_WRONLY | os.O_APPEND), "wb") as file:
        file.write(data)


def _remove(path: Path) -> None:
    with suppress(OSError):
        path.unlink()
