"""Saves a user's file. A failed write leaves the old content, and the file keeps its owner, mode and links."""

import errno
import os
import stat
from contextlib import suppress
from pathlib import Path

from trimtab_edge.atomic_files import replacing, write_at
from trimtab_edge.errors import SetupError

# These errors mean that the file cannot be replaced: its folder is read-only, another user owns it, or it is a mount
# point. It may still be writable.
_NOT_REPLACEABLE = (errno.EACCES, errno.EPERM, errno.EROFS, errno.EBUSY, errno.EINVAL)


def save(path: Path, content: bytes) -> None:
    try:
        if _is_stream(path):
            path.write_bytes(content)
        elif not path.exists():
            with replacing(Path(os.path.realpath(path)), mode=0o666) as partial:
                write_at(partial, 0, content)
        elif not _replace(path.resolve(), content):
            _overwrite(path, content)
    except OSError as error:
        raise SetupError(f"Cannot write {path}: {error.strerror}.") from None


def _is_stream(path: Path) -> bool:
    """True for a pipe, a device, or an open descriptor such as /dev/stdout, even if that leads to a regular file."""
    with suppress(FileNotFoundError):
        if not stat.S_ISREG(path.stat().st_mode):
            return True
    while not path.parent.resolve().is_relative_to("/proc") and path.parent.resolve() != Path("/dev/fd"):
        if not path.is_symlink():
            return False
        path = path.parent / path.readlink()
    return True


def _replace(path: Path, content: bytes) -> bool:
    """Replaces the file atomically. Returns False if a new file cannot take the place of the old one."""
    old = path.stat()
    if old.st_nlink > 1 or not os.access(path, os.W_OK):
        return False
    try:
        with replacing(path) as partial:
            write_at(partial, 0, content)
            os.chown(partial, old.st_uid, old.st_gid)
            partial.chmod(stat.S_IMODE(old.st_mode))
    except OSError as error:
        if error.errno in _NOT_REPLACEABLE:
            return False
        raise
    return True


def _overwrite(path: Path, content: bytes) -> None:
    """Extends the file first, so a full disk stops the write before any old byte has changed."""
    size = path.stat().st_size
    try:
        write_at(path, size, content[size:])
    except OSError:
        os.truncate(path, size)
        raise
    write_at(path, 0, content[:size])
    os.truncate(path, len(content))
