"""Raises the limit on open files, and divides it between connections, streams and the process's own files."""

import logging
import resource
from contextlib import suppress

log = logging.getLogger("trimtab.process")

_WANTED = 65_536
# macOS refuses more than this, whatever its hard limit says.
_FALLBACK = 10_240
_RESERVED = 256


def raise_limit() -> None:
    """The usual soft limit of 1,024 is there for programs that use select(). A higher one is left as it is."""
    hard = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    for wanted in (_WANTED, _FALLBACK):
        allowed = wanted if hard == resource.RLIM_INFINITY else min(wanted, hard)
        if allowed > _limit():
            with suppress(ValueError, OSError):
                resource.setrlimit(resource.RLIMIT_NOFILE, (allowed, hard))


def most_connections() -> int:
    limit = _limit()
    return limit - min(_RESERVED, limit // 2)


def most_streams(wanted: int) -> int:
    """Streams stay open indefinitely, so they may take only three quarters of the connections."""
    allowed = min(wanted, most_connections() * 3 // 4)
    if allowed < wanted:
        log.warning(
            "The limit of %d open files leaves room for %d streams, and --max-streams is %d. "
            "To allow more, raise the hard limit (ulimit -Hn, or LimitNOFILE in systemd).",
            *(_limit(), allowed, wanted),
        )
    return allowed


def _limit() -> int:
    soft = resource.getrlimit(resource.RLIMIT_NOFILE)[0]
    return _WANTED if soft == resource.RLIM_INFINITY else soft
