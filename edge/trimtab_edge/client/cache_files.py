"""The last answer on disk, one file for each key and user, so that an app can start offline.

Format 1 is four parts with line feeds between: `trimtab-cache 1`, a checksum, the ETag, the answer's body.
"""

import hmac
import logging
import os
from contextlib import suppress
from pathlib import Path

from trimtab_edge.atomic_files import write_atomically
from trimtab_edge.client.answers import NO_ANSWER, Answer, parse
from trimtab_edge.client.users import User

log = logging.getLogger("trimtab.client")

_HEADING = b"trimtab-cache 1\n"
_FILES_PER_KEY = 32


class CacheFiles:
    def __init__(self, folder: str | os.PathLike[str], api_key: str) -> None:
        self._folder = Path(folder).expanduser().absolute()
        self._key = api_key.encode()
        self._prefix = f"trimtab-{self._digest(b'prefix')[:12]}-"

    def read(self, user: User) -> Answer:
        path = self._path(user)
        try:
            data = path.read_bytes()
            _, _, content = data.split(b"\n", 2)
            if data != self._sealed(user, content):
                raise ValueError("it is damaged, in another format, or for another key or user")
            etag, _, body = content.partition(b"\n")
            return parse(body, etag.decode() or None, "cache")
        except FileNotFoundError:
            return NO_ANSWER
        except (OSError, ValueError) as error:
            log.warning("The cache file %s is not used: %s", path, error)
            return NO_ANSWER

    def write(self, user: User, etag: str | None, body: bytes) -> None:
        try:
            self._folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            write_atomically(self._path(user), self._sealed(user, b"%b\n%b" % ((etag or "").encode(), body)))
        except OSError as error:
            log.warning("Cannot write a cache file in %s: %s", self._folder, error)
        with suppress(OSError):  # Another process may be clearing up as well.
            files = sorted(self._folder.glob(f"*{self._prefix}*"), key=os.path.getmtime)
            for old in files[:-_FILES_PER_KEY]:
                old.unlink()

    def _sealed(self, user: User, content: bytes) -> bytes:
        """Damage must not pass unseen: the edge would go on confirming the ETag that lies beside it."""
        checksum = self._digest(b"%b\n%b" % (user.identity.encode(), content))
        return b"%b%b\n%b" % (_HEADING, checksum.encode(), content)

    def _path(self, user: User) -> Path:
        return self._folder / f"{self._prefix}{self._digest(user.identity.encode())[:32]}"

    def _digest(self, data: bytes) -> str:
        return hmac.digest(self._key, data, "sha256").hex()
