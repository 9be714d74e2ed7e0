"""A backup is one zip file with the database, the signing key, and the first credentials if they are there."""

import shutil
import sqlite3
import tempfile
import zipfile
import zlib
from contextlib import closing
from pathlib import Path

from trimtab_core.store import migrate, open_files
from trimtab_core.store.data_folder import DataFolder, replacing
from trimtab_edge.errors import SetupError

# The zip entry that holds the archive's format version, and its content. The database has its own version.
_FORMAT_NAME, _FORMAT = "format", b"1\n"

# zipfile has no one error for a damaged archive: it depends on the field that was hit.
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, KeyError, RuntimeError, ValueError)


def back_up(folder: DataFolder, target: Path) -> None:
    """Takes a consistent copy, even while the core runs. The copy passes the same checks as in a restore."""
    folder.require_database()
    migrate.version_of(folder.database)
    if folder.owns(target):
        raise SetupError(f"{target} is one of the data folder's own files. Choose another name.")
    with replacing(target) as partial, tempfile.TemporaryDirectory(dir=target.parent, prefix=".") as scratch:
        copy = DataFolder(Path(scratch)).database
        try:
            with closing(sqlite3.connect(folder.database)) as source:
                source.execute("VACUUM INTO ?", [str(copy)])
        except sqlite3.Error as error:
            raise SetupError(f"Cannot copy the database: {error}.") from None
        _check(copy, folder, folder.path)
        with zipfile.ZipFile(partial, "w", zipfile.ZIP_DEFLATED, strict_timestamps=False) as archive:
            archive.writestr(_FORMAT_NAME, _FORMAT)
            for path in filter(Path.exists, (copy, folder.credentials, folder.signing_key)):
                archive.write(path, path.name)


def restore(folder: DataFolder, source: Path, *, overwrite: bool) -> None:
    """Checks the whole backup before it touches the folder."""
    with folder.locked(), tempfile.TemporaryDirectory(dir=folder.path, prefix=".") as scratch:
        if (held := [path.name for path in _files(folder) if path.exists()]) and not overwrite:
            raise SetupError(f"{folder.path} already holds {', '.join(held)}. Pass --force to replace that.")
        _refuse_if_open(folder)
        staged = DataFolder(Path(scratch))
        _unpack(source, staged)
        try:
            migrate.version_of(staged.database)
            _check(staged.database, staged, source)
        except SetupError as error:
            # The scratch folder's name would tell the operator nothing.
            raise SetupError(error.message.replace(str(staged.path), str(source))) from None
        _refuse_if_open(folder)  # Unpacking may have taken minutes.
        # Litestream's state stays. It finds that the log is gone, and sends the whole database again.
        # The old log must never be applied to the new database. After a crash here, the core refuses to start.
        for path in (folder.signing_key, folder.credentials, *folder.database_logs):
            path.unlink(missing_ok=True)
        for new, path in zip(_files(staged), _files(folder), strict=True):
            if new.exists():
                with replacing(path) as partial:
                    new.chmod(0o600)
                    folder.give_to_owner(new)
                    new.replace(partial)


def _refuse_if_open(folder: DataFolder) -> None:
    """Another process would keep reading the old file. Litestream would then mix two databases in its replica."""
    if users := open_files.other_users(folder.database):
        raise SetupError(
            f"{folder.database} is open in {', '.join(users)}, so nothing was restored. "
            "Stop Litestream and close every other program that uses the database, then try again."
        )


def _files(folder: DataFolder) -> tuple[Path, ...]:
    return folder.database, folder.credentials, folder.signing_key


def _unpack(source: Path, staged: DataFolder) -> None:
    places = {path.name: path for path in _files(staged)}
    broken = SetupError(f"{source} is not a complete backup made by `trimtab backup`.")
    try:
        with zipfile.ZipFile(source) as archive:
            if archive.read(_FORMAT_NAME) != _FORMAT:
                raise SetupError(f"{source} was made by a newer version of Trimtab. Upgrade Trimtab.")
            for name in set(archive.namelist()) - {_FORMAT_NAME}:
                with archive.open(name) as packed, places[name].open("wb") as unpacked:
                    shutil.copyfileobj(packed, unpacked)
    except OSError as error:
        raise SetupError(f"Cannot unpack {source}: {error.strerror or error}.") from None
    except _DAMAGE:
        raise broken from None
    if not (staged.database.exists() and staged.signing_key.exists()):
        raise broken


def _check(database: Path, key_folder: DataFolder, origin: Path) -> None:
    public_key = key_folder.read_key().public_key().public_bytes_raw()
    try:
        with closing(sqlite3.connect(database)) as connection:
            (verdict,) = connection.execute("PRAGMA quick_check(1)").fetchone()
            known = connection.execute("SELECT public_key FROM identity").fetchall()
    except sqlite3.Error as error:
        verdict = str(error)
    if verdict != "ok":
        raise SetupError(f"The database in {origin} is damaged, or not Trimtab's: {verdict.splitlines()[-1]}.")
    if known != [(public_key,)]:
        raise SetupError(f"The signing key in {origin} belongs to another database.")
