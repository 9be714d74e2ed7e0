"""A backup is one zip file with the database, the signing key, and the first credentials if they are there."""

import shutil
import sqlite3
import tempfile
import zipfile
import zlib
from contextlib import closing
from pathlib import Path

from trimtab_core.store import migrate
from trimtab_core.store.folder import DataFolder, replacing
from trimtab_edge.errors import SetupError


def back_up(folder: DataFolder, target: Path) -> None:
    """Safe while the core runs: the copy is of one moment."""
    folder.require_database()
    folder.read_key()
    if target.resolve() in (path.resolve() for path in _files(folder)):
        raise SetupError(f"{target} is one of the files to back up. Choose another name.")
    with replacing(target) as partial, tempfile.TemporaryDirectory(dir=target.parent, prefix=".") as scratch:
        copy = DataFolder(Path(scratch)).database
        try:
            with closing(sqlite3.connect(folder.database)) as source:
                source.execute("VACUUM INTO ?", [str(copy)])
        except sqlite3.Error as error:
            raise SetupError(f"Cannot copy the database: {error}.") from None
        with zipfile.ZipFile(partial, "w", zipfile.ZIP_DEFLATED, strict_timestamps=False) as archive:
            for path in filter(Path.exists, (copy, folder.signing_key, folder.credentials)):
                archive.write(path, path.name)


def restore(folder: DataFolder, source: Path, *, overwrite: bool) -> None:
    """Checks the whole backup before it touches the folder."""
    with folder.locked(), tempfile.TemporaryDirectory(dir=folder.path, prefix=".") as scratch:
        if folder.database.exists() and not overwrite:
            raise SetupError(f"{folder.path} already holds a database. Pass --force to replace it.")
        staged = DataFolder(Path(scratch))
        _unpack(source, staged)
        _check(staged, source)
        # The old log must never meet the new database, and a stop half-way leaves a folder that refuses to start.
        folder.signing_key.unlink(missing_ok=True)
        for suffix in ("-wal", "-shm"):
            Path(f"{folder.database}{suffix}").unlink(missing_ok=True)
        for new, path in zip(_files(staged), _files(folder), strict=True):
            if new.exists():
                with replacing(path) as partial:
                    new.chmod(0o600)
                    new.replace(partial)


def _files(folder: DataFolder) -> tuple[Path, ...]:
    return folder.database, folder.credentials, folder.signing_key


def _unpack(source: Path, staged: DataFolder) -> None:
    try:
        with zipfile.ZipFile(source) as archive:
            for path in _files(staged):
                if path != staged.credentials or path.name in archive.namelist():
                    with archive.open(path.name) as packed, path.open("wb") as unpacked:
                        shutil.copyfileobj(packed, unpacked)
    except OSError as error:
        raise SetupError(f"Cannot unpack {source}: {error.strerror}.") from None
    except (zipfile.BadZipFile, zlib.error, KeyError, EOFError):
        raise SetupError(f"{source} is not a whole backup made by `trimtab backup`.") from None


def _check(staged: DataFolder, source: Path) -> None:
    migrate.version_of(staged.database, len(migrate.scripts()))
    public_key = staged.read_key().public_key().public_bytes_raw()
    try:
        with closing(sqlite3.connect(staged.database)) as connection:
            sound = connection.execute("PRAGMA quick_check").fetchall() == [("ok",)]
            sound &= connection.execute("SELECT public_key FROM identity").fetchall() == [(public_key,)]
    except sqlite3.Error:
        sound = False
    if not sound:
        raise SetupError(f"The database in {source} is damaged, or its signing key belongs to another.")
