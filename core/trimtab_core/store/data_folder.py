"""The data folder: the database, the signing key, the first credentials, and the lock on them all."""

import fcntl
import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING

import msgspec

from trimtab_edge import atomic_files
from trimtab_edge.errors import SetupError
from trimtab_edge.wire.decoding import UNDECODABLE

# Most commands read only the credentials, so `cryptography` is imported where the key is used.
if TYPE_CHECKING:
    from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey


class EnvironmentCredentials(msgspec.Struct, rename="camel"):
    id: str
    client_key: str
    server_key: str


class Credentials(msgspec.Struct, rename="camel"):
    org_id: str
    project_id: str
    admin_token: str
    edge_token: str
    environments: dict[str, EnvironmentCredentials]


class DataFolder:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.database = path / "trimtab.db"
        self.database_logs = path / "trimtab.db-wal", path / "trimtab.db-shm"
        self.signing_key = path / "signing.key"
        self.credentials = path / "credentials.json"
        # Where the core that runs on this folder listens, for commands to find it.
        self.address = path / "core.url"
        self._lock = path / "core.lock"

    def owns(self, path: Path) -> bool:
        own = self.database, *self.database_logs, self.signing_key, self.credentials, self.address, self._lock
        return path.resolve() in map(Path.resolve, own)

    @contextmanager
    def locked(self) -> Iterator[None]:
        """The system frees the lock when the process ends, however it ends."""
        try:
            self.path.mkdir(parents=True, exist_ok=True, mode=0o700)
            # The lock file may be left from a time when the folder could be written.
            tempfile.TemporaryFile(dir=self.path).close()
            lock = self._lock.open("a")
            self.give_to_owner(self._lock)
        except OSError as error:
            cause = "it is a file" if isinstance(error, FileExistsError) else error.strerror
            raise SetupError(f"Cannot write to the data folder {self.path}: {cause}.") from None
        with lock:
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise SetupError(f"Another core is already using the data folder {self.path}. Stop it first.") from None
            yield

    def give_to_owner(self, path: Path) -> None:
        """Changes a file's owner to the folder's, so that the core can open a file that root created.

        Only root can do so.
        """
        folder = self.path.stat()
        if os.geteuid() == 0 and folder.st_uid != 0:
            with suppress(PermissionError):
                os.chown(path, folder.st_uid, folder.st_gid, follow_symlinks=False)

    def require_database(self) -> None:
        if not self._has_database():
            raise SetupError(f"There is no Trimtab database in {self.path}. Name the data folder with --data.")

    def refuse_if_database_is_lost(self) -> None:
        """A new database here would overwrite the credentials, and be replicated in the real one's place."""
        if self.signing_key.exists() and not self._has_database():
            raise SetupError(
                f"{self.path} holds a signing key but no database. "
                f"Restore the database, or remove {self.signing_key.name} to start afresh."
            )

    def _has_database(self) -> bool:
        try:
            return self.database.stat().st_size > 0
        except (FileNotFoundError, NotADirectoryError):
            return False
        except OSError as error:
            raise SetupError(f"Cannot read the data folder {self.path}: {error.strerror}.") from None

    def read_key(self) -> "Ed25519PrivateKey":
        from cryptography.exceptions import UnsupportedAlgorithm
        from cryptography.hazmat.primitives import serialization
        from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

        try:
            key = serialization.load_pem_private_key(self.signing_key.read_bytes(), None)
        except (OSError, ValueError, TypeError, UnsupportedAlgorithm) as error:
            cause = error.strerror if isinstance(error, OSError) else "it is not a private key in PEM"
            raise SetupError(
                f"Cannot read the signing key {self.signing_key}: {cause}. Restore it from a backup."
            ) from None
        if not isinstance(key, Ed25519PrivateKey):
            raise SetupError(f"{self.signing_key} is not an Ed25519 key. Restore it from a backup.")
        return key

    def make_key(self) -> None:
        from cryptography.hazmat.primitives import serialization
        from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

        pem = Ed25519PrivateKey.generate().private_bytes(
            serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
        )
        write_private(self.signing_key, pem)

    def read_credentials(self) -> Credentials | None:
        try:
            return msgspec.json.decode(self.credentials.read_bytes(), type=Credentials)
        except FileNotFoundError:
            return None
        except (OSError, *UNDECODABLE) as error:
            raise SetupError(f"Cannot read {self.credentials}: {error}.") from None

    def write_credentials(self, credentials: Credentials) -> None:
        write_private(self.credentials, msgspec.json.format(msgspec.json.encode(credentials)) + b"\n")


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yields an empty file that only its owner can read. If the block succeeds, the file durably replaces `path`."""
    try:
        with atomic_files.replacing(path) as partial:
            yield partial
    except OSError as error:
        raise SetupError(f"Cannot write {path}: {error.strerror}.") from None


def write_private(path: Path, content: bytes) -> None:
    with replacing(path) as partial:
        partial.write_bytes(content)
