"""The SDK's cache on disk: the last response for each key and user, so that an app can start offline.

Format 1 is four parts with line feeds between: `trimtab-cache 1`, a checksum, the ETag, the response's body.
One more file for each key, in the same format, holds the halted flags while there are any.
"""

import hmac
import logging
import os
import time
from contextlib import suppress
from pathlib import Path

from trimtab_edge.atomic_files import write_atomically
from trimtab_edge.client.cached_responses import NO_RESPONSE, CachedResponse, Entry, HaltedFlags, encode_flags, parse
from trimtab_edge.client.users import User

log = logging.getLogger("trimtab.client")

_HEADING = b"trimtab-cache 1\n"
_FILES_PER_KEY = 32
# The identity of the file of halted flags. No user can have it.
_HALTS = "halted flags"


class CacheFiles:
    def __init__(self, folder: str | os.PathLike[str], api_key: str) -> None:
        self._folder = Path(folder).expanduser().absolute()
        self._key = api_key.encode()
        self._prefix = f"trimtab-{self._digest(b'prefix')[:12]}-"
        # Outside the prefix, so that newer files do not push it out.
        self._halts_path = self._folder / f"trimtab-halts-{self._digest(_HALTS.encode())[:12]}"

    def read(self, user: User) -> CachedResponse:
        response = self._read(self._path(user.identity), user.identity)
        if response is NO_RESPONSE and user.query_identity != user.identity:
            return self._read(self._path(user.query_identity), user.query_identity)
        return response

    def write(self, user: User, etag: str | None, body: bytes) -> None:
        self._write(self._path(user.identity), user.identity, etag, body)
        with suppress(OSError):  # Another process may be clearing up as well.
            # A file dated in the future counts as old, or it would push out every new one.
            now = time.time()
            files = sorted(self._folder.glob(f"*{self._prefix}*"), key=lambda file: -abs(now - file.stat().st_mtime))
            for old in files[:-_FILES_PER_KEY]:
                old.unlink()

    def read_halts(self) -> HaltedFlags:
        return HaltedFlags(self._read(self._halts_path, _HALTS).entries["flags"], "cache")

    def write_halts(self, flags: dict[str, Entry]) -> None:
        if flags:
            self._write(self._halts_path, _HALTS, None, encode_flags(flags))
        else:
            with suppress(OSError):
                self._halts_path.unlink()

    def _read(self, path: Path, identity: str) -> CachedResponse:
        try:
            data = path.read_bytes()
            _, _, content = data.split(b"\n", 2)
            if data != self._with_checksum(identity, content):
                raise ValueError("it is damaged, in another format, or for another key or user")
            etag, _, body = content.partition(b"\n")
            return parse(body, etag.decode() or None, "cache")
        except FileNotFoundError:
            return NO_RESPONSE
        except (OSError, ValueError) as error:
            log.warning("The cache file %s is not used: %s", path, error)
            return NO_RESPONSE

    def _write(self, path: Path, identity: str, etag: str | None, body: bytes) -> None:
        try:
            self._folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            write_atomically(path, self._with_checksum(identity, b"%b\n%b" % ((etag or "").encode(), body)))
        except OSError as error:
            log.warning("Cannot write a cache file in %s: %s", self._folder, error)

    def _with_checksum(self, identity: str, content: bytes) -> bytes:
        """Adds a checksum. Without one, the edge would confirm a damaged file's ETag with 304 indefinitely."""
        checksum = self._digest(b"%b\n%b" % (identity.encode(), content))
        return b"%b%b\n%b" % (_HEADING, checksum.encode(), content)

    def _path(self, identity: str) -> Path:
        return self._folder / f"{self._prefix}{self._digest(identity.encode())[:32]}"

    def _digest(self, data: bytes) -> str:
        return hmac.digest(self._key, data, "sha256").hex()
