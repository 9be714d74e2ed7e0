"""Parses `If-None-Match` and `Accept-Encoding`, and defines the CORS headers of all responses."""

from functools import lru_cache

CORS = {"Access-Control-Allow-Origin": "*", "Access-Control-Expose-Headers": "ETag, Retry-After"}
UNCACHED = CORS | {"Cache-Control": "no-store"}
PREFLIGHT = CORS | {
    "Access-Control-Allow-Methods": "GET, POST, OPTIONS",
    # The wildcard does not cover Authorization, and older browsers do not know it at all.
    "Access-Control-Allow-Headers": "X-Api-Key, Authorization, Content-Type, Content-Encoding, If-None-Match, *",
    "Access-Control-Max-Age": "86400",
}


def matches(if_none_match: str, etag: str) -> bool:
    """Weak comparison. It accepts the forms that proxies and clients send: lists, `W/` and missing quotes."""
    if etag not in if_none_match:
        return False
    return if_none_match.strip('W/"') == etag or any(tag.strip(' \tW/"') == etag for tag in if_none_match.split(","))


@lru_cache(maxsize=64)
def accepts_gzip(accept_encoding: str) -> bool:
    qualities = {}
    for entry in accept_encoding.lower().replace(" ", "").split(","):
        coding, _, quality = entry.partition(";q=")
        qualities[coding] = not quality or bool(quality.strip("0."))
    return qualities.get("gzip", qualities.get("*", False))
