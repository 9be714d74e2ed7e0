"""Reads the path prefix under which a reverse proxy serves this server."""

import re

from aiohttp import web

# Never empty segments or dot segments, so that a path made from it cannot name another host.
_PREFIX = re.compile(r"(?:/(?!\.+(?:/|$))[A-Za-z0-9._~%@:+=-]+)+")
_PREFIX_CHARS = 200


def forwarded_prefix(request: web.BaseRequest) -> str:
    """The path that a proxy took off the request, such as "/flags". It is empty if there is none, or it is malformed.

    Any caller can send the header. Use it only in the response to that caller.
    """
    header = request.headers.get("X-Forwarded-Prefix")
    if header is None or len(header) > _PREFIX_CHARS:
        return ""
    # Each proxy in a chain may add its own part.
    prefix = "".join(part.strip().rstrip("/") for part in header.split(","))
    return prefix if _PREFIX.fullmatch(prefix) else ""
